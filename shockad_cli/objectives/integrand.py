"""An integrand g as a function of the conserved state, with its derivatives by AD."""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from shockad_cli.ad.arrays import Array, evaluate, pull
from shockad_cli.ad.graph import Node, names_in
from shockad_cli.ad.modes import jacobian
from shockad_cli.ad.state import State
from shockad_cli.equations.base import Equation
from shockad_cli.problem.problem import Problem


class Quadrature(NamedTuple):
    """Σ weight·g over some points."""

    value: float
    by_state: Array  # weight·g′(U), as (component, point)
    by_parameter: Array | float  # Σ weight·∂g/∂p, for each direction


@lru_cache(maxsize=64)
def _formulas(equation: Equation, integrand: Node) -> tuple[list[Any], list[Node], set[Any]]:
    """The names of the conserved components, then g and g′ in those, then all names in g."""
    names = [("conserved", name) for name in equation.fields]
    conserved = State.named(names)
    g = equation.at(State([integrand]), equation.primitive(conserved))
    return names, [*g, *jacobian(g, conserved)[0]], names_in(g)


class Integrand:
    def __init__(self, problem: Problem, integrand: Node) -> None:
        self._parameters = problem.parameters
        self._names, self._formulas, used = _formulas(problem.equation, integrand)
        self._is_perturbed = not used.isdisjoint(problem.parameters.perturbed)

    def _values(self, states: Array, x: Any, t: Any) -> dict[Any, Any]:
        return {**self._parameters.values, **dict(zip(self._names, states, strict=True)), "x": x, "t": t}

    def __call__(self, states: Array, x: Any, t: Any) -> Array:
        return evaluate(self._formulas[:1], self._values(states, x, t), states.shape[1])[0]

    def summed(self, weights: Array, states: Array, x: Any, t: Any) -> Quadrature:
        """g may be undefined where the weight is zero."""
        used, parameters = weights != 0, self._parameters
        values = self._values(states[:, used], *(each[used] if np.ndim(each) else each for each in (x, t)))
        terms = np.zeros((len(self._formulas), len(weights)))
        terms[:, used] = evaluate(self._formulas, values, used.sum()) * weights[used]
        if not self._is_perturbed or not used.any():
            return Quadrature(float(terms[0].sum()), terms[1:], 0.0)
        by_name = pull(self._formulas[:1], values, weights[None, None, used], parameters.perturbed)
        return Quadrature(float(terms[0].sum()), terms[1:], parameters.by_direction(by_name)[0])
