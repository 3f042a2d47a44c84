"""Reads the polygons of a GeoJSON file."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from shockad_cli.ad.arrays import Array
from shockad_cli.errors import InputError
from shockad_cli.reading import limits
from shockad_cli.reading.keys import quoted
from shockad_cli.reading.maps.degrees import in_degrees, looks_like_degrees
from shockad_cli.reading.text import read_text

MEMBERS = {"featurecollection": "features", "geometrycollection": "geometries"}
WITHOUT_AREA = ("point", "multipoint", "linestring", "multilinestring")


def _polygons(entry: Any, left_out: list[str]) -> Iterator[Any]:
    if entry is None:  # a feature with no place
        return
    kind = entry["type"].lower()
    if kind in MEMBERS:
        for member in entry[MEMBERS[kind]]:
            yield from _polygons(member, left_out)
    elif kind == "feature":
        yield from _polygons(entry["geometry"], left_out)
    elif kind == "polygon":
        yield entry["coordinates"]
    elif kind == "multipolygon":
        yield from entry["coordinates"]
    elif kind in WITHOUT_AREA:
        left_out.append(kind)
    else:
        raise ValueError(f"the type {quoted(entry['type'])} is unknown")


def _ring(positions: Any, is_hole: bool) -> Array:
    """Its corners: anticlockwise, or clockwise round a hole. Files keep to no such rule."""
    corners = np.array([position[:2] for position in positions], float)
    if corners.shape[1:] != (2,) or len(corners) < 3 or not np.isfinite(corners).all():
        raise ValueError("a ring needs three corners or more, each with a finite x and y")
    x, y = (corners - corners[0]).T
    is_clockwise = x[:-1] @ y[1:] < x[1:] @ y[:-1]
    return corners if is_clockwise == is_hole else corners[::-1]


def read_polygons(path: Path, projected: bool | None) -> tuple[list[Array], list[str]]:
    """The rings, each as (corner, x or y), and notes on what was left out."""
    text, left_out = read_text(path), list[str]()
    if text.count("[") > 2 * limits.POLYGON_CORNERS:
        raise InputError(f"{path} is over the limit of {limits.POLYGON_CORNERS} corners. Crop or simplify it.")
    try:
        polygons = _polygons(json.loads(text), left_out)
        rings = [_ring(ring, is_hole=rank > 0) for polygon in polygons for rank, ring in enumerate(polygon)]
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError, OverflowError) as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else str(error)
        raise InputError(f"{path} is not valid GeoJSON: {cause}. Export it again.") from None
    if not rings:
        raise InputError(f"{path} holds no polygon. Give lines and points a width first, with a GIS's buffer tool.")
    if projected is None:
        x, y = np.concatenate(rings).T
        sizes = [np.ptp(ring, axis=0).max() for ring in rings[:: len(rings) // 100 + 1]]
        projected = not looks_like_degrees(x, y, float(np.median(sizes)))
    if not projected:
        raise in_degrees(path, "ogr2ogr -t_srs EPSG:CODE OUT IN")
    return rings, [f"{len(left_out)} points or lines have no area, and were left out."] if left_out else []
