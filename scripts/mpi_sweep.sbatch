#!/bin/bash
# A sweep over MPI ranks: sbatch scripts/mpi_sweep.sbatch sod.toml --vary p_left=0.5:2:64 -o pressures
# The first rank hands out the runs. For a job array, which needs no MPI, use shockad sweep --slurm.
# If one rank is killed, mpiexec ends them all. Submit the same line again to finish the sweep.
#SBATCH --job-name=shockad-sweep
#SBATCH --ntasks=17
#SBATCH --time=01:00:00
exec mpiexec -n "$SLURM_NTASKS" shockad sweep --mpi "$@"
