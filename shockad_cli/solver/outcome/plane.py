"""The result of a run in a plane: its fronts."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from shockad_cli import advice
from shockad_cli.ad.arrays import Array
from shockad_cli.case.case import PlaneCase
from shockad_cli.case.objectives import LineCrossing, PlaneIntegral
from shockad_cli.objectives.gauges import Gauges
from shockad_cli.objectives.history_jumps import history_crossings
from shockad_cli.objectives.measured import Measured
from shockad_cli.objectives.plane import crossing_distance, line_meetings
from shockad_cli.shocks import thresholds as limit
from shockad_cli.shocks.fronts.crossings import KINDS
from shockad_cli.shocks.fronts.filling import shifted_fields
from shockad_cli.shocks.fronts.front import Front
from shockad_cli.solver.flow import Adjoint, Snapshot
from shockad_cli.solver.outcome.gradients import Gradients
from shockad_cli.solver.outcome.observers import PlaneObserver
from shockad_cli.solver.outcome.outcome import Outcome
from shockad_cli.solver.run import Run


def _lies_along_grid(front: Front) -> bool:
    return bool((front.alignment[front.trusted] > limit.MOSTLY).sum() > limit.ALONG_GRID * front.trusted.sum())


class PlaneOutcome(Outcome):
    case: PlaneCase

    def __init__(self, run: Run[Any], last: list[Snapshot], observer: PlaneObserver) -> None:
        super().__init__(run, last)
        case, self._columns, self.fronts = self.case, observer.columns, observer.last or observer.fronts_of(last)
        sought = self.has_coarse and case.keeps_history
        crossings = {
            name: history_crossings(*(each[name] for each in self.traces)) if sought else [] for name in case.gauges
        }
        self.gauges = Gauges(case, self.traces, crossings, self.ratio)
        for each in last:
            if any(
                isinstance(own, PlaneIntegral) and name not in each.flow.integrals.totals
                for name, own in case.objectives.measured.items()
            ):
                each.measure(final=True)  # a restart point of version 2 lacks those at the end
        measured = [dict(each.flow.integrals.totals) for each in last]
        self._seeds: list[dict[str, Array]] = [{} for _ in last]
        lines = {name: each for name, each in case.objectives.measured.items() if isinstance(each, LineCrossing)}
        failures = [self._meet(name, objective, measured) for name, objective in lines.items()]
        self.objectives = Gradients(
            case, measured[0], measured[1] if self.has_coarse else {}, self.gauges, run.estimates
        )
        self.objectives.failure = next(filter(None, failures), self.objectives.failure)
        self.objectives.identities = dict.fromkeys(lines, ())
        for name, own in case.objectives.measured.items():
            if isinstance(own, PlaneIntegral) and own.side is not None:  # it has its cells' state, half a cell away
                self.objectives.first_order.append(name)
        if case.time.steady and not case.adjoint:
            self._add_ripple([name for name in self.objectives.measured if name not in lines])
        self._adjoint_change = 0.0
        self._add_unsettled(last[0].flow.unsettled)

    def _meet(self, name: str, objective: LineCrossing, measured: list[dict[str, Measured]]) -> str:
        """Returns why there is no such crossing."""
        found = [line_meetings(each, objective) for each in self.fronts]
        eligible = [each for each in found[0] if objective.kind in (None, each.front.kind)]
        if not -len(eligible) <= objective.rank < len(eligible):
            unknown = np.full(len(self.case.parameters.directions), np.nan)
            measured[0][name] = Measured(np.nan, unknown, unknown, unresolved=1)
            return advice.missing_crossing(name, [(each.front.kind, each.distance) for each in found[0]])
        chosen = eligible[objective.rank]
        for last, own, meetings, values, seeds in zip(
            self.last, self.fronts, found, measured, self._seeds, strict=True
        ):
            alike = [each for each in meetings if each.front.kind == chosen.front.kind]
            if meeting := min(alike, key=lambda each: abs(each.distance - chosen.distance), default=None):
                functional, error, resolved = crossing_distance(own, objective, meeting)
                gradient, seeds[name] = (
                    functional.direct + last.contract(functional.weights),
                    functional.weights,
                )
                values[name] = Measured(
                    functional.value, gradient, np.pad(error, (0, len(gradient) - len(error))), own.size, not resolved
                )
        return ""

    def _add_ripple(self, names: list[str]) -> None:
        """A steady front that slips across the grid sends a ripple through the tangent of all the flow behind it."""
        if slipping := [front.slipping[:, front.trusted].max(axis=1, initial=0) for front in self.fronts[0].fronts]:
            for each in (self.objectives.measured[name] for name in names):
                each.error = each.error + limit.PHASE_RIPPLE * each.scale * np.max(slipping, axis=0)

    def _add_unsettled(self, change: float) -> None:
        """Of a flow or an adjoint that has not settled."""
        measured = self.objectives.measured
        if limit.UNSETTLED * change > limit.UNCERTAIN:
            self.objectives.cause = "unsettled"
        for name, each in measured.items() if change else ():
            error = each.error + min(limit.UNSETTLED * change, 1) * abs(each.gradient)
            measured[name] = replace(
                each, error=error, unresolved=each.unresolved or limit.UNSETTLED * change > limit.UNCERTAIN
            )

    def add_adjoints(self, adjoints: Sequence[Adjoint]) -> None:
        super().add_adjoints(adjoints)
        self._adjoint_change = adjoints[0].unsettled
        self._add_unsettled(self._adjoint_change)

    def _position_seeds(self, grid: int) -> tuple[Array, Array]:
        names, zeros = self.case.objectives.measured, np.zeros_like(self.last[grid].state[0])
        return np.array([self._seeds[grid].get(name, zeros) for name in names]), np.zeros((len(names), 0))

    def _run_warnings(self) -> Iterator[str]:
        case = self.case
        if self._adjoint_change:
            yield advice.adjoint_not_steady(self._adjoint_change)
        if case.adjoint and case.time.steady and case.grid.moves and any(map(_lies_along_grid, self.fronts[0].fronts)):
            yield advice.UNSEEN_RIPPLE
        if self.run.estimates and not self.has_coarse:
            yield advice.NO_COARSE_RUN

    def _own_datasets(self) -> tuple[dict[str, Any], list[str]]:
        case, grid, own = self.case, self.case.grid, self.fronts[0]
        (x, y), nodes = grid.centres, grid.nodes
        arrays = {"x": x[0], "y": y[:, 0]} if grid.rectangle else {"x": x, "y": y}
        for axis, count in zip(("s1", "s2"), grid.cells, strict=True):
            arrays[f"node_{axis}"] = np.arange(count + 1) / count
            arrays |= {} if grid.rectangle else {axis: (np.arange(count) + 0.5) / count}
        arrays |= {"node_x": nodes[0], "node_y": nodes[1]}
        if self.frames.directions and case.epsilon is not None:
            arrays |= {"epsilon": case.epsilon, "shifted": shifted_fields(own, case.epsilon)}
        if not self._columns:
            return arrays, []
        arrays |= {
            f"front_{name}": np.concatenate([each[name] for each in self._columns], axis=-1)
            for name in self._columns[0]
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
