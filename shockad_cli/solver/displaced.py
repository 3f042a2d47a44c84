"""The part of the tangent that comes from moving an initial jump, while its waves are young.

The scheme's derivative by the place of a jump depends on where in its cell the jump lies, on any grid. So two runs
without tangents start with that jump one cell to either side. Their difference stands in for that part of the
tangent at first, and is then absorbed into it.
"""

from collections.abc import Sequence

import numpy as np

from shockad_cli.ad.arrays import Array
from shockad_cli.problem.cell_states import cell_states
from shockad_cli.problem.problem import Problem
from shockad_cli.solver.kernels import Kernels


def differenced_steps(cells: int) -> int:
    """For how long the difference is taken."""
    return max(300, cells // 4)


class DisplacedRuns:
    def __init__(self, problem: Problem, cuts: Sequence[int], threads: int | None) -> None:
        self._problem, self._cuts, self._runs = problem, len(cuts), []
        for cut in cuts:
            for way in (-1, 1):
                kernels = Kernels(problem, "plain", 0, [], threads, {})
                kernels.control[["replay", "courant_limit"]] = 1, np.inf
                self._runs.append((kernels, kernels.ring(1)))
                moves = way * (np.arange(len(problem.initial.untils)) == cut)
                self.states[-1][0] = cell_states(
                    problem.equation, problem.initial, problem.grid, problem.parameters.values, moves
                ).averages()

    def __bool__(self) -> bool:
        return bool(self._runs)

    @property
    def states(self) -> list[Array]:
        return [kernels.current(ring) for kernels, ring in self._runs]

    def replay(self, log: Array, taps: Array) -> Array:
        """Returns the `slopes` in the tapped cells, as (step, jump, component, tap). They are zero once stopped."""
        tapped = np.zeros((2 * self._cuts, len(log), 1, len(self._problem.equation.fields), len(taps)))
        for (kernels, ring), mine in zip(self._runs, tapped, strict=False):
            kernels.check(kernels.run(ring, np.zeros((2, 1, 0)), log, taps=(taps, mine)), ring)
        return self._differences(tapped[:, :, 0]).swapaxes(0, 1)

    def _differences(self, states: Array) -> Array:
        return (states[1::2] - states[::2]) / (2 * self._problem.grid.dx)

    def slopes(self) -> Array:
        """The derivative of the solution by the place of each jump, as (jump, component, cell)."""
        return self._differences(np.concatenate(self.states))

    def stop(self) -> None:
        self._runs = []
