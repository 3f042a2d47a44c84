"""The limits that Linux control groups, of version 1 or 2, put on this process: in a container or a batch job."""

import math
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

MEMBERSHIP = Path("/proc/self/cgroup")
MOUNT = Path("/sys/fs/cgroup")


def _folders(controller: str) -> Iterator[Path]:
    """Of this process's group and all round it, since the limit of each holds."""
    with suppress(OSError, ValueError):
        for line in MEMBERSHIP.read_text().splitlines():
            _, controllers, name = line.split(":", 2)
            if not controllers or controller in controllers.split(","):
                top, group = MOUNT / controller if controllers else MOUNT, Path(name.lstrip("/"))
                yield from (top / folder for folder in (group, *group.parents))


def _positive_numbers(folder: Path, *files: str) -> list[int]:
    """Empty where there is no limit, which is written "max" or -1."""
    with suppress(OSError, ValueError):
        numbers = [int(word) for file in files for word in (folder / file).read_text().split()]
        if min(numbers) > 0:
            return numbers
    return []


def memory_limit() -> float:
    """In bytes."""
    files = ("memory.max", "memory.limit_in_bytes")
    found = (limit for folder in _folders("memory") for file in files for limit in _positive_numbers(folder, file))
    return min(found, default=math.inf)


def cpu_quota() -> float:
    """In cores, which need not be whole."""
    forms = (("cpu.max",), ("cpu.cfs_quota_us", "cpu.cfs_period_us"))
    found = (_positive_numbers(folder, *files) for folder in _folders("cpu") for files in forms)
    return min((pair[0] / pair[1] for pair in found if len(pair) == 2), default=math.inf)
