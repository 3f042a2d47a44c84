"""The fields with each side continued up to its front: the tangent with no spikes, and the tangential shift."""

import numpy as np
from scipy.ndimage import distance_transform_edt
from scipy.spatial import cKDTree

from shockad_cli.ad.arrays import Array
from shockad_cli.shocks.fronts.crossings import cells_at
from shockad_cli.shocks.fronts.judging import FrontSet
from shockad_cli.shocks.sharpen import in_fields
from shockad_cli.shocks.thresholds import SPIKE


def _at_fixed_points(own: FrontSet, fields: Array) -> Array:
    """A cell that moves with a parameter sees the flow's gradient pass by, which a fixed point does not."""
    grid, parameters = own.problem.grid, own.problem.parameters
    if len(fields) == 1 or not grid.moves:
        return fields
    places = np.reshape(np.meshgrid(*(np.arange(count) + 0.5 for count in grid.cells)), (2, -1))
    velocity = grid.velocity(places, parameters.seeds, len(fields) - 1)
    in_cells = np.einsum("pax,dxp->dap", np.linalg.inv(grid.edges(places)), velocity)
    slopes = _slopes(fields[0], grid.periodic)
    return np.concatenate(
        [fields[:1], fields[1:] - np.einsum("daji,acji->dcji", in_cells.reshape(-1, 2, *own.problem.shape), slopes)]
    )


def _slopes(fields: Array, periodic: tuple[bool, ...]) -> Array:
    return np.array(
        [
            (np.roll(fields, -1, axis) - np.roll(fields, 1, axis)) / 2
            if wraps
            else np.gradient(fields, axis=axis, edge_order=1 + (fields.shape[axis] > 2))
            for axis, wraps in zip((2, 1), periodic, strict=True)
        ]
    )


def _reaches(own: FrontSet) -> Array:
    """Of the spike, at each point of all fronts."""
    return np.concatenate(
        [SPIKE * front.around(front.points.width * front.points.squareness) + 2 for front in own.fronts]
    )


def _cores(own: FrontSet) -> Array:
    """The cells that a front smears."""
    places, grid = np.concatenate([front.places for front in own.fronts], axis=1), own.problem.grid
    cores, reaches = np.zeros(own.problem.shape, bool), _reaches(own)
    for reach in np.unique(np.ceil(reaches)).astype(int).tolist():
        chosen, (i, j) = np.ceil(reaches) == reach, np.mgrid[-reach : reach + 1, -reach : reach + 1].reshape(2, -1, 1)
        cells = np.floor(places[:, None, chosen]).astype(int) + np.array([i, j])
        cells = cells[:, np.hypot(*(cells + 0.5 - places[:, None, chosen])) < reaches[chosen]]
        cells = np.where(np.array(grid.periodic)[:, None], cells % np.array(grid.cells)[:, None], cells)
        i, j = cells[:, ((cells >= 0) & (cells < np.array(grid.cells)[:, None])).all(axis=0)]
        cores[j, i] = True
    return cores


def smooth_fields(own: FrontSet, fields: Array) -> Array:
    """Each smeared cell takes the straight line from the nearest one that is not, which lies on its own side."""
    fields = _at_fixed_points(own, fields)
    if not own.fronts or (cores := _cores(own)).all():
        return fields
    margins = int(2 * _reaches(own).max() + 2) * np.array(own.problem.grid.periodic[::-1])[:, None]
    cells, padded = np.array(np.nonzero(cores)), np.pad(cores, margins.repeat(2, axis=1), "wrap")
    edge = distance_transform_edt(padded, return_distances=False, return_indices=True)
    edge = edge[(slice(None), *(cells + margins))] - margins
    beyond = 2 * edge - cells
    usable = (((beyond >= 0) & (beyond < np.array(cores.shape)[:, None])) | (margins > 0)).all(axis=0)
    beyond = np.where(usable & ~cells_at(own.problem, cores, *beyond[::-1]), beyond, edge)
    near, far = (cells_at(own.problem, fields, *each[::-1]) for each in (edge, beyond))
    filled = fields.copy()
    filled[..., cores] = 2 * near - far
    return filled


def shifted_fields(own: FrontSet, epsilons: Array) -> Array:
    """For each direction, u + εv with every front moved by εξ. A cell that a front sweeps takes the side it ends on."""
    problem, smooth = own.problem, smooth_fields(own, in_fields(own.problem, own.state))
    shifted = smooth[0] + epsilons[:, None, None, None] * smooth[1:]
    cells = np.reshape(np.meshgrid(*(np.arange(count) + 0.5 for count in problem.grid.cells)), (2, -1))
    for front in own.fronts:
        across = np.einsum("pxa,xp->ap", front.edges, front.normal)  # the distance in space, for a step of one cell
        moves, across = epsilons[:, None] * front.tangent / np.hypot(*across), across / np.hypot(*across)
        gaps, nearest = cKDTree(front.places.T).query(cells.T, distance_upper_bound=np.nan_to_num(abs(moves)).max() + 3)
        near, nearest = cells[:, np.isfinite(gaps)], nearest[np.isfinite(gaps)]
        ahead = ((near - front.places[:, nearest]) * across[:, nearest]).sum(axis=0)
        for fields, move in zip(shifted, moves[:, nearest], strict=True):
            sides = [
                cells_at(
                    problem,
                    fields,
                    *np.floor(near + way * np.maximum(2 - way * ahead, 0) * across[:, nearest]).astype(int),
                )
                for way in (-1, 1)
            ]
            share = np.clip(ahead - move + 0.5, 0, 1)
            fields[:, near[1].astype(int), near[0].astype(int)] = sides[0] + share * (sides[1] - sides[0])
    return shifted
