"""Sources and friction, as the cells and the ghosts of a stencil feel them."""

from itertools import combinations

from shockad_cli.ad.graph import ZERO, Node, maximum, sqrt, substitute, total, where
from shockad_cli.ad.modes import jacobian
from shockad_cli.ad.state import State
from shockad_cli.equations.base import Equation, T
from shockad_cli.schemes.stencil import FACING, profile, with_profiles

SOURCE_STEPS = 10  # steps, at a Courant number of 1, in the time that a source needs to act


def source_rate(equation: Equation) -> Node:
    """A bound on the eigenvalues of ∂S/∂U that does not depend on units, in the fields' names."""
    if equation.source is None:
        return ZERO
    conserved = State.named(("conserved", name) for name in equation.fields)
    rows = jacobian(equation.at(equation.source, equation.primitive(conserved)), conserved)
    couplings = (sqrt(abs(rows[i][j] * rows[j][i])) for i, j in combinations(range(len(rows)), 2))
    rate = maximum(*(abs(row[i]) for i, row in enumerate(rows))) + total(couplings)
    return substitute([rate], dict(zip(conserved, equation.conserved(equation.symbols), strict=True)))[0]


def in_cell(equation: Equation, formulas: State, w: State, time: Node) -> State:
    """Formulas in the fields' names, space and time, with their parts in space averaged over the cell."""
    return equation.at(State(substitute(with_profiles(formulas, equation.symbols), {T: time})), w)


def source_in_cell(equation: Equation, w: State, time: Node) -> State:
    """Behind a wall it is the mirror image, and an imposed ghost has none."""
    if equation.source is None:
        return w * 0
    facing, mirror = profile(FACING), equation.mirror or [1] * len(w)
    seen = w * State(where(facing < 0, sign, 1) for sign in mirror)
    return in_cell(equation, equation.source, seen, time) * State(
        facing if sign < 0 else abs(facing) for sign in mirror
    )


def friction_factors(equation: Equation, w: State, dt: Node) -> State:
    """An imposed ghost has no friction."""
    factors = in_cell(equation, equation.friction(equation.symbols, dt), w, T)
    return State(where(abs(profile(FACING)) > 0, factor, 1) for factor in factors)
