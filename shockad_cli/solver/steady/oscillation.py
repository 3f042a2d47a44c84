"""A small oscillation on the steady flow of one grid.

A parameter that goes as p + ε·e^(iωt) gives the state U + ε·T·e^(iωt), where (iω − ∂F/∂U)·T = ∂F/∂p + iω·∂F/∂ṗ.
The last term is there if the parameter moves the grid: the cells then sweep over the flow, and walls push it.
The Jacobian is that of the sliding grid, so a shock oscillates without ripple.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from shockad_cli.ad.arrays import Array, evaluate
from shockad_cli.ad.graph import names_in
from shockad_cli.case.case import PlaneCase
from shockad_cli.case.objectives import PlaneIntegral
from shockad_cli.case.steady import sides_that_use
from shockad_cli.equations.base import TINY, X, Y
from shockad_cli.grids.plane import lattice
from shockad_cli.objectives.plane import plane_integral
from shockad_cli.solver.flow import Seeds
from shockad_cli.solver.linear.sliding import passing_by
from shockad_cli.solver.linear.system import System
from shockad_cli.solver.steady.flow import SteadyFlow
from shockad_cli.solver.steady.newton import ROUND_OFF

TOLERANCE, COARSE_TOLERANCE = 1e-5, 1e-4  # residuals of the linear solves
SLOW_SHARE = 0.25  # of the rate at which the fastest waves cross a cell: that of a typical slow one


class Oscillation:
    def __init__(self, flow: SteadyFlow, seeds: Seeds, is_coarse: bool) -> None:
        self.flow, self.case, self._tolerance = flow, flow.case, COARSE_TOLERANCE if is_coarse else TOLERANCE
        self.weights = flow.weights(seeds)
        self._forcing = np.array([each.copy() for each in flow.jacobian.rates.by_parameter()])
        self._by_velocity, self._pushes = self._motion_terms(), self._wall_pushes()
        self._delays = {name: self._delay_of(name) for name in getattr(self.case.oscillations, "delays", ())}

    def _motion_terms(self) -> Array:
        """∂F/∂ṗ in each direction."""
        case, parameters, found = self.case, self.case.parameters, np.zeros_like(self._forcing)
        moves = isinstance(case, PlaneCase) and case.grid.moves
        swells = "area" in case.equation.values and names_in([case.equation.values["area"]]) & {*parameters.perturbed}
        if moves or swells:
            for own, plain, pushed in zip(
                found, self._forcing, self.flow.rates.by_parameter(walls_move=True), strict=True
            ):
                own += pushed - plain
        if isinstance(case, PlaneCase) and moves:
            i, j = lattice(*(np.arange(count + 1) for count in case.grid.cells))
            volumes, state = case.cell_volumes(), case.filled(self.flow.state[0])
            for own, motion in zip(found, case.grid.node_tangents(i, j, parameters.seeds, len(found)), strict=True):
                own += passing_by(case.grid, volumes, state, motion.reshape(2, *case.grid.nodes[0].shape))
        return found

    def _wall_pushes(self) -> Array:
        """What a wall's velocity adds to the integrals along it, as (measured objective, direction)."""
        case, solution = self.case, self.flow.state[0]
        found = np.zeros((len(self.weights), len(self._forcing)))
        for row, objective in zip(found, case.objectives.measured.values(), strict=True):
            if isinstance(case, PlaneCase) and case.grid.moves and isinstance(objective, PlaneIntegral):
                moving, still = (
                    plane_integral(case, replace(objective, walls_move=flag), solution, 0)[0] for flag in (True, False)
                )
                row += moving.direct - still.direct
        return found

    def _delay_of(self, name: str) -> Array:
        """In each cell, that of the nearest face through which the parameter enters. Only cells near one feel it."""
        case, indices = self.case, np.indices(self.case.shape)[::-1].reshape(len(self.case.shape), -1) + 0.5
        assert case.oscillations
        places, nearest = indices.copy(), np.full(indices.shape[1], np.inf)
        for side in sides_that_use(case, name):
            edge = side.end * case.grid.counts[side.axis]
            nearer = abs(indices[side.axis] - edge) < nearest
            nearest[nearer], places[:, nearer] = abs(indices[side.axis] - edge)[nearer], indices[:, nearer]
            places[side.axis, nearer] = edge
        values = case.parameters.values | dict(zip((X.label, Y.label), case.grid.at(places), strict=False))
        return evaluate([case.oscillations.delays[name]], values, len(nearest)).reshape(case.shape)

    def solve(self, frequency: float, tangents: Array) -> Iterator[bool]:
        """Fills the complex tangents. Yields after each piece of work whether all are still sound."""
        if not frequency:
            tangents[:] = self.flow.state[1:]
            return
        shift, parameters = 2j * math.pi * frequency, self.case.parameters
        system = System(self.flow.jacobian, shift)
        for rank, direction in enumerate(parameters.directions):
            given = self._forcing[rank] * np.exp(-shift * self._delays.get(direction.name, 0))
            given += shift * self._by_velocity[rank]
            for _ in system.refine(tangents[rank], given, self._tolerance, ROUND_OFF / parameters.sizes[rank]):
                yield True
            yield system.is_solved

    def steady_part(self) -> Array:
        """Of the measured objectives' gradients, what comes through the steady tangents."""
        return self._through(self.flow.state[1:])

    def _through(self, tangents: Array) -> Array:
        return self.weights.reshape(len(self.weights), -1) @ tangents.reshape(len(tangents), -1).T

    def changes(self, frequency: float, tangents: Array) -> Array:
        """The measured objectives' amplitudes less their steady gradients, as (objective, direction)."""
        return self._through(tangents - self.flow.state[1:]) + 2j * math.pi * frequency * self._pushes

    def damping(self, frequency: float) -> Array:
        """For each direction, roughly the exponent by which the scheme damps a slow wave that crosses the grid.

        Its dissipation is of third order, so each cell takes (kΔx)⁴/8. The cells that count are those where the wave
        comes in, and those where the objectives read it. Coarser grids cannot show this error, as they damp all away.
        """
        jacobian = self.flow.jacobian
        order = np.argsort(jacobian.crossing, axis=None)

        def typical_rate(weights: Array) -> float:
            sums = np.cumsum(weights.ravel()[order])
            return (
                float(jacobian.crossing.ravel()[order[sums.searchsorted(sums[-1] / 2)]]) if sums[-1] > TINY else np.inf
            )

        read = min((typical_rate(abs(each * jacobian.units).sum(axis=0)) for each in self.weights), default=np.inf)
        pushed = abs(self._forcing / jacobian.units) + 2 * math.pi * frequency * abs(self._by_velocity / jacobian.units)
        rates = np.minimum([typical_rate(each.sum(axis=0) * self.flow.rates.volumes) for each in pushed], read)
        return np.asarray(max(self.case.shape) * (2 * math.pi * frequency / (SLOW_SHARE * rates)) ** 4 / 8)
