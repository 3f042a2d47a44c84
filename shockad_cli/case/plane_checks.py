"""The checks of a case in a plane that need its grid and its data."""

import math

import numpy as np

from shockad_cli import advice
from shockad_cli.ad.arrays import Array, evaluate
from shockad_cli.ad.graph import ALWAYS, ZERO, substitute, variable, where
from shockad_cli.ad.state import State
from shockad_cli.case.case import Case, PlaneCase
from shockad_cli.case.checks import (
    check_field,
    check_gauges,
    check_profiles,
    check_side,
    check_source,
    sampled_points,
)
from shockad_cli.case.hidden_jumps import field_samples, refuse_moving_jumps
from shockad_cli.case.measurements import Series
from shockad_cli.case.objectives import SOLID, PlaneIntegral
from shockad_cli.equations.base import NX, NY, T, X, Y
from shockad_cli.grids.plane import BLOCK, PlaneGrid
from shockad_cli.grids.switches import SAMPLES
from shockad_cli.reading import limits
from shockad_cli.reading.keys import CaseError
from shockad_cli.schemes.boundaries import SIDES, Side
from shockad_cli.schemes.cell_shape import CORNERS, cell_area, cross, face_of

FLAT = 1e-9  # of the square of a cell's size: an area that is round-off
SIDE_SAMPLES, TIME_SAMPLES = 128, 33


