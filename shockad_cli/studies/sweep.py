"""A case run over the product of some lists, in a folder that any number of shards may share."""

import hashlib
import json
import math
import os
import re
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain, islice, product
from pathlib import Path
from typing import Any

from shockad_cli.case.airfoil import with_airfoil_defaults
from shockad_cli.case.case import Case
from shockad_cli.case.load import case_from_text
from shockad_cli.case.models import validated
from shockad_cli.errors import ComputationError, InputError, Interrupted, ShockadError
from shockad_cli.parallel.pool import Pool
from shockad_cli.reading import limits
from shockad_cli.reading.keys import CaseError, fold, quoted
from shockad_cli.reading.paths import find_file
from shockad_cli.reading.settings import USERS_NAMES, apply_setting, apply_settings
from shockad_cli.reading.text import read_text
from shockad_cli.reading.toml_text import parse_toml
from shockad_cli.reading.toml_writer import regrouped
from shockad_cli.results.atomic import check_writable, replacing
from shockad_cli.results.result import Result, check_replaceable, read_result
from shockad_cli.results.sheets import as_csv
from shockad_cli.results.summary import BULKY
from shockad_cli.studies.lists import parse_list
from shockad_cli.studies.rows import RowFolder, SummaryRow

COUNTS = (("grid", "cells"), ("time", "steps"))  # keys whose ranges are rounded
PENDING: SummaryRow = {"status": "pending", "numbers": {}, "seconds": None, "message": "not run yet"}
SUMMARY_SHARE = 0.02  # of the time, at most, goes into keeping the summary up to date
SHARD_PAUSE = 60.0  # seconds between a shard's summaries, at least: a thousand others may be writing theirs
REWRITES = 3  # of a summary that others keep adding to, before it is left to them


@dataclass(frozen=True)
class Task:
    text: str
    source: Path
    settings: dict[str, Any]
    varied: dict[str, Any]
    result: Path
    threads: int | None


def _column(table: str, name: str) -> str:
    """A user's name, dotted if the summary has a column of its own by that name."""
    return f"{table}.{name}" if re.fullmatch(r"run|status|seconds|message|shock_\d+", name) else name


def _columns(summary: Mapping[str, Any]) -> dict[str, Any]:
    numbers: dict[str, Any] = {}
    entries = [
        (_column("objectives", name), each["value"], each["gradient"]) for name, each in summary["objectives"].items()
    ]
    entries += [(f"shock_{rank}", each["position"], each["tangent"]) for rank, each in enumerate(summary["shocks"])]
    for name, value, derivatives in entries:
        numbers |= {name: value, **{f"d_{name}/d_{parameter}": rate for parameter, rate in derivatives.items()}}
    return {
        "status": summary["status"],
        "numbers": numbers,
        "seconds": summary["seconds"],
        "message": " ".join(summary["warnings"]),
    }


def _stored(path: Path, case: Case) -> Result | None:
    with suppress(InputError):
        result = read_result(path, skip=BULKY)
        if (
            result.attrs["kind"] == "run"
            and result.attrs["case"] in (case.toml, regrouped(case.toml))  # the latter as version 0.1.0 stored it
            and list(result.summary()["objectives"]) == list(case.objectives.formulas)
        ):
            return result
    return None


def _one_run(task: Task) -> dict[str, Any]:
    check_replaceable(task.result)
    try:
        case = case_from_text(task.text, task.source.name, task.source.parent, task.settings | task.varied, task.varied)
        if stored := _stored(task.result, case):
            return _columns(stored.summary()) | {"kept": True}
        from shockad_cli.solver.solve import solve_to_file

        return _columns(solve_to_file(case, task.result, task.threads, resume="if it fits").result.summary())
    except Interrupted as error:
        raise Interrupted("interrupted. Run the sweep again to go on.", error.signal_number) from error
    except ShockadError:
        if task.result.exists():  # it belongs to other values
            task.result.replace(task.result.with_name(f"stale-{task.result.name}"))
        raise


def parse_shard(text: str | None) -> tuple[int, int]:
    index, _, count = (text or "0/1").partition("/")
    if not (
        index.strip().isdecimal() and count.strip().isdecimal() and len(index + count) < 20 and int(index) < int(count)
    ):
        raise InputError(f"--shard {quoted(text)}: write I/N, with I from 0 to N − 1, as in --shard 0/4.")
    return int(index), int(count)


