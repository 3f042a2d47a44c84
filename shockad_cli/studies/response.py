"""The response of a steady flow at some frequencies: one complex solve for each, on each grid."""

import math
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from shockad_cli.ad.arrays import Array
from shockad_cli.case.case import Case
from shockad_cli.case.load import changed
from shockad_cli.case.memory import memory_needed
from shockad_cli.equations.base import TINY
from shockad_cli.errors import ComputationError, InputError, Interrupted
from shockad_cli.parallel.pool import Pool
from shockad_cli.reading import limits
from shockad_cli.results.layout import axes_of
from shockad_cli.results.result import Result
from shockad_cli.shocks.trust import unusable
from shockad_cli.signals import pending_signal
from shockad_cli.solver.outcome.gradients import grid_error
from shockad_cli.solver.outcome.oscillating import oscillating_datasets
from shockad_cli.solver.outcome.outcome import Outcome
from shockad_cli.solver.solve import Options, solve
from shockad_cli.solver.steady.oscillation import Oscillation
from shockad_cli.solver.steady.run import MarchInstead

MOST_DAMPING, GOOD_DAMPING = (
    1.0,
    0.1,
)  # exponents: at which a wave is unresolved, and to which more cells should bring it
GOOD_SHARE = 0.1  # of the gain: the error to which more cells should bring it, at second order
STEADY_WORK = 3  # in frequencies, for the progress bar


def for_response(case: Case) -> Case:
    """Checked, and with the solver and the mode that a response needs."""
    refusals = {
        "the case has no [response]. Add one, with frequencies = [0.1, 1].": case.oscillations is None,
        "the case perturbs nothing. List what oscillates in perturbation.parameters.": not case.parameters.perturbed,
        "a side or the source depends on t, so the flow is not steady. Remove t, and perturb a parameter there: "
        "`response` makes it oscillate.": case.is_driven_in_time,
        "a response needs a steady flow. Add steady = 1e-8 to [time].": not case.time.steady,
        "time.steps asks for explicit steps, and a response takes none. Remove it.": case.time.steps,
        "no side is fixed or imposed, so nothing fixes the steady flow. Impose one.": not case.is_set_by_sides,
    }
    for message, applies in refusals.items():
        if applies:
            raise InputError(message)
    assert case.oscillations
    if case.adjoint or case.solver != "newton":
        case = changed(case, {"time.solver": "newton", "perturbation.mode": "tangent"})
    count = len(case.oscillations.frequencies) if case.oscillations else 0
    needed = memory_needed(case) + 16 * count * len(case.parameters.directions) * len(case.equation.fields) * math.prod(
        case.shape
    )
    if needed > limits.available_memory():
        raise InputError(
            f"response.frequencies: the waves at {count} frequencies need about {needed / 2**30:.3g} GB, which is more "
            "than is available. Use fewer frequencies, parameters or cells."
        )
    return case


class Wave(NamedTuple):
    """The response at one frequency. Its arrays are (objective, direction), but for those that say otherwise."""

    amplitudes: Array
    errors: Array
    resolved: Array
    damping: Array  # by direction
    datasets: dict[str, Array]  # complex, each with the directions first


