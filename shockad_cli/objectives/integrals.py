"""An integral over space at one time. Its derivative is

    d/dp ∫g dx = ∫(g′(U) v + ∂g/∂p) dx − Σ Δg ξ.

Away from jumps U and v are the scheme's. In a jump's window they fade into the straight line of each side, so the end
of a range meets a sharp jump. What the lines miss is spread over the window, so that conserved sums stay exact.
"""

import numpy as np

from shockad_cli.ad.arrays import Array
from shockad_cli.case.objectives import Integral
from shockad_cli.grids.line import cells_at
from shockad_cli.objectives.functional import Functional
from shockad_cli.objectives.integrand import Integrand, weighted
from shockad_cli.problem.line import LineProblem
from shockad_cli.shocks.window import Window, fade


class WindowIntegral:
    """The part of an integral that lies under a window's weight φ."""

    def __init__(self, problem: LineProblem, objective: Integral, solution: Array, time: float, window: Window) -> None:
        self.problem, self.objective, self.window, self._time = problem, objective, window, time
        grid, self._phi = problem.grid, fade(window.half)
        self.place = float(problem.wrapped(grid.at(window.position)))
        self.in_range = objective.low <= self.place <= objective.high

        # g on the continued left and right side, then on the cells, and on their left and right neighbours.
        cells = window.cells % grid.cells
        smeared = [cells_at(solution, window.cells + step, problem.periodic) for step in (0, -1, 1)]
        states = np.hstack([window.continued(window.lines).reshape(len(solution), -1), *smeared])
        self._g = g = Integrand(problem, objective.integrand, states, np.tile(grid.at(cells + 0.5), 5), time)
        self._sides, (self._smeared, behind, ahead) = slice(2 * len(cells)), g.values.reshape(5, -1)[2:]

        low, high = (np.clip(grid.index(end) - cells, 0, 1) for end in (objective.low, objective.high))
        split = np.clip(window.left_share, low, high)
        self._covered = (np.array([split - low, high - split]) * self._phi).ravel()  # in cells
        self._whole = (np.array([window.left_share, 1 - window.left_share]) * self._phi).ravel()
        self._share = self._covered.sum() / self._whole.sum()

        # −Δg, such that the window is exact for a translation, whose g′(U)·V is −∂g/∂x.
        with np.errstate(invalid="ignore"):
            on_lines = window.through_lines(self._whole * g.slopes[:, self._sides])
            self.fall = float(self._phi @ (behind - ahead) - np.vdot(on_lines, smeared[1] - smeared[2])) / 2
        if not np.isfinite(self.fall):  # g is undefined beyond the range
            self.fall = self.step().value

    def add_to(self, total: Functional) -> None:
        problem, window, g, dx = self.problem, self.window, self._g, self.problem.grid.dx
        slopes = weighted(self._covered, g.slopes[:, self._sides])
        total.value += dx * float(weighted(self._covered, g.values[self._sides]).sum())
        total.add(problem, window, dx * window.through_lines(slopes))
        total.direct = total.direct + dx * g.by_parameter(np.pad(self._covered, (0, 3 * len(self._phi))))
        if self.in_range:
            total.add(problem, window, dx * self.fall * window.displacement_weights)
        with np.errstate(invalid="ignore"):
            missed = self._phi @ self._smeared - self._whole @ g.values[self._sides]
        total.value += dx * self._share * missed if np.isfinite(missed) else 0
        total.add(problem, window, dx * window.unexplained_weights(slopes.sum(axis=1) / self._whole.sum()))

    def step(self) -> Functional:
        """−Δg, with −Δ(g′v + ∂g/∂p) as its derivative: what each length that the jump sweeps adds to the integral."""
        problem, window, signs = self.problem, self.window, np.array([1.0, -1.0])
        g = Integrand(problem, self.objective.integrand, window.states, self.place, self._time)
        step = Functional.zero(problem)
        step.value, step.direct = float(g.values[0] - g.values[1]), g.by_parameter(signs)
        step.add(problem, window, (signs * g.slopes) @ (window.line_weights @ [1, window.location]).T)
        return step

    def move(self) -> Functional:
        """−Δg·ξ as a derivative."""
        move = Functional.zero(self.problem)
        move.add(self.problem, self.window, self.problem.grid.dx * self.fall * self.window.displacement_weights)
        return move


def cut_ripple(
    problem: LineProblem, objective: Integral, solution: Array, time: float, end: float, reach: float
) -> Functional:
    """What an end of the range locations off a ripple within `reach` cells of it, as a derivative.

    A shock's start leaves a dip in the density. If that moves, its tangent is a pair of lobes that cancel, and an end
    between them counts only one. That shrinks too slowly for the coarse run to show. It does show as the change from a
    sharp end to a gradual one. Two widths are combined, so that a tangent with an even slope gives nothing.
    """
    grid = problem.grid
    away = np.arange(grid.cells) + 0.5 - grid.index(end)
    narrow, wide = (np.clip(2 * away, -1, 1) * np.maximum(1 - abs(away) / width, 0) for width in (reach / 2, reach))
    g = Integrand(problem, objective.integrand, solution, grid.centres, time)
    lengths = (4 * narrow - wide) / 3 * grid.dx / 2
    return Functional(0.0, np.nan_to_num(weighted(lengths, g.slopes), posinf=0, neginf=0))


def integral(
    problem: LineProblem, objective: Integral, solution: Array, time: float, windows: list[Window]
) -> tuple[Functional, list[WindowIntegral], float]:
    """Also returns the parts in the windows, and the integral's scale, ∫|g| dx."""
    grid = problem.grid
    g, lengths = (
        Integrand(problem, objective.integrand, solution, grid.centres, time),
        grid.covered(objective.low, objective.high) * grid.dx,
    )
    scale = float(weighted(lengths, abs(g.values)).sum())
    for window in windows:
        lengths[window.cells % grid.cells] *= 1 - fade(window.half)
    total = Functional(float(weighted(lengths, g.values).sum()), weighted(lengths, g.slopes), g.by_parameter(lengths))
    parts = [WindowIntegral(problem, objective, solution, time, window) for window in windows]
    for part in parts:
        part.add_to(total)
    return total, parts, scale
