#!/bin/bash
# One long run that outlives its time limit: sbatch scripts/long_run.sbatch case.toml
# Slurm's SIGTERM makes it write a restart point. Submit or requeue the same line to go on.
#SBATCH --job-name=shockad
#SBATCH --cpus-per-task=2
#SBATCH --time=04:00:00
#SBATCH --requeue
exec shockad run --resume "$@"
