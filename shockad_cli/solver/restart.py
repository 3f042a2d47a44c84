"""Restart points: a run's state as JSON and arrays in one zip file. Reading one runs no code."""

import hashlib
import json
import zipfile
from dataclasses import is_dataclass
from pathlib import Path
from typing import Any

import numpy as np

from shockad_cli.case.case import Case
from shockad_cli.errors import InputError
from shockad_cli.results.atomic import replacing
from shockad_cli.shocks.fronts import Front
from shockad_cli.shocks.probes import ProbedShock
from shockad_cli.shocks.readout import Reading, Window
from shockad_cli.shocks.survey import Jump
from shockad_cli.shocks.tracks import Sighting, Track, Tracker
from shockad_cli.solver.forward import History
from shockad_cli.solver.frames import Frame
from shockad_cli.solver.marcher import Snapshot
from shockad_cli.solver.objectives import Integrals, Measured

FORMAT_VERSION = 1
SMALL = 64  # numbers in an array that goes into the JSON
RECORDS = (
    Frame,
    Front,
    History,
    Integrals,
    Jump,
    Measured,
    ProbedShock,
    Reading,
    Sighting,
    Snapshot,
    Track,
    Tracker,
    Window,
)


def _packed(value: Any, arrays: dict[str, Any], seen: dict[int, int]) -> Any:
    if isinstance(value, np.ndarray):
        if value.size <= SMALL:
            return {"numbers": value.ravel().tolist(), "shape": value.shape}
        arrays[name := f"array{len(arrays)}"] = value
        return {"array": name}
    if is_dataclass(value):
        if id(value) in seen:  # a track is shared by the tracker and the last sample's jumps
            return {"same": seen[id(value)]}
        number = seen[id(value)] = len(seen)
        return {"record": type(value).__name__, "number": number, "fields": _packed(vars(value), arrays, seen)}
    if isinstance(value, dict):
        return {"table": {key: _packed(entry, arrays, seen) for key, entry in value.items()}}
    if isinstance(value, list | tuple):
        return [_packed(entry, arrays, seen) for entry in value]
    return value.item() if isinstance(value, np.generic) else value


def _unpacked(value: Any, arrays: Any, seen: dict[int, Any]) -> Any:
    match value:
        case {"numbers": numbers, "shape": shape}:
            return np.array(numbers, float).reshape(shape)
        case {"array": name}:
            return arrays[name]
        case {"same": number}:
            return seen[number]
        case {"record": name, "number": number, "fields": fields}:
            seen[number] = {kind.__name__: kind for kind in RECORDS}[name](**_unpacked(fields, arrays, seen))
            return seen[number]
        case {"table": table}:
            return {key: _unpacked(entry, arrays, seen) for key, entry in table.items()}
        case list():
            return [_unpacked(entry, arrays, seen) for entry in value]
    return value


def _owner(case: Case) -> str:
    return hashlib.sha256(case.identity.encode()).hexdigest()


def save_restart(path: Path, case: Case, state: dict[str, Any]) -> None:
    arrays: dict[str, Any] = {}
    head = {"format_version": FORMAT_VERSION, "case": _owner(case), "state": _packed(state, arrays, {})}
    with replacing(path) as draft, draft.open("wb") as file:
        np.savez(file, head=np.frombuffer(json.dumps(head).encode(), np.uint8), **arrays)


def load_restart(path: Path, case: Case) -> dict[str, Any] | None:
    afresh = "Delete it, or run without --resume, to start afresh."
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as arrays:
            head = json.loads(arrays["head"].tobytes())
            version, owner = head["format_version"], head["case"]
            usable = version == FORMAT_VERSION and owner == _owner(case)
            state = _unpacked(head["state"], arrays, {}) if usable else None
    except FileNotFoundError:
        return None
    except (OSError, ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile) as error:
        raise InputError(f"{path} is damaged, or is not a restart point. {afresh}") from error
    if version != FORMAT_VERSION:
        raise InputError(
            f"{path} has the format version {version}, and this shockad reads {FORMAT_VERSION}. Upgrade shockad."
        )
    if state is None:
        raise InputError(
            f"{path} is the restart point of a different case. Give the same case and --set options. {afresh}"
        )
    return dict(state)
