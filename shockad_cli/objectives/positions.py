"""The position of a jump as an objective."""

from collections.abc import Sequence

from shockad_cli.case.objectives import Position
from shockad_cli.objectives.functional import Functional
from shockad_cli.problem.line import LineProblem
from shockad_cli.shocks.window import Window


def chosen_jump(objective: Position, jumps: Sequence[tuple[str, float]]) -> int | None:
    """Which of the jumps, given from left to right by kind and position, an objective means."""
    eligible = [index for index, (kind, _) in enumerate(jumps) if objective.kind in (None, kind)]
    if objective.rank is not None:
        return eligible[objective.rank] if -len(eligible) <= objective.rank < len(eligible) else None
    return min(eligible, key=lambda index: abs(jumps[index][1] - (objective.near or 0)), default=None)


def position(problem: LineProblem, window: Window) -> Functional:
    found = Functional.zero(problem)
    found.value = float(problem.wrapped(problem.grid.at(window.position)))
    found.add(problem, window, problem.grid.dx * window.displacement_weights)
    return found
