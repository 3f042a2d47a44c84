"""Loads a case from a file or a mapping, and makes changed copies of one."""

import copy
import os
from collections.abc import Collection, Mapping, Sequence
from datetime import date, time
from numbers import Integral, Real
from pathlib import Path
from typing import Any

import numpy as np

from shockad_cli.case.build import checked_case
from shockad_cli.case.case import Case
from shockad_cli.case.memory import WHOLE, Share
from shockad_cli.errors import InputError
from shockad_cli.reading.keys import CaseError, Key, fold, quoted
from shockad_cli.reading.settings import apply_setting, apply_settings
from shockad_cli.reading.text import read_text
from shockad_cli.reading.toml_text import line_of, parse_toml

DEEPEST = 12  # levels of tables and lists: far more than a case has


def plain(value: Any, key: Key = ()) -> Any:
    """A copy in the types that TOML gives, from any mappings, sequences, arrays and numbers."""
    if len(key) > DEEPEST:
        raise CaseError(key[:2], "this is nested too deeply, or contains itself. Simplify it.")
    if hasattr(value, "__array__"):
        array = np.asanyarray(value)
        if array.dtype.kind == "M":  # dates in nanoseconds would become integers
            array = array.astype("datetime64[us]")
        value = array.tolist()  # a masked entry becomes None, which is refused later
    if value is None or isinstance(value, bool | date | time):
        return value
    if isinstance(value, str | os.PathLike):
        return os.fsdecode(value)
    if isinstance(value, Real):
        return int(value) if isinstance(value, Integral) else float(value)
    if isinstance(value, Mapping):
        for name in value:
            if not isinstance(name, str):
                raise CaseError(key, f"the key {quoted(name)} is not text. Put it in quotes.")
        return {plain(name): plain(entry, (*key, name)) for name, entry in value.items()}
    if isinstance(value, Sequence) and not isinstance(value, bytes | bytearray):
        return [plain(entry, (*key, index)) for index, entry in enumerate(value)]
    raise CaseError(key, f"expected a number, text, a list or a mapping, but got {quoted(value)}.")


def _overlap(a: Key, b: Key) -> bool:
    return bool(a and b) and all(fold(str(x)) == fold(str(y)) for x, y in zip(a, b, strict=False))


def case_from_text(
    text: str,
    name: str,
    folder: Path,
    settings: Mapping[str, Any] | None = None,
    varied: Collection[str] = (),
    share: Share = WHOLE,
) -> Case:
    """`varied` are the settings that a sweep makes."""
    data = parse_toml(text, name)
    changed = apply_settings(data, settings or {}, varied)
    try:
        return checked_case(data, folder, share=share)
    except CaseError as error:
        setting = next((text for text, key in changed.items() if _overlap(key, error.key)), None)
        line = line_of(text, error.key)
        place = f", {setting}" if setting else f", line {line}" if line else ""
        raise InputError(f"{name}{place}: {error}") from error


def case_from_file(
    path: str | os.PathLike[str], settings: Mapping[str, Any] | None = None, share: Share = WHOLE
) -> Case:
    return case_from_text(read_text(Path(path)), str(path), Path(path).parent, settings, share=share)


def case_from_mapping(tables: Mapping[str, Any], settings: Mapping[str, Any] | None = None) -> Case:
    """Its CSV files are sought from the working folder."""
    data = plain(tables)
    apply_settings(data, settings or {})
    return checked_case(data, Path())


def changed(case: Case, settings: Mapping[str, Any], without: tuple[str, ...] = ()) -> Case:
    data = {name: table for name, table in case.tables.items() if name not in without}
    # Copying a long table number by number would take longer than a run.
    columns = [table[key] for table in data.get("tables", {}).values() for key in ("at", "values") if key in table]
    points = {id(column): list(column) for column in columns}
    data = copy.deepcopy(data, points)
    for key, value in settings.items():
        apply_setting(data, key, value)
    return checked_case(data, Path(), case.notes)
