"""The points of a table file: of one block, in the file's order and units."""

import csv
import re
from dataclasses import dataclass, replace
from itertools import chain, pairwise
from pathlib import Path
from typing import Any

import numpy as np

from shockad_cli.ad.arrays import Array
from shockad_cli.errors import InputError
from shockad_cli.reading import limits
from shockad_cli.reading.keys import fold, quoted
from shockad_cli.reading.tables.columns import COUNTED, Choice, cells_of, choose, curves_of
from shockad_cli.reading.tables.dated_rows import dated_places, undated_notes, with_dates_chosen
from shockad_cli.reading.tables.delimited import delimited_blocks
from shockad_cli.reading.tables.numbers import decimal_mark, values_of
from shockad_cli.reading.tables.order import sweeps
from shockad_cli.reading.tables.rows import SEPARATORS, SNIFFED_LINES, Block
from shockad_cli.reading.tables.sampling import COUNTERS, sampling_in
from shockad_cli.reading.tables.tecplot import is_tecplot, tecplot_blocks
from shockad_cli.reading.text import read_text

ALL = "all"
PADDING = re.compile(r"|nan|#?n/?a|-+", re.IGNORECASE)  # what fills a column that is shorter than the others
SHOWN_BLOCKS = 8


@dataclass(frozen=True)
class Points:
    at: Array
    values: Array
    lines: Array
    notes: list[str]

    def part(self, rows: slice | Array) -> "Points":
        return replace(self, at=self.at[rows], values=self.values[rows], lines=self.lines[rows])


@dataclass(frozen=True)
class _Keys:
    """What the case says of how to read a block."""

    columns: list[Any] | None
    decimal: str | None
    date_order: str | None


def _blocks(path: Path) -> list[Block]:
    text = read_text(path)
    if text.count("\n") > limits.TABLE_LINES:
        raise InputError(f"{path} is over the limit of {limits.TABLE_ROWS} rows. Thin them out.")
    if max(map(text.count, SEPARATORS[:-1])) + text.count("\n") > limits.TABLE_CELLS:
        raise InputError(f"{path} is over the limit of {limits.TABLE_CELLS} cells. Remove the unused columns.")
    texts = text.split("\n")
    if len(texts) - texts.count("") > limits.TABLE_ROWS + SNIFFED_LINES:
        raise InputError(f"{path} is over the limit of {limits.TABLE_ROWS} rows. Thin them out.")
    return (tecplot_blocks if is_tecplot(texts) else delimited_blocks)(str(path), texts)


def _listing(names: list[str], lines: list[int]) -> str:
    entries = [
        f"{k + 1}{f' {quoted(name)}' if name else ''}{f' from line {lines[k]}' if lines else ''}"
        for k, name in enumerate(names[:SHOWN_BLOCKS])
    ]
    return ", ".join(entries) + (" …" if len(names) > SHOWN_BLOCKS else "")


def _picked(file: str, block: int | str, names: list[str], lines: list[int]) -> int:
    alike = [index for index, name in enumerate(names) if name and isinstance(block, str) and fold(name) == fold(block)]
    if len(alike) == 1:
        return alike[0]
    if re.fullmatch(r"[0-9]{1,9}", str(block)) and 1 <= int(block) <= len(names):
        return int(block) - 1
    raise InputError(f"{file} has no single block {quoted(block)}. Set `block` to one of: {_listing(names, lines)}.")


def _several(file: str, what: str, names: list[str], lines: list[int]) -> InputError:
    merge = f', or merge them with block = "{ALL}"' if lines else ""
    return InputError(f"{file} has {len(names)} {what}: {_listing(names, lines)}. Choose one with block = 1{merge}.")


def _timed(blocks: list[Block], choice: Choice, at: Array, notes: list[str]) -> Array:
    """The places, where a column only counts the samples or is left out."""
    sampling = sampling_in(blocks[0].above, choice.values) if choice.timed else None
    if choice.places == COUNTED:
        at = np.arange(len(at), dtype=float)
    if not sampling:
        return at
    origin = 0.0
    if choice.places != COUNTED:
        names = ["".join(row.cells[choice.places : choice.places + 1]) for row in blocks[0].above[-3:]]
        name = "".join(choice.header[choice.places : choice.places + 1])
        unnamed = not name or (fold(name) == "x" and "increment" in map(fold, choice.header))
        known = at[np.isfinite(at)]
        if len(known) < 2 or (known != np.round(known)).any():
            return at
        counts = bool((np.diff(known[: len(blocks[0].texts)]) == 1).all())
        if not any(map(COUNTERS.fullmatch, names)) and not (counts and unnamed and sampling.start is not None):
            if counts and sampling.increment != 1:
                notes.append(
                    f"the places count in ones, and were kept so, though line {sampling.line} gives an increment of "
                    f"{sampling.increment:g}. To apply it, set scale = [{sampling.increment:g}, 1]."
                )
            return at
        origin = float(known[0] == 1 and "Sequence" not in names)
    stated = f"start at {sampling.start:g}" if sampling.start is not None else "start at 0, as the file gives no start,"
    notes.append(f"the places {stated} and have the increment {sampling.increment:g} of line {sampling.line}.")
    times, end = np.empty(len(at)), 0
    for block in blocks:
        start, end = end, end + len(block.texts)
        if start and (own := sampling_in(block.heading, choice.values)):
            sampling, origin = own, at[start] if choice.places == COUNTED else origin
        with np.errstate(over="ignore", invalid="ignore"):  # named as no number later
            times[start:end] = (sampling.start or 0) + (at[start:end] - origin) * sampling.increment
    return times


