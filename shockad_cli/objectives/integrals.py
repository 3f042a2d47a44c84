"""An integral over space at one time. Its derivative is

    d/dp ∫g dx = ∫(g′(U) v + ∂g/∂p) dx − Σ Δg ξ.

Away from jumps v is the scheme's tangent. In a jump's window it fades into the straight line of each side.
"""

import numpy as np

from shockad_cli.ad.arrays import Array
from shockad_cli.case.objectives import Integral
from shockad_cli.objectives.functional import Functional
from shockad_cli.objectives.integrand import Integrand
from shockad_cli.problem.problem import Problem
from shockad_cli.shocks.readout import Window, fade


def integral(
    problem: Problem, objective: Integral, solution: Array, time: float, windows: list[Window]
) -> tuple[Functional, list[float]]:
    """The value is the sum over the cells. Also returns Δg at each jump, or 0 for one outside the range."""
    grid, g = problem.grid, Integrand(problem, objective.integrand)
    lengths, x = grid.covered(objective.low, objective.high) * grid.dx, grid.centres
    value = float(g(solution, x, time)[lengths > 0] @ lengths[lengths > 0])

    smooth_lengths = lengths.copy()
    for window in windows:
        smooth_lengths[window.cells % grid.cells] *= 1 - fade(window.half)
    smooth = g.summed(smooth_lengths, solution, x, time)
    total, jumps = Functional(value, smooth.by_state, smooth.by_parameter), []

    for window in windows:
        cells, place = window.cells % grid.cells, float(problem.wrapped(grid.at(window.position)))
        side_lengths = (
            np.array([window.left_share, 1 - window.left_share]) * fade(window.half) * lengths[cells]
        ).ravel()
        sides = g.summed(
            side_lengths, window.continued(window.lines).reshape(len(solution), -1), np.tile(x[cells], 2), time
        )
        total.direct = total.direct + sides.by_parameter
        total.add(problem, window, window.through_lines(sides.by_state))
        if not objective.low <= place <= objective.high:
            jumps.append(0.0)
            continue
        jumps.append(float(np.diff(g(window.states, place, time))[0]))
        total.add(problem, window, -jumps[-1] * grid.dx * window.displacement_weights)
        # Mass that no displacement explains counts at the mean g′, so that conserved sums stay exact.
        mean_slope = sides.by_state.sum(axis=1) / max(side_lengths.sum(), grid.dx)
        total.add(problem, window, grid.dx * window.unexplained_weights(mean_slope))
    return total, jumps
