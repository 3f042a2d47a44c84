"""A convergence study in a plane, against finer runs."""

import math

import numpy as np
from scipy.ndimage import map_coordinates
from scipy.spatial import cKDTree

from shockad_cli.ad.arrays import Array, Values
from shockad_cli.case.case import PlaneCase
from shockad_cli.errors import InputError
from shockad_cli.grids.plane import PlaneGrid
from shockad_cli.schemes.cell_shape import cell_area
from shockad_cli.studies.convergence import HALVINGS, ErrorRow, Study
from shockad_cli.studies.reference import Profile, Request, on_cells

COARSEST = 8  # cells along the first axis, in the default study
THINNEST = 4  # the second axis is not coarsened below this
NEWTON_STEPS = 12
FOUND = 1e-3  # of a cell: a point that Newton's method misses by more lies outside the grid
FRONT_DATASETS = ("id", "kind", "x", "y", "resolved", "tangent")


def computed(request: Request) -> Profile:
    from shockad_cli.shocks.plane.filling import shifted_fields
    from shockad_cli.solver.outcome.plane import PlaneOutcome
    from shockad_cli.solver.solve import Options, solve

    outcome, row = solve(request.case, Options(request.threads)), request.row
    assert isinstance(outcome, PlaneOutcome)
    result = outcome.result
    profile = Profile(float(result["time"][-1]), result["solution"][-1, row], seconds=result.attrs["seconds"])
    profile.warnings = list(result.attrs["warnings"])
    if "front_time" in result and (last := result["front_time"] == profile.time).any():
        columns = {name: result[f"front_{name}"] for name in FRONT_DATASETS if f"front_{name}" in result}
        profile.fronts = {
            name: each[..., last] for name, each in (columns | {"normal": result["front_normal"].T}).items()
        }
    if request.case.parameters.directions:
        profile.tangent, profile.raw = result["tangent"][0, -1, row], result["tangent_raw"][0, -1, row]
        for epsilon in request.epsilons:
            profile.predicted[epsilon] = shifted_fields(outcome.fronts[0], np.array([epsilon]))[0, row]
    return profile


def front_misses(own: dict[str, Array], reference: dict[str, Array]) -> Array:
    """The errors of the position and of ξ, as (which, point), where both have a resolved front of the same kind."""
    points, curve = (np.array([each["x"], each["y"]]) for each in (own, reference))
    rates, true_rates = (next(iter(each.get("tangent", ())), each["x"] * np.nan) for each in (own, reference))
    found: list[Array] = [np.empty((2, 0))]
    for kind in np.unique(reference["kind"]):
        chosen = np.flatnonzero((own["kind"] == kind) & (own["resolved"] > 0))
        alike = np.flatnonzero(reference["kind"] == kind)
        near = alike[cKDTree(curve.T[alike]).query(points.T[chosen])[1]]
        offset, normal = points[:, chosen] - curve[:, near], reference["normal"][:, near]
        # ξ varies along the curve, so it is taken between the nearest point's neighbours.
        before, after = (np.clip(near + way, 0, curve.shape[1] - 1) for way in (-1, 1))
        before, after = (np.where(reference["id"][k] == reference["id"][near], k, near) for k in (before, after))
        chord = curve[:, after] - curve[:, before]
        share = np.clip((offset * chord).sum(axis=0) / ((chord**2).sum(axis=0) + 1e-300), -1, 1)
        true_rate = true_rates[near] + share * (true_rates[after] - true_rates[before])
        turn = np.sign((own["normal"][:, chosen] * normal).sum(axis=0))
        misses = np.array([(offset * normal).sum(axis=0), turn * rates[chosen] - true_rate])
        found.append(abs(misses)[:, reference["resolved"][near] > 0])
    return np.hstack(found)


