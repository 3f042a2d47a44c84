"""Reads restart points of format version 2, which had one layout for a line and another for a plane.

An adjoint that was under way starts again from the end of the run, since its sums were laid out as its kernels were.
"""

from typing import Any

import numpy as np

from shockad_cli.results.restart_layout import Record

RENAMED = {"cut": "location", "room": "clearance"}


def _renamed(value: Any) -> Any:
    if isinstance(value, list):
        return list(map(_renamed, value))
    if not isinstance(value, dict):
        return value
    is_ours = value.keys() >= {"face", "half", "cut"} or value.keys() >= {"track", "reading", "room"}
    return {RENAMED.get(key, key) if is_ours else key: _renamed(entry) for key, entry in value.items()}


def _summed(samples: list[Record], times: list[float]) -> Record:
    """A plane kept each sample of its integrals over time. Those at the end were not kept, and are worked out again."""
    spans = np.convolve(np.diff(times), [0.5, 0.5]) if times[1:] else [0.0]
    totals = {
        name: {key: sum(span * sample[name][key] for span, sample in zip(spans, samples, strict=True)) for key in last}
        for name, last in (samples[-1] if samples else {}).items()
    }
    empty: Record = {"slopes": {}, "passages": {}, "crossings": []}
    return empty | {"time": times[-1] if times else 0.0, "latest": samples[-1] if samples else {}, "totals": totals}


def _flow(old: Record) -> Record:
    shape, watch, integrals = old["stepper"]["state"].shape, old.get("watch", {}), old["integrals"]
    settling = {
        "before": watch.get("settling"),
        "changes": [watch["change"]] if "change" in watch else [],
        "flow_changes": [],
    }
    if len(shape) == 4:
        settling = {key: watch[key] for key in settling}
        integrals = _summed(integrals, old["history"]["times"])
    cells = shape[-1] if len(shape) == 3 else [shape[-1], shape[-2]]
    return {
        "cells": cells,
        "stepper": old["stepper"],
        "history": old["history"],
        "integrals": integrals,
        "settling": settling,
    }


def from_version_2(old: Record) -> Record:
    old = _renamed(old)
    watch, flows = old["watch"], [each for each in (old, old["coarse"]) if each]
    if is_plane := "anderson" in watch:
        observer = {"columns": old["method"]}
    else:
        observer = {key: watch[key] for key in ("source_rate", "wave_speed", "sharp_at")} | {"method": old["method"]}
    return {
        "seconds": old["seconds"],
        "finished": watch["finished"],
        "flows": list(map(_flow, flows)),
        "mixing": [each["watch"]["anderson"] for each in flows] if is_plane else [],
        "observer": observer,
        "adjoints": [],
    }
