"""Writes the tables of a case as TOML that reads back with its entries in the same order."""

from collections.abc import Mapping
from itertools import pairwise
from typing import Any

import tomli
import tomli_w

ORDERED = "objectives"  # the one table whose order counts and whose entries are of both kinds, plain and tables


def _key(name: str) -> str:
    return tomli_w.dumps({name: 0}).removesuffix(" = 0\n")


def _inline(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{_key(name)} = {_inline(entry)}" for name, entry in value.items()) + " }"
    if isinstance(value, list):
        return "[" + ", ".join(map(_inline, value)) + "]"
    return tomli_w.dumps({"value": value}).removeprefix("value = ").removesuffix("\n")


def as_toml(tables: Mapping[str, Any]) -> str:
    """tomli_w puts plain values before tables. Where that would change the order, the tables are written inline."""
    filled = {name: table for name, table in tables.items() if table != {}}
    entries = filled.get(ORDERED, {})
    if not any(isinstance(one, dict) and not isinstance(other, dict) for one, other in pairwise(entries.values())):
        return tomli_w.dumps(filled)
    names = list(filled)
    after = {name: filled[name] for name in names[names.index(ORDERED) + 1 :] if isinstance(filled[name], dict)}
    before = {name: table for name, table in filled.items() if name != ORDERED and name not in after}
    lines = "".join(f"{_key(name)} = {_inline(entry)}\n" for name, entry in entries.items())
    return "\n".join((tomli_w.dumps(before), f"[{ORDERED}]\n{lines}", tomli_w.dumps(after)))


def regrouped(text: str) -> str:
    """The text as tomli_w alone writes it."""
    return tomli_w.dumps(tomli.loads(text))