def at_points(field: Array, grid: PlaneGrid, values: Values, points: Array) -> Array:
    """A field on a grid, at points that each lie near the cell of the same index. It is NaN outside the grid."""
    cells, wraps = np.array(grid.cells)[:, None], np.array(grid.periodic)[:, None]
    places = np.reshape(np.meshgrid(*(np.arange(count) + 0.5 for count in grid.cells)), (2, -1))
    for _ in range(NEWTON_STEPS):
        misses = points.reshape(2, -1) - grid.at(places)
        steps = np.linalg.solve(grid.edges(places), misses.T[..., None])[..., 0].T
        places = np.where(wraps, (places + steps) % cells, np.clip(places + steps, 0, cells))
    for axis, periodic in enumerate(grid.periodic[::-1]):
        field = np.pad(field, [(1, 1) if k == axis else (0, 0) for k in (0, 1)], "wrap" if periodic else "edge")
    found = map_coordinates(field, places[::-1] + 0.5, order=1)
    return np.where(abs(steps).max(axis=0) < FOUND, found, np.nan).reshape(points.shape[1:])


def _coarsened(values: Array, shape: tuple[int, ...]) -> Array:
    for axis, count in enumerate(shape):
        values = np.apply_along_axis(on_cells, axis, values, count)
    return values


class PlaneStudy(Study):
    case: PlaneCase
    computed = staticmethod(computed)

    def _defaults(self) -> tuple[list[int], list[float], int]:
        """A finer run would cost eight times the case, so the case is the reference."""
        halved = [self.own_cells >> k for k in range(1, HALVINGS + 1)]
        return [cells for cells in halved if cells >= COARSEST], [], self.own_cells

    def _check(self) -> None:
        if not self.cells and not self.epsilons:
            cause = f"{self.own_cells} cells along the first axis are too few to halve"
            raise InputError(f"grid.cells: {cause}. Name the grids with --cells.")

    def _counts(self, cells: int) -> list[int]:
        first, second = self.case.grid.cells
        return [cells, max(round(second * cells / first), min(second, THINNEST), self.case.scheme.halo)]

    def _reference(self, run: Profile, epsilon: float = 0) -> Profile:
        return self._finer_run(epsilon)

    def _perturbed(self, run: Profile, epsilon: float, row: ErrorRow) -> Array:
        """At the points of the unperturbed grid, as the predictions are."""
        truth = self._finer_run(epsilon).solution
        if not self.case.grid.moves:
            return truth
        moved = self._variant(self.finer, epsilon)
        assert isinstance(moved, PlaneCase)
        return at_points(truth, moved.grid, moved.parameters.values, moved.grid.centres)

    def _norm(self, values: Array, reference: Array) -> float:
        """Over the fluid cells that the reference covers."""
        areas = self.case.on_grid((reference.shape[1], reference.shape[0])).patch().evaluate([cell_area()])[0]
        known = np.isfinite(reference)
        area, mass, missing = (
            _coarsened(areas * each, values.shape) for each in (1, np.where(known, reference, 0), ~known)
        )
        covered = (missing <= 1e-9 * area) & np.isfinite(values)
        return float(abs(values * area - mass)[covered].sum() * areas.size / area.size) if covered.any() else math.nan

    def _epsilon_row(self, epsilon: float, row: ErrorRow) -> None:
        super()._epsilon_row(epsilon, row)
        run = self._run(self.own_cells)
        assert run.raw is not None
        in_cells = self._finer_run(epsilon).solution  # the raw tangent moves with the grid
        row.errors["black_box"] = self._norm(run.solution + epsilon * run.raw, in_cells) / abs(epsilon)

    def _jump_errors(self, cells: int, run: Profile, reference: Profile) -> tuple[float, ...]:
        if run.fronts and reference.fronts and (misses := front_misses(run.fronts, reference.fronts)).size:
            return tuple(misses.max(axis=1).tolist())
        if run.fronts or reference.fronts:
            cause = "no point of a front is resolved on both this grid and the reference"
            self.warnings.append(f"{cells} cells: {cause}, so the errors of the fronts are left out.")
        return ()