def check_map(case: PlaneCase) -> None:
    """A cell must turn the same way at all its corners. One of its edges may have no length."""
    grid, key = (
        case.grid,
        (
            "grid",
            next(name for name in ("displace", "map", "file", "airfoil", "raster", "y") if name in case.tables["grid"]),
        ),
    )
    ring = [CORNERS[corner] for corner in ((0, 0), (1, 0), (1, 1), (0, 1))]
    turns = [cross(ring[k - 1] - ring[k - 2], ring[k] - ring[k - 1]) for k in range(4)]
    diagonals = State([*(ring[2] - ring[0]), *(ring[3] - ring[1])])
    size, step = diagonals.dot(diagonals), max(BLOCK // grid.cells[0], 1)
    formulas = [cell_area() / size, *(turn / size for turn in turns), *(corner[1] / size**0.5 for corner in ring)]
    for first in range(0, 1 if grid.rectangle else grid.cells[1], step):
        area, *rows = case.patch(np.arange(grid.cells[0]), np.arange(first, min(first + step, grid.cells[1]))).evaluate(
            formulas
        )
        for bad, cause, fix in (
            (grid.axial & (np.min(rows[4:], axis=0) < -1e-6), "the radius y is negative", "Keep y at 0 or above."),
            (
                np.min(rows[:4], axis=0) < -FLAT,
                "the grid folds over",
                f"Change `{key[1]}` so that no grid lines cross.",
            ),
            (
                ~(area > FLAT),
                "the grid is degenerate: a cell has no area, or is not finite",
                "Check the units of x and y."
                if grid.rectangle
                else "Keep x and y finite, and let s1 and s2 move them in different directions.",
            ),
        ):
            for line, column in np.argwhere(bad)[:1]:
                place = np.array([[column], [first + line]]) + 0.5
                s1, s2 = place[:, 0] / grid.cells
                raise CaseError(
                    key,
                    f"{cause} at s1 = {s1:.4g}, s2 = {s2:.4g} ({advice.named(grid.at(place)[:, 0])}). {fix}",
                )
    for axis in np.flatnonzero(grid.periodic).tolist():
        low, high = (_side_points(grid, axis, end, SIDE_SAMPLES) for end in (0, 1))
        if np.ptp(high - low, axis=1).max() > 1e-6 * np.ptp(low, axis=1).max() or (
            grid.axial and abs(high - low)[1].max() > 1e-6 * low[1].max()
        ):
            raise CaseError(
                ("boundary", SIDES[2 * axis]),
                "periodic sides must be the same curve, or shifted copies of it. Change the map.",
            )


def _fills_any_cell(case: PlaneCase, piece: int) -> bool:
    """A small region may lie between the probed places."""
    share = where(case.regions[piece], 1, 0)
    for earlier in case.regions[:piece]:
        share = where(earlier, 0, share)
    return bool((case.patch().evaluate(case.averaged(State([share]))) > 0).any())


def _side_points(grid: PlaneGrid, axis: int, end: int, count: int) -> Array:
    return grid.at(grid.side_places(axis, end, np.linspace(0, grid.cells[1 - axis], 2 * count + 1)[1::2]))


def _check_angles(case: PlaneCase, side: Side) -> None:
    face, cells = face_of(side.axis, side.end), case.cells_at(side)
    for rank in (rank for rank, segment in enumerate(side.segments) if "angle" in segment.inlet):
        (angle,) = substitute([side.segments[rank].inlet["angle"]], {X: face.middle[0], Y: face.middle[1], T: ZERO})
        degrees, x, y = case.patch(*cells).evaluate([angle, *face.normal * side.inward]).reshape(3, -1)
        outwards = (np.cos(np.radians(degrees) - np.arctan2(y, x)) < 0.01) & (case.segments_along(side) == rank)
        if outwards.any():
            inwards = np.degrees(np.arctan2(y, x))[outwards][0]
            raise CaseError(
                ("boundary", side.name, "angle"),
                f"{degrees[outwards][0]:g}° from the x axis does not lead into the grid, as {inwards:.3g}° does. "
                "Change it, or leave it out for an inflow normal to the side.",
            )


def _check_segments(side: Side, segments: Array) -> None:
    """`segments` has the rank of each face's own, or −1 at a solid cell."""
    for rank, segment in enumerate(side.segments):
        if rank not in segments and (segment.is_metered or segment.region is not ALWAYS):
            key = side.key_of(rank)
            fix = "Move it onto the side, clear of solid cells, and before the segments that cover it."
            raise CaseError(key, f"this holds at no open face of the {side.name} side. {fix}")


def _check_solids(case: PlaneCase) -> None:
    if case.solids and case.solids.mask.all():
        raise CaseError(("grid", "solid"), "every cell is solid. Write the condition for the solid, not for the flow.")
    if case.solids and "solid" in case.tables["grid"] and not case.solids.mask.any():
        raise CaseError(("grid", "solid"), "no cell's centre meets this. Move it into the grid, or use more cells.")


def check_data(case: PlaneCase) -> None:
    values, points = case.samples, sampled_points(case)
    free = np.ones(count := len(points["x"]), bool)
    for index, piece in enumerate(case.pieces):
        holds = free & (evaluate(case.regions[index : index + 1], values, count) > 0).all(axis=0)
        for field, row in enumerate(evaluate(piece, values, count)):
            check_field(
                case, ("initial", index), field, row[holds], {name: each[holds] for name, each in points.items()}
            )
        if index < len(case.regions) and not holds.any() and not _fills_any_cell(case, index):
            fix = "Move it into the domain, or before the pieces that cover it. If it is tiny, use more cells."
            raise CaseError(("initial", index, "region"), f"this piece holds nowhere on the grid. {fix}")
        free &= ~holds
    check_profiles(case)
    check_source(case, evaluate(case.initial, values, count), points, 0.0)
    times = np.repeat((np.arange(TIME_SAMPLES) + 0.5) * case.time.end / TIME_SAMPLES, SIDE_SAMPLES)
    for side in case.sides:
        segments = np.where(case.open_faces(side), case.segments_along(side), -1)
        _check_segments(side, segments)
        faces = np.linspace(0, len(segments), SIDE_SAMPLES, endpoint=False).astype(np.int64)
        x, y = np.tile(case.grid.at(case.grid.side_places(side.axis, side.end, faces + 0.5)), TIME_SAMPLES)
        check_side(case, side, {"x": x, "y": y, "t": times}, np.tile(segments[faces], TIME_SAMPLES))
        _check_angles(case, side)


def _check_hidden_jumps(case: PlaneCase) -> None:
    """Jumps in the initial and the imposed data are averaged, and may move."""
    fields, values = case.equation.fields, case.samples
    names = {Y: variable("y"), NX: variable("nx"), NY: variable("ny")}
    ranges = {
        name: np.linspace(values[node.label].min(), values[node.label].max(), SAMPLES)
        for name, node in (("x", X), ("y", Y))
    }
    ranges |= {"t": np.linspace(0, case.time.end, SAMPLES), **dict.fromkeys(("nx", "ny"), np.linspace(-1, 1, SAMPLES))}
    for index, row in enumerate(evaluate(case.initial, values)):
        ranges[fields[index]] = field_samples(abs(row).max(), index in case.equation.positive)
    for key, formula in Case.formulas(case) if case.parameters.perturbed else ():
        if key[0] != "boundary" and key[:2] not in (("equation", "bed"), ("equation", "manning")):
            refuse_moving_jumps(
                key,
                substitute([formula], names)[0],
                ranges,
                [*case.parameters.perturbed, *fields],
                case.parameters.values,
            )


def _check_aims(case: PlaneCase) -> None:
    for index, data in enumerate(case.measurements):
        if isinstance(data, Series) and (case.time.steady or not data.gauge):
            fix = "Fit the traces of gauges in an unsteady run, or single values of objectives."
            raise CaseError(
                ("fit", "data", index), f"two dimensions have no profile in x, and if steady no history. {fix}"
            )


def _check_windows(case: PlaneCase) -> None:
    """An integral over a part that misses the flow would be zero, with a gradient of zero."""
    grid, parameters = case.grid, case.parameters
    sides = [
        grid.at(grid.side_places(side.axis, side.end, np.arange(grid.cells[1 - side.axis] + 1))) for side in case.sides
    ]
    for name, each in case.objectives.measured.items():
        if not isinstance(each, PlaneIntegral):
            continue
        for axis, places in zip(
            "xy", np.hstack(sides) if each.side in (None, SOLID) else sides[each.side], strict=True
        ):
            key = ("objectives", name, axis)
            if ends := case.tables["objectives"][name].get(axis):
                low, high = (parameters.fixed(key, end) for end in ends)
                if high < places.min() or low > places.max():
                    part = "the flow" if each.side in (None, SOLID) else f"the {SIDES[each.side]} side"
                    span = f"where {axis} runs from {places.min():g} to {places.max():g}"
                    raise CaseError(key, f"[{low:g}, {high:g}] misses {part}, {span}. Move it, or remove it.")


def _check_steps(case: PlaneCase) -> None:
    equation, time, count = case.equation, case.time, case.sampled_places.shape[1]
    gradients, rate = np.linalg.inv(case.grid.edges(case.sampled_places)), 0.0
    for gradient in gradients.transpose(1, 2, 0):
        size = np.hypot(*gradient)
        values = case.samples | dict(zip((NX.label, NY.label), gradient / size, strict=True))
        rate += (
            size * evaluate([equation.facing(State([NX, NY])).max_speed(case.initial, case.initial)], values, count)[0]
        )
    needed = float(np.max(rate)) * time.end / case.scheme.courant_limit
    if not time.steady and not needed <= limits.STEPS:
        fix = "Shorten the run, use fewer cells, or check the units."
        raise CaseError(
            ("time", "end"), f"this takes about {needed:.2g} steps, over the limit of {limits.STEPS:g}. {fix}"
        )
    if time.steps and needed > time.steps * (1 + 1e-9):
        cause = f"{time.steps} steps are unstable from the start: the Courant numbers of both axes add up"
        raise CaseError(("time", "steps"), f"{cause}. Use at least {math.ceil(needed)} steps, or `cfl`.")


def check_plane(case: PlaneCase) -> None:
    for check in (
        check_map,
        _check_solids,
        check_data,
        _check_hidden_jumps,
        check_gauges,
        _check_aims,
        _check_windows,
        _check_steps,
    ):
        check(case)
