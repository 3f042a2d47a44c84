"""The points of [tables], typed in the case or read from a file."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from shockad_cli.ad.arrays import Array, number
from shockad_cli.case.models import FunctionTable
from shockad_cli.errors import InputError
from shockad_cli.reading import limits
from shockad_cli.reading.csv_columns import read_columns
from shockad_cli.reading.expressions import Scope
from shockad_cli.reading.keys import CaseError, Key, quoted
from shockad_cli.reading.paths import find_file


def _numbers(key: Key, entries: list[Any]) -> Array:
    if len(entries) > limits.TABLE_ROWS:
        raise CaseError(key, f"{len(entries)} points are over the limit of {limits.TABLE_ROWS}. Thin them out.")
    numbers = np.empty(len(entries))
    for index, entry in enumerate(entries):
        value = number(Scope().parse((*key, index), entry), {}) if isinstance(entry, str) else entry
        if type(value) not in (int, float) or not -1e300 < value < 1e300:
            raise CaseError((*key, index), f"expected a finite number, but got {quoted(entry)}.")
        numbers[index] = value
    return numbers


def _points(key: Key, table: FunctionTable, folder: Path) -> tuple[Array, Array]:
    lines = None
    if table.file is not None and table.at is None and table.values is None:
        key = (*key, "file")
        try:
            at, values, lines = read_columns(find_file(folder, table.file), table.columns, table.decimal)
        except InputError as error:
            raise CaseError(key, str(error)) from error
    elif table.file is None and table.at is not None and table.values is not None:
        at, values = _numbers((*key, "at"), table.at), _numbers((*key, "values"), table.values)
    else:
        raise CaseError(key, "give either `at` and `values`, or `file`.")
    if len(at) != len(values) or len(at) < 2:
        raise CaseError(
            key, f"there are {len(at)} places and {len(values)} values. Give as many of each, and at least two."
        )
    if len(unsorted := np.flatnonzero(np.diff(at) <= 0)):
        index = unsorted[0] + 1
        place = f"{table.file}, line {lines[index]}" if lines else f"at[{index}]"
        fix = "Sort the rows so that the places ascend." if at[index] < at[index - 1] else "Give each place once."
        raise CaseError(key, f"the table is not sorted: {at[index]:g} ({place}) follows {at[index - 1]:g}. {fix}")
    return at, values


def table_points(tables: Mapping[str, FunctionTable], folder: Path) -> dict[str, tuple[Array, Array]]:
    points, rows = {}, 0
    for name, table in tables.items():
        points[name] = _points(("tables", name), table, folder)
        rows += len(points[name][0])
        if rows > limits.TABLE_ROWS:
            raise CaseError(
                ("tables", name), f"the tables are over the limit of {limits.TABLE_ROWS} points in all. Thin them out."
            )
    return points
