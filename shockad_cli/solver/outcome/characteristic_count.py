"""Whether each boundary states as many values as there are waves that come in through it."""

from collections.abc import Iterator

from shockad_cli import advice
from shockad_cli.ad.arrays import Array
from shockad_cli.equations.base import TINY
from shockad_cli.problem.line import LineProblem

STANDING = 0.2  # of the fastest wave: a slower one may count either way, as at a critical inflow
UNMET = 0.05  # of a field's size: a stated value that the flow beside it misses by more has not taken effect


def boundary_warnings(problem: LineProblem, conserved: Array, time: float) -> Iterator[str]:
    """A whole state is a sound way to describe the far field, so a surplus matters only if the flow ignores it."""
    equation, values = problem.equation, problem.parameters.values | {"t": time}
    w = equation.symbols
    for side in problem.sides:
        if not (count := len(side.formulas)):
            continue
        inside = problem.fields_of(conserved[:, [-side.end]])
        ghost = equation.primitive(problem.ghost(side, equation.conserved(w)))
        outside, speeds, squares = (
            equation.on_rows(formulas, inside, values)[:, 0]
            for formulas in (ghost, equation.speeds(w), equation.squared_scales(w))
        )
        shares = side.inward * speeds / (abs(speeds).max() + TINY)
        unmet = ((outside - inside[:, 0]) ** 2 > UNMET**2 * squares).any()
        if count < (shares > STANDING).sum() or (count > (shares > -STANDING).sum() and unmet):
            yield advice.miscounted(side.name, count, int((shares > 0).sum()))
