"""Restart points: a zip file of records as JSON, their long arrays, and the frames. Reading one runs no code."""

import hashlib
import json
import zipfile
from pathlib import Path
from typing import IO, Any

import numpy as np

from shockad_cli.ad.arrays import Array
from shockad_cli.errors import InputError
from shockad_cli.results.atomic import replacing
from shockad_cli.results.frames import Frames
from shockad_cli.results.restart_layout import FORMAT_VERSION, RECORDS, Record
from shockad_cli.results.restart_version_1 import from_version_1
from shockad_cli.results.restart_version_2 import from_version_2

__all__ = ["Record", "load_restart", "record_of", "save_restart", "without_states"]

SMALL = 64  # numbers in an array that goes into the JSON


def record_of(kind: str, source: object, /, **given: Any) -> Record:
    """A record of the layout. What is not `given` is the attribute of `source` with that name."""
    return {key: given[key] if key in given else getattr(source, key) for key in RECORDS[kind]}


def without_states(value: Any, key: str = "") -> Any:
    """A record whose arrays over the grid are empty."""
    if isinstance(value, dict):
        return {name: without_states(entry, name) for name, entry in value.items()}
    if isinstance(value, list):
        return [without_states(entry, key) for entry in value]
    return (
        np.zeros(0)
        if key in ("state", "displaced", "before", "ends", "residuals", "peaks") and value is not None
        else value
    )


def _packed(value: Any, arrays: dict[str, Array]) -> Any:
    if isinstance(value, np.ndarray):
        if value.size <= SMALL:
            return {"numbers": value.ravel().tolist(), "shape": value.shape}
        arrays[name := f"array{len(arrays)}"] = value
        return {"array": name}
    if isinstance(value, dict):
        return {"table": {key: _packed(entry, arrays) for key, entry in value.items()}}
    if isinstance(value, list | tuple):
        return [_packed(entry, arrays) for entry in value]
    return value.item() if isinstance(value, np.generic) else value


def _unpacked(value: Any, arrays: Any, seen: dict[int, Record]) -> Any:
    match value:
        case {"numbers": numbers, "shape": shape}:
            return np.array(numbers, float).reshape(shape)
        case {"array": name}:
            return arrays[name]
        case {"table": table}:
            return {key: _unpacked(entry, arrays, seen) for key, entry in table.items()}
        case {"record": _, "number": number, "fields": fields}:  # of version 1, which numbers and shares them
            return seen.setdefault(number, _unpacked(fields, arrays, seen) | {"number": number})
        case {"same": number}:
            return seen[number]
        case list():
            return [_unpacked(entry, arrays, seen) for entry in value]
    return value


def _owner(identity: str) -> str:
    return hashlib.sha256(identity.encode()).hexdigest()


def _write(file: IO[bytes], head: Record, arrays: dict[str, Array], frames: Frames) -> None:
    with zipfile.ZipFile(file, "w") as archive:

        def add(name: str, array: Array) -> None:
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.lib.format.write_array(member, array, allow_pickle=False)

        add("head", np.frombuffer(json.dumps(head).encode(), np.uint8))
        for name, array in arrays.items():
            add(name, array)
        for index in range(len(frames)):
            add(f"frame{index}", frames.read(index))


def save_restart(path: Path, identity: str, run: Record, frames: Frames) -> None:
    """`identity` is that of the case."""
    arrays: dict[str, Array] = {}
    head = {"format_version": FORMAT_VERSION, "case": _owner(identity), "frames": frames.times}
    with replacing(path) as draft, draft.open("wb") as file:
        _write(file, head | {"state": _packed(run, arrays)}, arrays, frames)


def load_restart(path: Path, identity: str, frames: Frames) -> Record | None:
    """The run's record, or None if there is no such file. The stored frames are added to `frames`."""
    afresh = "Delete it, or run without --resume, to start afresh."
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as arrays:
            head = json.loads(arrays["head"].tobytes())
            if (version := head["format_version"]) not in range(1, FORMAT_VERSION + 1):
                raise InputError(
                    f"{path} has the format version {version}, and this shockad reads {FORMAT_VERSION}. "
                    "Upgrade shockad."
                )
            if head["case"] != _owner(identity):
                raise InputError(
                    f"{path} is the restart point of a different case. Give the same case and --set options. {afresh}"
                )
            run = _unpacked(head["state"], arrays, {})
            if version == 1:
                run = from_version_1(run, frames)
            for index, time in enumerate(head.get("frames", ())):
                frames.append(time, arrays[f"frame{index}"])
            return dict(run) if version == FORMAT_VERSION else from_version_2(run)
    except FileNotFoundError:
        return None
    except InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile) as error:
        raise InputError(f"{path} is damaged, or is not a restart point. {afresh}") from error
