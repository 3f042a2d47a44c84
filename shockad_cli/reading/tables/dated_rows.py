"""Rows with dates or clock times. Each gives way to a stand-in that looks like a number, so that a dated file is
divided into blocks and columns as any other is."""

import re
from dataclasses import replace
from itertools import count

import numpy as np

from shockad_cli.ad.arrays import Array
from shockad_cli.errors import InputError
from shockad_cli.reading.keys import quoted
from shockad_cli.reading.tables.columns import Choice
from shockad_cli.reading.tables.dates import STAMP, StampError, seconds_of
from shockad_cli.reading.tables.rows import SNIFFED_LINES, Block, TextRow, rows_of

STAND_IN = "e-000000"  # follows the rank of the date among those of its file
IN_LINE = re.compile(rf"(?<![\w.:/+-])(?:{STAMP.pattern.replace('[.,]', '[.]')})(?![\w.:/-])", re.IGNORECASE)
IN_CELLS = re.compile(rf"(?<![^\t])(?:{STAMP.pattern})(?![^\t])", re.IGNORECASE)  # which are joined by tabs
DATE_NAMES = re.compile(r"(date|datum|fecha|day|month|time|zeit)[ _/-]?(time|stamp)?\b.*", re.IGNORECASE)


def without_dates(texts: list[str]) -> list[str]:
    """The first lines, fit to tell the separator from."""
    return [IN_LINE.sub("0", text[:400]) for text in texts[:SNIFFED_LINES]]


def _stamp_in(row: TextRow) -> str | None:
    """A title or a setting may hold a date too, but has neither a number beside it nor a cell after it."""
    text = "\t".join(row.cells)
    found = None if row.is_comment else IN_CELLS.search(text)
    if found and (re.search(r"\d", text[: found.start()] + text[found.end() :]) or not found.start()):
        return found[0] if found[0] != text or re.search(r"[,;|\t]\s*$", row.text) else None
    return None


def _spare_cells(rows: list[TextRow], separator: str) -> int:
    """Between spaces, a header may have one name for the several words of a date."""
    first = next(index for index, row in enumerate(rows) if _stamp_in(row))
    if separator != " " or not first:
        return 0
    spare = len(rows[first].cells) - len([cell for cell in rows[first - 1].cells if cell != "#"])
    return spare if 0 < spare <= (_stamp_in(rows[first]) or "").count("\t") else 0


def set_dates_aside(texts: list[str], separator: str) -> list[str]:
    """Puts stand-ins into the lines, and returns what they stand for. One date on every row is only a label."""
    head = list(rows_of(texts[:SNIFFED_LINES], separator, count()))
    with_digits = [_stamp_in(row) for row in head if not row.is_comment and re.search(r"\d", row.text)]
    late = with_digits[len(with_digits) // 2 :]
    if 2 * sum(map(bool, late)) < len(late) or not any(late):
        return []
    distinct = (_stamp_in(row) for row in rows_of(texts, separator, count()))
    first = next(filter(None, distinct))
    if not any(stamp not in (None, first) for stamp in distinct):
        return []
    stamps: list[str] = []
    spare = _spare_cells(head, separator)

    def stand_in(found: re.Match[str]) -> str:
        stamps.append(found[0].replace("\t", " "))
        return f"{len(stamps) - 1}{STAND_IN}" + "\t" * (found[0].count("\t") - spare)

    for row in rows_of(texts, separator, count()):
        if _stamp_in(row):
            cells = IN_CELLS.sub(stand_in, "\t".join(row.cells)).split("\t")
            cells += ["nan"] if len(cells) == 1 else []  # a lone cell would pass for a title
            texts[row.line] = separator.join('"' + cell.replace('"', '""') + '"' for cell in cells)
    return stamps


def with_dates_chosen(file: str, block: Block, choice: Choice, by_default: bool) -> Choice:
    """Where a date and its time have a column each, either column means both."""

    def column(index: int) -> list[str]:
        return ["".join(row.cells[index : index + 1]) for row in block.sample]

    def is_dated(index: int) -> bool:
        return bool(block.stamps) and any(cell.endswith(STAND_IN) for cell in column(index))

    if is_dated(choice.values):
        fix = f"Choose another with `columns`, as in columns = [{choice.values + 1}, {choice.places + 1}]."
        raise InputError(f"{file}: column {choice.values + 1} has dates or times, which can only be places. {fix}")
    for index, name in enumerate(choice.header if by_default else ()):
        unread = index not in (choice.places, choice.values) and DATE_NAMES.fullmatch(name)
        if unread and len(cells := {cell for cell in column(index) if re.search(r"\d", cell)}) > 1:
            raise InputError(
                f"{file}: {quoted(min(cells))} under {quoted(name)} is no date or time that shockad reads. Write it as "
                f"2024-03-31 18:30, or choose other places, as in columns = [{choice.places + 1}, {choice.values + 1}]."
            )
    filled = next((index for index in range(choice.places, -1, -1) if any(column(index))), None)
    return replace(choice, places=filled, timed=False) if filled is not None and is_dated(filled) else choice


def undated_notes(choice: Choice) -> list[str]:
    """A spreadsheet may save its dates as counts of days."""
    name = "".join(choice.header[choice.places : choice.places + 1])
    if not name.casefold().startswith(("date", "datum")):
        return []
    return [f"the places under {quoted(name)} are plain numbers, and were kept. For days, set scale = [86400, 1]."]


def dated_places(
    file: str, stamps: list[str], cells: list[str], lines: list[int], order: str | None
) -> tuple[Array, str] | None:
    """The seconds, which are NaN at an empty cell, and a note. None if the cells are no dates."""
    if not stamps or not any(cell.endswith(STAND_IN) for cell in cells):
        return None
    rows = [row for row, cell in enumerate(cells) if cell]
    stated = dict(zip((f"{rank}{STAND_IN}" for rank in count()), stamps, strict=False))
    texts, at = [stated.get(cells[row], cells[row]) for row in rows], np.full(len(cells), np.nan)
    try:
        at[rows] = seconds_of(texts, order)
    except StampError as error:
        raise InputError(f"{file}, line {lines[rows[error.index]]}: {error}") from error
    return at, f"the places are seconds from {texts[at[rows].argmin()]}."
