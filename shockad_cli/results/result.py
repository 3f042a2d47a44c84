"""A result in memory, and its HDF5 file."""

from __future__ import annotations

import json
import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from shockad_cli.ad.arrays import Array
from shockad_cli.errors import InputError
from shockad_cli.results import hdf5
from shockad_cli.results.atomic import check_writable, replacing
from shockad_cli.results.layout import COORDINATES, FORMAT_VERSION, JSON_ATTRIBUTES, PLANE_FORMAT_VERSION, axes_of
from shockad_cli.results.summary import summarise
from shockad_cli.version import __version__

if TYPE_CHECKING:
    import xarray


@dataclass(frozen=True, eq=False, repr=False)
class Result(Mapping[str, Array]):
    """The datasets by name, as `result["solution"]` or `result.solution`, and the attributes in `attrs`."""

    arrays: dict[str, Any]  # those of a run that has just ended may still lie in its draft file
    attrs: dict[str, Any]

    @classmethod
    def new(cls, kind: str, status: str, case: str, arrays: dict[str, Array], **facts: Any) -> Result:
        head = {
            "format_version": PLANE_FORMAT_VERSION if "y" in arrays else FORMAT_VERSION,
            "kind": kind,
            "status": status,
            "case": case,
            "shockad_version": __version__,
        }
        return cls(arrays, head | {name: value for name, value in facts.items() if value is not None})

    def __getitem__(self, name: str) -> Array:
        return np.asarray(self.arrays[name])

    def __contains__(self, name: object) -> bool:
        return name in self.arrays

    def __getattr__(self, name: str) -> Array:
        if name in vars(self).get("arrays", ()):
            return self[name]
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

    def to_xarray(self) -> xarray.Dataset:
        """The datasets with named axes. Attributes that are not scalars are JSON, as in the file."""
        try:
            import xarray
        except ImportError as error:
            raise ImportError("to_xarray needs the package xarray. Install it: pip install xarray") from error
        axes = axes_of(self.attrs["kind"], self)
        attrs = {name: json.dumps(value) if name in JSON_ATTRIBUTES else value for name, value in self.attrs.items()}
        dataset = xarray.Dataset({name: (axes[name], self[name]) for name in self}, attrs=attrs)
        # xarray finds only the coordinates that are named as their one axis.
        return dataset.set_coords([name for name in self if name in (*COORDINATES, "y")])

    def save(self, path: str | os.PathLike[str]) -> None:
        if not isinstance(path, str | os.PathLike):
            raise InputError(f"path: expected the name of a file, but got {type(path).__name__}.")
        check_replaceable(Path(path))
        with replacing(Path(path)) as draft:
            hdf5.write(draft, self.arrays, self.attrs)

    def in_memory(self) -> Result:
        return Result(dict(self), self.attrs)


def read_result(path: str | os.PathLike[str], skip: tuple[str, ...] = (), most_times: int | None = None) -> Result:
    """Read a result file into memory, but for the datasets to `skip`, and with so many saved times at the most."""
    with hdf5.opened(Path(path)) as file:
        attrs = hdf5.attributes(file)
        arrays = {
            name: hdf5.read_dataset(file[name], axes, most_times)
            for name, axes in axes_of(attrs["kind"], file).items()
            if name in file and name not in skip
        }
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
            with hdf5.opened(path):
                pass
        except InputError as error:
            cause = str(error).split(". ")[0].rstrip(".")
            raise InputError(
                f"{cause}. It will not be overwritten: move it, or choose another name with -o."
            ) from error
