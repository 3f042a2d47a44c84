"""The fields at the saved times. They go to a draft file as they are made, so memory does not grow with them."""

import math
import tempfile
import weakref
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from shockad_cli.ad.arrays import Array
from shockad_cli.errors import ComputationError
from shockad_cli.results.atomic import writing

IN_MEMORY = 2**20  # bytes: a short run needs no file
PIECE = 2**24  # bytes that are read at once


def _bytes_of(array: Array) -> memoryview:
    return np.ascontiguousarray(array, float).ravel().view(np.uint8).data


class Frames:
    """Each frame is (copy, field, cell): the solution, then v in each direction, then the raw tangents."""

    def __init__(self, directions: int, fields: int, cells: tuple[int, ...], result: Path | None = None) -> None:
        """The draft has no name, so nothing is left of it if the process is killed. It lies beside the `result`."""
        self.directions, self.shape = directions, (1 + 2 * directions, fields, *cells)
        self.times: list[float] = []
        self.frame_bytes = 8 * math.prod(self.shape)
        folder = result.resolve().parent if result else Path(tempfile.gettempdir())
        self._name = result or folder
        self._draft = tempfile.SpooledTemporaryFile(IN_MEMORY, buffering=0, dir=str(folder))  # noqa: SIM115
        weakref.finalize(self, self._draft.close)

    def __len__(self) -> int:
        return len(self.times)

    def append(self, time: float, *parts: Array) -> None:
        """The parts hold the frame's copies, in order."""
        assert 8 * sum(part.size for part in parts) == self.frame_bytes
        with writing(self._name):
            if self.frame_bytes > IN_MEMORY:  # or else it would pass through memory first
                self._draft.rollover()
            self._draft.seek(len(self) * self.frame_bytes)
            for part in parts:
                rest = _bytes_of(part)
                while rest:
                    rest = rest[self._draft.write(rest) :]
        self.times.append(time)

    def read(self, index: int, copies: slice = slice(None)) -> Array:
        """The draft is unbuffered, so one read may give less than it is asked for."""
        chosen, size = range(self.shape[0])[copies], self.frame_bytes // self.shape[0]
        self._draft.seek(range(len(self))[index] * self.frame_bytes + chosen.start * size)
        block = np.empty((len(chosen), *self.shape[1:]))
        rest = _bytes_of(block)
        while rest:
            if not (piece := self._draft.read(min(len(rest), PIECE))):
                raise ComputationError(f"cannot write {self._name}: its draft was cut short. Check the disk.")
            rest[: len(piece)] = piece
            rest = rest[len(piece) :]
        return block

    def datasets(self) -> dict[str, "Framed"]:
        middle, solution = 1 + self.directions, {"solution": Framed(self, slice(1), False)}
        tangents = {"tangent": Framed(self, slice(1, middle)), "tangent_raw": Framed(self, slice(middle, None))}
        return solution | tangents if self.directions else solution


@dataclass(frozen=True)
class Framed:
    """A dataset over time, field and space, and perhaps first parameter. It is read when it is asked for."""

    frames: Frames
    copies: slice
    by_parameter: bool = True
    dtype = np.dtype(float)

    @property
    def shape(self) -> tuple[int, ...]:
        over_time = len(self.frames), *self.frames.shape[1:]
        return (self.frames.directions, *over_time) if self.by_parameter else over_time

    def at(self, times: slice) -> Array:
        chosen = range(len(self.frames))[times]
        block = np.empty((self.shape[0] if self.by_parameter else 1, len(chosen), *self.frames.shape[1:]))
        for rank, index in enumerate(chosen):
            block[:, rank] = self.frames.read(index, self.copies)
        return block if self.by_parameter else block[0]

    def __array__(self, dtype: Any = None, copy: Any = None) -> Array:
        return self.at(slice(None))
