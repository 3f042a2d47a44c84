"""Work on several processes: ranks, the pool of jobs, and Slurm."""
