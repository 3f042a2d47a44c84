"""Which figures can be used, and which a user must be warned of."""

from collections.abc import Iterator, Mapping

import numpy as np

from shockad_cli import advice
from shockad_cli.ad.arrays import Array
from shockad_cli.problem.line import LineProblem
from shockad_cli.shocks.line.paths import Path
from shockad_cli.shocks.thresholds import BOUNDARY_LAYER, NEGLIGIBLE, UNCERTAIN, UNUSABLE


def unusable(derivatives: Array, errors: Array, units: Array) -> Array:
    """`units` is the natural size of each derivative: its quantity's scale over its parameter's."""
    return ~(errors <= np.maximum(UNUSABLE * abs(derivatives), NEGLIGIBLE * units))


def note_swamped(problem: LineProblem, paths: list[Path]) -> None:
    """The first direction, if any, in which the error estimate swamps ξ at the end."""
    for path in paths:
        units = problem.grid.size / problem.parameter_scales[: len(path.end.tangent)]
        if path.end.resolved and (swamped := unusable(path.end.tangent, path.end.error, units)).any():
            path.swamped = int(swamped.argmax())


def flags_by_parameter(problem: LineProblem, arrays: Mapping[str, Array]) -> dict[str, Array]:
    """A jump that stands clear is resolved by each parameter whose error does not swamp its ξ."""
    units = problem.grid.size / problem.parameter_scales[:, None, None]
    flags = (arrays["shock_resolved"] > 0) & ~unusable(arrays["shock_tangent"], arrays["shock_error"], units)
    return {"shock_resolved_by": flags.astype(np.int8), "shock_resolved": flags.min(axis=0).astype(np.int8)}


def _starts_beside_a_boundary(problem: LineProblem, path: Path) -> bool:
    """The waves of a moved jump then reach the boundary while they are still being born."""
    start, grid = path.points[0], problem.grid
    gap = min(start.position - grid.start, grid.end - start.position)
    return not (problem.periodic or start.sample) and bool(start.tangent.any()) and gap < BOUNDARY_LAYER * grid.dx


def jump_warnings(problem: LineProblem, alive: Mapping[int, Path]) -> Iterator[str]:
    scales, labels = problem.parameter_scales, problem.parameters.labels
    for k, path in alive.items():
        end = path.end
        name = advice.jump_name(k, path.kind, float(problem.wrapped(end.position)))
        if end.resolved and path.swamped is None:
            matters = end.error * scales[: len(end.error)] > 2 * problem.grid.dx
            if len(doubtful := np.flatnonzero(matters & (end.error > UNCERTAIN * abs(end.tangent)))):
                yield advice.uncertain(problem, name, labels[doubtful[0]], UNCERTAIN, resolved=True)
            elif matters.any() and _starts_beside_a_boundary(problem, path):
                yield advice.starts_beside_boundary(name, BOUNDARY_LAYER)
        elif path.swamped is not None:
            yield advice.uncertain(problem, name, labels[path.swamped], UNUSABLE, resolved=False)
        elif path.obstacle:
            yield advice.unresolved_jump(name, path.obstacle)
