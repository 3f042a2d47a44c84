"""Many runs of one case: convergence studies, sweeps and optimisation."""
