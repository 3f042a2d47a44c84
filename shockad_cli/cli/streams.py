"""Standard output and error, set up so that printing a message cannot end a computation."""

import errno
import io
import os
import sys
from typing import Any, TextIO


class _MayLoseItsReader(io.FileIO):
    """Drops what is written once the terminal has closed, or the pipe's other end."""

    def write(self, data: Any) -> int:
        try:
            return super().write(data)
        except OSError as error:
            if error.errno not in (errno.EIO, errno.EPIPE):
                raise
            return len(data)


def _outliving_its_reader(stream: TextIO) -> TextIO:
    file = _MayLoseItsReader(stream.fileno(), "w", closefd=False)
    return io.TextIOWrapper(io.BufferedWriter(file), stream.encoding, line_buffering=True)


def prepare_streams() -> None:
    if os.name == "posix":
        if sys.stderr is sys.__stderr__ and sys.stderr:
            sys.stderr = _outliving_its_reader(sys.stderr)
        if sys.stdout and sys.stdout.isatty():  # in a file or a pipe it is data, whose loss is an error
            sys.stdout = _outliving_its_reader(sys.stdout)
    if isinstance(getattr(sys.stdout, "buffer", None), io.FileIO):  # under python -u, a short write would lose the rest
        sys.stdout = open(sys.stdout.fileno(), "w", buffering=1, encoding=sys.stdout.encoding, closefd=False)  # noqa: SIM115
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
