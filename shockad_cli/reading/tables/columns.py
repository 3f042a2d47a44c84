"""Which two columns of a block are meant, and their cells."""

import re
from collections import Counter
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

from shockad_cli.errors import InputError
from shockad_cli.reading.keys import fold, matching, quoted, suggestion
from shockad_cli.reading.tables.numbers import LOOKS_NUMERIC, cleaned, value_of
from shockad_cli.reading.tables.rows import Block, split
from shockad_cli.reading.tables.sampling import CHANNELS, PLACES, is_setting, sampling_in, unreadable_setting

COUNTED = -1  # in place of a column that the file leaves out: the number of the row, from 0


@dataclass(frozen=True)
class Choice:
    places: int
    values: int
    header: list[str]
    width: int  # the most cells that a row may have
    timed: bool  # the file's start and increment may apply to the places


def _named(name: str, header: list[str], before: int | None = None) -> int | None:
    """Where each channel has its own time column, the name means the nearest `before` the channel."""
    for cells in (header, [re.sub(r"\s*[(\[].*", "", cell) for cell in header]):  # "x (m)" answers to "x"
        found = matching(name.strip(), dict.fromkeys(cells))
        places = [index for index, cell in enumerate(cells) if cell == found]
        if len(places) == 1:
            return places[0]
        if before is not None and (left := [index for index in places if index < before]):
            return left[-1]
    return None


def _header(block: Block, width: int, columns: list[Any] | None) -> list[str]:
    """The names of the columns: the nearest line above the data that has the wanted ones, or else enough of any."""
    candidates = []
    for row in reversed(block.above):
        cells = [row.cells[0].lstrip("#%/ "), *row.cells[1:]]
        if not (is_setting(row) and row.numbers):
            candidates.append(cells[1:] if row.is_comment and not cells[0] else cells)
    names = [name for name in columns or () if isinstance(name, str) and name != "row"]
    for wanted in (names, names[-1:]):
        for cells in candidates:
            if wanted and all(_named(name, cells, len(cells)) is not None for name in wanted):
                return cells
    return next((cells for cells in candidates if len(cells) >= min(width, 2)), [])


