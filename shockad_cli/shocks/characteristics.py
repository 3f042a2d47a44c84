"""Fields, fluxes and wave speeds of given states, quickly enough to ask for at every sample."""

from functools import lru_cache
from typing import NamedTuple

from shockad_cli.ad.arrays import Array, Values
from shockad_cli.ad.state import State
from shockad_cli.equations.base import TINY, Equation, unconserved_weights
from shockad_cli.kernel.program import Pointwise, Program, compile_stencil
from shockad_cli.schemes.stencil import Stencil


class Characteristics(NamedTuple):
    """Each in the shape of the states, whose first axis is the component."""

    fields: Array
    flux: Array
    speeds: Array
    sizes: Array  # of the conserved components; a momentum at rest still has one, through its flux


@lru_cache(maxsize=16)
def _program(equation: Equation) -> Program:
    stencil = Stencil(len(equation.fields))
    conserved = stencil.source
    w = equation.primitive(conserved)
    sizes = State(map(abs, conserved))
    if len(w) > 1:
        sizes += State(map(abs, equation.flux(w))) / (equation.max_speed(w, w) + TINY)
    if equation.carried:
        sizes *= State(unconserved_weights(equation).tolist())
    stencil.finish(State([*w, *equation.flux(w), *equation.speeds(w), *sizes]))
    return compile_stencil("physics", stencil, "plain")


class PointwisePhysics:
    def __init__(self, equation: Equation, values: Values) -> None:
        self.equation, self.values, self._apply = equation, values, Pointwise(_program(equation), values)

    def __call__(self, conserved: Array) -> Characteristics:
        rows = self._apply(conserved.reshape(len(conserved), -1)).reshape(4, *conserved.shape)
        return Characteristics(rows[0], rows[1], rows[2], rows[3])
