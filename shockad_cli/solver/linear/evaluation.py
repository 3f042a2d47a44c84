"""Applies a stencil or its derivative once, with its ghosts."""

from collections.abc import Callable, Hashable, Sequence

import numpy as np

from shockad_cli.kernel.program import Mode
from shockad_cli.problem.problem import Problem
from shockad_cli.schemes.stencil import Stencil
from shockad_cli.solver.kernels.bound import Kernels, Resources


class Evaluation:
    """A stencil that is applied once at a time. `source` and `target` are views, as (copy, component, cells)."""

    def __init__(
        self,
        problem: Problem,
        resources: Resources,
        stencil: Callable[[Problem], Stencil],
        directions: int,
        names: Sequence[Hashable] = (),
        mode: Mode = "tangent",
    ) -> None:
        self.kernels = kernels = Kernels(problem, resources, mode, directions, names=names, stencil=stencil).replaying()
        self._ring, self._bars = kernels.ring(1 + directions), None
        self.source, self.target = kernels.padding.cells(self._ring)
        if mode == "adjoint":
            self._bars = kernels.ring(directions)
            self.later, self.earlier = kernels.padding.cells(self._bars)
        self.rows, self.columns = self._ring[1], kernels.padding.cells(np.arange(kernels.padding.width)).ravel()
        self._steps = kernels.steps(self._ring, np.zeros((1, 2)))

    def run(self) -> None:
        self.kernels.control["current"] = 0
        if self._bars is None:
            self.kernels.advance(self._steps)
        else:
            self.kernels.retreat(self._steps, self._bars)
