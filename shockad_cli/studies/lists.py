"""A LIST on the command line: 1,2,4 or first:last:count or first:last:count:log."""

import math
import re
from typing import Any

import numpy as np

from shockad_cli.errors import InputError
from shockad_cli.reading import limits
from shockad_cli.reading.keys import quoted
from shockad_cli.reading.settings import parse_value

FORMS = "Write 1,2,4 or first:last:count or first:last:count:log."


def _range(option: str, text: str) -> list[Any]:
    parts = [part.strip() for part in text.split(":")]
    try:
        first, last, count = map(float, parts[:3])
        if [part.lower() for part in parts[3:]] not in ([], ["log"]) or not (
            math.isfinite(first + last) and count.is_integer()
        ):
            raise ValueError
    except ValueError:
        raise InputError(f"{option}: {quoted(text)} is not a range. {FORMS}") from None
    if not 1 <= count <= limits.SWEEP_RUNS:
        raise InputError(
            f"{option}: the count must be from 1 to the limit of {limits.SWEEP_RUNS}, but it is {count:g}."
        )
    if parts[3:] and not (min(first, last) > 0 or max(first, last) < 0):
        raise InputError(f"{option}: the ends of a log range must have the same sign, and not be zero.")
    values = (np.geomspace if parts[3:] else np.linspace)(first, last, int(count))
    return [float(f"{value:.15g}") for value in values]


def _entries(text: str) -> list[str]:
    """Split at the commas that are outside brackets and quotes."""
    entries, depth = [""], 0
    for token in re.findall(r"""(?s)"(?:[^"\\]|\\.)*"|'[^']*'|.""", text):
        depth += (token in ("(", "[", "{")) - (token in (")", "]", "}"))
        if token == "," and depth <= 0:
            entries.append("")
        else:
            entries[-1] += token
    return entries


def parse_list(option: str, text: str, whole: bool = False) -> list[Any]:
    """The values of a range are rounded if they must be `whole`."""
    if re.fullmatch(r"\s*[-+.\d][^,]*:[^,]*", text):
        return [round(value) if whole else value for value in _range(option, text)]
    entries = _entries(text)
    if not all(entry.strip() for entry in entries):
        raise InputError(f"{option}: {quoted(text)} has an empty entry. {FORMS}")
    return [parse_value(entry) for entry in entries]


def parse_numbers(option: str, text: str) -> list[float]:
    entries = parse_list(option, text)
    try:
        numbers = [float(entry) for entry in entries]
    except (TypeError, ValueError, OverflowError):
        numbers = [math.nan]
    if not all(map(math.isfinite, numbers)):
        raise InputError(f"{option}: {quoted(text)} is not a list of numbers. {FORMS}")
    if len(numbers) > limits.STUDY_ROWS:
        raise InputError(f"{option}: {len(numbers)} values are over the limit of {limits.STUDY_ROWS}. Use fewer.")
    return numbers
