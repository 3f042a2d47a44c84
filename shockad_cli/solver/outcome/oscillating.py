"""v and ξ of an oscillation, from its complex raw tangents."""

from collections.abc import Callable

import numpy as np

from shockad_cli.ad.arrays import Array
from shockad_cli.objectives.positions import position
from shockad_cli.shocks.plane.filling import smooth_fields
from shockad_cli.shocks.sharpen import in_fields, sharpened
from shockad_cli.solver.outcome.line import LineOutcome
from shockad_cli.solver.outcome.outcome import Outcome
from shockad_cli.solver.outcome.plane import PlaneOutcome


def _of_complex(read: Callable[[Array], Array], tangents: Array) -> Array:
    """A reading is linear in the tangents, but for what a parameter does directly. That part is real."""
    return read(tangents.real) + 1j * (read(tangents.imag) - read(0 * tangents.real))


def _on_line(outcome: LineOutcome, tangents: Array) -> dict[str, Array]:
    case, state, windows = outcome.case, outcome.last[0].state, [path.window for path in outcome.paths if path.window]
    smooth = _of_complex(lambda own: sharpened(case, np.vstack([state[:1], own]), windows, case.periodic)[1:], tangents)
    moves = np.full((len(tangents), len(outcome.paths)), complex(np.nan, np.nan))
    for rank, path in outcome.alive.items():
        if path.window:
            moves[:, rank] = path.end.tangent + np.tensordot(
                tangents - state[1:], position(case, path.window).weights, 2
            )
    return {"response_tangent": smooth} | ({"response_shock_tangent": moves} if "shock" in outcome.result else {})


def _in_plane(outcome: PlaneOutcome, tangents: Array) -> dict[str, Array]:
    own, solution = outcome.fronts[0], outcome.last[0].state[:1]
    smooth = _of_complex(
        lambda each: smooth_fields(own, in_fields(own.problem, np.vstack([solution, each])))[1:], tangents
    )
    datasets = {"response_tangent": np.where(outcome.case.grid.fluid, smooth, complex(np.nan, np.nan))}
    if own.fronts:
        moves = [
            front.fitted(front.readers[0].read(tangents) * front.stretch + front.grid_motion) for front in own.fronts
        ]
        datasets["response_front_tangent"] = np.hstack(moves)
    return datasets


def oscillating_datasets(outcome: Outcome, tangents: Array) -> dict[str, Array]:
    if isinstance(outcome, LineOutcome):
        return _on_line(outcome, tangents)
    assert isinstance(outcome, PlaneOutcome)
    return _in_plane(outcome, tangents)
