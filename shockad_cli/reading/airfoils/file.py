"""The points of a coordinate file: Selig's format, Lednicer's, or CSV."""

import csv
import re
from collections import Counter
from dataclasses import replace
from itertools import count, takewhile
from pathlib import Path

import numpy as np

from shockad_cli.ad.arrays import Array
from shockad_cli.errors import InputError
from shockad_cli.reading import limits
from shockad_cli.reading.airfoils.outline import Outline
from shockad_cli.reading.airfoils.section import Section, second_surface, section_from
from shockad_cli.reading.keys import quoted
from shockad_cli.reading.tables.numbers import LOOKS_NUMERIC, NO_VALUE, cleaned, values_of
from shockad_cli.reading.tables.rows import SNIFFED_LINES, TextRow, rows_of, separator_of
from shockad_cli.reading.text import read_text

REMARK = re.compile(r"(^|\s)(#(?!\w+[/!?])|!|//).*")  # but a spreadsheet's #REF! or #N/A is a missing number
OTHER_CURVE = re.compile(r"(camber|chord) line", re.IGNORECASE)  # plotters list these after the surface
AXIS = re.compile(r"([xyz])(\s*/\s*c|_?c|\s*[(\[].*|[ _]\w+)?", re.IGNORECASE)  # x, X(mm), x/c, x_m
NEXT_ELEMENT = 999 + 999j  # as MSES marks it


def _rows(path: Path) -> list[TextRow]:
    """All but the blank ones."""
    text = read_text(path)
    if len(text) > limits.SECTION_BYTES:
        raise InputError(f"{path} is over the limit of {limits.SECTION_BYTES >> 20} MB. Thin out its points.")
    texts = text.split("\n")
    if sum(map(bool, map(str.strip, texts))) > limits.SECTION_POINTS + SNIFFED_LINES:
        raise InputError(f"{path} is over the limit of {limits.SECTION_POINTS} points. Thin them out.")
    texts = [REMARK.sub("", cleaned(each)) if each else each for each in texts]
    try:
        # Tabs and spaces are often mixed in one file.
        separator = separator_of(texts).replace("\t", " ")
        rows = list(takewhile(lambda row: not _is_other_curve(row), rows_of(texts, separator, count(1))))
    except csv.Error as error:
        raise InputError(f"{path} cannot be read as CSV ({error}). Check its quotes.") from error
    return [replace(row, cells=list(filter(None, row.cells))) for row in rows]


def _is_other_curve(row: TextRow) -> bool:
    return bool(OTHER_CURVE.fullmatch(" ".join(row.cells)))


def _is_slip(row: TextRow) -> bool:
    """A point with a mistake in it, which must not pass for a title or a note."""
    words = [cell for cell in row.cells if re.search(r"[^\W\d]{2}", cell) and not NO_VALUE.fullmatch(cell)]
    return bool(row.numbers) and not words and not row.is_comment


def _point_rows(path: Path, rows: list[TextRow]) -> list[TextRow]:
    """Those with the usual count of numbers. Titles, headings and notes may stand around and between them."""
    shapes = Counter((len(row.cells), row.numbers) for row in rows if row.numbers >= 2)
    if not shapes:
        raise InputError(f"{path} has no line with two numbers. Give x and y of one point on each line.")
    shape = shapes.most_common(1)[0][0]
    points = [row for row in rows if (len(row.cells), row.numbers) == shape]
    lines = {row.line for row in points}
    first, last = points[0].line, points[-1].line
    headers = [row.line for row in rows if row.line < first and len([*filter(AXIS.fullmatch, row.cells)]) > 1]
    for row in rows:
        inside = first < row.line < last and (_is_slip(row) or row.starts_with_number)
        inside |= bool(headers and row.numbers) and headers[-1] < row.line < first and not row.is_comment
        beside = row.line == last + 1 or (1 < row.line == first - 1 and len(row.cells) == shape[0])
        if row.line not in lines and (inside or (beside and _is_slip(row))):
            raise InputError(
                f"{path}, line {row.line}: {quoted(row.text)} is not a point with {shape[1]} numbers, as the others "
                "are. Correct the line, or remove it."
            )
    return points


def _numbers(path: Path, rows: list[TextRow]) -> Array:
    """By row and column. Coordinates have no thousands separators, so any comma in a number is its decimal mark."""
    cells = [cell for row in rows for cell in row.cells if LOOKS_NUMERIC.fullmatch(cell)]
    values = values_of([cell.replace(",", ".") for cell in cells], ".")
    if len(bad := np.flatnonzero(~np.isfinite(values))):
        line = rows[bad[0] // rows[0].numbers].line
        raise InputError(f"{path}, line {line}: {quoted(cells[bad[0]])} is not a number. Correct it.")
    return values.reshape(len(rows), -1)


def _axes(above: list[TextRow], first: TextRow) -> list[str]:
    """For each column of numbers, "x", "y" or "z" if a header says so."""
    numeric = [index for index, cell in enumerate(first.cells) if LOOKS_NUMERIC.fullmatch(cell)]
    for row in reversed(above):
        if len(row.cells) == len(first.cells):
            return [found[1].lower() if (found := AXIS.fullmatch(row.cells[index])) else "" for index in numeric]
    return [""] * len(numeric)


def _coordinates(path: Path, values: Array, axes: list[str], line: int) -> Array:
    columns = list(range(values.shape[1]))
    if len(columns) > 2:  # a constant z, or a count of the rows, is no coordinate
        steps = np.diff(values, axis=0)
        columns = [k for k in columns if steps[:, k].any() and (steps[:, k] != 1).any()]
    named = sorted((k for k in columns if axes[k]), key=lambda k: axes[k])
    if [axes[k] for k in named] in (["x", "y"], ["x", "z"]):
        columns = named
    if len(columns) != 2:
        raise InputError(
            f"{path}, line {line}: there are {values.shape[1]} columns of numbers. Keep just x and y, or name them so "
            "in a header. Decimal commas need semicolons or spaces between the columns."
        )
    return values[:, columns[0]] + 1j * values[:, columns[1]]


def _without_counts(outline: Outline) -> Outline:
    """Lednicer's format starts with the numbers of points on the two surfaces."""
    counts, rest = (outline.z[0].real, outline.z[0].imag), outline.z[1:]
    if not all(each >= 2 and each.is_integer() for each in counts) or len(rest) < 3:
        return outline
    second = second_surface(rest)
    if second and counts == (second, len(rest) - second):
        return outline.part(slice(1, None))
    if abs(rest - outline.z[0]).min() < np.ptp(rest.real) / 2:  # a point after all
        return outline
    if sum(counts) != len(rest):
        raise outline.refusal(
            0,
            f"this announces {counts[0]:g} and {counts[1]:g} points, but {len(rest)} follow. "
            "Check that the file is complete. Then correct this line, or remove it.",
        )
    return outline.part(slice(1, None))


def read_section(path: Path) -> Section:
    rows = _rows(path)
    points = _point_rows(path, rows)
    axes = _axes([row for row in rows if row.line < points[0].line], points[0])
    z = _coordinates(path, _numbers(path, points), axes, points[0].line)
    outline = Outline(z, np.array([row.line for row in points]), source=str(path), counted="line")
    if len(marks := np.flatnonzero(z == NEXT_ELEMENT)):
        raise outline.refusal(marks[0], "a second element starts here. Only one can be used: remove the others.")
    return section_from(_without_counts(outline))
