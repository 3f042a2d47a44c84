"""Turns a restart point of format version 1 into the records of today's layout."""

from typing import Any

import numpy as np

from shockad_cli.results.frames import Frames
from shockad_cli.results.restart_layout import RECORDS, Record


def _as(kind: str, old: Record, /, **changed: Any) -> Record:
    return {key: (old | changed)[key] for key in RECORDS[kind]}


def _stepper(old: Record) -> Record:
    return _as("stepper", old, displaced=[twin["state"] for twin in old["twins"]])


def _integrals(old: Record) -> Record:
    sums = {part: {name: _as("measured", each) for name, each in old[part].items()} for part in ("latest", "totals")}
    return _as("integrals", old, **sums, slopes=old.get("slopes", {}))


def _points(old: Record) -> list[Record]:
    return [_as("point", point) for point in old["sightings"]]


def _window(old: Record) -> Record:
    return _as("window", old)


def _stage(track: Record) -> str:
    if track["confirmed"]:
        return "jump"
    if track["entered"] is not None and not track["broken"]:
        return "entering narrow" if track["born_sharp"] else "entering wide"
    return "candidate" if track["born_sharp"] or track["broken"] else "mixed" if track.get("blended") else "smooth"


def _track(old: Record) -> Record:
    life = {"stage": _stage(old), "formed_later": old["broken"], "hidden_for": old["coasted"]}
    return _as(
        "track", old, **life, front=_as("front", old["front"]), first_step=old["entered"] or 0, points=_points(old)
    )


def _method(tracker: Record | None, jumps: list[Record], probed: list[Record]) -> Record:
    if tracker is None:
        return {}
    numbers = [track["number"] for track in tracker["alive"]]

    def jump(old: Record) -> Record:
        reading = old["reading"]
        reading = _as("reading", reading, window=_window(reading["window"]), spread=reading["doubt"])
        return _as("jump", old, track=numbers.index(old["track"]["number"]), reading=reading)

    tracks = {part: list(map(_track, tracker[part])) for part in ("alive", "ended")}
    shocks = [_as("probed", old, points=_points(old), obstacle=old["trouble"]) for old in probed]
    return _as("tracker", tracker, **tracks, jumps=list(map(jump, jumps))) | {"probed": shocks}


def migrated(old: Record, frames: Frames) -> Record:
    forward, history = old["forward"], old["forward"]["history"]
    for frame in history["frames"]:
        frames.append(frame["time"], np.concatenate([frame["solution"][None], frame["tangent"], frame["raw"]]))
    coarse, windows = forward["companion"], [list(map(_window, sample)) for sample in history["windows"]]
    absorbed = {"absorbed_at": history["grown_at"], "absorbed_slopes": history["grown_slopes"]}
    return {
        "seconds": old["seconds"],
        "stepper": _stepper(forward["marcher"]),
        "history": _as("history", history, **absorbed, windows=windows),
        "method": _method(forward["tracks"][0], forward["tracks"][1], history["probed"]),
        "integrals": _integrals(history["integrals"]),
        "coarse": coarse and {"stepper": _stepper(coarse[0]), "integrals": _integrals(coarse[1])},
        "reverse": old["reverse"] and {"at": old["reverse"][0], "sums": old["reverse"][1]},
    }
