"""Dates and clock times, as seconds from the earliest."""

import re
from collections.abc import Callable, Sequence
from datetime import date
from functools import cache

import numpy as np

from shockad_cli.ad.arrays import Array
from shockad_cli.errors import InputError
from shockad_cli.reading.keys import quoted

DAY = 86400
DATE_ORDERS = ("dmy", "mdy", "ymd")
MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
ZONES = {  # hours ahead of UTC. A name with several meanings, such as CST, has that of the zone with summer time
    "z": 0,
    "utc": 0,
    "gmt": 0,
    "bst": 1,
    "wet": 0,
    "west": 1,
    "cet": 1,
    "cest": 2,
    "mez": 1,
    "mesz": 2,
    "eet": 2,
    "eest": 3,
    "est": -5,
    "edt": -4,
    "cst": -6,
    "cdt": -5,
    "mst": -7,
    "mdt": -6,
    "pst": -8,
    "pdt": -7,
    "akst": -9,
    "akdt": -8,
    "hst": -10,
    "jst": 9,
    "aest": 10,
    "aedt": 11,
    "nzst": 12,
    "nzdt": 13,
}
MONTH = rf"(?:{'|'.join(MONTHS)})(?:uary|ruary|ch|il|e|y|ust|t|tember|ober|ember)?\.?"
GAP = r"[,\s]{1,3}"
YEAR = r"(?:\d{4}|\d\d)"
DATE = (
    rf"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]{{0,6}}\.?{GAP})?(?:"
    rf"\d{{4}}[-/.](?:\d\d?|{MONTH})[-/.]\d\d?|\d\d?/\d\d?/{YEAR}|\d\d?-\d\d?-{YEAR}|\d\d?\. ?\d\d?\. ?{YEAR}"
    rf"|\d\d?(?:st|nd|rd|th|\.)?[-/\s]?{MONTH}[-/,\s]{{0,2}}{YEAR}|{MONTH}[-/\s]\d\d?(?:st|nd|rd|th)?[-/,\s]{{1,2}}{YEAR})"
)
HALF = r"[ap]\.?m\.?"
CLOCK = rf"(?:\d{{1,4}}:\d\d(?::\d\d)?(?:[.,]\d+)?(?:\s?{HALF})?|\d\d?\s?{HALF})"
ZONE = rf"(?:(?: ?(?:utc|gmt)| )?[+-]\d\d?(?::?\d\d)?|\s[+-]\d\d:\d\d|\s?(?:{'|'.join(ZONES)}))"
STAMP = re.compile(
    rf"(?P<date>{DATE})(?:(?:[T_:]|{GAP})(?P<clock>{CLOCK})(?P<zone>{ZONE})?)?"
    rf"|(?P<clock_first>{CLOCK})(?P<zone_first>{ZONE})?(?:{GAP}(?P<date_last>{DATE}))?",
    re.IGNORECASE,
)


class StampError(InputError):
    """The caller knows where the entry stands."""

    def __init__(self, index: int, message: str) -> None:
        super().__init__(message)
        self.index = index


def _day(text: str, order: str) -> int:
    """`order` counts only where the date itself leaves it open."""
    fields = re.findall(r"\d+", text)
    if named := re.search(MONTH, text, re.IGNORECASE):
        fields.insert(1, str(MONTHS.index(named[0][:3].lower()) + 1))
        order = "ymd" if order == "ymd" else "dmy"
    if len(fields[0]) == 4:
        order = "ymd"
    year, month, day = (int(fields[order.index(letter)]) for letter in "ymd")
    if len(fields[order.index("y")]) <= 2:
        year += 2000 if year < 69 else 1900  # as POSIX has it
    return date(year, month, day).toordinal()


def _time_of_day(text: str) -> float:
    fields = [float(field.replace(",", ".")) for field in re.findall(r"\d+(?:[.,]\d+)?", text)]
    if len(fields) == 2 and re.search(r"[.,]\d", text):  # a stopwatch's minutes and seconds
        return 60 * fields[0] + fields[1]
    hours, minutes, seconds = [*fields, 0, 0][:3]
    half = re.search("[ap]", text.lower())
    if minutes >= 60 or seconds >= 61 or (half and hours > 12):
        raise ValueError(text)
    if half:
        hours = hours % 12 + (12 if half[0] == "p" else 0)
    return 3600 * hours + 60 * minutes + seconds


