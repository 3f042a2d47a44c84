"""The points of [tables], typed in the case or read from a file."""

import re
from collections.abc import Collection, Mapping
from datetime import date, time
from pathlib import Path
from typing import Any

import numpy as np

from shockad_cli.ad.arrays import Array, evaluate, number
from shockad_cli.ad.graph import names_in, variable
from shockad_cli.case.models import FunctionTable
from shockad_cli.errors import InputError
from shockad_cli.problem.tables import INTERPOLATIONS, CubicTable, Table
from shockad_cli.reading import limits
from shockad_cli.reading.expressions import Scope
from shockad_cli.reading.keys import CaseError, Key, dotted, quoted
from shockad_cli.reading.paths import find_file
from shockad_cli.reading.tables.dates import STAMP, StampError, seconds_of
from shockad_cli.reading.tables.file import read_points
from shockad_cli.reading.tables.order import ascending

OVERSHOOT = 0.5  # of the range of a file's values: a spline that leaves the range by more gets a note


def _numbers(key: Key, entries: list[Any]) -> Array:
    if len(entries) > limits.TABLE_ROWS:
        raise CaseError(key, f"{len(entries)} points are over the limit of {limits.TABLE_ROWS}. Thin them out.")
    if set(map(type, entries)) == {float} and (abs(floats := np.array(entries)) < 1e300).all():
        return floats
    numbers = np.empty(len(entries))
    for index, entry in enumerate(entries):
        value = number(Scope().parse((*key, index), entry), {}) if isinstance(entry, str) else entry
        if type(value) not in (int, float) or not -1e300 < value < 1e300:
            raise CaseError((*key, index), f"expected a finite number, but got {quoted(entry)}.")
        numbers[index] = value
    return numbers


def _in_seconds(key: Key, places: list[Any], order: str | None) -> list[Any]:
    """Typed dates and clock times. In quotes, what could be arithmetic is a date only if it has a recent year."""
    first = places[0] if places else None
    in_quotes = isinstance(first, str) and STAMP.fullmatch(first) and re.search(r"[:a-zA-Z]|(19|20)\d\d", first)
    if not (in_quotes or isinstance(first, date | time)):
        return places
    try:
        return list(seconds_of(list(map(str, places)), order).tolist())
    except StampError as error:
        raise CaseError((*key, error.index), str(error)) from error


def _typed(key: Key, typed_at: list[Any], typed_values: list[Any]) -> tuple[Array, Array]:
    """Typed places out of order are a slip, and sorting them would renumber the values."""
    at, values = _numbers((*key, "at"), typed_at), _numbers((*key, "values"), typed_values)
    for index in np.flatnonzero(np.diff(at) <= 0)[:1] + 1:
        fix = "Sort the points so that the places ascend." if at[index] < at[index - 1] else "Give each place once."
        raise CaseError(key, f"the table is not sorted: {at[index]:g} (at[{index}]) follows {at[index - 1]:g}. {fix}")
    return at, values


def _from_file(key: Key, name: str, table: FunctionTable, folder: Path) -> tuple[Array, Array, list[str]]:
    try:
        points = read_points(find_file(folder, name), table.columns, table.decimal, table.block, table.date_order)
    except InputError as error:
        raise CaseError((*key, "file"), str(error)) from error
    at, values, notes = ascending(points.at, points.values, points.lines)
    return at, values, [f"{dotted(key)}, {name}: {note}" for note in (*points.notes, *notes)]


def _refuse_parameters(key: Key, table: FunctionTable, parameters: Collection[str]) -> None:
    scope = Scope({name: variable(name) for name in parameters})
    for word, entries in (("scale", table.scale), ("offset", table.offset)):
        for index, entry in enumerate(entries or ()):
            if isinstance(entry, str) and (used := names_in([scope.parse((*key, word, index), entry)])):
                raise CaseError(
                    (*key, word, index),
                    f"a table's scale and offset cannot use parameters, and '{min(map(str, used))}' is one. Use a "
                    "number. To fit a sensor's calibration or its trigger, give `gain`, `offset` or `delay` in "
                    "[[fit.data]].",
                )


