"""A result in memory, and its HDF5 file."""

from __future__ import annotations

import io
import json
import math
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from shockad_cli.ad.arrays import Array
from shockad_cli.errors import InputError
from shockad_cli.results.atomic import check_writable, replacing
from shockad_cli.results.layout import FORMAT_VERSION, JSON_ATTRIBUTES, KINDS, axes_of
from shockad_cli.results.summary import summarise
from shockad_cli.version import __version__


@dataclass(frozen=True, eq=False, repr=False)
class Result(Mapping[str, Array]):
    """The datasets by name, as `result["solution"]` or `result.solution`, and the attributes in `attrs`."""

    arrays: dict[str, Array]
    attrs: dict[str, Any]

    @classmethod
    def new(cls, kind: str, status: str, case: str, arrays: dict[str, Array], **facts: Any) -> Result:
        head = {
            "format_version": FORMAT_VERSION,
            "kind": kind,
            "status": status,
            "case": case,
            "shockad_version": __version__,
        }
        return cls(arrays, head | {name: value for name, value in facts.items() if value is not None})

    def __getitem__(self, name: str) -> Array:
        return self.arrays[name]

    def __getattr__(self, name: str) -> Array:
        if name in vars(self).get("arrays", ()):
            return self.arrays[name]
        raise AttributeError(f"this result has no '{name}'")

    def __iter__(self) -> Iterator[str]:
        return iter(self.arrays)

    def __len__(self) -> int:
        return len(self.arrays)

    def __repr__(self) -> str:
        return f"<shockad {self.attrs['kind']}: {', '.join(self.arrays)}>"

    def summary(self) -> dict[str, Any]:
        """What `--json` prints, but for the name of the file."""
        return summarise(self.arrays, self.attrs)

    def save(self, path: str | os.PathLike[str]) -> None:
        """The file is built in memory, because HDF5 does not recover from a full disk."""
        check_replaceable(Path(path))
        axes, image = axes_of(self.attrs["kind"]), io.BytesIO()
        with h5py.File(image, "w", track_order=True) as file:
            for name, value in self.attrs.items():
                file.attrs[name] = json.dumps(value) if name in JSON_ATTRIBUTES else value
            for name in sorted(self.arrays, key=list(axes).index):  # coordinates come first
                values = self.arrays[name]
                text = values.dtype.kind == "U"
                summed = {"fletcher32": True, "chunks": _chunks(values.shape)} if values.size and not text else {}
                dataset = file.create_dataset(
                    name, data=values.astype(h5py.string_dtype()) if text else values, **summed
                )
                if axes[name] == (name,):
                    dataset.make_scale(name)
                else:
                    for dimension, axis in zip(dataset.dims, axes[name], strict=True):
                        dimension.attach_scale(file[axis])
        with replacing(Path(path)) as draft:
            draft.write_bytes(image.getbuffer())


def _chunks(shape: tuple[int, ...]) -> tuple[int, ...]:
    """The pieces that carry a checksum: whole trailing axes, up to about a megabyte."""
    sizes, room = [], 2**17
    for length in reversed(shape):
        sizes.append(math.ceil(length / math.ceil(length / room)))
        room = max(room // length, 1)
    return tuple(reversed(sizes))


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    try:
        with path.open("rb") as raw:
            is_hdf5 = raw.read(4) == b"\x89HDF"
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}. Check the path.") from error
    if not is_hdf5:
        cause = "it is not an HDF5 file" if path.stat().st_size >= 4 else "it is empty or truncated"
        raise InputError(f"{path} is not a shockad result: {cause}. Give a file that `shockad run` wrote.")
    try:
        with h5py.File(path, "r", locking=False) as file:
            version = file.attrs.get("format_version")
            if not isinstance(version, np.integer) or "shockad_version" not in file.attrs:
                raise InputError(f"{path} is not a shockad result: another program wrote it, or it is damaged.")
            if version > FORMAT_VERSION or file.attrs["kind"] not in KINDS:
                raise InputError(
                    f"{path} has the newer format version {version}; this shockad reads {FORMAT_VERSION}. "
                    "Upgrade shockad."
                )
            yield file
    except InputError:
        raise
    except (OSError, KeyError, RuntimeError, ValueError, TypeError) as error:
        raise InputError(f"{path} is truncated or damaged. Copy it again, or run its case again.") from error


def _attributes(file: Any) -> dict[str, Any]:
    plain = {name: value.item() if isinstance(value, np.generic) else value for name, value in file.attrs.items()}
    return plain | {name: json.loads(plain[name]) for name in JSON_ATTRIBUTES if name in plain}


def read_result(path: str | os.PathLike[str], skip: tuple[str, ...] = ()) -> Result:
    """Read a result file into memory, but for the datasets to `skip`."""
    with _opened(Path(path)) as file:
        attrs, arrays = _attributes(file), {}
        for name in (name for name in axes_of(attrs["kind"]) if name in file and name not in skip):
            text = h5py.check_string_dtype(file[name].dtype)
            arrays[name] = np.array(file[name].asstr()[()], dtype=str) if text else file[name][()]
        result = Result(arrays, attrs)
        result.summary()  # finds what is missing
        if "case" not in attrs or not (attrs["kind"] == "convergence" or {"solution", "field"} <= file.keys()):
            raise KeyError(path)
        return result


def check_replaceable(path: Path) -> None:
    """A result may take the place of an older one, and of nothing else."""
    check_writable(path)
    if path.exists() and path.stat().st_size:
        try:
            with _opened(path):
                pass
        except InputError as error:
            cause = str(error).split(". ")[0].rstrip(".")
            raise InputError(
                f"{cause}. It will not be overwritten: move it, or choose another name with -o."
            ) from error
