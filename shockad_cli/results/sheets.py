"""CSV that a spreadsheet opens as data."""

import csv
import io
import json
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from shockad_cli.ad.arrays import Array

FORMULA_STARTS = ("=", "+", "-", "@")
RESPONSE_COLUMNS = ("objective", "parameter", "frequency", "gain", "phase", "error", "resolved")


def _cell(value: Any) -> Any:
    if isinstance(value, dict | list):
        return json.dumps(value, ensure_ascii=False, default=str)
    return f"'{value}" if isinstance(value, str) and value.lstrip().startswith(FORMULA_STARTS) else value


def as_csv(rows: Iterable[Iterable[Any]]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(_cell, row) for row in rows)
    return text.getvalue()


def response_csv(arrays: Mapping[str, Array]) -> str:
    """A number that is not known leaves its cell empty."""
    rows: list[Iterable[Any]] = [RESPONSE_COLUMNS]
    for index in np.ndindex(arrays["response_gain"].shape):
        place = [arrays[axis].item(rank) for axis, rank in zip(RESPONSE_COLUMNS[:3], index, strict=True)]
        values = [arrays[f"response_{name}"][index].item() for name in RESPONSE_COLUMNS[3:]]
        rows.append([*place, *("" if np.isnan(value) else value for value in values)])
    return as_csv(rows)


def last_frame(arrays: Mapping[str, Array]) -> str:
    """x, the fields and their tangents at the last time."""
    fields = arrays["field"].tolist()
    places = [arrays["x"]]
    if "y" in arrays:
        places = list(np.meshgrid(arrays["x"], arrays["y"])) if arrays["y"].ndim == 1 else [arrays["x"], arrays["y"]]
    names, columns = [*"xy"[: len(places)], *fields], [*places, *arrays["solution"][-1]]
    for parameter, tangent in zip(arrays.get("parameter", ()), arrays.get("tangent", ()), strict=False):
        names += [f"d_{field}/d_{parameter}" for field in fields]
        columns += list(tangent[-1])
    return as_csv([names, *np.reshape(columns, (len(columns), -1)).T.tolist()])
