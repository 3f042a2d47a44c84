"""Files that appear under their names only when whole."""

import errno
import os
import secrets
import shutil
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


def check_space(path: Path, size: float) -> None:
    """Some network file systems report no free space at all, and are not believed."""
    with suppress(OSError):
        if 0 < (free := shutil.disk_usage(path.resolve().parent).free) < size:
            raise InputError(
                f"cannot write {path}: its saved times need {size / 2**30:.3g} GB while it is made, over the limit of "
                f"{free / 2**30:.3g} GB that the disk has free. Save fewer times, or choose another place with -o."
            )


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turns a failure to write into an error that names `path`."""
    try:
        yield
    except OSError as error:
        full = error.errno in (errno.ENOSPC, errno.EFBIG, getattr(errno, "EDQUOT", None))
        fix = "The disk or the quota is full: free some space." if full else "Check the folder."
        raise ComputationError(f"cannot write {path}: {_cause(error)}. {fix} Any older file there is whole.") from error


def _keep_permissions(target: Path, draft: Path) -> None:
    with suppress(OSError, AttributeError):  # there is no older file, or its owner cannot be given
        os.chown(draft, -1, target.stat().st_gid)
        os.chown(draft, target.stat().st_uid, -1)
    with suppress(OSError):
        shutil.copymode(target, draft)


def _sync_folder(folder: Path) -> None:
    """A new name is on the disk only once its folder is. Not every file system can sync one."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A temporary path to write. It replaces `path`, and takes its permissions, once it is on the disk."""
    target = path.resolve()
    draft = _draft_of(target)
    try:
        with writing(path):
            yield draft
            with draft.open("rb+") as file:
                _keep_permissions(target, draft)
                os.fsync(file.fileno())
            draft.replace(target)
            _sync_folder(target.parent)
    finally:
        with suppress(OSError):
            draft.unlink(missing_ok=True)