def _converted(key: Key, table: FunctionTable, at: Array, values: Array) -> tuple[Array, Array]:
    if table.scale is None and table.offset is None:
        return at, values
    scale, offset = _numbers((*key, "scale"), table.scale or [1, 1]), _numbers((*key, "offset"), table.offset or [0, 0])
    if not scale.all():
        raise CaseError((*key, "scale"), "a factor of 0 erases its column. Use 1 to leave a column as it is.")
    with np.errstate(over="ignore"):
        both = (np.array([at, values]) * scale[:, None] + offset[:, None])[:, :: int(np.sign(scale[0]))]
    if not (abs(both) < 1e300).all():
        raise CaseError((*key, "scale"), "this makes numbers too large to hold. Check the units.")
    if (np.diff(both[0]) <= 0).any():
        culprit = "offset" if offset[0] else "scale"
        raise CaseError((*key, culprit), "this rounds neighbouring places to the same number. Check the units.")
    return both[0].copy(), both[1].copy()


def _points(key: Key, table: FunctionTable, folder: Path) -> tuple[Array, Array, list[str]]:
    notes: list[str] = []
    if table.file is not None and table.at is None and table.values is None:
        at, values, notes = _from_file(key, table.file, table, folder)
    elif table.file is None and table.at is not None and table.values is not None:
        if table.block is not None:
            raise CaseError((*key, "block"), "this chooses a part of a file, and there is no `file`. Remove it.")
        at, values = _typed(key, _in_seconds((*key, "at"), table.at, table.date_order), table.values)
    else:
        raise CaseError(key, "give either `at` and `values`, or `file`.")
    if len(at) != len(values) or len(at) < 2:
        raise CaseError(
            key, f"there are {len(at)} places and {len(values)} values. Give as many of each, and at least two."
        )
    return (*_converted(key, table, at, values), notes)


def _check_spline(key: Key, spline: CubicTable) -> None:
    try:
        with np.errstate(all="ignore"):
            finite = bool(np.isfinite(spline.entries).all())
    except np.linalg.LinAlgError:
        finite = False
    if not finite:
        fix = 'Check the units, or use interpolation = "linear".'
        raise CaseError((*key, "interpolation"), f"some places lie too close together for a spline. {fix}")


def _overshoot_notes(key: Key, file: str, spline: CubicTable) -> list[str]:
    """A step, or noise between close places, makes a spline swing far from data that nobody may have looked at."""
    middles, low, high = (spline.at[:-1] + spline.at[1:]) / 2, spline.values.min(), spline.values.max()
    heights = evaluate([spline.formula("table", variable("x"))], spline.arrays("table") | {"x": middles})[0]
    beyond = np.maximum(heights - high, low - heights)
    if beyond[worst := beyond.argmax()] <= OVERSHOOT * (high - low):
        return []
    return [
        f"{dotted(key)}, {file}: the spline swings to {heights[worst]:g} at {middles[worst]:g}, though the values lie "
        f'between {low:g} and {high:g}. For steps or noisy data, use interpolation = "linear".'
    ]


def table_points(
    tables: Mapping[str, FunctionTable], folder: Path, parameters: Collection[str] = ()
) -> tuple[dict[str, Table], list[str]]:
    """The tables by name, and notes on what was done to the files' data."""
    points, notes, rows = {}, [], 0
    for name, table in tables.items():
        key = ("tables", name)
        _refuse_parameters(key, table, parameters)
        at, values, said = _points(key, table, folder)
        notes += said
        rows += len(at)
        if rows > limits.TABLE_ROWS:
            raise CaseError(key, f"the tables are over the limit of {limits.TABLE_ROWS} points in all. Thin them out.")
        points[name] = function = INTERPOLATIONS[table.interpolation](at, values)
        if isinstance(function, CubicTable):
            _check_spline(key, function)
            if table.file is not None:
                notes += _overshoot_notes(key, table.file, function)
    return points, notes
