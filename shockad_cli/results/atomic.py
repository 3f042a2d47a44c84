"""Files that appear under their names only when whole."""

import errno
import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from shockad_cli.errors import ComputationError, InputError


def _draft_of(path: Path) -> Path:
    return path.with_name(f".{path.name[:50]}.{secrets.token_hex(4)}.part")


def _cause(error: OSError) -> str:
    return os.strerror(error.errno) if error.errno else str(error)


def check_writable(path: Path) -> None:
    """Make the file's folder if need be, and find out before any work whether the file can be written."""
    try:
        if path.is_dir():
            raise OSError(errno.EISDIR, "")
        if path.exists() and not path.is_file():
            raise OSError("it is not a regular file")
        if path.exists() and not os.access(path, os.W_OK):
            raise OSError(errno.EACCES, "")
        path.parent.mkdir(parents=True, exist_ok=True)
        draft = _draft_of(path.resolve())
        draft.touch()
        draft.unlink()
    except OSError as error:
        raise InputError(f"cannot write {path}: {_cause(error)}. Choose another place with -o.") from error


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A temporary path to write. It replaces `path` once it is on the disk."""
    target = path.resolve()
    draft = _draft_of(target)
    try:
        yield draft
        with draft.open("rb+") as file:
            os.fsync(file.fileno())
        draft.replace(target)
    except OSError as error:
        full = error.errno in (errno.ENOSPC, errno.EFBIG, getattr(errno, "EDQUOT", None))
        fix = "The disk or the quota is full: free some space." if full else "Check the folder."
        raise ComputationError(f"cannot write {path}: {_cause(error)}. {fix} Any older file there is whole.") from error
    finally:
        with suppress(OSError):
            draft.unlink(missing_ok=True)
