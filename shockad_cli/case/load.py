"""Loads a case from a file, and makes changed copies of one."""

import copy
import os
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

from shockad_cli.case.case import Case, build_case
from shockad_cli.case.checks import checked
from shockad_cli.errors import InputError
from shockad_cli.reading.keys import CaseError, Key, fold
from shockad_cli.reading.settings import apply_setting, apply_settings
from shockad_cli.reading.text import read_text
from shockad_cli.reading.toml_text import line_of, parse_toml


def _overlap(a: Key, b: Key) -> bool:
    return bool(a and b) and all(fold(str(x)) == fold(str(y)) for x, y in zip(a, b, strict=False))


def case_from_text(
    text: str, name: str, folder: Path, settings: Mapping[str, Any] | None = None, varied: Collection[str] = ()
) -> Case:
    """`varied` are the settings that a sweep makes."""
    data = parse_toml(text, name)
    changed = apply_settings(data, settings or {}, varied)
    try:
        return checked(build_case(data, folder))
    except CaseError as error:
        setting = next((text for text, key in changed.items() if _overlap(key, error.key)), None)
        line = line_of(text, error.key)
        place = f", {setting}" if setting else f", line {line}" if line else ""
        raise InputError(f"{name}{place}: {error}") from error


def case_from_file(path: str | os.PathLike[str], settings: Mapping[str, Any] | None = None) -> Case:
    return case_from_text(read_text(Path(path)), str(path), Path(path).parent, settings)


def changed(case: Case, settings: Mapping[str, Any], without: tuple[str, ...] = ()) -> Case:
    data = {name: table for name, table in case.tables.items() if name not in without}
    # Copying a long table number by number would take longer than a run.
    points = {id(column): list(column) for table in data.get("tables", {}).values() for column in table.values()}
    data = copy.deepcopy(data, points)
    for key, value in settings.items():
        apply_setting(data, key, value)
    return checked(build_case(data, Path(), case.notes))
