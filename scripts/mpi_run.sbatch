#!/bin/bash
# One run in two dimensions over MPI ranks: sbatch scripts/mpi_run.sbatch round-blast.toml --set 'grid.cells=[8000,8000]'
# The signal gives it time to write a restart point. Submit the same line again, on any number of ranks, to go on.
# --mem=0 asks for all of each node's memory: the first rank holds the whole grid at saved times.
#SBATCH --job-name=shockad-run
#SBATCH --nodes=4
#SBATCH --ntasks-per-node=8
#SBATCH --cpus-per-task=8
#SBATCH --mem=0
#SBATCH --time=01:00:00
#SBATCH --signal=USR1@300
exec srun --cpus-per-task="$SLURM_CPUS_PER_TASK" shockad run --mpi --threads "$SLURM_CPUS_PER_TASK" --resume "$@"
