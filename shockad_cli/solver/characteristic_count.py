"""Whether each boundary states as many values as there are waves that come in through it."""

from collections.abc import Iterator

from shockad_cli import advice
from shockad_cli.ad.arrays import Array
from shockad_cli.equations.base import TINY
from shockad_cli.problem.problem import Problem

STANDING = 0.2  # of the fastest wave: a slower one may count either way, as at a critical inflow
UNMET = 0.05  # of a field's size: a stated value that the flow beside it misses by more has not taken effect


def boundary_warnings(problem: Problem, conserved: Array, time: float) -> Iterator[str]:
    """A whole state is a sound way to describe the far field, so a surplus matters only if the flow ignores it."""
    equation, values = problem.equation, problem.parameters.values | {"t": time}
    w = equation.symbols
    for side, cell, inward, boundary in zip(("left", "right"), (0, -1), (1, -1), problem.boundaries, strict=True):
        if boundary.kind != "imposed" or not (count := len(boundary.formulas)):
            continue
        inside = problem.fields_of(conserved[:, [cell]])
        ghost = equation.primitive(boundary.ghost(equation, equation.conserved(w)))
        outside, speeds, squares = (
            equation.on_rows(formulas, inside, values)[:, 0]
            for formulas in (ghost, equation.speeds(w), equation.squared_scales(w))
        )
        shares = inward * speeds / (abs(speeds).max() + TINY)
        unmet = ((outside - inside[:, 0]) ** 2 > UNMET**2 * squares).any()
        if count < (shares > STANDING).sum() or (count > (shares > -STANDING).sum() and unmet):
            yield advice.miscounted(side, count, int((shares > 0).sum()))
