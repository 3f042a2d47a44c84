"""The bounds of an optimisation or a fit."""

import math
from typing import Any

import numpy as np

from shockad_cli.ad.arrays import Array
from shockad_cli.case.models import FitTable, OptimizeTable
from shockad_cli.problem.parameters import Parameters
from shockad_cli.reading.keys import CaseError, Key, quoted


def _end(key: Key, entry: Any, parameters: Parameters) -> float:
    if isinstance(entry, str) and entry.strip().lstrip("+-").lower() != "inf":
        return parameters.fixed(key, entry)
    if type(entry) not in (int, float, str) or entry != entry or (type(entry) is int and abs(entry) > 1e300):
        raise CaseError(key, f"expected a number or inf, but got {quoted(entry)}.")
    return float(entry)


def build_bounds(owner: str, table: OptimizeTable | FitTable | None, parameters: Parameters) -> Array:
    """The lowest and the highest value of each direction. A bound on one value of a table overrides the table's."""
    ends = dict.fromkeys(parameters.directions, (-math.inf, math.inf))
    if table:
        parameters.whole((owner, "iterations"), table.iterations, 1)
        for name in sorted(table.bounds, key=lambda name: "[" in name):
            key = (owner, "bounds", name)
            low, high = (_end(key, entry, parameters) for entry in table.bounds[name])
            if low > high:
                raise CaseError(key, f"[{low:g}, {high:g}] does not ascend. Put the lower bound first.")
            ends |= {direction: (low, high) for direction in parameters.directions_of(key, name) if direction in ends}
    return np.array(list(ends.values())).reshape(-1, 2)
