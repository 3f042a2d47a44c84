"""Turns a restart point of format version 1 into the records of today's layout."""

from typing import Any

from shockad_cli.results.frames import Frames
from shockad_cli.results.restart_layout import RECORDS, Record


def _as(kind: str, old: Record, /, **changed: Any) -> Record:
    return {key: (old | changed)[key] for key in RECORDS[kind]}


def _stepper(old: Record) -> Record:
    return _as("stepper", old, displaced=[twin["state"] for twin in old["twins"]], traces=[])


def _integrals(old: Record) -> Record:
    sums = {
        part: {
            name: _as("measured", each, scale=abs(each["value"]), at_end=0, value_error=0)
            for name, each in old[part].items()
        }
        for part in ("latest", "totals")
    }
    return _as("integrals", old, **sums, slopes=old.get("slopes", {}), passages={}, crossings=[])


def _points(old: Record) -> list[Record]:
    return [_as("point", point, position_error=point["half_width"]) for point in old["sightings"]]


def _window(old: Record) -> Record:
    left, right = (old["lines"] @ [1, old["cut"]]).T
    return _as("window", old, location=old["cut"], translation=left - right)


def _stage(track: Record) -> str:
    if track["confirmed"]:
        return "jump"
    if track["entered"] is not None and not track["broken"]:
        return "entering narrow" if track["born_sharp"] else "entering wide"
    return "candidate" if track["born_sharp"] or track["broken"] else "mixed" if track.get("blended") else "smooth"


def _track(old: Record) -> Record:
    life = {"stage": _stage(old), "formed_later": old["broken"], "hidden_for": old["coasted"]}
    return _as(
        "track",
        old,
        **life,
        comparison=None,
        front=_as("front", old["front"], compression=old["front"]["closing"] / old["front"]["width"]),
        first_step=old["entered"] or 0,
        points=_points(old),
    )


def _method(tracker: Record | None, jumps: list[Record], probed: list[Record]) -> Record:
    if tracker is None:
        return {}
    numbers = [track["number"] for track in tracker["alive"]]

    def jump(old: Record) -> Record:
        reading = old["reading"]
        errors = {
            "misfit": 0,
            "kinked": False,
            "position_spread": 0,
            "spread": reading["doubt"],
            "disagreement": 0 * reading["doubt"],
        }
        reading = _as("reading", reading, window=_window(reading["window"]), **errors)
        return _as(
            "jump",
            old,
            clearance=old["room"],
            track=numbers.index(old["track"]["number"]),
            reading=reading,
            coarse=None,
        )

    tracks = {part: list(map(_track, tracker[part])) for part in ("alive", "ended")}
    shocks = [_as("probed", old, points=_points(old), obstacle=old["trouble"]) for old in probed]
    return _as("tracker", tracker, **tracks, count=max(numbers, default=0) + 1, jumps=list(map(jump, jumps))) | {
        "probed": shocks
    }


def from_version_1(old: Record, frames: Frames) -> Record:
    forward, history = old["forward"], old["forward"]["history"]
    for frame in history["frames"]:
        frames.append(frame["time"], frame["solution"], frame["tangent"], frame["raw"])
    coarse, windows = forward["companion"], [list(map(_window, sample)) for sample in history["windows"]]
    absorbed = {"absorbed_at": history["grown_at"], "absorbed_slopes": history["grown_slopes"]}
    empty: Record = {key: [] for key in RECORDS["history"]}
    return {
        "seconds": old["seconds"],
        "stepper": _stepper(forward["marcher"]),
        "history": _as("history", history, **absorbed, windows=windows),
        "watch": history | {"sharp_at": 0},
        "method": _method(forward["tracks"][0], forward["tracks"][1], history["probed"]),
        "integrals": _integrals(history["integrals"]),
        "coarse": coarse
        and {
            "stepper": _stepper(coarse[0]),
            "history": _as("history", empty, absorbed_at=-1, absorbed_slopes=None),
            "integrals": _integrals(coarse[1]),
        },
    }