class Responder:
    """A steady flow that is ready to oscillate."""

    def __init__(self, case: Case, options: Options) -> None:
        try:
            self.outcome: Outcome = solve(case, replace(options, may_march=False))
        except MarchInstead as reason:
            cause = str(reason).split(". ")[0].split(", so ")[0]
            raise ComputationError(
                f"the flow does not settle, so it has no response: {cause}. See what `shockad run` makes of it."
            ) from None
        if self.outcome.failure:
            raise ComputationError(self.outcome.failure)
        flows: list[Any] = [each.flow for each in self.outcome.last]
        self.grids = [Oscillation(flow, self.outcome.seeds(rank), rank > 0) for rank, flow in enumerate(flows)]

    def _on_grids(self, changes: Sequence[Array]) -> list[Array]:
        """The objectives' amplitudes on each grid, less their steady gradients on the finest.

        An objective that a coarser grid cannot read takes the amplitude from the last one that can.
        """
        objectives, found = self.outcome.objectives, [changes[0]]
        for rank, (grid, change) in enumerate(zip(self.grids[1:], changes[1:], strict=False), 1):
            offsets = grid.steady_part() - self.grids[0].steady_part()
            for row, name in enumerate(self.outcome.case.objectives.measured):
                if name in objectives.grids[rank]:
                    offsets[row] = objectives.grids[rank][name].gradient - objectives.measured[name].gradient
            is_read = grid.weights.reshape(len(change), -1).any(axis=1, keepdims=True)
            found.append(np.where(is_read, offsets + change, found[-1]))
        shares = np.reshape([objectives.extrapolation(name) for name in self.outcome.case.objectives.measured], (-1, 1))
        gained = shares * (changes[0] - changes[:2][-1])
        return [
            np.where(objectives.combined.uses, objectives.combined.by_measured, 0) @ (each + gained) for each in found
        ]

    def _amplitudes(self, changes: Sequence[Array]) -> tuple[Array, Array]:
        """With their errors. What the grids do not show of the steady error is taken to fall with the gain."""
        objectives, on_grids = self.outcome.objectives, self._on_grids(changes)
        steady = objectives.combined.gradients
        amplitudes = steady + on_grids[0]
        unseen = np.maximum(objectives.errors - grid_error(self._on_grids([0 * each for each in changes]), 2), 0)
        share = np.where(abs(amplitudes) < abs(steady), abs(amplitudes) / np.where(steady != 0, abs(steady), 1), 1)
        return amplitudes, grid_error(on_grids, 2) + unseen * share

    def at(self, frequency: float) -> Wave:
        solved = []
        for grid in self.grids:
            tangents = np.zeros(grid.flow.state[1:].shape, complex)
            if not all(map(_unless_interrupted, grid.solve(frequency, tangents))):
                break
            solved.append(tangents)
        if not solved:
            raise ComputationError("its linear solve stalled. The flow may resonate there; try a frequency near it.")
        damping, objectives = self.grids[0].damping(frequency), self.outcome.objectives
        amplitudes = errors = np.zeros((0, len(damping)))
        resolved: Array = errors > 0
        if self.outcome.case.objectives.formulas:
            changes = [grid.changes(frequency, each) for grid, each in zip(self.grids, solved, strict=False)]
            amplitudes, errors = self._amplitudes(changes)
            resolved = objectives.sound[:, None] & (damping < MOST_DAMPING)
            if self.outcome.run.estimates:
                resolved &= ~unusable(amplitudes, errors, objectives.units) & (len(solved) > 1)
            else:
                errors = errors * np.nan
        return Wave(amplitudes, errors, resolved, damping, oscillating_datasets(self.outcome, solved[0]))


def _in_parts(name: str, wave: Wave) -> Array:
    return np.stack([wave.datasets[name].real, wave.datasets[name].imag], axis=1)


def _unless_interrupted(is_sound: bool) -> bool:
    if signal := pending_signal():
        raise Interrupted("interrupted", signal)
    return is_sound


@dataclass
class _Task:
    """One frequency. Another process finds the steady flow again, from the states at which it settled."""

    case: Case
    threads: int | None
    settled: Sequence[Array]
    frequency: float


_found_again: dict[str, Responder] = {}


def _in_worker(task: _Task) -> Wave:
    if task.case.identity not in _found_again:
        _found_again.clear()
        _found_again[task.case.identity] = Responder(task.case, Options(task.threads, settled=task.settled))
    return _found_again[task.case.identity].at(task.frequency)


