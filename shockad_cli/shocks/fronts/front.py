"""One curve, with its displacement.

Each point is read along its grid line, as on a line. A displacement along that line counts by its part along the
normal, and the grid's own motion is added. Neighbouring lines scatter where the front steps from one row of cells to
the next, so ξ is a local fit along the curve. All of that is linear in the tangent.
"""

from dataclasses import dataclass

import numpy as np

from shockad_cli.ad.arrays import Array
from shockad_cli.problem.plane import PlaneProblem
from shockad_cli.shocks import thresholds as limit
from shockad_cli.shocks.fronts.crossings import KINDS, Crossings
from shockad_cli.shocks.readout import Reading, WindowReader, half_widths

TAILS = 3  # widths of the fit
SCARCE = 0.3  # of the weight of a fit; the last trusted point of a stretch has a half
AT_WALL = 1.6  # cells: a curve that ends this near a side goes on to it
SQUARE_TO_WALL = 0.15  # the sine of the angle by which a front may miss that, and still be its own mirror image


@dataclass
class _Point:
    kind: str
    width: float
    sizes: Array
    strength: float


def _rooms(problem: PlaneProblem, points: Crossings, others: Crossings) -> Array:
    """The largest δ on each point's line. Neighbours share a gap by what each needs."""
    counts, wraps = np.array(problem.grid.cells)[points.axis], np.array(problem.grid.periodic)[points.axis]
    centres = points.centre.round()
    layers = np.reshape([limit.WALL_LAYER * (side.kind == "wall") for side in problem.sides], (2, 2))[points.axis]
    rooms = np.where(wraps, counts / 4, np.minimum(centres - layers[:, 0], counts - centres - layers[:, 1]) / 2)
    keys, theirs = (2 * each.line + each.axis for each in (points, others))
    order = np.argsort(theirs, kind="stable")
    first, last = (np.searchsorted(theirs[order], keys, side) for side in ("left", "right"))
    other = order[np.minimum(first[:, None] + np.arange((last - first).max()), last[:, None] - 1)]
    gaps = abs(others.centre[other] - points.centre[:, None])
    gaps = np.where(wraps[:, None], np.minimum(gaps, counts[:, None] - gaps), gaps)
    mine, needed = limit.NEEDED * points.width[:, None] + 1, limit.NEEDED * others.width[other] + 1
    disturbs = (gaps > 0) & (others.strength[other] > limit.DISTURBING * points.strength[:, None])
    return np.minimum(rooms, np.where(disturbs, gaps / 2 * mine / (mine + needed), np.inf).min(axis=1))


def _read(problem: PlaneProblem, state: Array, points: Crossings, rooms: Array) -> tuple[list[Reading], Array]:
    readers, readings, roomy = [WindowReader(wraps, discounts=False) for wraps in problem.grid.periodic], [], []
    columns = points.axis, points.line, points.centre, rooms, points.kind, points.width, points.strength
    for sizes, (axis, line, centre, room, kind, width, strength) in zip(
        points.sizes.T, zip(*(each.tolist() for each in columns), strict=True), strict=True
    ):
        point = _Point(KINDS[kind], width, sizes, strength)
        halves, enough = half_widths(point, limit.TAILS_IN_PLANE if point.kind == "shock" else 1, room, None)
        readings.append(readers[axis](state[..., line] if axis else state[:, :, line], centre, halves, enough, point))
        roomy.append(enough)
    return readings, np.array(roomy)


