"""The rasters and polygons of [tables], and the grid that a raster gives."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from shockad_cli.ad.graph import NEVER
from shockad_cli.ad.state import State
from shockad_cli.case.models import FunctionTable, PolygonsTable, RasterTable
from shockad_cli.equations.base import S1, S2, X, Y
from shockad_cli.errors import InputError
from shockad_cli.grids.sources import NodeSource
from shockad_cli.problem.parameters import Parameters
from shockad_cli.problem.polygons import Polygons
from shockad_cli.problem.rasters import Raster
from shockad_cli.reading import limits
from shockad_cli.reading.keys import CaseError, Key, dotted, quoted, suggestion
from shockad_cli.reading.maps.geojson import read_polygons
from shockad_cli.reading.maps.kinds import map_format
from shockad_cli.reading.maps.rasters import RasterData, check_shape, read_raster
from shockad_cli.reading.packed import DAMAGED, unpack
from shockad_cli.reading.paths import find_file

Map = Raster | Polygons


def _raster(data: RasterData) -> Raster:
    if np.isnan(data.values).all():
        raise InputError("no cell of the raster has data. Check the area that was exported.")
    raster = Raster((float(data.x[0]), float(data.x[1])), (float(data.y[0]), float(data.y[1])), data.values)
    with np.errstate(all="ignore"):
        if not all((np.diff(centres) > 0).all() for centres in raster.centres):
            raise InputError("the raster's cells have no size at these coordinates. Check its corner and cell size.")
    return raster


def _inlined_raster(table: RasterTable) -> Raster:
    values = unpack(table.values)
    if values.ndim != 2 or np.isinf(values).any():
        raise InputError(DAMAGED)
    check_shape(*values.shape)
    return _raster(RasterData(table.x, table.y, values))


def _inlined_polygons(table: PolygonsTable) -> Polygons:
    corners, counts = unpack(table.corners), unpack(table.counts).ravel()
    are_counts = len(counts) and ((counts >= 3) & (counts == np.round(counts))).all()
    if not (are_counts and corners.shape == (counts.sum(), 2) and np.isfinite(corners).all()):
        raise InputError(DAMAGED)
    return Polygons(corners, counts.astype(np.int64))


def _from_file(path: Path, file_format: str, projected: bool | None) -> tuple[Map, list[str]]:
    if file_format != "geojson":
        return _raster(read_raster(path, file_format, projected)), []
    rings, notes = read_polygons(path, projected)
    return Polygons(np.concatenate(rings), np.array([len(ring) for ring in rings])), notes


def _only(key: Key, table: FunctionTable, *own: str) -> None:
    for name in sorted(table.model_dump(exclude_defaults=True).keys() - {*own}):
        fix = "Remove it. To change units or the origin, write it in the formula, as in 0.3048 * terrain(x + 100, y)."
        raise CaseError((*key, name), f"a raster or polygons do not take this beside `{own[0]}`. {fix}")


def _map_of(key: Key, table: FunctionTable, folder: Path) -> tuple[Map | None, list[str]]:
    if table.raster:
        _only(key, table, "raster")
        return _inlined_raster(table.raster), []
    if table.polygons:
        _only(key, table, "polygons")
        return _inlined_polygons(table.polygons), []
    if table.file is not None:
        path = find_file(folder, table.file)
        file_format = map_format(path)
        if file_format and not (file_format == "xyz" and table.columns):
            _only(key, table, "file", "projected")
            return _from_file(path, file_format, table.projected)
    return None, []


def read_maps(tables: Mapping[str, FunctionTable], folder: Path) -> tuple[dict[str, Map], list[str]]:
    """Those of the tables that are rasters or polygons, and notes on their files."""
    maps: dict[str, Map] = {}
    notes, cells, corners = list[str](), 0, 0
    for name, table in tables.items():
        key = ("tables", name)
        try:
            found, said = _map_of(key, table, folder)
        except CaseError:
            raise
        except InputError as error:
            raise CaseError((*key, "file") if table.file else key, str(error)) from error
        if found is None:
            continue
        maps[name] = found
        notes += [f"{dotted(key)}, {table.file}: {note}" for note in said]
        if isinstance(found, Raster):
            cells += found.values.size
        else:
            corners += len(found.corners)
        if cells > limits.RASTER_CELLS or corners > limits.POLYGON_CORNERS:
            limit = f"{limits.RASTER_CELLS} cells of rasters, or {limits.POLYGON_CORNERS} corners of polygons"
            raise CaseError(key, f"the tables are over the limit of {limit}, in all. Crop or coarsen them.")
    return maps, notes


def named_raster(name: str, parameters: Parameters) -> Raster:
    if name not in parameters.rasters:
        hint = suggestion(name, parameters.rasters) if parameters.rasters else "Add it there, with its `file`."
        raise CaseError(("grid", "raster"), f"{quoted(name)} names no raster in [tables]. {hint}")
    return parameters.rasters[name]


def raster_nodes(table: Mapping[str, Any], parameters: Parameters) -> NodeSource:
    raster = named_raster(table["raster"], parameters)
    return NodeSource(
        State(low + (high - low) * share for (low, high), share in zip(raster.extent, (S1, S2), strict=True)),
        rectangle=raster.extent,
        void=raster.lacks_data(table["raster"], X, Y) if raster.gaps.any() else NEVER,
    )


def with_cells(grid: dict[str, Any], parameters: Parameters) -> dict[str, Any]:
    """[grid], which has its raster's cells unless it gives others."""
    if "raster" in grid:
        return {"cells": list(named_raster(grid["raster"], parameters).cells)} | grid
    return grid
