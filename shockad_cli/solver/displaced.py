"""The part of the tangent that comes from moving an initial jump, while its waves are young.

The scheme's derivative by the place of a jump depends on where in its cell the jump lies, on any grid. So two runs
without tangents start with that jump one cell to either side. Their difference stands in for that part of the
tangent at first, and is then absorbed into it.
"""

from collections.abc import Sequence

import numpy as np

from shockad_cli.ad.arrays import Array
from shockad_cli.solver.bound import BoundKernels


def differenced_steps(cells: int) -> int:
    """For how long the difference is taken."""
    return max(300, cells // 4)


class DisplacedRuns:
    def __init__(self, runs: Sequence[tuple[BoundKernels, Array]], moves: Sequence[float], components: int) -> None:
        """Two runs for each jump, with their initial states: it is displaced by minus and by plus its `move`."""
        self._moves, self._components = np.array(moves), components
        self._runs = [(kernels, kernels.ring(1)) for kernels, _ in runs]
        for (kernels, start), state in zip(runs, self.states, strict=True):
            kernels.control[["replay", "courant_limit"]] = 1, np.inf
            state[0] = start

    def __bool__(self) -> bool:
        return bool(self._runs)

    @property
    def states(self) -> list[Array]:
        return [kernels.current(ring) for kernels, ring in self._runs]

    def replay(self, log: Array, taps: Array) -> Array:
        """Returns the `slopes` in the tapped cells, as (step, jump, component, tap). They are zero once stopped."""
        tapped = np.zeros((2 * len(self._moves), len(log), 1, self._components, len(taps)))
        for (kernels, ring), mine in zip(self._runs, tapped, strict=False):
            kernels.check(kernels.run(ring, np.zeros((2, 1, 0)), log, taps=(taps, mine)), ring)
        return self._differences(tapped[:, :, 0]).swapaxes(0, 1)

    def tapped(self, columns: Array) -> Array:
        """The same for the present states."""
        tapped = np.zeros((2 * len(self._moves), self._components, len(columns)))
        for (kernels, ring), mine in zip(self._runs, tapped, strict=False):
            mine[:] = ring[kernels.control["current"][0], 0][:, columns]
        return self._differences(tapped)

    def _differences(self, states: Array) -> Array:
        return ((states[1::2] - states[::2]).T / (2 * self._moves)).T

    def slopes(self) -> Array:
        """The derivative of the solution by the place of each jump, as (jump, component, cell)."""
        return self._differences(np.concatenate(self.states))

    def stop(self) -> None:
        self._runs = []
