"""An sbatch script that runs a sweep as a job array."""

import math
import re
import shlex
from collections.abc import Sequence
from pathlib import Path

LARGEST_ARRAY = 1000  # Slurm's default limit


def array_script(command: Sequence[str], name: str, runs: int, jobs: int, threads: int | None) -> str:
    """Each task of the array gets enough runs for its `jobs`, and asks for no core that it could not use.

    Users' text enters only quoted, and below the last directive.
    """
    shards = min(math.ceil(runs / jobs), LARGEST_ARRAY)
    jobs = min(jobs, math.ceil(runs / shards))
    if jobs > 1:
        command = [*command, "--jobs", str(jobs)]
    if threads:
        command = [*command, "--threads", str(threads)]
    job, cores = re.sub(r"[^A-Za-z0-9_.-]", "_", name)[:40], jobs * (threads or 1)
    return f"""#!/bin/bash
#SBATCH --job-name=shockad-{job}
#SBATCH --array=0-{shards - 1}
#SBATCH --cpus-per-task={cores}
#SBATCH --requeue
# Add your site's --time, --mem and --partition. Submit it again to finish what was cut off.
set -eu
cd {shlex.quote(str(Path.cwd()))}
exec {shlex.join(command)} --shard "${{SLURM_ARRAY_TASK_ID}}/{shards}"
"""
