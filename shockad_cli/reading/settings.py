"""Changes to a case by dotted key, as `--set` makes them."""

import re
from collections.abc import Collection, Mapping
from typing import Any

import tomli

from shockad_cli.errors import InputError
from shockad_cli.reading.keys import Key, fold, matching, quoted, suggestion

# Tables whose keys keep their letter case.
USERS_NAMES = ("parameters", "tables", "objectives", "bounds", "epsilon", "gauges", "uncertainty")
RIVALS = {"cfl": "steps", "steps": "cfl"}


def parse_value(text: str) -> Any:
    """TOML, or else a bare word."""
    try:
        return tomli.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        return text.strip()


def parse_setting(text: str) -> tuple[str, Any]:
    key, equals, value = text.partition("=")
    if not equals or not key.strip():
        raise InputError(f"--set {quoted(text)}: write KEY=VALUE, as in --set grid.cells=4000.")
    return key.strip(), parse_value(value)


def _table(data: dict[str, Any], name: str) -> dict[str, Any]:
    found = data.get(matching(name, data) or name)
    return found if isinstance(found, dict) else {}


def full_key(data: dict[str, Any], text: str) -> Key:
    key: Key = tuple(
        int(part) if re.fullmatch(r"-?[0-9]{1,9}", part) else part for part in re.findall(r"[^.\[\]]+", text)
    )
    parameters = _table(data, "parameters")
    if len(key) == 1 and key[0] in parameters:
        return ("parameters", *key)
    if len(key) == 2 and key[0] in _table(data, "tables") and isinstance(key[1], int):
        return ("tables", key[0], "values", key[1])
    return key


def apply_setting(data: dict[str, Any], text: str, value: Any, option: str = "--set") -> Key:
    """Change `data` in place, and return the key that changed."""
    key = full_key(data, text)
    if not key or (len(key) == 1 and not isinstance(value, dict | list) and fold(text) != "title"):
        hint = suggestion(text, _table(data, "parameters"))
        raise InputError(
            f"{option} {text}: there is no such parameter. {hint} Other keys are dotted, as in grid.cells."
        )
    place: Any = data
    for depth, part in enumerate(key):
        if isinstance(place, list) and isinstance(part, int) and -len(place) <= part < len(place):
            name: str | int = part
        elif isinstance(place, dict) and isinstance(part, str):
            keeps_case = depth > 0 and fold(str(key[depth - 1])) in USERS_NAMES
            name = part if keeps_case else matching(part, place) or part
        else:
            count = f"Its {len(place)} entries count from 0." if isinstance(place, list) else "Check the key."
            raise InputError(f"{option} {text}: '{key[depth - 1]}' has no entry {quoted(part)}. {count}")
        if depth == len(key) - 1:
            place[name] = value
        else:
            if isinstance(place, dict) and not isinstance(place.get(name), dict | list):
                place[name] = {}
            place = place[name]
    if len(key) == 2 and fold(str(key[0])) == "time" and (rival := RIVALS.get(fold(str(key[1])))):
        place.pop(matching(rival, place), None)
    return key


def apply_settings(data: dict[str, Any], settings: Mapping[str, Any], varied: Collection[str] = ()) -> dict[str, Key]:
    """Returns the key that each changed, by its option and its text. A new parameter must be used somewhere."""
    known, changed = set(_table(data, "parameters")), {}
    for text, value in settings.items():
        option = "--vary" if text in varied else "--set"
        changed[f"{option} {text}"] = apply_setting(data, text, value, option)
    for place, key in changed.items():
        new = len(key) == 2 and fold(str(key[0])) == "parameters" and key[1] not in known
        if new and re.findall(r"\w+", str(data)).count(str(key[1])) < 2:
            raise InputError(
                f"{place}: the case has no such parameter, and uses none. {suggestion(str(key[1]), known)}"
            )
    return changed
