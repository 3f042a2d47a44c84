"""The error that ξ takes on while an initial jump splits, and then keeps.

In those steps the viscosity switches on across large differences, which now and then magnifies the tangent. The size of
that depends on the jump's place in its cell, so the two grids can agree by chance. The path shows it on its own:
where ξ grows in a straight line, that line must start from the ξ of the initial data.
"""

from dataclasses import replace

import numpy as np

from shockad_cli.problem.line import LineProblem
from shockad_cli.shocks.line.paths import Path
from shockad_cli.shocks.thresholds import BIRTH_CELLS, SETTLED_POINTS


def count_birth_error(problem: LineProblem, path: Path, times: list[float]) -> None:
    """Raises the error of each resolved point to the offset at t = 0 on which a line and a parabola agree."""
    start, resolved = path.points[0], [point for point in path.points if point.resolved and point.sample]
    if start.sample or len(resolved) < SETTLED_POINTS or not len(start.tangent):
        return
    seen = np.array([times[point.sample] for point in resolved])
    gains = np.array([point.tangent - start.tangent for point in resolved])
    powers = np.vander(seen / seen[-1], 3, increasing=True)
    line, parabola = (np.linalg.lstsq(powers[:, :terms], gains, rcond=None)[0] for terms in (2, 3))
    doubt = abs(line[0] - parabola[0]) + (gains - powers @ parabola).std(axis=0)
    offset = np.clip(abs(parabola[0]) - doubt, 0, BIRTH_CELLS * problem.grid.dx / problem.parameter_scales)
    if not offset.any():
        return
    path.points = [
        replace(point, error=np.maximum(point.error, offset)) if point.resolved and point.sample else point
        for point in path.points
    ]
