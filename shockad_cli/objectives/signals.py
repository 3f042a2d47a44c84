"""The integral over time, the peak and the last value of an expression at a gauge.

Every step is summed, so a jump's passage is never sampled. The spike of the raw tangent then integrates to the term
Δg·ξ/s of a jump of speed s.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from shockad_cli.ad.arrays import Array
from shockad_cli.ad.graph import Node, names_in
from shockad_cli.case.gauges import Onset, Signal
from shockad_cli.objectives.arrivals import Passing, arrival_time
from shockad_cli.objectives.functional import Functional
from shockad_cli.objectives.integrand import weighted
from shockad_cli.objectives.trace import Trace
from shockad_cli.shocks.thresholds import NEEDED

AVERAGED_INSTANTS = 4


def _summed(trace: Trace, integrand: Node, state: Array, weights: Array) -> Functional:
    """Σ weight·g, of what the sensor shows of a state."""
    primitive = trace.problem.equation.primitive(trace.problem.equation.symbols)
    shown = trace.sensed(trace.values(primitive, state))
    on_shown, direct = trace.pulled([integrand], shown, weights[None])
    on_state, more = trace.pulled(primitive, state, trace.sensed(on_shown, transposed=True))
    return Functional(float(weighted(weights, trace.values([integrand], shown)[0]).sum()), on_state, direct + more)


def _limit(trace: Trace, objective: Signal, passing: Passing, side: int) -> Functional:
    """g just before or just after a jump. That instant moves with the jump."""
    window, count = passing.sides, len(trace.times)
    cells, index = np.clip(window.cells, 0, count - 1), min(int(passing.place), count - 1)
    on_limit = window.line_weights[:, side] @ [1, window.location]
    state = trace.copies[0].copy()
    state[:, index] = state[:, cells] @ on_limit
    found, arrival = (
        _summed(trace, objective.integrand, state, 1.0 * (np.arange(count) == index)),
        arrival_time(trace, passing),
    )
    slopes = found.weights[:, index]
    # The same line through ∂U/∂t, so that the tail of the tangent's spike cancels.
    rate = slopes @ np.gradient(trace.copies[0], trace.interval, axis=1)[:, cells] @ on_limit
    rate += trace.explicit_rate(objective.integrand, state[:, index], index)
    weights = rate * arrival.weights
    np.add.at(weights.T, cells, np.outer(on_limit, slopes))
    return Functional(found.value, weights, found.direct + rate * arrival.direct)


def signal_functional(trace: Trace, objective: Signal, passings: Sequence[Passing]) -> tuple[Functional, float, bool]:
    """Also returns the objective's scale, and whether it rests on an unresolved jump or on times never reached."""
    times, half, index = trace.times, trace.interval / 2, np.arange(len(trace.times))
    low, high = objective.low, objective.high
    # The last instant stands for all the time after it, as a run that has become steady stops early.
    lengths = np.maximum(np.minimum(np.append(times[:-1] + half, high), high) - np.maximum(times - half, low), 0)
    cut_short = high > times[-1] + half and "t" in names_in([objective.integrand])
    g = trace.values([objective.integrand], trace.signal[0])[0]
    if objective.reduction == "integral":
        return (
            _summed(trace, objective.integrand, trace.copies[0], lengths),
            float(weighted(lengths, abs(g)).sum()),
            cut_short,
        )
    scale = float(abs(np.nan_to_num(g, posinf=0, neginf=0)).max())
    if objective.reduction == "value":
        return _summed(trace, objective.integrand, trace.copies[0], 1.0 * (index == index[-1])), scale, False

    # An ideal sensor's peak may lie right behind a jump, where the scheme has smeared it or overshot.
    candidates, eligible = [], lengths > 0
    for passing in () if trace.rise else passings:
        smeared = abs(index + 0.5 - passing.place) < NEEDED * passing.width + 1
        if (eligible & ~smeared).any() and low < (passing.place - 0.5) * trace.interval < high:
            eligible &= ~smeared
            candidates += [(_limit(trace, objective, passing, side), not passing.resolved) for side in (0, 1)]
    top = np.where(eligible, np.nan_to_num(g, nan=-np.inf), -np.inf).argmax()
    candidates.append((_summed(trace, objective.integrand, trace.copies[0], 1.0 * (index == top)), False))
    best, doubtful = max(candidates, key=lambda entry: np.nan_to_num(entry[0].value, nan=-np.inf))
    return best, scale, doubtful or cut_short


def onset_time(trace: Trace, objective: Onset) -> Functional | None:
    """The level's derivative, over its rate, is how much sooner the time comes.

    Both ripple with the time steps, so both are averaged over a few instants, as long as the level keeps rising.
    """
    levels = trace.values([objective.level], trace.signal[0])[0]
    if not (levels > 0).any():
        return None
    if not (after := int((levels > 0).argmax())):
        return Functional(0.0, np.zeros_like(trace.copies[0]))
    crossing = after - levels[after] / (levels[after] - levels[after - 1])
    turns = np.flatnonzero(np.concatenate([[True], np.diff(levels) < 0, [True]])) - 0.5
    reach = np.clip(abs(turns - crossing).min(), 1, AVERAGED_INSTANTS)
    shares = np.maximum(1 - abs(np.arange(len(levels)) - crossing) / reach, 0)
    rate = weighted(shares, np.gradient(levels, trace.interval)).sum()
    found = _summed(trace, objective.level, trace.copies[0], -shares / rate)
    return replace(found, value=float(crossing * trace.interval))
