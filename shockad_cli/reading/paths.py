"""Finds a file that a case names, whichever system the name was typed on."""

import os
import unicodedata
from contextlib import suppress
from pathlib import Path


def _composed(name: str) -> str:
    return unicodedata.normalize("NFC", name)


def _as_on_disk(path: Path) -> Path:
    """An accent is one character or two, as macOS saves it. They look alike, but Linux tells them apart."""
    found = Path()
    for part in path.parts:
        alike = []
        if not os.path.exists(found / part):
            with suppress(OSError, ValueError):
                alike = [name for name in os.listdir(found) if _composed(name) == _composed(part)]
        found /= alike[0] if len(alike) == 1 else part
    return found


def find_file(folder: Path, name: str) -> Path:
    """The path need not exist: reading it says so."""
    path = _as_on_disk(folder / os.path.expanduser(name))
    return path if os.path.exists(path) else _as_on_disk(folder / os.path.expanduser(name.replace("\\", "/")))
