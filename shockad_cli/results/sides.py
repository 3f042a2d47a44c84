"""The stretches of a side that have one condition each, from a result in two dimensions."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from shockad_cli.ad.arrays import Array
from shockad_cli.schemes.boundaries import SIDES


@dataclass(frozen=True)
class Stretch:
    nodes: slice  # along the side
    condition: str


def _condition(entry: Any) -> str:
    from_table = {} if isinstance(entry, str) else {key.lower(): value for key, value in entry.items()}
    if "discharge" in from_table:
        return "discharge"
    kind = entry if isinstance(entry, str) else from_table.get("kind", "imposed").lower()
    return "wall" if kind in ("symmetry", "axis") else str(kind)


def stretches(arrays: Mapping[str, Array], boundary: Mapping[str, Any], side: str) -> list[Stretch]:
    entry = boundary[side]
    if not isinstance(entry, list):
        return [Stretch(slice(None), _condition(entry))]
    if "side_segment" not in arrays:
        return [Stretch(slice(None), _condition(entry[0]) if len(entry) == 1 else "in segments")]
    rows, columns = np.subtract(arrays["node_x"].shape, 1)
    ranks = np.split(arrays["side_segment"], np.cumsum([rows, rows, columns]))[SIDES.index(side)]
    starts = np.flatnonzero(np.diff(ranks, prepend=-1))
    return [
        Stretch(slice(start, end + 1), _condition(entry[ranks[start]]))
        for start, end in zip(starts, [*starts[1:], len(ranks)], strict=True)
    ]
