"""Turns a finished run in a plane into its result."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from shockad_cli import advice
from shockad_cli.ad.arrays import Array
from shockad_cli.case.objectives import LineCrossing, PlaneIntegral
from shockad_cli.case.plane import PlaneCase
from shockad_cli.objectives.gauges import Gauges
from shockad_cli.objectives.history_jumps import history_crossings
from shockad_cli.objectives.measured import Measured
from shockad_cli.objectives.plane import crossing_distance, line_meetings
from shockad_cli.results.frames import Frames
from shockad_cli.shocks import thresholds as limit
from shockad_cli.shocks.fronts.filling import shifted_fields
from shockad_cli.shocks.fronts.front import Front
from shockad_cli.shocks.fronts.judging import KINDS, Snapshot
from shockad_cli.solver.gradients import Gradients
from shockad_cli.solver.logged_run import LoggedRun
from shockad_cli.solver.outcome import Outcome
from shockad_cli.solver.plane.run import PlaneGridRun
from shockad_cli.solver.sweep import Sweep


def _lies_along_grid(front: Front) -> bool:
    return bool((front.alignment[front.trusted] > limit.MOSTLY).sum() > limit.ALONG_GRID * front.trusted.sum())


class PlaneOutcome(Outcome):
    case: PlaneCase

    def __init__(
        self,
        runs: Sequence[PlaneGridRun],
        last: list[Snapshot],
        frames: Frames,
        fronts: list[dict[str, Array]],
        estimates: bool,
        doubt: float,
    ) -> None:
        """`runs` and `last` are on the case's grid, and then on the coarse one if there is one."""
        run, case = runs[0], runs[0].case
        super().__init__(case, frames, run.stepper.steps)
        self.runs, self.last, self._fronts, self._estimates, self.has_coarse = (
            runs,
            last,
            fronts,
            estimates,
            len(runs) > 1,
        )
        self.settled = [each.state for each in last] if case.local_steps and not doubt else []
        traces, coarse_traces = run.traces(), runs[1].traces() if self.has_coarse else {}
        sought = coarse_traces and not case.time.steady
        crossings = {
            name: history_crossings(trace, coarse_traces[name]) if sought else [] for name, trace in traces.items()
        }
        self.gauges = Gauges(case, traces, coarse_traces, crossings, runs[-1].period / run.period)

        measured = [each.totals(own.state) for each, own in zip(runs, last, strict=True)]
        self._seeds: list[dict[str, Array]] = [{} for _ in runs]
        lines = {name: each for name, each in case.objectives.measured.items() if isinstance(each, LineCrossing)}
        failures = [self._meet(name, objective, measured) for name, objective in lines.items()]
        self.objectives = Gradients(case, measured[0], measured[1] if self.has_coarse else {}, self.gauges, estimates)
        self.objectives.failure = next(filter(None, failures), self.objectives.failure)
        self.objectives.identities = dict.fromkeys(lines, ())
        for name, each in case.objectives.measured.items():  # a side has the state of its cells, half a cell away
            self.objectives.first_order += [name] * (isinstance(each, PlaneIntegral) and each.side is not None)
        if case.time.steady and not case.adjoint:
            self._add_ripple([name for name in self.objectives.measured if name not in lines])
        self._doubts = [doubt]
        self._add_doubt(doubt)

    def _meet(self, name: str, objective: LineCrossing, measured: list[dict[str, Measured]]) -> str:
        """Returns why there is no such crossing."""
        found = [line_meetings(each, objective) for each in self.last]
        eligible = [each for each in found[0] if objective.kind in (None, each.front.kind)]
        if not -len(eligible) <= objective.rank < len(eligible):
            unknown = np.full(len(self.case.parameters.directions), np.nan)
            measured[0][name] = Measured(np.nan, unknown, unknown, unresolved=1)
            return advice.missing_crossing(name, [(each.front.kind, each.distance) for each in found[0]])
        chosen = eligible[objective.rank]
        for run, own, meetings, values, seeds in zip(self.runs, self.last, found, measured, self._seeds, strict=True):
            alike = [each for each in meetings if each.front.kind == chosen.front.kind]
            if meeting := min(alike, key=lambda each: abs(each.distance - chosen.distance), default=None):
                functional, error, resolved = crossing_distance(own, objective, meeting)
                gradient, seeds[name] = (
                    functional.direct + run.applied(functional.weights, own.state),
                    functional.weights,
                )
                values[name] = Measured(
                    functional.value, gradient, np.pad(error, (0, len(gradient) - len(error))), own.size, not resolved
                )
        return ""

    def _add_ripple(self, names: list[str]) -> None:
        """A steady front that slips across the grid sends a ripple through the tangent of all the flow behind it."""
        if slipping := [front.slipping[:, front.trusted].max(axis=1, initial=0) for front in self.last[0].fronts]:
            for each in (self.objectives.measured[name] for name in names):
                each.error = each.error + limit.PHASE_RIPPLE * each.scale * np.max(slipping, axis=0)

    def _add_doubt(self, doubt: float) -> None:
        """Of a flow or an adjoint that has not settled."""
        measured = self.objectives.measured
        if limit.UNSETTLED * doubt > limit.UNCERTAIN:
            self.objectives.doubt = "unsettled"
        for name, each in measured.items() if doubt else ():
            error = each.error + min(limit.UNSETTLED * doubt, 1) * abs(each.gradient)
            measured[name] = replace(
                each, error=error, unresolved=each.unresolved or limit.UNSETTLED * doubt > limit.UNCERTAIN
            )

    def add_adjoint(self, fine: Sweep, coarse: Sweep | None = None) -> None:
        super().add_adjoint(fine, coarse)
        self._doubts.append(fine.doubt)
        self._add_doubt(fine.doubt)

    def position_seeds(self, run: LoggedRun) -> tuple[Array, Array]:
        seeds, names, zeros = (
            self._seeds[run is not self.runs[0]],
            self.case.objectives.measured,
            0 * run.stepper.state[0],
        )
        return np.array([seeds.get(name, zeros) for name in names]), np.zeros((len(names), 0))

    def _runaway(self) -> str:
        case, own = self.case, self.last[0]
        if case.adjoint and case.local_steps:  # it is a sum over steps, and so has no natural size
            return ""
        found = self._grown([each.state for each in self.last], own.state[0], own.size**2)
        if not found:
            return ""
        place = np.array(np.unravel_index(found[1], case.shape))[::-1, None] + 0.5
        return advice.runaway(case, found[0], case.grid.at(case.parameters.values, place)[:, 0], case.adjoint)

    def _run_warnings(self) -> Iterator[str]:
        case, run = self.case, self.runs[0]
        if case.time.steady and not run.watch.change < case.time.steady:
            yield (advice.never_steady if run.watch.has_stalled else advice.not_steady)(
                case.time.steady, run.watch.change
            )
        if self._doubts[1:] and self._doubts[1]:
            yield advice.adjoint_not_steady(self._doubts[1])
        if case.adjoint and case.time.steady and case.grid.moves and any(map(_lies_along_grid, self.last[0].fronts)):
            yield advice.UNSEEN_RIPPLE
        if self._estimates and not self.has_coarse:
            yield advice.NO_COARSE_RUN

    def _own_datasets(self) -> tuple[dict[str, Any], list[str]]:
        case, grid, values, own = self.case, self.case.grid, self.case.parameters.values, self.last[0]
        (x, y), nodes = grid.centres(values), grid.nodes(values)
        arrays = {"x": x[0], "y": y[:, 0]} if grid.rectangle else {"x": x, "y": y}
        for axis, count in zip(("s1", "s2"), grid.cells, strict=True):
            arrays[f"node_{axis}"] = np.arange(count + 1) / count
            arrays |= {} if grid.rectangle else {axis: (np.arange(count) + 0.5) / count}
        arrays |= {"node_x": nodes[0], "node_y": nodes[1]}
        if self._frames.directions and case.epsilon is not None:
            arrays |= {"epsilon": case.epsilon, "shifted": shifted_fields(own, case.epsilon)}
        if not self._fronts:
            return arrays, []
        arrays |= {
            f"front_{name}": np.concatenate([each[name] for each in self._fronts], axis=-1) for name in self._fronts[0]
        }
        for name, kind in (("id", int), ("resolved", np.int8)):  # a restart point holds all numbers alike
            arrays[f"front_{name}"] = arrays[f"front_{name}"].astype(kind)
        arrays |= {
            "front_kind": np.array(KINDS)[arrays["front_kind"].astype(int)],
            "front_normal": arrays["front_normal"].T,
        }
        arrays |= {"front_point": np.arange(len(arrays["front_x"])), "component": np.array(["x", "y"])}
        doubtful = [(k, front) for k, front in enumerate(own.fronts) if front.resolved.mean() < limit.MOSTLY]
        return arrays, [advice.unresolved_fronts([(k, front.kind, front.obstacle) for k, front in doubtful])] * bool(
            doubtful
        )
