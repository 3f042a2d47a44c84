"""The runs of a fit. They carry no tangent for a parameter that only the measurements use."""

from dataclasses import dataclass

import numpy as np

from shockad_cli.ad.arrays import Array
from shockad_cli.case.case import Case
from shockad_cli.case.load import changed
from shockad_cli.results.layout import axes_of
from shockad_cli.results.result import Result
from shockad_cli.solver.outcome.outcome import Outcome

NAMING_DIRECTIONS = ("fit", "optimize", "uncertainty", "response")  # tables that a run does not need


def carried_directions(case: Case) -> Array:
    """For each direction, whether the runs need its tangent."""
    spared = case.only_in_measurements()
    return np.array([direction.name not in spared for direction in case.parameters.directions])


def flow_case(case: Case) -> Case:
    """The same flow, with the carried directions only."""
    if not (spared := case.only_in_measurements()):
        return case
    kept = [name for name in case.tables["perturbation"]["parameters"] if name.partition("[")[0].strip() not in spared]
    return changed(case, {"perturbation.parameters": kept}, without=NAMING_DIRECTIONS)


@dataclass
class FitRun:
    case: Case  # at the trial values, with all directions
    outcome: Outcome
    carried: Array

    def spread(self, carried: Array, axis: int = 0, fill: Array | float = 0.0) -> Array:
        """From an axis of the carried directions to one of all."""
        rows = np.moveaxis(carried, axis, 0)
        full = np.empty((len(self.carried), *rows.shape[1:]), rows.dtype)
        full[~self.carried] = fill
        full[self.carried] = rows
        return np.moveaxis(full, 0, axis)

    def with_all_tangents(self, copies: Array) -> Array:
        """`copies` are values and then their tangents."""
        return np.concatenate([copies[:1], self.spread(copies[1:])])

    @property
    def result(self) -> Result:
        """As if the run had carried every direction. The flow's derivatives by the spared ones are zero."""
        result, case = self.outcome.result, self.case
        if self.carried.all():
            return result
        axes, arrays = axes_of("run", result), dict(result)
        for name in arrays.keys() - {"parameter"}:
            if "parameter" in axes[name]:
                axis = axes[name].index("parameter")
                if name.endswith("resolved_by"):
                    fill = np.asarray(result[name].all(axis))
                elif name == "shifted":
                    fill = result["solution"][-1]
                else:  # where a jump or a cell does not exist, the derivatives are NaN
                    fill = np.where(np.isnan(result[name]).any(axis), np.nan, 0.0)
                arrays[name] = self.spread(result[name], axis, fill)
        arrays["parameter"] = np.array(case.parameters.labels)
        if "epsilon" in arrays and case.epsilon is not None:
            arrays["epsilon"] = case.epsilon
        if case.deviations is not None:
            arrays["parameter_std"] = case.deviations
        return Result(arrays, result.attrs | {"case": case.toml, "parameters": case.parameters.reported})