def curves_of(block: Block) -> list[str]:
    """The names of curves that stand side by side, each over its own X and Y, as digitisers write them."""
    names = block.heading[-1].cells if block.heading else []
    if len(names) < 4 or list(map(fold, names)) != ["x", "y"] * (len(names) // 2):
        return []
    titles = block.heading[-2].cells if len(block.heading) > 1 else []
    return (titles + [""] * len(names))[: len(names) : 2]


def _lacks_places(block: Block, header: list[str], used: list[int]) -> bool:
    """Whether all columns are channels, to be timed by the start and the increment."""
    if not used or not (sampling := sampling_in(block.above)):
        return False
    name = header[used[0]] if used[0] < len(header) else ""
    left_empty = header and PLACES.fullmatch(header[0]) and not any(row.cells[0] for row in block.sample)
    if len(used) == 1 or CHANNELS.fullmatch(name) or left_empty:
        return True
    first = [value_of("".join(row.cells[used[0] : used[0] + 1]).replace(",", "."), ".") for row in block.sample]
    in_order = not any(b < a for a, b in pairwise(first)) or not any(b > a for a, b in pairwise(first))
    return sampling.start is not None and not in_order and not PLACES.fullmatch(name)


def _unnamed(file: str, header: list[str], used: list[int]) -> list[int]:
    names = f" ({', '.join(filter(None, header[:12]))})" if header else ""
    fix = 'Name the places and the values, or number them from 1: columns = ["x", "u"].'
    if len(used) == 1:
        raise InputError(
            f"{file} has one column of numbers, and no increment for its places. "
            f'Count the rows with columns = ["row", {used[0] + 1}], and give the increment as scale = [0.001, 1].'
        )
    if len(used) != 2:
        cause = f"{file} has {len(used)} columns of numbers{names}"
        raise InputError(f"{cause}. {fix} Decimal commas need semicolons between columns.")
    places = [_named(name, header) for name in ("x", "t", "time")]
    if used[1] in places and not PLACES.fullmatch(header[used[0]]):
        raise InputError(f"{file} seems to have its values before its places{names}. {fix}")
    return used


def _index(file: str, column: Any, header: list[str], width: int, before: int | None = None) -> int:
    index = column - 1 if type(column) is int else _named(str(column), header, before)
    if index is None and isinstance(column, str) and re.fullmatch(r"[0-9]{1,9}", column):
        index = int(column) - 1
    if index is not None and 0 <= index < width:
        return index
    if index is not None or not header or sum(fold(name) == fold(str(column)) for name in header) > 1:
        hint = f"{'' if header else 'It has no header. '}Number the columns from 1 to {width}."
    else:
        hint = suggestion(str(column), filter(None, header))
    raise InputError(f"{file} has no single column {quoted(column)}. {hint}")


def choose(file: str, block: Block, columns: list[Any] | None, curve: int | None = None) -> Choice:
    widths = [len(row.cells) for row in block.sample if row.numbers] or [0]
    # The longest of unequal columns outlasts the others, so the first rows count as well as the usual one.
    width = max(Counter(widths).most_common(1)[0][0], min(widths[:2]))
    header = _header(block, width, columns)
    width = max(width, len(header))
    for row in block.sample:
        split_number = block.separator == "," or any(re.match(r"[0-9]{3}\b", cell) for cell in row.cells)
        if block.separator in ", " and 0 < len(header) < row.numbers and split_number:
            raise _too_many_cells(file, row.line, len(row.cells))
    if curve is not None:
        pair = (_index(file, column, ["X", "Y"], 2) for column in columns or (1, 2))
        return Choice(2 * curve + next(pair), 2 * curve + next(pair), header, width, False)
    used = sorted({k for row in block.sample for k, cell in enumerate(row.cells) if LOOKS_NUMERIC.fullmatch(cell)})
    if columns and columns[0] == "row" and _named("row", header) is None:
        return Choice(COUNTED, _index(file, columns[1], header, width), header, width, False)
    if unreadable := unreadable_setting(block.above, used):
        name, line = unreadable
        raise InputError(f"{file}, line {line}: there is no usable number under {quoted(name)}. Correct it.")
    lacking = _lacks_places(block, header, used)
    added = int(lacking and used[0] == 0)  # the times are column 1, whether or not the file leaves room for them
    names = ["time", *header] if added and header else header
    if columns is None:
        numbered = [index + added for index in used]
        places, values = _unnamed(file, names, [0, *numbered] if lacking else numbered)
    else:
        values = _index(file, columns[1], names, width + added)
        timed = lacking and PLACES.fullmatch(str(columns[0]))
        places = 0 if timed else _index(file, columns[0], names, width + added, values)
    if max(places, values) < block.side:  # numbered as if the settings were not there
        places, values = places + block.side, values + block.side
    if lacking and values == 0:
        raise InputError(f"{file}: column 1 is the time, from the start and the increment. Use columns = [1, 2].")
    return Choice(COUNTED if lacking and places == 0 else places - added, values - added, header, width, True)


def _too_many_cells(file: str, line: int, count: int) -> InputError:
    fix = "Decimal commas need semicolons between the columns."
    return InputError(f"{file}, line {line}: there are {count} cells, more than the table has columns. {fix}")


def _check_aligned(file: str, line: int, text: str, full: str) -> None:
    """Spaces cannot mark an empty cell, so those after it would move to the left."""
    starts = [word.start() for word in re.finditer(r"\S+", full)]
    for word, following in zip(re.finditer(r"\S+", text), starts[1:], strict=False):
        if word.start() >= following and text[: word.start()].endswith("  "):
            fix = "Write nan there, or separate the columns by commas or tabs."
            raise InputError(f"{file}, line {line}: a cell is empty, and spaces do not tell which. {fix}")


def cells_of(file: str, block: Block, choice: Choice) -> tuple[list[str], list[str]]:
    """The places and the values. Counted places are left empty."""
    places, values = [], []
    first, second, width = choice.places, choice.values, choice.width
    full = len(block.sample[0].cells) if block.sample and block.separator == " " else 0
    for line, text, cells in zip(block.lines, block.texts, split(block.texts, block.separator), strict=False):
        count = len(cells)
        if count > width and any(map(cleaned, cells[width:])):
            raise _too_many_cells(file, line, count)
        if count < full:
            _check_aligned(file, line, text, block.texts[0])
        places.append(cleaned(cells[first]) if 0 <= first < count else "")
        values.append(cleaned(cells[second]) if second < count else "")
    return places, values
