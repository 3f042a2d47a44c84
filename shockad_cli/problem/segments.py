"""Which segment of a side each of its faces belongs to."""

from collections.abc import Sequence

import numpy as np

from shockad_cli.ad.arrays import Array
from shockad_cli.grids.plane import PlaneGrid
from shockad_cli.schemes.boundaries import Side

PROBES = 15  # along each face


def segments_of_faces(grid: PlaneGrid, side: Side) -> Array:
    """The first that holds at a face's middle. One that is narrower than a face still gets the face that it is on."""
    count, ranks = grid.cells[1 - side.axis], range(len(side.segments))
    if len(ranks) == 1:
        return np.zeros(count, np.int64)
    places = grid.side_places(side.axis, side.end, (np.arange(count * PROBES) + 0.5) / PROBES)
    holds = grid.evaluate([segment.region for segment in side.segments], places) > 0
    probed = holds.argmax(axis=0).reshape(count, PROBES)
    chosen = probed[:, PROBES // 2].copy()
    for rank in np.setdiff1d(probed, chosen):
        chosen[(probed == rank).sum(axis=1).argmax()] = rank
    return chosen


def geometry_datasets(grid: PlaneGrid, sides: Sequence[Side]) -> dict[str, Array]:
    """The nodes, with the solid cells and the segments if there are any."""
    arrays = dict(zip(("node_x", "node_y"), grid.nodes, strict=True))
    if grid.solids:
        arrays["solid"] = grid.solids.mask.astype(np.int8)
    if any(len(side.segments) > 1 for side in sides):
        ranks = np.concatenate([segments_of_faces(grid, side) for side in sides])
        arrays |= {"side_face": np.arange(len(ranks)), "side_segment": ranks}
    return arrays
