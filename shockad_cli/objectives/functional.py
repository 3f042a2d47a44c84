"""A value, with its derivative as a linear function of the scheme's tangent V.

The tangent mode applies that function. The adjoint mode starts from its weights.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from shockad_cli.ad.arrays import Array
from shockad_cli.problem.line import LineProblem
from shockad_cli.shocks.window import Window


@dataclass
class Functional:
    """Its derivative in a direction is Σ weights·V + direct."""

    value: float
    weights: Array  # (component, cell)
    direct: Array | float = 0.0  # for each direction

    @classmethod
    def zero(cls, problem: LineProblem) -> Functional:
        return cls(0.0, np.zeros((len(problem.equation.fields), problem.grid.cells)))

    def add(self, problem: LineProblem, window: Window, weights: Array) -> None:
        """Weights on the cells of a window."""
        count = problem.grid.cells
        cells = window.cells % count if problem.periodic else np.clip(window.cells, 0, count - 1)
        np.add.at(self.weights.T, cells, weights.T)
