"""What an objective measures at one time, with its derivative as a linear function of the scheme's tangent.

The tangent mode applies that function. The adjoint mode starts from its weights.
"""

from dataclasses import dataclass

import numpy as np

from shockad_cli.ad.arrays import Array, evaluate, pull
from shockad_cli.ad.state import State
from shockad_cli.case.case import Case
from shockad_cli.case.objectives import Integral
from shockad_cli.shocks.readout import Window, fade, offsets


@dataclass(frozen=True)
class Functional:
    """Its derivative in a direction is Σ weights·V + direct."""

    value: float
    weights: Array  # (component, cell)
    direct: Array  # for each direction
    leverage: list[float]  # for each window, the derivative by its ξ


def _add(case: Case, weights: Array, window: Window, terms: Array) -> None:
    weights[:, window.cells % case.grid.cells] += terms


def _displacement(case: Case, window: Window) -> Array:
    return case.grid.dx * np.outer(window.dual, window.mass_weights)


def position(case: Case, window: Window) -> Functional:
    weights, count = np.zeros((len(window.dual), case.grid.cells)), case.grid.cells
    cells = window.cells % count if case.periodic else np.clip(window.cells, 0, count - 1)
    np.add.at(weights.T, cells, _displacement(case, window).T)
    return Functional(
        float(case.wrapped(case.grid.at(window.position))), weights, np.zeros(len(case.parameters.directions)), [1]
    )


def integral(case: Case, objective: Integral, solution: Array, time: float, windows: list[Window]) -> Functional:
    """∫g dx is a sum over the cells. Its derivative is ∫g′(U) v dx − Σ Δg ξ, where v fades into each side's line."""
    equation, grid, parameters = case.equation, case.grid, case.parameters
    lengths, centres = grid.covered(objective.low, objective.high) * grid.dx, grid.centres
    names = [("conserved", name) for name in equation.fields]
    formula = equation.at(State([objective.integrand]), equation.primitive(State.named(names)))

    # The points of the sum: the cells, then for each window its two continued sides and its two limits.
    states, places, shares = [solution], [centres], [lengths.copy()]
    for window in windows:
        cells, faded = window.cells % grid.cells, fade(window.half)
        shares[0][cells] *= 1 - faded
        here = float(case.wrapped(grid.at(window.position)))
        states += [window.continued(window.lines).reshape(len(names), -1), window.states]
        places += [np.tile(centres[cells], 2), np.full(2, here)]
        sides = np.array([window.left_share, 1 - window.left_share]) * (faded * lengths[cells])
        shares += [sides.ravel(), np.zeros(2)]
    points, share = np.hstack(states), np.hstack(shares)
    values = {**parameters.values, **dict(zip(names, points, strict=True)), "x": np.hstack(places), "t": time}
    heights = evaluate(formula, values, len(share))[0]
    value = float(heights[: grid.cells][lengths > 0] @ lengths[lengths > 0])
    if not parameters.directions:
        return Functional(value, np.zeros_like(solution), np.zeros(0), [0] * len(windows))

    used = share > 0  # g may be undefined outside the range
    values |= {name: values[name][used] for name in (*names, "x")}
    gradients = pull(formula, values, share[None, None, used], [*names, *parameters.perturbed])
    slopes = np.zeros_like(points)
    slopes[:, used] = [gradients[name][0] for name in names]
    weights, first = slopes[:, : grid.cells].copy(), grid.cells
    leverage: list[float] = []
    for window in windows:
        last = first + 2 * len(offsets(window.half))
        sides = slopes[:, first:last].reshape(len(names), 2, -1)
        _add(case, weights, window, np.einsum("nsc,spc,dsp->nd", sides, window.powers, window.line_weights))
        counts = objective.low <= places[2 * len(leverage) + 2][0] <= objective.high
        leverage.append(float(heights[last] - heights[last + 1]) if counts else 0.0)
        _add(case, weights, window, leverage[-1] * _displacement(case, window))
        if counts:  # mass that no displacement explains still counts, so that conserved sums stay exact
            mean_slope = sides.sum(axis=(1, 2)) / max(share[first:last].sum(), grid.dx)
            unexplained = mean_slope + (mean_slope @ np.diff(window.states)[:, 0]) * window.dual
            _add(case, weights, window, grid.dx * np.outer(unexplained, window.mass_weights))
        first = last + 2
    return Functional(value, weights, parameters.by_direction(gradients)[0], leverage)
