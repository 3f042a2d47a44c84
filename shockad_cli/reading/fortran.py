"""Numbers as Fortran writes them: as free text, or in unformatted records."""

import re
from contextlib import suppress
from typing import Literal

import numpy as np

from shockad_cli.ad.arrays import Array
from shockad_cli.errors import InputError
from shockad_cli.reading import limits
from shockad_cli.reading.keys import quoted
from shockad_cli.reading.tables.numbers import TYPOGRAPHY

PLAIN = TYPOGRAPHY | str.maketrans({",": " ", ";": " ", '"': " ", "d": "e", "D": "e"})
COMMENT = re.compile(r"[#!%].*")
TITLES = re.compile(r"(?:[^\w\n]*(?:[^\W\d].*)?\n){0,20}")  # lines that start with a word
BARE_EXPONENT = re.compile(r"(?<=[0-9.])(?=[+-][0-9]{3}(?![0-9.]))")  # 0.1-100 has no room for its E
TOUCHING = re.compile(r"(?<=[0-9.])(?=-)")  # a minus sign fills a field of fixed width
REPEAT = re.compile(r"([0-9]{1,12})\*(.+)")  # 3*0.5 is 0.5 three times
PART = re.compile(r".{1,100000}\S{0,1000}", re.DOTALL)  # as many words as are held at once


def _counted(text: str) -> tuple[Array, Array]:
    """The numbers, and how often each stands. ValueError holds the first word that is no number."""
    with suppress(ValueError):
        numbers = np.array(text.translate(PLAIN).split(), dtype=float)
        return numbers, np.ones(len(numbers), np.int64)
    values, counts = [], []
    for typed in re.findall(r'[^\s,;"]+', text):
        for word in TOUCHING.sub(" ", BARE_EXPONENT.sub("e", typed.translate(PLAIN))).split():
            repeat = REPEAT.fullmatch(word)
            try:
                values.append(float(repeat[2] if repeat else word))
            except ValueError:
                raise ValueError(typed) from None
            counts.append(int(repeat[1]) if repeat else 1)
    return np.array(values), np.array(counts, np.int64)


def listed_numbers(file: str, text: str, most: int) -> Array:
    """All numbers of a text, however its lines are wrapped."""
    text, parts, total = COMMENT.sub("", text), [np.empty(0)], 0
    titles = TITLES.match(text)
    for part in PART.finditer(text, titles.end() if titles else 0):
        try:
            numbers, counts = _counted(part[0])
        except ValueError as error:
            line = text.count("\n", 0, text.find(str(error), part.start())) + 1
            raise InputError(f"{file}, line {line}: {quoted(str(error))} is not a number. Correct it.") from None
        total += int(counts.sum())
        if total > most:
            raise InputError(f"{file} is over the limit of {most} numbers. Thin them out.")
        parts.append(np.repeat(numbers, counts))
    return np.concatenate(parts)


def without_record_marks(data: bytes, order: Literal["little", "big"]) -> bytes | None:
    """What the records hold, if the data are records: each has its length before it and after it."""
    for width in (4, 8):
        records: list[memoryview] = []
        start = 0
        while start < len(data) and len(records) < limits.GRID_RECORDS:
            mark = data[start : start + width]
            end = start + width + int.from_bytes(mark, order)
            if end == start + width or data[end : end + width] != mark:
                break
            records.append(memoryview(data)[start + width : end])
            start = end + width
        if start == len(data):
            return b"".join(records)
    return None