def _offset(zone: str) -> float:
    if found := re.search(r"([+-])(\d\d?):?(\d\d)?$", zone):
        return (3600 * int(found[2]) + 60 * int(found[3] or 0)) * (-1 if found[1] == "-" else 1)
    return 3600 * ZONES[zone.strip().lower()]


def _each(texts: Sequence[str], read: Callable[[str], float], what: str) -> Array:
    """0 where a text is empty."""
    numbers, known = np.zeros(len(texts)), cache(read)
    for index, text in enumerate(texts):
        try:
            numbers[index] = known(text) if text else 0
        except (ValueError, OverflowError):
            raise StampError(index, f"{quoted(text)} is not {what}. Correct it.") from None
    return numbers


def _possible_orders(dates: Sequence[str]) -> list[str]:
    distinct = dict.fromkeys(dates)
    orders = ["dmy"] if all("." in text for text in distinct) else ["dmy", "mdy"]
    fields = [re.findall(r"\d+", text) for text in distinct]
    # A year of two digits comes last, unless it would then change more often than the day.
    if all(len(each[-1]) <= 2 for each in fields) and len({f[0] for f in fields}) < len({f[-1] for f in fields}):
        orders.append("ymd")
    return orders


def _days(dates: Sequence[str], order: str | None) -> Array:
    readings: dict[str, Array] = {}
    failures = []
    for each in [order] if order else _possible_orders(dates):
        try:
            what = f'a date in the order "{order}"' if order else "a date like the others"
            days = _each(dates, lambda text, each=each: _day(text, each), what)  # type: ignore[misc]
            readings[each] = days - days[0]
        except StampError as failure:
            failures.append(failure)
    if not readings:
        raise max(failures, key=lambda failure: failure.index)
    first, *others = readings.values()
    for other in others:
        if len(differing := np.flatnonzero(other != first)):
            keys = " or ".join(f'date_order = "{each}"' for each in readings)
            cause = f"{quoted(dates[differing[0]])} is ambiguous: the dates do not tell the day from the month"
            raise StampError(int(differing[0]), f"{cause}. Give their order with {keys}.")
    return first


def _past_midnight(times: Array, texts: Sequence[str]) -> Array:
    """A step of half a day or more against the run of the rows passes midnight."""
    steps = np.diff(times)
    backwards = (steps < 0).sum() > (steps > 0).sum() and ((steps > -DAY / 2) & (steps < 0)).any()
    direction = -1 if backwards else 1
    midnights = (direction * steps <= -DAY / 2) & (times.max() <= DAY)
    if len(slips := np.flatnonzero((direction * steps < 0) & ~midnights)):
        cause = f"{quoted(texts[slips[0] + 1])} follows {quoted(texts[slips[0]])}, and may be on the same day or not"
        raise StampError(int(slips[0]) + 1, f"{cause}. Add the dates, or put the times in order.")
    return np.asarray(times + direction * DAY * np.r_[0, np.cumsum(midnights)])


def seconds_of(texts: Sequence[str], order: str | None = None) -> Array:
    dates, clocks, zones = [], [], []
    for index, text in enumerate(texts):
        if not (found := STAMP.fullmatch(text)):
            raise StampError(index, f"{quoted(text)} is no date or clock time, as the other places are. Correct it.")
        dates.append(found["date"] or found["date_last"] or "")
        clocks.append(found["clock"] or found["clock_first"] or "")
        zones.append(found["zone"] or found["zone_first"] or "")
    for parts, name in ((dates, "date"), (zones, "time zone")):
        if any(parts) and not all(parts):
            index = parts.index("")
            raise StampError(index, f"{quoted(texts[index])} has no {name}, and other places have one. Add it.")
    times = _each(clocks, _time_of_day, "a clock time")
    times = times + DAY * _days(dates, order) if dates[0] else _past_midnight(times, texts)
    times -= _each(zones, _offset, "a time zone")
    return np.asarray(np.round(times - times.min(), 9))
