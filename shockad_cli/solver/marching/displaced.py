"""The part of the tangent that comes from moving an initial jump, while its waves are young.

The scheme's derivative by the place of a jump depends on where in its cell the jump lies, on any grid. So two runs
without tangents start with that jump one cell to either side. Their difference stands in for that part of the
tangent at first, and is then absorbed into it.
"""

from collections.abc import Sequence
from itertools import product

import numpy as np

from shockad_cli.ad.arrays import Array
from shockad_cli.problem.problem import Problem
from shockad_cli.problem.start import Start
from shockad_cli.solver.kernels.bound import Kernels, Resources

GATHERING_STEPS = 100  # in which the tangent gathers an absorbed difference into the spikes of its own shocks


def differenced_steps(cells: int) -> int:
    """For how long the difference is taken."""
    return max(300, cells // 4)


class DisplacedRuns:
    def __init__(self, problem: Problem, resources: Resources, start: Start, lines: Array) -> None:
        self._moves, self._components = np.array(start.moves), len(problem.equation.fields)
        self._runs: list[tuple[Kernels, Array]] = []
        for jump, way in product(range(len(start.moves)), (-1, 1)):
            kernels = Kernels(problem, resources).replaying()
            self._runs.append((kernels, kernels.ring(1)))
            self.states[-1][0] = start.displaced(jump, way, lines)

    def __bool__(self) -> bool:
        return bool(self._runs)

    @property
    def states(self) -> list[Array]:
        return [kernels.current(ring) for kernels, ring in self._runs]

    def replay(self, log: Array, gauged: Array) -> Array:
        """Returns the `slopes` in some columns after each step, as (step, jump, component, column), or 0 if stopped."""
        readings = np.zeros((2 * len(self._moves), len(log), 1, self._components, len(gauged)))
        for (kernels, ring), own in zip(self._runs, readings, strict=False):
            kernels.check(kernels.advance(kernels.steps(ring, log, gauged=(gauged, own))), ring)
        return self._differences(readings[:, :, 0]).swapaxes(0, 1)

    def at_start(self, gauged: Array) -> Array:
        """The same before the first step."""
        readings = [ring[0, 0][:, gauged] for _, ring in self._runs]
        return self._differences(np.reshape(readings, (len(readings), self._components, len(gauged))))

    def _differences(self, states: Array) -> Array:
        return ((states[1::2] - states[::2]).T / (2 * self._moves)).T

    def differenced(self, values: Sequence[float]) -> Array:
        """The derivative by the place of each jump, of a number that each run gives."""
        return self._differences(np.array(values))

    def slopes(self) -> Array:
        """The derivative of the solution by the place of each jump, as (jump, component, cell)."""
        return self._differences(np.concatenate(self.states))

    def stop(self) -> None:
        self._runs = []