class Front:
    resolved: Array  # once it is judged
    error: Array
    obstacle: str

    def __init__(self, problem: PlaneProblem, state: Array, points: Crossings, closed: bool, others: Crossings) -> None:
        self.problem, self.points, self.closed, self.kind = problem, points, closed, KINDS[points.kind[0]]
        grid = problem.grid
        self.readings, self.roomy = _read(problem, state, points, _rooms(problem, points, others))
        moved = np.array([each.window.position for each in self.readings]) - points.centre
        centred = abs(moved) < limit.OFF_CENTRE * points.width + 1
        whole = np.array([each.clear and each.strength for each in self.readings]) > np.maximum(
            points.strength / 2, limit.WEAKEST
        )
        self.clear = centred & whole & (points.imbalance < limit.BALANCED)
        self.places = points.place + np.eye(2)[:, points.axis] * moved * centred
        self.positions, self.width = (
            grid.at(self.places),
            max(limit.FIT_CELLS, limit.FIT_SHARE * max(grid.cells)),
        )
        lengths = np.cumsum(np.hypot(*np.diff(self.places, append=self.places[:, :1])))
        self.lengths, self._period = np.append(0, lengths[:-1]), float(lengths[-1])

        self.edges = grid.edges(self.places)
        self.inverses, self._turn = np.linalg.pinv(self.edges), 1.0
        normal = self.normals(self.lengths)
        falling = np.einsum("pax,ap,xp->p", self.inverses, points.across, normal) * points.fall
        self._turn = -1.0 if falling.sum() < 0 else 1.0  # the normal points to where the first field is lower
        self.normal = normal * self._turn
        self.stretch = np.einsum("px,xp->p", self.edges[np.arange(len(points)), :, points.axis], self.normal)
        self.ends, self._mirrors = self._find_ends()

        self.relative = np.array([each.tangent for each in self.readings]).T * self.stretch  # to the grid
        self._raw = self.relative.copy()
        if len(state) > 1 and grid.moves:
            velocity = grid.velocity(self.places, problem.parameters.seeds, len(self._raw))
            self._raw += (velocity * self.normal).sum(axis=1)
        self.spread = np.array([each.spread + each.disagreement for each in self.readings]).T * abs(self.stretch)
        for end, mirrored in zip(self.ends, self._mirrors, strict=True):  # a side disturbs what meets it at a slant
            if not (closed or mirrored):
                self.roomy &= abs(self.lengths - end) > limit.END_CELLS * (len(points) > limit.SHORTEST)
        self.trust(self.clear & self.roomy)

    def _find_ends(self) -> tuple[list[float], list[bool]]:
        """How far the curve goes on at each end, and whether a side there mirrors it."""
        ends, mirrors, cells = (
            [0.0, self._period if self.closed else self.lengths[-1]],
            [False, False],
            self.problem.grid.cells,
        )
        for end, point in enumerate(() if self.closed else (0, -1)):
            axis = 1 - self.points.axis[point]
            side = int(self.places[axis, point] > cells[axis] / 2)
            if (gap := abs(side * cells[axis] - self.places[axis, point])) < AT_WALL:
                wall = self.inverses[point, axis] / np.hypot(*self.inverses[point, axis])
                square = abs(wall @ self.normal[:, point]) < SQUARE_TO_WALL
                ends[end] += (2 * end - 1) * gap
                mirrors[end] = square and not self.problem.sides[2 * axis + side].is_fed
        return ends, mirrors

    def _fit(self, lengths: Array, trusted: Array | None = None, share: float = 1) -> tuple[Array, Array]:
        """A parabola near each length: the points that it rests on, and their weights as (length, power, point)."""
        index, knots = np.arange(len(self.lengths)), self.lengths
        if self.closed:
            index, knots = np.tile(index, 3), np.concatenate([knots + turn * self._period for turn in (-1, 0, 1)])
        elif trusted is not None:
            before, after = (slice(None, None, -1) if mirrored else slice(0) for mirrored in self._mirrors)
            index = np.concatenate([index[before], index, index[after]])
            knots = np.concatenate([2 * self.ends[0] - knots[before], knots, 2 * self.ends[1] - knots[after]])
        reach = int(1.2 * TAILS * self.width)
        near = np.searchsorted(knots, lengths)[:, None] + np.arange(-reach, reach + 1)
        distance = (knots.take(near, mode="clip") - lengths[:, None]) / (share * self.width)
        points = index.take(near, mode="clip")
        weights = np.exp(-0.5 * distance**2) * ((near >= 0) & (near < len(knots)))
        if trusted is not None:  # far from any trusted point, the others are still better than an extrapolation
            scarce = (weights * trusted[points]).sum(axis=1) < SCARCE * weights.sum(axis=1)
            weights *= np.where(trusted[points] | scarce[:, None], 1, 1e-9)
        powers = distance[:, None] ** np.arange(3)[:, None]
        weighted = powers * (weights / weights.sum(axis=1, keepdims=True))[:, None]
        return points, np.linalg.solve(weighted @ powers.swapaxes(1, 2) + np.diag([0, 1e-9, 1e-3]), weighted)

    def normals(self, lengths: Array) -> Array:
        points, weights = self._fit(lengths)
        tangent = (self.positions[:, points] * weights[:, 1]).sum(axis=-1)
        return np.array([tangent[1], -tangent[0]]) * self._turn / (np.hypot(*tangent) + 1e-300)

    def curve(self, lengths: Array) -> Array:
        """x and y, straight between the points and beyond the ends."""
        if self.closed:
            return np.array([np.interp(lengths, self.lengths, row, period=self._period) for row in self.positions])
        inner = np.clip(lengths, 0, self.lengths[-1])
        points, weights = self._fit(inner)
        slope = (self.positions[:, points] * weights[:, 1]).sum(axis=-1) / self.width
        return np.array([np.interp(inner, self.lengths, row) for row in self.positions]) + slope * (lengths - inner)

    def trust(self, trusted: Array) -> None:
        """Fit ξ to these points. `own_error` is what this grid alone shows of its error."""
        self.trusted, (points, weights) = trusted, self._fit(self.lengths, trusted)
        self._near, self._weights = points, weights[:, 0]
        self.tangent = (self._raw[:, points] * self._weights).sum(axis=-1)
        misses = (self._raw - self.tangent)[:, points]
        scatter = np.sqrt((misses**2 * self._weights**2).sum(axis=-1))
        narrow = (self._raw[:, points] * self._fit(self.lengths, trusted, 0.5)[1][:, 0]).sum(axis=-1)
        self.own_error = (
            scatter
            + abs(narrow - self.tangent)
            + np.sqrt((self.spread[:, points] ** 2 * self._weights**2).sum(axis=-1))
        )
        if self.problem.time.steady:
            self.own_error += limit.PHASE_SHARE * self.slipping * abs(self.stretch)

    @property
    def alignment(self) -> Array:
        """From 0 to 1: how nearly the points around each one have the same place in their cells."""
        return abs(self.around(np.exp(2j * np.pi * np.choose(self.points.axis, self.places))))

    @property
    def slipping(self) -> Array:
        """How fast the front moves across a grid that it lies along, in cells.

        A steady shock's profile depends on its place in its cell. Where neighbours share that place, the ripple does
        not average out, and the tangent multiplies it by this speed. Two grids can share it too, by chance.
        """
        return self.alignment * abs(self.around(self.relative)) / (abs(self.stretch) + 1e-300)

    def around(self, values: Array) -> Array:
        """A mean near each point, with positive weights."""
        return (values[..., self._near] * abs(self._weights)).sum(axis=-1) / abs(self._weights).sum(axis=-1)

    def displacement(self, length: float) -> tuple[Array, Array | float]:
        """ξ at one length as a functional: the weights on the raw tangent, and the part of the grid's motion."""
        problem, grid, parameters = self.problem, self.problem.grid, self.problem.parameters
        points, fit = self._fit(np.array([length]), self.trusted)
        shares, weights = (
            np.bincount(points[0], fit[0, 0], len(self.lengths)),
            np.zeros((len(self.points.sizes), *problem.shape)),
        )
        for k in np.flatnonzero(shares).tolist():
            window, axis = self.readings[k].window, self.points.axis[k]
            cells = (
                window.cells % grid.cells[axis]
                if grid.periodic[axis]
                else np.clip(window.cells, 0, grid.cells[axis] - 1)
            )
            line = weights[..., self.points.line[k]] if axis else weights[:, self.points.line[k]]
            np.add.at(line.T, cells, shares[k] * self.stretch[k] * window.displacement_weights.T)
        if not grid.moves:
            return weights, 0.0
        velocity = grid.velocity(self.places, parameters.seeds, len(parameters.directions))
        return weights, np.tensordot(velocity, shares * self.normal)
