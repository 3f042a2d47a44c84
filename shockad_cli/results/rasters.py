"""The maps of a result, and their export as ESRI ASCII rasters."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import tomli

from shockad_cli.ad.arrays import Array
from shockad_cli.errors import InputError
from shockad_cli.results.atomic import check_writable, replacing, writing
from shockad_cli.results.exporting import check_ours, check_plane, file_stem, in_the_way, lasting_arrays
from shockad_cli.results.layout import GRADIENT_BY
from shockad_cli.results.result import Result, read_result

HEAD = "Written by shockad export\n"  # of the index, which says whose the rasters are: they hold no comments
NO_DATA = -9999.0
LONGEST_NAME = 80


@dataclass(frozen=True)
class Map:
    """Values as (row, column), from the south-west."""

    x: tuple[float, float]  # the outer edges, ascending
    y: tuple[float, float]
    values: Array

    @property
    def nodes(self) -> Array:
        rows, columns = self.values.shape
        return np.array(np.meshgrid(np.linspace(*self.x, columns + 1), np.linspace(*self.y, rows + 1)))


def gradient_maps(result: Result) -> dict[tuple[str, str], Map]:
    """By objective and raster."""
    tables, maps = tomli.loads(result.attrs["case"]).get("tables", {}), {}
    for name in (name for name in tables if GRADIENT_BY + name in result):
        (west, east), (first, last) = (tables[name]["raster"][axis] for axis in "xy")
        for objective, rows in zip(result["objective"].tolist(), result[GRADIENT_BY + name], strict=True):
            from_south = rows if first < last else rows[::-1]
            maps[objective, name] = Map((west, east), (min(first, last), max(first, last)), from_south)
    return maps


def _on_cells(result: Result) -> dict[str, Array]:
    fields = result["field"].tolist()
    arrays = dict(zip(fields, result["solution"][-1], strict=True))
    for parameter, tangents in zip(result.get("parameter", ()), result.get("tangent", ()), strict=False):
        arrays |= zip((f"d_{field}/d_{parameter}" for field in fields), tangents[-1], strict=True)
    return lasting_arrays(result) | arrays


def _named(maps: Mapping[str, Map], stem: str) -> Iterator[tuple[str, str]]:
    """Each file's name and its map's. The names differ on a disk that ignores case, too."""
    taken: set[str] = set()
    for label in maps:
        name = plain = re.sub(r"\W+", "_", label.replace("/", "_by_")).strip("_")[:LONGEST_NAME]
        copy = 1
        while name.casefold() in taken:
            copy += 1
            name = f"{plain}-{copy}"
        taken.add(name.casefold())
        yield f"{stem}-{name}.asc", " ".join(label.split())


def _write(path: Path, raster: Map) -> None:
    (rows, columns), known = raster.values.shape, np.isfinite(raster.values)
    dx, dy = (raster.x[1] - raster.x[0]) / columns, (raster.y[1] - raster.y[0]) / rows
    least = raster.values[known].min(initial=0)
    no_data = NO_DATA if least > NO_DATA + 1 else float(f"{10 * least:.0e}")
    sizes = {"cellsize": dx} if np.isclose(dx, dy, rtol=1e-9, atol=0) else {"dx": dx, "dy": dy}
    head = {"ncols": columns, "nrows": rows, "xllcorner": raster.x[0], "yllcorner": raster.y[0]}
    lines = "\n".join(f"{key} {value}" for key, value in (head | sizes | {"NODATA_value": no_data}).items())
    with replacing(path) as draft, draft.open("wb") as file:
        np.savetxt(file, np.where(known, raster.values, no_data)[::-1], "%.9g", header=lines, comments="")


def _listed(index: Path) -> set[str]:
    lines = index.read_text(encoding="utf-8", errors="replace").splitlines()[1:] if index.is_file() else []
    return {line.split("\t")[0] for line in lines}


def export(source: Path, folder: Path) -> list[Path]:
    """Returns the files. Nothing is written unless every name is free or holds an older export."""
    result = read_result(source, skip=("tangent_raw", "adjoint", "shifted"), most_times=1)
    check_plane(result, source, folder)
    if "s1" in result:
        raise InputError(
            f"{source} has a curved or mapped grid, and a raster needs a rectangle of equal cells. "
            "Use --format vtk, or state the grid with `x` and `y`, or with `raster`."
        )
    x, y = ((float(result[name].min()), float(result[name].max())) for name in ("node_x", "node_y"))
    maps = {label: Map(x, y, values) for label, values in _on_cells(result).items()}
    maps |= {f"d_{objective}/d_{name}": each for (objective, name), each in gradient_maps(result).items()}
    stem = file_stem(source)
    index, labels = folder / f"{stem}-rasters.txt", dict(_named(maps, stem))
    check_ours(index, HEAD.encode())
    older = _listed(index)
    for name in labels:
        check_writable(folder / name)
        if (folder / name).exists() and name not in older:
            raise in_the_way(folder / name)
    with writing(folder):
        for path in folder.iterdir():
            if path.name in older and path.suffix == ".asc":
                path.unlink()
    with replacing(index) as draft:
        draft.write_bytes((HEAD + "".join(f"{name}\t{label}\n" for name, label in labels.items())).encode())
    for name, raster in zip(labels, maps.values(), strict=True):
        _write(folder / name, raster)
    return [index, *(folder / name for name in labels)]
