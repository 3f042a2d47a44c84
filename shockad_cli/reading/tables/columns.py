"""Two columns of numbers from a text table, as spreadsheets and instruments save them.

What has one sensible reading is read. What has two is refused, with the line and the key that settles it.
"""

import csv
import math
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from shockad_cli.ad.arrays import Array
from shockad_cli.errors import InputError
from shockad_cli.reading import limits
from shockad_cli.reading.keys import matching, quoted, suggestion
from shockad_cli.reading.text import read_text

SEPARATORS = ("\t", ";", "|", ",", " ")  # a comma can be a decimal mark, so it yields to the first three
SNIFFED_LINES = 500
TYPOGRAPHY = str.maketrans({"−": "-", "–": "-", "\u00a0": " ", "\u202f": " ", "\u2009": " ", "’": "'"})
TYPOGRAPHY |= {code: chr(code - 0xFEE0) for code in range(0xFF01, 0xFF5F)}  # full-width forms
NO_VALUE = re.compile(r"[+-]?(nan|inf|infinity)|#?n/?a|#[\w/]+[!?]", re.IGNORECASE)
LOOKS_NUMERIC = re.compile(r"[+-]?[.,]?[0-9][0-9.,' ]*([eEdD][+-]?[0-9]+)?")
NUMBER = {
    mark: re.compile(
        rf"[+-]?(?:(?:[1-9][0-9]{{0,2}}(?:[{group}' ][0-9]{{3}})+|[0-9]+)(?:[{mark}][0-9]*)?|[{mark}][0-9]+)"
        r"(?:[eEdD][+-]?[0-9]+)?"
    )
    for mark, group in (".,", ",.")
}


@dataclass(frozen=True)
class _Row:
    line: int
    cells: list[str]

    @property
    def numbers(self) -> int:
        return sum(bool(LOOKS_NUMERIC.fullmatch(cell)) for cell in self.cells)


def _rows(lines: list[str], separator: str) -> Iterator[_Row]:
    reader = csv.reader(
        (line.strip() if separator == " " else line for line in lines), delimiter=separator, skipinitialspace=True
    )
    for cells in reader:
        cells = [cell.strip().translate(TYPOGRAPHY).removeprefix("'") for cell in cells]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            yield _Row(reader.line_num, cells)


def _split(lines: list[str]) -> tuple[str, list[_Row]]:
    def score(separator: str) -> int:
        return sum(row.numbers >= 2 for row in _rows([line[:400] for line in lines[:SNIFFED_LINES]], separator))

    if declared := re.fullmatch(r'"?sep=(.)"?\s*', lines[0], re.IGNORECASE):
        return declared[1], list(_rows(["", *lines[1:]], declared[1]))
    scores = {separator: score(separator) for separator in SEPARATORS}
    separator = next(mark for mark in SEPARATORS if 2 * scores[mark] >= max(scores.values()))
    if separator == "," and scores[" "] and not any(re.search(r",\s", line) for line in lines[:SNIFFED_LINES]):
        separator = " " if scores[" "] >= scores[","] else ","
    if not scores[separator] and scores[" "] == 0:
        lines = [line.replace("\t", " ") for line in lines]
        separator = " " if score(" ") else separator
    return separator, list(_rows(lines, separator))


def _is_comment(row: _Row) -> bool:
    return row.cells[0].startswith(("#", "%", "//")) and not NO_VALUE.fullmatch(row.cells[0])


def _first_of_data(rows: list[_Row], width: int, usual: int) -> int:
    """A title may hold numbers too, but it starts with a word. A row of data with a slip in it is no title."""

    def is_data(row: _Row) -> bool:
        first = next(cell for cell in row.cells if cell)
        whole = row.numbers >= usual and len(row.cells) == width
        partly = (
            len(row.cells) > 1 and row.numbers > 0 and (LOOKS_NUMERIC.fullmatch(first) or NO_VALUE.fullmatch(first))
        )
        return not _is_comment(row) and bool(whole or partly)

    start = next((index for index, row in enumerate(rows) if is_data(row)), 0)
    for index, row in reversed(list(enumerate(rows[:start]))):
        wordless = re.fullmatch(r"[\W\d]*\d[\W\d]*", "".join(row.cells)) and not re.search(r"\d[-/:]\d", row.cells[0])
        if _is_comment(row) or not (wordless or (row.numbers and len(row.cells) == width)):
            break
        start = index
    return start


def _header(above: list[_Row], width: int, columns: list[Any] | None) -> list[str]:
    """The names of the columns: the nearest line above the data that has the wanted ones, or else enough of any."""
    candidates = []
    for row in reversed(above):
        cells = [row.cells[0].lstrip("#%/ "), *row.cells[1:]]
        candidates.append(cells[1:] if _is_comment(row) and not cells[0] else cells)
    names = [name for name in columns or () if isinstance(name, str)]
    for cells in candidates:
        if names and all(_named(name, cells) is not None for name in names):
            return cells
    return next((cells for cells in candidates if len(cells) >= min(width, 2)), [])


