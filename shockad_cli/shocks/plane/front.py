"""One front on one grid, with its displacement.

Each point is read along its grid line. A displacement along that line counts by its part along the normal, and the
grid's own motion is added. Neighbouring lines scatter where the front steps from one row of cells to the next, so ξ is
a local fit along the curve. All of that is linear in the tangent.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from shockad_cli.ad.arrays import Array
from shockad_cli.problem.plane import PlaneProblem
from shockad_cli.shocks import thresholds as limit
from shockad_cli.shocks.plane.crossings import KINDS, Crossings
from shockad_cli.shocks.plane.curve import Curve
from shockad_cli.shocks.plane.inflection import SPREADS, Hats
from shockad_cli.shocks.plane.reading import Reader, Windows, window_edges


class Front:
    """`trusted` are the points that the fit rests on. Its errors and flags are set when it is judged."""

    error: Array
    resolved_by: Array  # as (direction, point)
    clear: Array  # of all obstacles but the size of its error
    obstacle: str
    is_followed = False  # by a sliding grid

    def __init__(self, problem: PlaneProblem, state: Array, points: Crossings, closed: bool, others: Crossings) -> None:
        self.problem, self.state, self.points, self.kind = problem, state, points, KINDS[points.kind[0]]
        self.smoothness = np.zeros(len(points))  # until a coarser grid has shown it
        edges = window_edges(problem, points, others)
        self.narrow, self.wide = (Windows(problem, state[0], points, each) for each in (edges.narrow, edges.wide))
        self.crowded, self.is_steady_shock = edges.crowded, problem.scheme.steady and self.kind == "shock"
        self.readers: Sequence[Reader] = self.wide, self.narrow  # the second checks the first
        position = self.narrow.position(state[0], sloping=not self.is_steady_shock)
        self._is_readable = self.narrow.is_step & self.wide.is_step
        if self.is_steady_shock:
            self._hats = hats = [Hats(problem, state[0], points, share * points.width, edges.free) for share in SPREADS]
            # The mass gives the place exactly between flat sides. The inflection is a little off, between any sides.
            flatness = 1 / (1 + (self.wide.side_slope * points.width / limit.ROUGHEST / 2) ** 2)
            position = flatness * position + (1 - flatness) * hats[0].position
            self._is_readable = hats[0].has_converged & (self._is_readable | (points.strength > limit.STRONG))
        self._is_readable &= abs(position - points.centre) < limit.OFF_CENTRE * points.width + 1  # a ripple's is not
        self.curve = Curve(problem.grid, problem.grid.in_fluid(problem.grid.within(points.place(position))), closed)

    def follow(self) -> None:
        """The grid will slide with this steady shock, so it can be read at its inflection."""
        self.is_followed, self.readers = True, self._hats

    @property
    def trusted(self) -> Array:
        return self._is_readable & ~self.crowded

    @property
    def resolved(self) -> Array:
        return self.clear & self.resolved_by.all(axis=0)

    @property
    def slipping(self) -> Array:
        """How fast the front moves across a grid that it lies along, in cells.

        A shock's profile depends on its place in its cell. Where neighbours share that place, the ripple does not
        average out, and the tangent multiplies it by this speed. Two grids can share it too, by chance.
        """
        return self.alignment * abs(self.curve.around(self.wide.read(self.state[1:])))

    @property
    def alignment(self) -> Array:
        """1 where the points near by have one place in their cells, and 0 where all places are alike."""
        if self.is_followed:
            return np.zeros(len(self.points))
        return abs(self.curve.around(np.exp(2j * np.pi * np.choose(self.points.axis, self.curve.places))))

    @property
    def normal_width(self) -> Array:
        return self.points.width * self.points.squareness

    @cached_property
    def _line_edges(self) -> Array:
        """Of a cell, along each point's line."""
        return self.problem.grid.edges(self.curve.places)[np.arange(len(self.points)), :, self.points.axis].T

    @cached_property
    def _turn(self) -> float:
        """The normal points to where the first field is lower."""
        fall = -np.diff(self.narrow.sides(self.state[0, 0]), axis=0)[0]
        ahead = np.sign((self.curve.normals(self.curve.lengths) * self._line_edges).sum(axis=0))
        return -1.0 if fall @ ahead < 0 else 1.0

    def normals(self, lengths: Array) -> Array:
        return self.curve.normals(lengths, self.trusted) * self._turn

    @cached_property
    def normal(self) -> Array:
        return self.normals(self.curve.lengths)

    @cached_property
    def normal_in_cells(self) -> Array:
        """How far a point moves along the normal, if it moves by one cell along each axis."""
        return np.einsum("pxa,xp->ap", self.problem.grid.edges(self.curve.places), self.normal)

    @cached_property
    def stretch(self) -> Array:
        """The same along its own line."""
        return np.choose(self.points.axis, self.normal_in_cells)

    @cached_property
    def grid_motion(self) -> Array:
        """Along the normal, in each of the case's directions."""
        parameters = self.problem.parameters
        velocity = self.problem.grid.velocity(self.curve.places, parameters.seeds, len(parameters.directions))
        return (velocity * self.normal).sum(axis=1)

    def readings(self, reader: Reader) -> Array:
        """ξ as each line gives it, as (direction, point)."""
        return reader.read(self.state[1:]) * self.stretch + self.grid_motion[: len(self.state) - 1]

    def fitted(self, values: Array, share: float = 1) -> Array:
        return (self.curve.fit(self.curve.lengths, self.trusted, share) @ values.T).T

    @cached_property
    def tangent(self) -> Array:
        return self.fitted(self.readings(self.readers[0]))

    def displacement(self, length: float) -> tuple[Array, Array]:
        """ξ at one length as a functional: the weights on the raw tangent, and the part of the grid's motion."""
        shares = self.curve.fit(np.array([length]), self.trusted).toarray()[0]
        weights = self.readers[0].matrix.T @ (shares * self.stretch)
        return weights.reshape(self.state[0].shape), self.grid_motion @ shares
