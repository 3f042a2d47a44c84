"""The datasets along an airfoil, from its trailing edge along the lower surface and back along the upper one."""

import numpy as np

from shockad_cli.ad.arrays import Array, evaluate, push
from shockad_cli.ad.graph import variable
from shockad_cli.case.case import PlaneCase
from shockad_cli.shocks.plane.filling import sharpened_fields
from shockad_cli.shocks.plane.finding import FrontSet
from shockad_cli.shocks.sharpen import in_fields


def _at_wall(rows: Array) -> Array:
    return 1.5 * rows[..., 0, :] - 0.5 * rows[..., 1, :]


def surface_datasets(case: PlaneCase, own: FrontSet) -> dict[str, Array]:
    """The tangent follows the wall as that moves, and has no spike at a shock."""
    x, y = ((each[0, 1:] + each[0, :-1]) / 2 for each in case.grid.nodes)
    arrays = {"surface_point": np.arange(len(x)), "surface_x": x, "surface_y": y}
    if case.free_stream is None:
        return arrays
    fields, coefficient = in_fields(case, own.state), [case.free_stream.pressure_coefficient(variable("p"))]
    values = case.parameters.values | {"p": _at_wall(fields[0, -1])}
    arrays["surface_cp"] = evaluate(coefficient, values, len(x))[0]
    if len(fields) > 1:
        seeds = case.parameters.seeds | {"p": _at_wall(sharpened_fields(own, fields[1:, -1]))}
        arrays["surface_cp_tangent"] = push(coefficient, values, seeds, (len(fields) - 1, len(x)))[:, 0]
    return arrays


def surface_sensitivity(case: PlaneCase, by_nodes: Array) -> Array:
    """To a unit of area that is added to the section at each point, from derivatives by the flat nodes."""
    x, y = case.grid.nodes
    by_lines = by_nodes.reshape(len(by_nodes), 2, *x.shape).sum(axis=2)  # each leaves the wall, and moves as a whole
    by_lines[..., [0, -1]] = by_lines[..., [0, -1]].sum(axis=-1, keepdims=True)
    outwards = np.array([-np.diff(y[0]), np.diff(x[0])])
    return np.asarray(((by_lines[..., 1:] + by_lines[..., :-1]) / 2 * outwards).sum(axis=1) / (outwards**2).sum(axis=0))
