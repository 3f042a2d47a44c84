"""Keeps the disk cache from growing for ever. An entry's time of change is that of its last use."""

import re
import shutil
import time
from contextlib import suppress
from pathlib import Path

DAY = 86_400
UNUSED_DAYS = 30
MOST_ENTRIES = 2000  # a run needs about ten
WORKSHOP = ".building-"


def _is_entry(path: Path) -> bool:
    """The user may have chosen a folder that holds other things too."""
    match = re.fullmatch(r"(\w+)-[0-9a-f]{24}", path.name)
    return match is not None and (path / f"{match[1]}.py").is_file()


def prune(root: Path) -> None:
    now, entries, abandoned = time.time(), [], []
    with suppress(OSError):
        for path in root.iterdir():
            with suppress(OSError):  # another process may be pruning too
                days = (now - path.stat().st_mtime) / DAY
                if _is_entry(path):
                    entries.append((days, path))
                elif path.name.startswith(WORKSHOP) and days > 1:  # by a process that was killed while it compiled
                    abandoned.append(path)
    unused = [path for rank, (days, path) in enumerate(sorted(entries)) if days > UNUSED_DAYS or rank >= MOST_ENTRIES]
    for path in (*unused, *abandoned):
        shutil.rmtree(path, ignore_errors=True)
