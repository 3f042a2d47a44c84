"""The result of a run in a plane: its fronts."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from shockad_cli import advice
from shockad_cli.ad.arrays import Array, evaluate
from shockad_cli.ad.state import State
from shockad_cli.case.case import PlaneCase
from shockad_cli.case.gauges import Signal
from shockad_cli.case.objectives import SOLID, LineCrossing, PlaneIntegral, ShockFoot
from shockad_cli.objectives.arrivals import Crossing
from shockad_cli.objectives.gauges import Gauges
from shockad_cli.objectives.history_jumps import history_crossings
from shockad_cli.objectives.measured import Measured
from shockad_cli.objectives.meetings import meeting_functional, meetings_of
from shockad_cli.objectives.plane import ends_in_smear, lies_in_smear
from shockad_cli.problem.segments import geometry_datasets
from shockad_cli.shocks import thresholds as limit
from shockad_cli.shocks.plane.crossings import KINDS
from shockad_cli.shocks.plane.filling import shifted_fields
from shockad_cli.shocks.plane.judging import own_error
from shockad_cli.solver.flow import Adjoint, Snapshot
from shockad_cli.solver.outcome.gradients import Gradients
from shockad_cli.solver.outcome.observers import PlaneObserver
from shockad_cli.solver.outcome.outcome import Outcome
from shockad_cli.solver.outcome.surface import surface_datasets, surface_sensitivity
from shockad_cli.solver.run import Run
from shockad_cli.solver.steady.flow import SteadyAdjoint

PLACE_ERROR = 0.1  # cells: how well one grid places a front in its profile


class PlaneOutcome(Outcome):
    case: PlaneCase

    def __init__(self, run: Run[Any], last: list[Snapshot], observer: PlaneObserver) -> None:
        super().__init__(run, last)
        case, self._columns, self.fronts = self.case, observer.columns, observer.last or observer.fronts_of(last)
        crossings: dict[str, list[Crossing]] = {name: [] for name in case.gauges}
        if self.has_coarse and not case.time.steady:
            crossings = {name: history_crossings(self.traces[0][name], self.traces[1][name]) for name in case.gauges}
        self.gauges = Gauges(case, self.traces, crossings, self.ratio)
        integrals = [name for name, own in case.objectives.measured.items() if isinstance(own, PlaneIntegral)]
        for each in last:
            if not each.flow.integrals.totals.keys() >= set(
                integrals
            ):  # a restart point of version 2 lacks those at the end
                each.measure(final=True)
        self.objectives = Gradients(case, last, self.gauges, run.estimates)
        self._seeds: list[dict[str, Array]] = [{} for _ in last]
        for name, objective in case.objectives.measured.items():
            if isinstance(objective, LineCrossing | ShockFoot):
                self._meet(name, objective)
            elif isinstance(objective, PlaneIntegral):
                self._judge_integral(name, objective)
            elif isinstance(objective, Signal):
                self._judge_gauge(name, objective)
        if case.time.steady:
            self._add_ripple([name for name in self.objectives.measured if name not in self.objectives.identities])
        self._adjoint_change = 0.0
        self._by_nodes: Array | None = None
        self._add_unsettled(last[0].flow.unsettled)

    def _starts_in_corner(self, side: int) -> bool:
        """Whether a shock starts at an end of a side. Its smear then has only one half."""
        if side == SOLID:
            return False
        grid, (axis, end) = self.case.grid, divmod(side, 2)
        corners = grid.side_places(axis, end, np.array([0, grid.cells[1 - axis]]))
        ends = [front.curve.places[:, [0, -1], None] for front in self.fronts[0].fronts if front.kind == "shock"]
        gaps = (np.hypot(*(each - corners[:, None])).min() for each in ends)
        return not grid.periodic[1 - axis] and any(gap < limit.SHORTEST for gap in gaps)

    def _judge_integral(self, name: str, objective: PlaneIntegral) -> None:
        """Unless the scheme extrapolates to a side, that has the state of its cells, half a cell away."""
        if objective.side is not None and (
            not self.fronts[0].problem.scheme.steady or self._starts_in_corner(objective.side)
        ):
            self.objectives.first_order.append(name)
        if not objective.over_time and ends_in_smear(self.fronts[0], objective):
            self.objectives.measured[name].at_end = 1

    def _judge_gauge(self, name: str, objective: Signal) -> None:
        """A jump that has not yet passed at the end does not show in the gauge's history."""
        case = self.case
        if objective.high >= self.last[0].flow.time:
            place = case.grid.locate(evaluate(case.gauges[objective.gauge].place, case.parameters.values)[:, 0])[0]
            if lies_in_smear(self.fronts[0], case.grid.flat_cells(*place.astype(np.int64)), objective.integrand):
                self.objectives.measured[name].at_end = 1

    def _meet(self, name: str, objective: LineCrossing | ShockFoot) -> None:
        objectives, found = self.objectives, [meetings_of(each, objective) for each in self.fronts]
        objectives.identities[name] = ()
        eligible = [each for each in found[0] if objective.kind in (None, each.front.kind)]
        if not -len(eligible) <= objective.rank < len(eligible):
            objectives.measured[name] = Measured.missing(self.case)
            listed, on_side = [(each.front.kind, each.value) for each in found[0]], isinstance(objective, ShockFoot)
            blocked = any(fault.spoils for fault in self.side_faults)
            objectives.failure = objectives.failure or advice.missing_meeting(name, listed, on_side, blocked)
            return
        chosen = eligible[objective.rank]
        for last, meetings, measured, seeds in zip(self.last, found, objectives.grids, self._seeds, strict=False):
            alike = [each for each in meetings if each.front.kind == chosen.front.kind]
            meeting = min(alike, key=lambda each: abs(each.value - chosen.value), default=None)
            if meeting is None or (meeting is not chosen and not meeting.front.trusted[meeting.nearest]):
                break
            functional, lever = meeting_functional(objective, meeting)
            gradient, seeds[name] = functional.direct + last.contract(functional.weights), functional.weights
            measured[name] = own = Measured(meeting.value, gradient, np.zeros(len(gradient)), self.case.grid.size)
            if meeting is chosen:
                front, point = meeting.front, meeting.nearest
                own.unresolved, own.value_error = (
                    not front.clear[point],
                    lever * abs(front.stretch[point]) * PLACE_ERROR,
                )
                own.error[: len(front.error)] = lever * own_error(front)[:, point]
                fallback = lever * front.error[:, point]
        if not any(
            name in grid for grid in objectives.grids[1:]
        ):  # the front's own estimate allows for a crowded coarse grid
            own.error[: len(fallback)], own.value_error = fallback, own.value_error / PLACE_ERROR

    def _add_ripple(self, names: list[str]) -> None:
        """A steady front that slips across the grid sends a ripple through the tangent of all the flow behind it.

        An adjoint does not show how fast a shock slips, so it is taken to cross the grid.
        """
        case, speeds = self.case, np.zeros(len(self.case.parameters.directions))
        for front in self.fronts[0].fronts:
            slipping = (
                np.outer(max(case.shape) / case.parameter_scales, front.alignment) if case.adjoint else front.slipping
            )
            if front.kind == "shock" or not case.adjoint:
                speeds = np.maximum(speeds, slipping[:, front.trusted].max(axis=1, initial=0))
        for each in (self.objectives.measured[name] for name in names):
            each.error = each.error + limit.PHASE_RIPPLE * each.scale * case.parameters.padded(speeds)

    def _add_unsettled(self, change: float) -> None:
        """Of a flow or an adjoint that has not settled."""
        if limit.UNSETTLED * change > limit.UNCERTAIN:
            self.objectives.flag_all("unsettled")
        for each in self.objectives.measured.values() if change else ():
            each.error = each.error + min(limit.UNSETTLED * change, 1) * abs(each.gradient)
            each.value_error += min(limit.UNSETTLED * change, 1) * abs(each.value)

    def add_adjoints(self, adjoints: Sequence[Adjoint]) -> None:
        super().add_adjoints(adjoints)
        for each in (self.objectives.measured[name] for name in self.objectives.identities):
            each.error = each.error + limit.PHASE_SHARE * abs(each.gradient)  # it has no tangent to read in two ways
        if self.case.has_airfoil and isinstance(adjoints[0], SteadyAdjoint):
            self._by_nodes = adjoints[0].by_nodes()
        self._adjoint_change = adjoints[0].unsettled
        self._add_unsettled(self._adjoint_change)

    def _adjoint_datasets(self) -> dict[str, Array]:
        arrays, combined = super()._adjoint_datasets(), self.objectives.combined
        if self._by_nodes is not None:
            terms = combined.by_measured[..., None] * surface_sensitivity(self.case, self._by_nodes)
            arrays["surface_sensitivity"] = np.where(combined.uses[..., None], terms, 0).sum(axis=1)
        return arrays

    def _position_seeds(self, grid: int) -> tuple[Array, Array]:
        names, zeros = self.case.objectives.measured, np.zeros_like(self.last[grid].state[0])
        return np.array([self._seeds[grid].get(name, zeros) for name in names]), np.zeros((len(names), 0))

    def _run_warnings(self) -> Iterator[str]:
        if self._adjoint_change:
            yield advice.adjoint_not_steady(self._adjoint_change)
        if self.run.estimates and not self.has_coarse:
            yield advice.NO_COARSE_RUN

    def _own_datasets(self) -> tuple[dict[str, Any], list[str]]:
        case, grid, own = self.case, self.case.grid, self.fronts[0]
        x, y = grid.centres
        arrays = {"x": x[0], "y": y[:, 0]} if grid.rectangle else {"x": x, "y": y}
        for axis, count in zip(("s1", "s2"), grid.cells, strict=True):
            arrays[f"node_{axis}"] = np.arange(count + 1) / count
            arrays |= {} if grid.rectangle else {axis: (np.arange(count) + 0.5) / count}
        arrays |= geometry_datasets(grid, case.sides)
        if "bed" in case.equation.values:
            arrays["bed"] = case.blanked(case.patch().evaluate(case.averaged(State([case.equation.values["bed"]])))[0])
        if self.frames.directions and case.epsilon is not None:
            arrays |= {"epsilon": case.epsilon, "shifted": shifted_fields(own, case.epsilon)}
        if case.has_airfoil:
            arrays |= surface_datasets(case, own)
        if not self._columns:
            return arrays, []
        arrays |= {
            f"front_{name}": np.concatenate([each[name] for each in self._columns], axis=-1)
            for name in self._columns[0]
        }
        for name, kind in (("id", int), ("resolved", np.int8), ("resolved_by", np.int8)):
            if name in self._columns[0]:  # a restart point holds all numbers alike
                arrays[f"front_{name}"] = arrays[f"front_{name}"].astype(kind)
        arrays |= {
            "front_kind": np.array(KINDS)[arrays["front_kind"].astype(int)],
            "front_normal": arrays["front_normal"].T,
        }
        arrays |= {"front_point": np.arange(len(arrays["front_x"])), "component": np.array(["x", "y"])}
        doubtful = [
            (k, front.kind, front.obstacle)
            for k, front in enumerate(own.fronts)
            if front.resolved.mean() < limit.MOSTLY
        ]
        return arrays, [advice.unresolved_fronts(doubtful)] if doubtful else []
