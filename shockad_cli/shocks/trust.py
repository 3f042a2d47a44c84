"""Which jumps a user must be warned of."""

from collections.abc import Iterator, Mapping

import numpy as np

from shockad_cli import advice
from shockad_cli.problem.initial_jumps import cut_tangents
from shockad_cli.problem.problem import Problem
from shockad_cli.shocks.paths import Path

UNCERTAIN = 0.1  # of ξ: an error estimate worth a warning


def jump_warnings(problem: Problem, alive: Mapping[int, Path]) -> Iterator[str]:
    # A parameter that places a jump may be near zero, but its scale is the domain's.
    rates, grid = abs(cut_tangents(problem)).max(axis=1, initial=0), problem.grid
    sizes = np.maximum(problem.parameters.sizes, (grid.end - grid.start) / 10 / np.where(rates > 0, rates, np.inf))
    for k, path in alive.items():
        end = path.end
        name = advice.jump_name(k, path.kind, float(problem.wrapped(end.position)))
        if end.resolved:
            matters = end.error * sizes[: len(end.error)] > 2 * grid.dx
            for direction in np.flatnonzero(matters & (end.error > UNCERTAIN * abs(end.tangent)))[:1]:
                yield advice.uncertain_jump(problem, name, problem.parameters.labels[direction], UNCERTAIN)
        elif path.obstacle:
            yield advice.unresolved_jump(name, path.obstacle)
