"""A time axis that a file's header gives as a start and an increment."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

from shockad_cli.reading.tables.numbers import TYPOGRAPHY
from shockad_cli.reading.tables.rows import TextRow

START = r"(?:[xt][ _]?)?start(?:[ _]?time)?|[xt]_?0|x[ _]?(?:zero|org|origin)|hoffset"
INCREMENT = (
    r"(?:[xt][ _]?|time[ _]?)?inc(?:r|rement)?|delta[ _]?[xt]|d[xt]|time[ _]?step|hresolution"
    r"|sampl(?:e|ing)[ _]?(?:interval|period)"
)
RATE = r"sampl(?:e|ing)[ _]?(?:rate|frequency)"
UNIT = r"(?:([pnuµμmkMG]?)(?:[sS]|sec|seconds?|Hz|Sa?/s))"
PREFIXES = {"p": 1e-12, "n": 1e-9, **dict.fromkeys("uµμ", 1e-6), "m": 1e-3, "k": 1e3, "M": 1e6, "G": 1e9}
QUANTITY = re.compile(rf"([+-]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][+-]?\d+)?) ?{UNIT}?")
PLACES = re.compile(r"(x|t|time|times|zeit|temps|seconds?|s|x[ _-]?(value|axis))\b.*", re.IGNORECASE)
COUNTERS = re.compile(
    r"(sequence|index|samples?|points?|no|nr|number|[nik])\.?( ?(no|number|index|#)\.?)?", re.IGNORECASE
)
CHANNELS = re.compile(r"(ch|channel) ?\d.*", re.IGNORECASE)


@dataclass(frozen=True)
class Sampling:
    start: float | None
    increment: float
    line: int


def _words(row: TextRow) -> list[str]:
    """Cells, where "t0 = 1" counts as two."""
    text = "\t".join(row.cells).translate(TYPOGRAPHY).lstrip("#%/ \t")
    if "\t" not in row.text and not re.search(r'[;|"]|,(?!\d)|[^\d],', row.text):  # spaces may be inside a name
        text = re.sub(r"(?<=[^\W\d])\t(?=[^\W\d]{1,12}(\t|[:=]))|\t(?=[(\[])|(?<=\d)\t(?=\w?s$|\w?Hz$)", " ", text)
    return [word.strip() for word in re.split(r"\s*[:=]\s*|\t|[,;] ", text)]


def _quantity(text: str, name: str) -> float | None:
    if not (found := QUANTITY.fullmatch(text)):
        return None
    unit = re.search(rf"[(\[]{UNIT}[)\]]", name)
    return float(found[1].replace(",", ".")) * PREFIXES.get(found[2] or (unit[1] if unit else ""), 1)


def _entries(rows: list[TextRow], column: int) -> Iterator[tuple[str, str, int]]:
    """Each name with the text under it, and with that beside it. A name may have a value for each column."""
    for rank, lower in enumerate(rows):
        for upper in rows[max(rank - 2, 0) : rank]:  # a row of units may stand between them
            if not upper.numbers:
                first = int(lower.numbers < len(lower.cells))
                pairs = zip(upper.cells[first:], lower.cells[first:], strict=False)
                yield from ((name, text, lower.line) for name, text in pairs)
    for row in rows:
        words = _words(row)
        if not re.search(r"\d:\d\d", row.text):  # a time of day
            yield from ((name, text, row.line) for name, text in pairwise(words))
        if 0 < column < len(row.cells) and row.numbers == sum(map(bool, row.cells)) - 1:
            yield row.cells[0], row.cells[column], row.line


def _stated(names: str, entries: list[tuple[str, str, int]]) -> tuple[float, int] | None:
    pattern = re.compile(rf"(?:{names}) ?(?:[(\[].*[)\]])?:?", re.IGNORECASE)
    found = [
        (value, line)
        for name, text, line in entries
        if pattern.fullmatch(name) and (value := _quantity(text, name)) is not None and math.isfinite(value)
    ]
    return max(reversed(found), key=lambda entry: entry[1], default=None)


def sampling_in(rows: list[TextRow], column: int = 0) -> Sampling | None:
    """The last that the rows state for a column."""
    entries = list(_entries(rows, column))
    start, step, rate = (_stated(names, entries) for names in (START, INCREMENT, RATE))
    if not step and rate and rate[0]:
        step = 1 / rate[0], rate[1]
    return Sampling(start[0] if start else None, *step) if step and step[0] else None


def is_setting(row: TextRow) -> bool:
    entries = list(_entries([row], 0))
    return any(_stated(names, entries) for names in (START, INCREMENT, RATE))


def unreadable_setting(rows: list[TextRow], used: list[int]) -> tuple[str, int] | None:
    """A "Start" or an "Increment" that heads no column of data and has no number under it, with its line."""
    for row in rows:
        names = {cell.casefold(): cell for index, cell in enumerate(row.cells) if index not in used}
        if "start" in names and "increment" in names:
            sampling = sampling_in(rows)
            if not sampling or sampling.start is None:
                return names["start" if sampling else "increment"], row.line
    return None
