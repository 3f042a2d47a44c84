"""TOML syntax: parsing with a fix for each common slip, and finding the line of a key."""

import re
from typing import Any

import tomli

from shockad_cli.errors import InputError
from shockad_cli.reading import limits
from shockad_cli.reading.keys import Key, fold, quoted

ODD_SPACES = re.compile("[\u00a0\u2000-\u200b\u202f\u3000]")
POINTS = re.compile(r"\b(?:at|values)[ \t]*=[ \t]*\[[-+0-9.eE,\s]*", re.IGNORECASE)
FIXES = (
    (r"[“”„‘’«»]", 'Use straight quotes ("), not curly ones.'),
    (r"^```", "Remove the ``` lines, which belong to the page that this was copied from."),
    (r"[−–—]\s*\d", "Use the plain minus sign (-)."),
    (r"[=\[,\s][+-]?\.\d", "Write a digit before the point: 0.5, not .5."),
    (r"\d\.(?!\d)", "Write a digit after the point: 1.0, not 1."),
    (r"=\s*[+-]?\d+,\d", "Use a decimal point and no thousands separator: 0.5 or 1000, not 0,5 or 1,000."),
    (r"[\[ ]-?\d+,0\d", "Use decimal points in a list: [0.05, 0.1], not [0,05, 0,1]."),
    (r"=\s*[+-]?\d+ \d{3}", "Write the number without spaces: 10000 or 10_000."),
    (r"\d[dD][+-]?\d", "Write the exponent with e: 1e-3, not 1d-3."),
    (r"=\s*[+-]?0\d", "Leave out the leading zero."),
    (r"=\s*(True|False|TRUE|FALSE)\b", "Write true and false in lower case."),
    (r"^\s*(;|//|%|!)", "Start a comment with #."),
    (r"^[^=\[]*:", "Put = between a key and its value."),
    (r"[;,]\s*$", "Leave out the mark at the end of the line."),
    (r"=\s*$", "Give the key a value, or remove the line."),
    (r'"[^"]*\\', "Write a path with / or in single quotes: 'data\\shape.csv'."),
    (r"""=\s*[^\s"'\[{]""", 'Put words and expressions in quotes: "outflow", "2 * pi".'),
)
MISREAD = (
    (r"^[ \t]*(cells|steps)[ \t]*=[ \t]*\d{1,3}\.000\b", "Write a count with no point: 10 or 10000."),
    (r"^[ \t]*(x|times|at|values)[ \t]*=[ \t]*\[ ?-?\d+,\d+(, -?\d+,\d+)+ ?\]", "Use decimal points: [0.5, 1.5]."),
)


def _parse(text: str) -> dict[str, Any]:
    try:
        return tomli.loads(text)
    except tomli.TOMLDecodeError:
        # Word processors leave odd spaces, and TOML wants quotes round a key such as α.
        mended = re.sub(r"(?m)^([ \t]*)(\w*[^\x00-\x7f]\w*)(?=[ \t]*=)", r'\1"\2"', ODD_SPACES.sub(" ", text))
        if mended == text:
            raise
        return tomli.loads(mended)


def _check_text(text: str, name: str) -> None:
    """What must be found before the slow parse, or cannot be found after it."""
    points = sum(text.count(",", *found.span()) for found in POINTS.finditer(text))
    if points > 2 * limits.TABLE_ROWS:
        raise InputError(f"{name} has tables over the limit of {limits.TABLE_ROWS} points in all. Thin them out.")
    if text.count(",") - points + 3 * (text.count("=") + text.count("[")) > limits.VALUES:
        raise InputError(f"{name} holds more values than the limit of {limits.VALUES}. Thin out its data.")
    for slip, fix in MISREAD:
        if found := re.search(slip, text, re.MULTILINE | re.IGNORECASE):
            line = text.count("\n", 0, found.start()) + 1
            raise InputError(f"{name}, line {line}: {quoted(found[0].strip())} is ambiguous. {fix}")


def parse_toml(text: str, name: str) -> dict[str, Any]:
    _check_text(text, name)
    try:
        return _parse(text)
    except tomli.TOMLDecodeError as error:
        line = text.split("\n")[error.lineno - 1][:500].split("#")[0].strip()
        if "overwrite" in error.msg or "twice" in error.msg:
            fix = "Give each key and table once; a piece of initial data is headed [[initial]]."
        else:
            fix = next(
                (fix for slip, fix in FIXES if re.search(slip, line)), "Check the quotes and brackets up to here."
            )
        raise InputError(
            f"{name}, line {error.lineno}: {quoted(line)} is not valid TOML ({error.msg}). {fix}"
        ) from error
    except (RecursionError, ValueError) as error:
        raise InputError(f"{name}: a value is nested too deeply or has too many digits. Simplify it.") from error


def _parts(text: str) -> Key:
    return tuple(fold(part.strip(" \t\"'")) for part in text.split("."))


def line_of(text: str, key: Key) -> int | None:
    """The line of the key, or else that of the nearest table round it."""
    wanted = tuple(fold(part) if isinstance(part, str) else part for part in key)
    table: Key = ()
    repeats: dict[Key, int] = {}
    best, best_line = 0, None
    for number, line in enumerate(text.split("\n"), start=1):
        if header := re.match(r"\s*(\[\[?)([^\[\],#]+)\]\]?\s*(#|$)", line[:200]):
            here = table = _parts(header[2])
            if header[1] == "[[":
                repeats[table] = repeats.get(table, -1) + 1
                here = table = (*table, repeats[table])
        elif "=" in line and (assignment := re.match(r"([^=#]+)=", line[:200])):
            here = table + _parts(assignment[1])
        else:
            continue
        if len(here) > best and here == wanted[: len(here)]:
            best, best_line = len(here), number
    return best_line