def _named(name: str, header: list[str]) -> int | None:
    for cells in (header, [re.sub(r"\s*[(\[].*", "", cell) for cell in header]):  # "x (m)" answers to "x"
        found = matching(name.strip(), cells)
        if found is not None and cells.count(found) == 1:
            return cells.index(found)
    return None


def _chosen(path: Path, header: list[str], data: list[_Row], columns: list[Any] | None) -> list[int]:
    if columns is None:
        used = sorted(
            {k for row in data[:SNIFFED_LINES] for k, cell in enumerate(row.cells) if LOOKS_NUMERIC.fullmatch(cell)}
        )
        names = f" ({', '.join(header[:12])})" if header else ""
        fix = 'Name the places and the values, or number them from 1: columns = ["x", "u"].'
        if len(used) != 2:
            cause = f"{path} has {len(used)} columns of numbers{names}"
            raise InputError(f"{cause}. {fix} Decimal commas need semicolons between columns.")
        if [index in (_named("x", header), _named("t", header)) for index in used] == [False, True]:
            raise InputError(f"{path} seems to have its values before its places{names}. {fix}")
        return used
    chosen = []
    for column in columns:
        index = column - 1 if type(column) is int else _named(str(column), header)
        if index is None or index < 0:
            hint = suggestion(str(column), header) if header else "It has no header: number the columns from 1."
            raise InputError(f"{path} has no single column {quoted(column)}. {hint}")
        chosen.append(index)
    return chosen


def _value(text: str, mark: str) -> float:
    if not NUMBER[mark].fullmatch(text):
        return math.nan
    return float(re.sub(rf"[^0-9eE+\-{mark}]", "", re.sub("[dD]", "e", text)).replace(mark, "."))


def _decimal_mark(path: Path, cells: list[tuple[int, str]], separator: str) -> str:
    fits = {mark: sum(not NUMBER[mark].fullmatch(text) for _, text in cells) for mark in ".,"}
    if fits["."] != fits[","]:
        return min(fits, key=lambda mark: fits[mark])
    for line, text in cells:
        if fits["."] == 0 and ("," in text or ("." in text and separator == ";")):
            raise InputError(
                f"{path}, line {line}: {quoted(text)} is ambiguous: {_value(text, '.'):g} or {_value(text, ','):g}. "
                'Give the decimal mark with decimal = "." or decimal = ",".'
            )
    return "."


def read_columns(path: Path, columns: list[Any] | None, decimal: str | None) -> tuple[Array, Array, list[int]]:
    """The places, the values, and the line of each."""
    text = read_text(path)
    if len(re.findall(r"[0-9][^\n]*", text)) > limits.TABLE_ROWS + SNIFFED_LINES:
        raise InputError(f"{path} is over the limit of {limits.TABLE_ROWS} rows. Thin them out.")
    if max(map(text.count, SEPARATORS[:-1])) + text.count("\n") > limits.TABLE_CELLS:
        raise InputError(f"{path} is over the limit of {limits.TABLE_CELLS} cells. Remove the unused columns.")
    try:
        separator, rows = _split([line + "\n" for line in text.split("\n")])
    except csv.Error as error:
        raise InputError(f"{path} cannot be read as CSV ({error}). Check its quotes.") from error
    numeric = [row for row in rows[:SNIFFED_LINES] if row.numbers >= 2 and not _is_comment(row)]
    if not numeric:
        raise InputError(
            f"{path} has no row with two numbers. Separate the columns by commas, semicolons, tabs or spaces."
        )
    width = Counter(len(row.cells) for row in numeric).most_common(1)[0][0]
    usual = Counter(row.numbers for row in numeric).most_common(1)[0][0]
    start = _first_of_data(rows, width, usual)
    header = _header(rows[:start], width, columns)
    data = [row for row in rows[start:] if not _is_comment(row) and row.cells != header]
    while len(data) > 1 and not any(map(LOOKS_NUMERIC.match, data[-1].cells)):  # a note under the table
        data.pop()
    chosen = _chosen(path, header, data, columns)
    cells = []
    for row in data:
        if len(row.cells) > max(width, len(header)) or (separator in ", " and 0 < len(header) < row.numbers):
            fix = "Decimal commas need semicolons between the columns."
            raise InputError(
                f"{path}, line {row.line}: there are {len(row.cells)} cells, more than the table has columns. {fix}"
            )
        cells += [(row.line, row.cells[index] if index < len(row.cells) else "") for index in chosen]
    mark = decimal or _decimal_mark(path, cells, separator)
    values = np.array([_value(text, mark) for _, text in cells])
    for index in np.flatnonzero(~(abs(values) < 1e300))[:1]:
        line, text = cells[index]
        cause = f"{quoted(text)} is not a number with the decimal mark '{mark}'" if text else "a value is missing"
        raise InputError(f"{path}, line {line}: {cause}. Correct the value, or remove the row.")
    return values[0::2], values[1::2], [row.line for row in data]
