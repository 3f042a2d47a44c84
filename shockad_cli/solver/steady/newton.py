"""Newton's method with pseudo-transient continuation (Kelley and Keyes), on one grid.

Each step is one of backward Euler in local time. Its Courant number grows as the residual falls, until it is Newton's.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from shockad_cli.ad.arrays import Array, push
from shockad_cli.ad.graph import apply
from shockad_cli.ad.state import State
from shockad_cli.solver.linear.rates import Rates
from shockad_cli.solver.linear.system import Jacobian, System

FIRST_COURANT, WARM_COURANT = 30.0, 1e3  # from a coarser grid's flow, and from that of nearby parameters
LINEAR_GAIN, PRODUCTS = 0.05, 30  # what each step asks of GMRES, and its most products
LARGEST_CHANGE = 0.3  # of a density, a pressure or a depth in one step
HALVINGS = 4
SLOWEST = 30  # crossings of the grid that a disturbance may need to fade: a shorter step hides some of the error
ROUND_OFF = 1e-14  # of a scaled residual
PATIENCE = 25  # steps in which the residual must halve


@dataclass
class Newton:
    courant: float = FIRST_COURANT
    remaining: float = math.inf  # the relative change of the state that is still to come
    time: float = 0.0  # of as many of the shortest explicit steps
    residuals: list[float] = field(default_factory=list)  # before each step

    @property
    def has_stalled(self) -> bool:
        past = self.residuals
        return self.courant < 0.1 or (len(past) > PATIENCE and not min(past[-PATIENCE:]) < min(past[:-PATIENCE]) / 2)

    def step(self, rates: Rates, state: Array) -> None:
        """Changes the state in place, unless no shorter step is an improvement."""
        before, jacobian = rates.at(state).copy(), Jacobian(rates)
        shift, scales = jacobian.crossing / self.courant, jacobian.row_scales
        residual = float(np.linalg.norm(before * scales))
        self.residuals.append(residual)
        self.time += 1 / float(jacobian.crossing.max())
        if not residual > ROUND_OFF * state.size**0.5:
            self.remaining, self.courant = (0.0, self.courant) if math.isfinite(residual) else (math.inf, 0.0)
            return
        change, left = System(jacobian, shift).rough(before, LINEAR_GAIN, PRODUCTS)
        shares = _bearable_shares(rates, state, change)
        for halvings in range(HALVINGS + 1):
            taken = change * (shares / 2**halvings)
            after = rates.at(state + taken)
            if np.linalg.norm((after - shift * taken) * scales) < residual and _is_physical(rates, state + taken):
                break
        else:
            self.courant = min(self.courant / 5, FIRST_COURANT)
            return
        state += taken
        gain, is_whole = float(np.linalg.norm(after * scales)) / residual, not halvings and shares.min() == 1
        if is_whole and gain < 1:
            self.remaining = (
                float(abs(taken / jacobian.units).mean())
                * gain
                / (1 - gain)
                * max(1, SLOWEST * max(state.shape) / self.courant)
            )
        if left > 0.5 or halvings > 1:
            self.courant = min(self.courant / 2, WARM_COURANT)
        elif not halvings:
            self.courant *= float(np.clip(1 / (gain + 1e-9), 2, 20)) if is_whole else 1.3


def _bearable_shares(rates: Rates, state: Array, change: Array) -> Array:
    """Of its change, for each cell. A moving shock then does not hold back the rest of the flow."""
    problem, equation = rates.problem, rates.problem.equation
    if not equation.positive:
        return np.ones(1)
    values = problem.parameters.values | dict(zip(equation.fields, state.reshape(len(state), -1), strict=True))
    seeds = dict(zip(equation.fields, change.reshape(len(state), 1, -1), strict=True))
    floor = equation.dry if equation.can_vanish else 0
    logarithms = [apply("log", problem.primitives[index] + floor) for index in equation.positive]
    growths = push(logarithms, values, seeds, (1, state[0].size))[0]
    largest = (-growths if equation.can_vanish else abs(growths)).max(axis=0)  # dry ground may get wet at once
    return (LARGEST_CHANGE / np.maximum(largest, LARGEST_CHANGE)).reshape(state.shape[1:])


def _is_physical(rates: Rates, state: Array) -> bool:
    equation, rows = rates.problem.equation, state.reshape(len(state), -1)
    return bool(
        equation.on_rows(State([equation.admissible(equation.symbols)]), rows, rates.problem.parameters.values).all()
    )