def _filled(file: str, points: Points, cells: tuple[list[str], list[str]], mark: str) -> Points:
    """Without the rows that a short column leaves empty. A hole inside a column is refused."""
    good = abs(points.at) < 1e300, abs(points.values) < 1e300
    kept = np.flatnonzero(good[0] & good[1])
    first, last = (kept[0], kept[-1]) if len(kept) else (0, len(points.at))
    unmatched = []
    for row in np.flatnonzero(~(good[0] & good[1])).tolist():
        place, value = cells[0][row], cells[1][row]
        if PADDING.fullmatch(value):
            if not good[0][row] and (not place or (PADDING.fullmatch(place) and not first <= row <= last)):
                continue
            if good[0][row] and not first <= row <= last:
                unmatched.append(points.lines[row])
                continue
        text = value if good[0][row] else place
        cause = f"{quoted(text)} is not a number with the decimal mark '{mark}'" if text else "a value is missing"
        raise InputError(f"{file}, line {points.lines[row]}: {cause}. Correct the value, or remove the row.")
    if unmatched:
        rows = f"{len(unmatched)} rows at the ends have" if unmatched[1:] else "a row at one end has"
        points.notes.append(f"{rows} no value, first on line {unmatched[0]}. The table leaves that out.")
    return points.part(kept)


def _points(file: str, blocks: list[Block], keys: _Keys, curve: int | None) -> Points:
    places: list[str] = []
    values: list[str] = []
    choices: list[Choice] = []
    for block in blocks:
        if block.refusal:
            raise InputError(block.refusal)
        if choices and block.continues:
            choices.append(choices[-1])
        else:
            choice = choose(file, block, keys.columns, curve)
            choices.append(with_dates_chosen(file, block, choice, by_default=keys.columns is None))
        for column, cells in zip((places, values), cells_of(file, block, choices[-1]), strict=True):
            column += cells
    lines = list(chain.from_iterable(block.lines[: len(block.texts)] for block in blocks))
    if not any(values):
        raise InputError(f"{file}: column {choices[0].values + 1} is empty. Choose another with `columns`.")
    both = chain.from_iterable(zip(zip(lines, places, strict=True), zip(lines, values, strict=True), strict=True))
    mark = keys.decimal or blocks[0].decimal or decimal_mark(file, both, blocks[0].separator)
    notes: list[str] = []
    if dated := dated_places(file, blocks[0].stamps, places, lines, keys.date_order):
        at, note = dated
        notes.append(note)
    else:
        at = _timed(blocks, choices[0], values_of(places, mark), notes)
        notes += undated_notes(choices[0])
    return _filled(file, Points(at, values_of(values, mark), np.array(lines), notes), (places, values), mark)


def _follow_on(points: Points, blocks: list[Block]) -> bool:
    """Whether each block takes up where the one before ended, as pages of one table do."""
    cuts = np.searchsorted(points.lines, [block.lines[0] for block in blocks[1:]])
    ranges = [(part.min(), part.max()) for part in np.split(points.at, cuts) if len(part)]
    return any(all(a[1] <= b[0] for a, b in pairwise(order)) for order in (ranges, ranges[::-1]))


def _of_one_block(file: str, only: Block, keys: _Keys, block: Any) -> Points:
    """It may still hold curves side by side, or sweeps one after another."""
    if curves := curves_of(only):
        if block is None and keys.columns is None:
            raise _several(file, "curves", curves, [])
        return _points(file, [only], keys, None if block is None else _picked(file, block, curves, []))
    points = _points(file, [only], keys, None)
    if passes := sweeps(points.at):
        names, lines = [""] * len(passes), [points.lines[rows.start] for rows in passes]
        if block is None:
            raise _several(file, "sweeps over the same places", names, lines)
        return points.part(passes[_picked(file, block, names, lines)])
    if block is not None:
        _picked(file, block, [only.name], only.lines[:1])
    return points


def read_points(
    path: Path,
    columns: list[Any] | None = None,
    decimal: str | None = None,
    block: int | str | None = None,
    date_order: str | None = None,
) -> Points:
    file = str(path)
    keys = _Keys(columns, decimal, date_order)
    try:
        blocks = _blocks(path)
        names, lines = [each.name for each in blocks], [each.lines[0] for each in blocks]
        if fold(str(block)) == ALL and ALL not in map(fold, names):
            return _points(file, blocks, keys, None)
        if len(blocks) == 1:
            return _of_one_block(file, blocks[0], keys, block)
        if block is not None:
            return _points(file, [blocks[_picked(file, block, names, lines)]], keys, None)
        if all(each.continues for each in blocks[1:]):
            points = _points(file, blocks, keys, None)
            if _follow_on(points, blocks):
                if any(not row.is_comment for each in blocks[1:] for row in each.heading):
                    points.notes.append(f"{len(blocks)} blocks follow on from each other, and were joined.")
                return points
        raise _several(file, "blocks", names, lines)
    except csv.Error as error:
        raise InputError(f"{file} cannot be read as CSV ({error}). Check its quotes.") from error
