"""Whether a steady flow is stable. Newton's method also finds those that no experiment could show."""

import numpy as np

from shockad_cli.solver.linear.system import Jacobian, System

STEPS = 12  # of Arnoldi's method


def growth_rate(jacobian: Jacobian, rate: float) -> float:
    """That of the fastest disturbance which surely grows, or else 0. `rate` is that at which waves cross the flow.

    The eigenvalues λ of the Jacobian that lie near that rate σ come from the largest of (σ − J)⁻¹, which are 1/(σ − λ).
    """
    system, shape = System(jacobian, rate), jacobian.row_scales.shape
    basis, hessenberg = np.zeros((STEPS + 1, np.prod(shape))), np.zeros((STEPS + 1, STEPS))
    basis[0] = np.random.default_rng(0).uniform(size=basis.shape[1])
    basis[0] /= np.linalg.norm(basis[0])
    for step in range(STEPS):
        found = np.zeros(shape)
        for _ in system.refine(found, rate * basis[step].reshape(shape) * jacobian.units, 1e-4):
            pass
        new = (found / jacobian.units).ravel()
        for _ in range(2):
            hessenberg[: step + 1, step] += (parts := basis[: step + 1] @ new)
            new -= parts @ basis[: step + 1]
        hessenberg[step + 1, step] = np.linalg.norm(new)
        basis[step + 1] = new / (hessenberg[step + 1, step] or 1)
    if not np.isfinite(hessenberg).all():
        return 0.0
    factors, vectors = np.linalg.eig(hessenberg[:-1])
    errors = abs(hessenberg[-1] @ vectors)
    # λ grows if its factor σ/(σ − λ) lies outside the circle through 0 and 1.
    margins = abs(factors - 0.5) - 0.5
    growing = margins > 10 * errors + 1e-3
    return float((rate * (1 - 1 / factors[growing])).real.max(initial=0))