class Sweep:
    def __init__(self, source: Path, settings: Mapping[str, Any], varied: Sequence[str], folder: Path) -> None:
        self.source, self.settings, self.folder = source, dict(settings), folder
        self.lists: dict[str, list[Any]] = {}
        self.text, places = read_text(source), []
        data = self._data({})
        for text in varied:
            key, equals, entries = (part.strip() for part in text.partition("="))
            if not (key and equals):
                raise InputError(f"--vary {quoted(text)}: write KEY=LIST, as in --vary p_left=1,2,4.")
            place = apply_setting(data, key, 0, "--vary")
            table = fold(str(place[0]))
            places.append((table, *(part if table in USERS_NAMES else fold(str(part)) for part in place[1:])))
            if places[-1] in places[:-1]:
                raise InputError(f"--vary {key} is given twice. Put all its values in one list.")
            self.lists[key] = parse_list(f"--vary {key}", entries, whole=places[-1] in COUNTS)
        self.count = math.prod(map(len, self.lists.values()))
        if self.count > limits.SWEEP_RUNS:
            raise InputError(
                f"{self.count} runs are over the limit of {limits.SWEEP_RUNS} for one sweep. Shorten the lists."
            )
        case = case_from_text(self.text, str(source), source.parent, settings)
        for key, values in self.lists.items():
            self._check_key(key, values)
        origin = json.dumps([regrouped(case.toml), self._data({})], default=str, sort_keys=True)
        self._origin = hashlib.sha256(origin.encode())
        self._row_folder = RowFolder(folder / ".rows")
        self._summary_is_old, self._summary_due = True, 0.0
        self._files: dict[str, str] = {}  # the digest of each file that a varied value names
        named = (values for key, values in self.lists.items() if fold(key).endswith((".file", ".airfoil")))
        for name in map(str, chain(*named)):
            with suppress(InputError, OSError):
                self._files[name] = hashlib.sha256(find_file(source.parent, name).read_bytes()).hexdigest()

    def _data(self, settings: Mapping[str, Any]) -> dict[str, Any]:
        data = parse_toml(self.text, str(self.source))
        apply_settings(data, {**self.settings, **settings}, settings)
        return data

    def _check_key(self, key: str, values: list[Any]) -> None:
        """A bad value fails its own run. A key for which every value is bad is a slip."""
        for value in values[:20]:
            try:
                validated(with_airfoil_defaults(self._data({key: value})))
                return
            except CaseError as error:
                failure = error
        raise InputError(f"--vary {key}: {failure}")

    def combinations(self) -> Iterator[tuple[int, dict[str, Any]]]:
        return enumerate(dict(zip(self.lists, values, strict=True)) for values in product(*self.lists.values()))

    def result_path(self, run: int) -> Path:
        return self.folder / f"run-{run:04}.h5"

    def _stamp(self, settings: Mapping[str, Any]) -> str:
        files = [self._files.get(str(value)) for value in settings.values()]
        digest = self._origin.copy()
        digest.update(json.dumps([settings, files], default=str).encode())
        return digest.hexdigest()

    def leftovers(self) -> list[Path]:
        """Results of a longer sweep in the same folder."""
        numbered = (path for path in self.folder.glob("run-*.h5") if path.stem[4:].isdecimal())
        return sorted(path for path in numbered if int(path.stem[4:]) >= self.count)

    def rows(self) -> list[SummaryRow]:
        """What any shard has noted of each run, unless that was for another case or its result is gone."""
        names, rows = [_column("parameters", key) for key in self.lists], []
        noted, files = self._row_folder.by_run(), set(os.listdir(self.folder))
        for run, settings in self.combinations():
            stamp, has_result = self._stamp(settings), self.result_path(run).name in files
            valid = (
                row
                for row in noted.get(run, ())
                if row["stamp"] == stamp and (has_result or row["status"] != "complete")
            )
            row = min(valid, key=lambda row: row["status"] != "complete", default=PENDING)
            rows.append({"run": run, "varied": dict(zip(names, settings.values(), strict=True)), **row})
        return rows

    def _save_summary(self, rows: list[SummaryRow]) -> None:
        names = dict.fromkeys(name for row in rows for name in row["numbers"])
        lines = [
            [
                row["run"],
                row["status"],
                *row["varied"].values(),
                *map(row["numbers"].get, names),
                row["seconds"],
                row["message"],
            ]
            for row in rows
        ]
        with replacing(self.folder / "summary.csv") as draft:
            draft.write_bytes(
                as_csv([["run", "status", *rows[0]["varied"], *names, "seconds", "message"], *lines]).encode()
            )
        self._row_folder.save_index()

    def write_summary(self) -> list[SummaryRow]:
        """Until what was written is still true: a shard that ends at the same moment cannot leave an older summary."""
        rows, writes = self.rows(), 0
        while True:
            self._save_summary(rows)
            written, rows, writes = rows, self.rows(), writes + 1
            others_will_write = writes >= REWRITES and any(row["status"] == "pending" for row in rows)
            if others_will_write or json.dumps(rows, default=str) == json.dumps(written, default=str):
                return rows

    def _refresh_summary(self, pause: float) -> None:
        """For a sweep that is killed, as MPI does to all ranks when one dies."""
        if self._summary_is_old and (began := time.monotonic()) >= self._summary_due:
            with suppress(ComputationError):  # space may come free before the end
                self.write_summary()
            self._summary_is_old = False
            self._summary_due = began + max((time.monotonic() - began) / SUMMARY_SHARE, pause)

    def run(self, pool: Pool, shard: tuple[int, int], progress: Callable[[float], None]) -> dict[int, dict[str, Any]]:
        """Does what is missing of this shard's runs, and returns their rows by number."""
        summary = self.folder / "summary.csv"
        check_writable(summary)
        check_writable(self._row_folder.index)
        if summary.exists() and not re.match(rb"\W*(run\W+status\W|$)", summary.read_bytes()):
            raise InputError(
                f"{summary} is not the summary of a sweep. It will not be overwritten: choose another folder with -o."
            )
        mine, rows = list(islice(self.combinations(), shard[0], None, shard[1])), {}
        tasks = (
            Task(self.text, self.source, self.settings, varied, self.result_path(run), pool.threads)
            for run, varied in mine
        )
        pause = SHARD_PAUSE if shard[1] > 1 else 0.0
        self._summary_due = time.monotonic() + pause
        for rank, answer in pool.each(_one_run, tasks, lambda: self._refresh_summary(pause)):
            run, varied = mine[rank]
            if isinstance(answer, ShockadError):
                status = "interrupted" if isinstance(answer, Interrupted) else "failed"
                answer = {"status": status, "numbers": {}, "seconds": None, "message": str(answer)}
            rows[run] = answer
            self._row_folder.add(run, {**answer, "kept": None, "stamp": self._stamp(varied)})
            self._summary_is_old = True
            progress(len(rows) / len(mine))
        return rows
