"""The rows of a sweep's summary, in a folder that any number of shards share without locks.

A row's file is never changed: a newer row has a new name. So one listing tells what is new, and an index of the files
that any shard has read saves opening them again, which is what takes the time on shared storage.
"""

import json
import os
import re
import secrets
from collections import defaultdict
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Any

from shockad_cli.results.atomic import replacing

SummaryRow = dict[str, Any]
ROW_FILE = re.compile(r"([0-9]+)(\.[0-9a-f]+)?\.json")  # version 0.1.0 wrote only the run's number
ROW_KEYS = {"stamp", "status", "numbers", "seconds", "message"}


def _read(path: Path) -> Any:
    with suppress(OSError, ValueError):
        return json.loads(path.read_text(encoding="utf-8"))
    return None


def _write(path: Path, content: Any) -> None:
    with replacing(path) as draft:
        draft.write_text(json.dumps(content), encoding="utf-8")


def _is_row(content: Any) -> bool:
    return isinstance(content, dict) and content.keys() >= ROW_KEYS


class RowFolder:
    def __init__(self, folder: Path) -> None:
        self.folder, self.index = folder, folder / "index.json"
        self._known: dict[str, SummaryRow] = {}  # by the name of the file

    def _names(self) -> dict[int, list[str]]:
        names = defaultdict(list)
        for name in sorted(os.listdir(self.folder)):
            if match := ROW_FILE.fullmatch(name):
                names[int(match[1])].append(name)
        return names

    @cached_property
    def _older(self) -> dict[int, list[str]]:
        return self._names()

    def add(self, run: int, row: SummaryRow) -> None:
        """Only files that were there before go, so two shards that do the same run cannot remove each other's."""
        older, name = self._older.get(run, []), f"{run:04}.{secrets.token_hex(6)}.json"
        _write(self.folder / name, row)
        self._known[name] = row
        for each in older:
            with suppress(OSError):
                (self.folder / each).unlink()

    def by_run(self) -> dict[int, list[SummaryRow]]:
        """A run has several rows if shards have overlapped."""
        names = self._names()
        present = {name for each in names.values() for name in each}
        if present - self._known.keys() and isinstance(indexed := _read(self.index), dict):
            self._known |= {name: row for name, row in indexed.items() if _is_row(row)}
        for name in present - self._known.keys():
            if _is_row(row := _read(self.folder / name)):
                self._known[name] = row
        self._known = {name: row for name, row in self._known.items() if name in present}
        return {run: [self._known[name] for name in each if name in self._known] for run, each in names.items()}

    def save_index(self) -> None:
        """One that is old, lost or damaged costs only time."""
        _write(self.index, self._known)
