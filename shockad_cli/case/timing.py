"""Builds the times of a run from [time] and [output]."""

from typing import Any

import numpy as np

from shockad_cli.case.models import CaseFile
from shockad_cli.problem.parameters import Parameters
from shockad_cli.problem.problem import DEFAULT_COURANT_SHARE, Timing
from shockad_cli.reading import limits
from shockad_cli.reading.keys import CaseError
from shockad_cli.schemes.scheme import Scheme

ENDLESS = 1e30  # stands for an end that is left out, until the case's own pace is known


def _saved_times(times: Any, end: float, parameters: Parameters) -> tuple[float, ...]:
    key = ("output", "times")
    if not isinstance(times, list):
        if isinstance(times, float) and not times.is_integer():
            raise CaseError(key, f"a single number is a count of intervals. For one time, write [{times}].")
        return tuple(np.linspace(0, end, parameters.whole(key, times, 1, limits.ENTRIES) + 1).tolist())
    saved = [0.0]
    for time in sorted(parameters.fixed(key, time) for time in times):
        if not 0 <= time <= end * (1 + 1e-12):
            raise CaseError(
                key, f"{time:g} is outside the run, which goes from 0 to {end:g}. Remove it, or raise time.end."
            )
        if min(time - saved[-1], end - time) > 1e-14 * end:
            saved.append(time)
    return (*saved, end)


def build_timing(file: CaseFile, scheme: Scheme, parameters: Parameters) -> Timing:
    table, limit = file.time, scheme.courant_limit
    if table.steady is None and table.end is None:
        raise CaseError(("time", "end"), "this is required. Add the key to [time]; `shockad new` has examples.")
    if table.steady is None and table.solver:
        raise CaseError(("time", "solver"), "this is for a steady flow. Add steady = 1e-8 to [time], or remove it.")
    end = ENDLESS if table.end is None else parameters.fixed(("time", "end"), table.end, above=0)
    cfl = steps = steady = None
    if table.steps is not None and table.cfl is not None:
        raise CaseError(("time", "steps"), "both `steps` and `cfl` are given. Keep one.")
    if table.steps is not None:
        steps = parameters.whole(("time", "steps"), table.steps, 1, limits.STEPS)
    else:
        cfl = parameters.fixed(
            ("time", "cfl"), DEFAULT_COURANT_SHARE * limit if table.cfl is None else table.cfl, above=0
        )
        if cfl > limit:
            cause = f"{cfl:g} is unstable: the limit of {scheme.reconstruction} with {scheme.integrator} is {limit:g}"
            raise CaseError(("time", "cfl"), f"{cause}. Use {DEFAULT_COURANT_SHARE * limit:g} or less.")
    if table.steady is not None:
        steady = parameters.fixed(("time", "steady"), table.steady, above=0)
    checkpoint = parameters.fixed(("output", "checkpoint"), file.output.checkpoint, above=0)
    return Timing(end, cfl, steps, steady, _saved_times(file.output.times, end, parameters), checkpoint, table.solver)
