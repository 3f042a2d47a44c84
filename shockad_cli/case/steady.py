"""What a steady run may ask for, and how long it may take."""

from dataclasses import replace

import numpy as np

from shockad_cli.ad.arrays import evaluate
from shockad_cli.ad.graph import names_in
from shockad_cli.ad.state import State
from shockad_cli.case.case import Case, LineCase, PlaneCase
from shockad_cli.case.gauges import Arrival, Onset, Signal
from shockad_cli.case.measurements import Series
from shockad_cli.case.objectives import Integral, PlaneIntegral
from shockad_cli.case.timing import ENDLESS
from shockad_cli.problem.speeds import initial_speeds
from shockad_cli.reading.keys import CaseError, Key, dotted
from shockad_cli.schemes.boundaries import Side

CROSSINGS = 2000  # of the grid by the fastest wave of the initial data: the end of a run that states none


def _needs_history(case: Case) -> Key | None:
    for name, each in case.objectives.measured.items():
        if (
            isinstance(each, Arrival | Onset)
            or (isinstance(each, Signal) and each.reduction != "value")
            or (isinstance(each, Integral | PlaneIntegral) and each.over_time)
        ):
            return "objectives", name
    traces = (index for index, data in enumerate(case.measurements) if isinstance(data, Series) and data.gauge)
    return next((("fit", "data", index) for index in traces), None)


def _refuse_history_in_plane(case: Case) -> None:
    if (history := _needs_history(case)) and isinstance(case, PlaneCase):
        raise CaseError(
            history, "a steady run in two dimensions has no history. Remove time.steady, or this objective."
        )


def with_end(case: Case) -> Case:
    """Supplies the end of a case that leaves it out."""
    if case.time.end != ENDLESS:
        return case
    _refuse_history_in_plane(case)  # an end would not help
    if case.is_driven_in_time or case.time.steps or _needs_history(case) or len(case.time.saved) > 2:
        cause = "the data, `steps`, an objective or the saved times depend on the course of time, so this is needed"
        raise CaseError(("time", "end"), f"{cause}. Add it to [time].")
    if isinstance(case, LineCase):
        speed = initial_speeds(case)[0]
    else:
        assert isinstance(case, PlaneCase)
        speeds = [case.equation.facing(State(way)).max_speed(case.initial, case.initial) for way in ((1, 0), (0, 1))]
        speed = float(np.nan_to_num(evaluate(speeds, case.samples)).max())
    end = CROSSINGS * case.grid.size / speed if 0 < speed < np.inf else CROSSINGS
    return replace(case, time=replace(case.time, end=end, saved=(0.0, end)))


def sides_that_use(case: Case, name: str) -> list[Side]:
    initial = names_in(node for key, node in case.formulas() if key[0] == "initial")
    holds = [side for side in case.sides if name in initial and any(each.kind == "fixed" for each in side.segments)]
    return [side for side in case.sides if side in holds or name in names_in(side.formulas)]


def check_delays(case: Case) -> None:
    """A wave that is to travel must come in through a side."""
    for name, delay in case.oscillations.delays.items() if case.oscillations else ():
        key = ("response", "delay", name)
        for place, formula in case.formulas():
            if place[0] in ("grid", "equation", "gauges") and name in names_in([formula]):
                cause = f"'{name}' enters {dotted(place)}, and only a parameter in a boundary can have a delay"
                raise CaseError(key, f"{cause}. Remove the delay, or give the boundary a parameter of its own.")
        if not sides_that_use(case, name):
            raise CaseError(key, f"no boundary uses '{name}', so it cannot travel. Remove the delay.")
        if not np.isfinite(evaluate([delay], case.samples)).all():
            raise CaseError(key, "this is not finite everywhere on the grid. Check it for a division by zero.")


def check_steady(case: Case) -> None:
    _refuse_history_in_plane(case)
    history = _needs_history(case)
    refusals = {
        f"{'.'.join(map(str, history or ()))} needs a history in time": history,
        "the sides or the source depend on t": case.is_driven_in_time,
        "time.steps asks for explicit steps": case.time.steps,
        "shocks.method follows the jumps in time": case.shocks.has_probes,
        "the flux of Lax and Friedrichs depends on a time step": case.scheme.flux == "lax-friedrichs",
    }
    for cause, applies in refusals.items():
        if applies and case.time.solver == "newton":
            raise CaseError(("time", "solver"), f'Newton\'s method takes no steps in time, but {cause}. Use "march".')
