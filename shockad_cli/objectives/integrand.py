"""An integrand g as a function of the conserved state, with its derivatives by AD."""

from functools import lru_cache
from typing import Any

import numpy as np

from shockad_cli.ad.arrays import Array, Values, evaluate, pull
from shockad_cli.ad.graph import Node, names_in
from shockad_cli.ad.modes import jacobian
from shockad_cli.ad.state import State
from shockad_cli.equations.base import TINY, Equation, component_sizes
from shockad_cli.problem.line import LineProblem
from shockad_cli.problem.problem import Problem
from shockad_cli.shocks.thresholds import DISTURBING


@lru_cache(maxsize=64)
def _formulas(equation: Equation, integrand: Node) -> tuple[list[Any], list[Node], set[Any]]:
    """The names of the conserved components, then g and g′ in those, then all names in g."""
    names = [("conserved", name) for name in equation.fields]
    conserved = State.named(names)
    g = equation.at(State([integrand]), equation.primitive(conserved))
    return names, [*g, *jacobian(g, conserved)[0]], names_in(g)


def weighted(weights: Array, values: Array) -> Array:
    """g may be undefined where its weight is zero."""
    return np.where(weights != 0, values, 0) * weights


class Integrand:
    """g at some points, whose states are (component, point)."""

    def __init__(self, problem: LineProblem, integrand: Node, states: Array, x: Any, t: Any) -> None:
        self._parameters = problem.parameters
        names, self._formulas, used = _formulas(problem.equation, integrand)
        self._is_perturbed = not used.isdisjoint(problem.parameters.perturbed)
        self._points = {**dict(zip(names, states, strict=True)), "x": x, "t": t}
        rows = evaluate(self._formulas, self._parameters.values | self._points, states.shape[1])
        self.values, self.slopes = rows[0], rows[1:]

    def by_parameter(self, weights: Array) -> Array | float:
        """Σ weight·∂g/∂p, for each direction."""
        used, parameters = weights != 0, self._parameters
        if not self._is_perturbed or not used.any():
            return 0.0
        points = {name: each[used] if np.ndim(each) else each for name, each in self._points.items()}
        by_name = pull(self._formulas[:1], parameters.values | points, weights[None, None, used], parameters.perturbed)
        return parameters.by_direction(by_name)[0]


def jumps_between(problem: Problem, integrand: Node, sides: Array, coordinates: Values) -> Array:
    """Whether an expression of the fields jumps, between conserved states as (component, side, jump).

    The pressure does not at a contact. A change counts if it is not small beside that of the components themselves.
    """
    equation, states = problem.equation, sides.reshape(len(sides), -1)
    values = problem.parameters.values | {
        name: np.tile(own, 2) if np.ndim(own) else own for name, own in coordinates.items()
    }
    g = equation.on_rows(State([integrand]), problem.fields_of(states), values).reshape(2, -1)
    sizes = equation.on_rows(component_sizes(equation), states, values).reshape(sides.shape).max(axis=1)
    strength = (abs(sides[:, 1] - sides[:, 0]) / (sizes + TINY)).max(axis=0)
    return ~(abs(g[1] - g[0]) <= DISTURBING * strength * abs(g).max(axis=0))
