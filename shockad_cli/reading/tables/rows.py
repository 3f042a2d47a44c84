"""Lines of text as rows of cells, and the blocks that they form."""

import csv
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property

from shockad_cli.reading.tables.numbers import LOOKS_NUMERIC, NO_VALUE, cleaned

SEPARATORS = ("\t", ";", "|", ",", " ")  # a comma can be a decimal mark, so it yields to the first three
SNIFFED_LINES = 500


@dataclass(frozen=True)
class TextRow:
    line: int
    text: str
    cells: list[str]  # without empty ones at the end

    @property
    def numbers(self) -> int:
        return sum(map(bool, map(LOOKS_NUMERIC.fullmatch, self.cells)))

    @property
    def is_comment(self) -> bool:
        return self.cells[0].startswith(("#", "%", "//")) and not NO_VALUE.fullmatch(self.cells[0])

    @property
    def starts_with_number(self) -> bool:
        first = next(filter(None, self.cells))
        return bool(LOOKS_NUMERIC.fullmatch(first) or NO_VALUE.fullmatch(first))


@dataclass
class Block:
    """Rows of data that belong together. They stay text until the columns are chosen."""

    separator: str
    heading: list[TextRow]  # what stands between it and the block before
    preamble: list[TextRow] = field(default_factory=list)  # the first block's heading, which holds for all
    texts: list[str] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)
    name: str = ""
    continues: bool = False  # nothing in its heading says that it is another table
    decimal: str | None = None  # as the file declares it
    side: int = 0  # columns on the left that held settings
    stamps: list[str] = field(default_factory=list)  # the dates and times of its file, for which stand-ins stand
    refusal: str = ""  # why it cannot be read, which matters only if it is chosen

    @property
    def above(self) -> list[TextRow]:
        return [*self.preamble, *self.heading]

    @cached_property
    def sample(self) -> list[TextRow]:
        return list(rows_of(self.texts[:SNIFFED_LINES], self.separator, self.lines))


def split(texts: Iterable[str], separator: str) -> Iterator[list[str]]:
    if separator == " ":
        texts = (text.replace("\t", " ").strip() for text in texts)
    return csv.reader(texts, delimiter=separator, skipinitialspace=True)


def rows_of(texts: list[str], separator: str, lines: Iterable[int]) -> Iterator[TextRow]:
    """All but the blank ones."""
    for line, text in zip(lines, texts, strict=False):
        cells = list(map(cleaned, next(split([text], separator)) if '"' in text else _plain_cells(text, separator)))
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            yield TextRow(line, text, cells)


def _plain_cells(text: str, separator: str) -> list[str]:
    return re.split(r"[ \t]+", text.strip()) if separator == " " else text.split(separator)


def separator_of(texts: list[str]) -> str:
    head = [text[:400] for text in texts[:SNIFFED_LINES]]
    scores = {mark: sum(row.numbers >= 2 for row in rows_of(head, mark, range(len(head)))) for mark in SEPARATORS}
    if not any(scores.values()):  # one column
        return next((mark for text in reversed(head) for mark in SEPARATORS[:-1] if mark in text), ",")
    separator = next(mark for mark in SEPARATORS if 2 * scores[mark] >= max(scores.values()))
    if separator == "," and scores[" "] >= scores[","] and not any(re.search(r",\s", text + "\n") for text in head):
        return " "
    return separator
