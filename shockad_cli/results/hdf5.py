"""Datasets into an HDF5 file and out of it, a piece at a time."""

import io
import json
import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from shockad_cli.ad.arrays import Array
from shockad_cli.errors import InputError
from shockad_cli.results.frames import Framed
from shockad_cli.results.layout import JSON_ATTRIBUTES, KINDS, PLANE_FORMAT_VERSION, axes_of


class _Draft(io.FileIO):
    """HDF5 does not recover from a full disk. So it is never told of one, and `check` raises the error for it.

    h5py takes each read and write for whole, so these go on until they are.
    """

    failure: OSError | None = None

    def readinto(self, buffer: Any) -> int:
        rest = whole = memoryview(buffer).cast("B")
        while rest and (count := super().readinto(rest)):
            rest = rest[count:]
        return len(whole) - len(rest)

    def write(self, data: Any) -> int:
        rest = whole = memoryview(data).cast("B")
        try:
            while rest and not self.failure:
                rest = rest[super().write(rest) :]
        except OSError as error:
            self.failure = error
        return len(whole)

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.failure = self.failure or error
            return size or 0

    def check(self) -> None:
        if self.failure:
            raise self.failure


def _chunks(shape: tuple[int, ...]) -> tuple[int, ...]:
    """The pieces that carry a checksum: whole trailing axes, up to about a megabyte."""
    sizes, room = [], 2**17
    for length in reversed(shape):
        sizes.append(math.ceil(length / math.ceil(length / room)))
        room = max(room // length, 1)
    return tuple(reversed(sizes))


def _add_dataset(file: Any, name: str, values: Array | Framed, draft: _Draft) -> Any:
    if not isinstance(values, Framed) and values.dtype.kind == "U":
        return file.create_dataset(name, data=values.astype(h5py.string_dtype()))
    summed = {"fletcher32": True, "chunks": _chunks(values.shape)} if all(values.shape) else {}
    if not isinstance(values, Framed):
        return file.create_dataset(name, data=values, **summed)
    dataset = file.create_dataset(name, values.shape, values.dtype, **summed)
    axis = 1 if values.by_parameter else 0  # of time
    for first in range(0, values.shape[axis], dataset.chunks[axis]):
        times = slice(first, first + dataset.chunks[axis])
        dataset[(slice(None),) * axis + (times,)] = values.at(times)
        draft.check()
    return dataset


def write(path: Path, arrays: Mapping[str, Array | Framed], attrs: Mapping[str, Any]) -> None:
    axes = axes_of(attrs["kind"], arrays)
    with _Draft(path, "w+") as draft:
        try:
            with h5py.File(draft, "w", track_order=True) as file:
                for name, value in attrs.items():
                    file.attrs[name] = json.dumps(value) if name in JSON_ATTRIBUTES else value
                # Coordinates come first.
                for name in sorted(arrays, key=lambda name: (axes[name] != (name,), list(axes).index(name))):
                    dataset = _add_dataset(file, name, arrays[name], draft)
                    draft.check()
                    if axes[name] == (name,):
                        dataset.make_scale(name)
                    else:
                        for dimension, axis in zip(dataset.dims, axes[name], strict=True):
                            if axis in file:
                                dimension.attach_scale(file[axis])
                        if axes[name][-2:] == ("s2", "s1") and name not in ("x", "y"):
                            dataset.attrs["coordinates"] = "x y"  # as the CF conventions mark those of a map
        finally:
            draft.check()


@contextmanager
def opened(path: Path) -> Iterator[Any]:
    """Through a Python file: by its name, HDF5 refuses a file that another library has open with other locks."""
    try:
        with path.open("rb") as raw:
            is_hdf5 = raw.read(4) == b"\x89HDF"
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}. Check the path.") from error
    if not is_hdf5:
        cause = "it is not an HDF5 file" if path.stat().st_size >= 4 else "it is empty or truncated"
        raise InputError(f"{path} is not a shockad result: {cause}. Give a file that `shockad run` wrote.")
    try:
        with path.open("rb") as raw, h5py.File(raw, "r") as file:
            version = file.attrs.get("format_version")
            if not isinstance(version, np.integer) or "shockad_version" not in file.attrs:
                raise InputError(f"{path} is not a shockad result: another program wrote it, or it is damaged.")
            if version > PLANE_FORMAT_VERSION or file.attrs["kind"] not in KINDS:
                raise InputError(
                    f"{path} has the newer format version {version}; this shockad reads {PLANE_FORMAT_VERSION}. "
                    "Upgrade shockad."
                )
            yield file
    except InputError:
        raise
    except (OSError, KeyError, RuntimeError, ValueError, TypeError, OverflowError) as error:
        raise InputError(f"{path} is truncated or damaged. Copy it again, or run its case again.") from error


def attributes(file: Any) -> dict[str, Any]:
    plain = {name: value.item() if isinstance(value, np.generic) else value for name, value in file.attrs.items()}
    return plain | {name: json.loads(plain[name]) for name in JSON_ATTRIBUTES if name in plain}


def read_dataset(dataset: Any, axes: tuple[str, ...], most_times: int | None) -> Array:
    """With `most_times`, only so many saved times, evenly spread and ending with the last."""
    if h5py.check_string_dtype(dataset.dtype):
        return np.array(dataset.asstr()[()], dtype=str)
    if most_times is None or "time" not in axes or (count := dataset.shape[axes.index("time")]) <= most_times:
        return dataset[()]
    times = np.linspace(count - 1, 0, most_times).round().astype(int)[::-1]
    return dataset[tuple(times if axis == "time" else slice(None) for axis in axes)]
