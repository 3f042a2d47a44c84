"""Numbers as text, with either decimal mark."""

import math
import re
from collections.abc import Iterable
from contextlib import suppress

import numpy as np

from shockad_cli.ad.arrays import Array
from shockad_cli.errors import InputError
from shockad_cli.reading.keys import quoted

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
AS_PYTHON = {
    mark: str.maketrans({mark: ".", "d": "e", "D": "e", group: None, "'": None, " ": None})
    for mark, group in (".,", ",.")
}
ENOUGH_VOTES = 500  # cells that fit only one decimal mark


def cleaned(cell: str) -> str:
    return (cell if cell.isascii() else cell.translate(TYPOGRAPHY)).strip().removeprefix("'")


def value_of(text: str, mark: str) -> float:
    return float(text.translate(AS_PYTHON[mark])) if NUMBER[mark].fullmatch(text) else math.nan


def values_of(cells: list[str], mark: str) -> Array:
    """NaN where a cell is no number."""
    text = "\n".join(cells)
    if not re.search(rf"[^0-9eEdD+\-{mark}\n]", text):
        with suppress(ValueError):
            return np.array([float(cell or "nan") for cell in text.translate(AS_PYTHON[mark]).split("\n")])
    return np.array([value_of(cell, mark) for cell in cells])


def decimal_mark(file: str, cells: Iterable[tuple[int, str]], separator: str) -> str:
    """`cells` come with their lines."""
    votes, doubt = {".": 0, ",": 0}, None
    for line, text in cells:
        if "." in text or "," in text:
            fitting = [mark for mark in ".," if NUMBER[mark].fullmatch(text)]
            if len(fitting) == 1:
                votes[fitting[0]] += 1
                if votes[fitting[0]] == ENOUGH_VOTES:
                    break
            elif fitting and not doubt and ("," in text or separator == ";"):
                doubt = line, text
    if doubt and not any(votes.values()):
        line, text = doubt
        raise InputError(
            f"{file}, line {line}: {quoted(text)} is ambiguous: {value_of(text, '.'):g} or {value_of(text, ','):g}. "
            'Give the decimal mark with decimal = "." or decimal = ",".'
        )
    return max(votes, key=lambda mark: votes[mark])