class ResponseStudy:
    def __init__(self, case: Case) -> None:
        self.case = for_response(case)
        assert self.case.oscillations
        self.frequencies = self.case.oscillations.frequencies
        self._waves: dict[int, Wave] = {}
        self._failures: dict[int, str] = {}

    def run(
        self, pool: Pool, progress: Callable[[float], None] = lambda share: None, earlier: Result | None = None
    ) -> Result:
        """After a signal, the result has the frequencies that were done. Those of an `earlier` one are kept."""
        began, work = time.perf_counter(), len(self.frequencies) + STEADY_WORK
        responder = Responder(
            self.case, Options(pool.threads, progress=lambda done: progress(done * STEADY_WORK / work))
        )
        kept = set() if earlier is None else set(np.flatnonzero(earlier["response_done"]).tolist())
        ranks = [rank for rank in range(len(self.frequencies)) if rank not in kept]
        tasks = (
            _Task(self.case, pool.threads, responder.outcome.settled, float(self.frequencies[rank])) for rank in ranks
        )
        for index, answer in pool.each(
            _in_worker if pool.workers else lambda task: responder.at(task.frequency), tasks
        ):
            if isinstance(answer, Wave):
                self._waves[ranks[index]] = answer
            elif not isinstance(answer, Interrupted):
                self._failures[ranks[index]] = str(answer)
            progress((STEADY_WORK + len(kept) + len(self._waves) + len(self._failures)) / work)
        arrays = self._datasets(responder)
        for name in (name for name in arrays if name.startswith("response_") and earlier is not None):
            assert earlier is not None
            axis = axes_of("response", responder.outcome.result)[name].index("frequency")
            arrays[name].swapaxes(0, axis)[list(kept)] = earlier[name].swapaxes(0, axis)[list(kept)]
        steady = responder.outcome.result.in_memory()
        status = "complete" if arrays["response_done"].all() else "failed" if self._failures else "interrupted"
        facts = {"kind": "response", "status": status, "seconds": time.perf_counter() - began}
        warnings = [*steady.attrs["warnings"], *self._warnings(responder, arrays)]
        return Result(steady.arrays | arrays, steady.attrs | facts | {"warnings": warnings})

    def _datasets(self, responder: Responder) -> dict[str, Array]:
        """What was not done is NaN."""
        count, blank = len(self.frequencies), responder.at(0)

        def joined(axis: int, part: Callable[[Wave], Array], missing: float = np.nan) -> Array:
            rows = (
                part(self._waves[rank]) if rank in self._waves else np.full_like(part(blank), missing)
                for rank in range(count)
            )
            return np.stack(list(rows), axis)

        arrays = {"frequency": self.frequencies, "part": np.array(["real", "imaginary"])}
        arrays["response_done"] = np.isin(np.arange(count), list(self._waves)).astype(np.int8)
        arrays |= {name: joined(1, partial(_in_parts, name)) for name in blank.datasets}
        if self.case.objectives.formulas:
            arrays |= {
                "response_gain": joined(2, lambda wave: abs(wave.amplitudes)),
                "response_phase": joined(2, lambda wave: np.degrees(np.angle(wave.amplitudes + 0j))),
                "response_error": joined(2, lambda wave: wave.errors),
                "response_resolved": joined(2, lambda wave: wave.resolved.astype(np.int8), missing=0),
            }
        return arrays

    def _cells(self, factor: float) -> str:
        return " × ".join(str(math.ceil(count * factor)) for count in self.case.grid.counts)

    def _warnings(self, responder: Responder, arrays: dict[str, Array]) -> Iterator[str]:
        for rank, failure in sorted(self._failures.items()):
            yield f"f = {self.frequencies[rank]:g} failed: {failure}"
        labels, done = self.case.parameters.labels, self.frequencies[arrays["response_done"] > 0]
        damping = np.reshape([responder.grids[0].damping(each) for each in done], (len(done), len(labels)))
        if (short := damping >= MOST_DAMPING).any():
            cells = self._cells((damping.max() / GOOD_DAMPING) ** (1 / 3))
            yield (
                f"the grid is too coarse to carry the wave of '{labels[damping.max(axis=0).argmax()]}' from f = "
                f"{done[short.any(axis=1)].min():g} on, so the response is unresolved there. "
                f"f = {done.max():g} needs about {cells} cells."
            )
        for row, name in enumerate(self.case.objectives.formulas):
            doubtful = (arrays["response_resolved"][row][:, arrays["response_done"] > 0].T == 0) & ~short
            if doubtful.any() and responder.outcome.objectives.sound[row]:
                errors, gains = (
                    arrays[f"response_{part}"][row][:, arrays["response_done"] > 0].T for part in ("error", "gain")
                )
                share = float(np.clip(np.nan_to_num(errors / (gains + TINY))[doubtful].max(), 0.5, 2))
                yield (
                    f"the response of '{name}' to '{labels[doubtful.sum(axis=0).argmax()]}' is unresolved at "
                    f"{doubtful.any(axis=1).sum()} of the frequencies, from f = {done[doubtful.any(axis=1)].min():g}: "
                    "its error may be over half its gain. "
                    f"It needs about {self._cells(math.sqrt(share / GOOD_SHARE))} cells."
                )
