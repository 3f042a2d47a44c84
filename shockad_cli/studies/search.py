"""What `optimize` and `fit` share: the start, the bounds and the history."""

import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any, ClassVar

import numpy as np

from shockad_cli.ad.arrays import Array
from shockad_cli.case.case import Case, PlaneCase
from shockad_cli.errors import ComputationError, InputError, Interrupted
from shockad_cli.results.result import Result
from shockad_cli.solver.outcome.outcome import Outcome
from shockad_cli.solver.solve import Options, solve
from shockad_cli.studies.trial import case_at, refuse_rasters

HISTORY = ("history_parameter", "history_objective", "history_gradient_norm", "history_evaluations")
Row = tuple[Array, float, float, int]  # of the history


class ParameterSearch:
    table: ClassVar[str]  # of the case
    needs: ClassVar[str]  # what that table must hold

    def __init__(
        self,
        case: Case,
        threads: int | None,
        report: Callable[..., None] = lambda *progress: None,
        keep: Callable[[Result], None] = lambda result: None,
    ) -> None:
        """`report` gets each iteration's number, objective, relative gradient, evaluations and any violation.

        `keep` gets the search so far at the interval of restart points, in case the process is killed.
        """
        parameters, table = case.parameters, self.table
        if table not in case.tables:
            raise InputError(f"the case has no [{table}]. Add it, with {self.needs}.")
        refuse_rasters(case)
        if not parameters.directions:
            raise InputError("there is nothing to optimise. List the parameters in perturbation.parameters.")
        if len(idle := case.without_effect()) == len(parameters.perturbed):
            raise InputError(f"the parameter '{idle[0]}' has no effect: nothing in the case uses it. Perturb another.")
        self.case, self.threads, self.report, self.keep = case, threads, report, keep
        self._kept_at = time.monotonic()
        self.most = parameters.whole((table, "iterations"), case.tables[table]["iterations"], 1)
        self.start = np.array([parameters.value_of(direction) for direction in parameters.directions])
        self.low, self.high = low, high = (case.fit_bounds if table == "fit" else case.bounds).T
        for k in np.flatnonzero((self.start < low) | (self.start > high))[:1]:
            place = f"{self.start[k]:g}, outside its bounds [{low[k]:g}, {high[k]:g}]"
            raise InputError(f"{table}.bounds: '{parameters.labels[k]}' starts at {place}. Change one or the other.")
        widths = np.where(high > low, high - low, np.inf)
        zero = np.array([not np.any(parameters.stated(direction.name)) for direction in parameters.directions])
        self.sizes = np.where(zero & np.isfinite(widths), widths, np.minimum(widths, parameters.sizes))
        self.evaluations, self.seconds = 0, 0.0
        self._settled: list[Array] = []
        self._at_start: dict[str, Array] = {}
        self.warnings: dict[str, str] = {}
        self.history: list[Row] = []

    def run(self) -> tuple[Result, Interrupted | None]:
        """The best run with the history, and the interruption if there was one."""
        raise NotImplementedError

    def _result(self, status: str, converged: bool) -> Result:
        raise NotImplementedError

    def _gradients(self) -> list[Array]:
        """Of what is minimised, at the start and at the best point."""
        raise NotImplementedError

    def _case_to_run(self, values: Array, mode: str | None) -> Case:
        return case_at(self.case, values, mode)

    def _solve(self, values: Array, mode: str | None = None) -> Outcome:
        """A steady run in a plane starts from the last flow that settled, unless it is an airfoil's.

        A nearly shock-free airfoil can have several steady flows, and its trials must find the one that `run` does.
        """
        self.evaluations += 1
        outcome = solve(self._case_to_run(values, mode), Options(self.threads, settled=self._settled))
        if "surface_cp" in outcome.result:
            self._at_start.setdefault("start_surface_cp", outcome.result["surface_cp"])
        self.seconds += outcome.result.attrs["seconds"]
        if "free_stream" not in self.case.tables:
            self._settled = outcome.settled or self._settled
        return outcome

    def _note_failure(self, error: Exception) -> None:
        self.warnings["trial"] = f"a trial point failed, and the step was shortened: {error}"

    def _note_iteration(self, values: Array, cost: float, flatness: float, violation: float | None = None) -> None:
        self.history.append((values, cost, flatness, self.evaluations))
        self.report(len(self.history) - 1, cost, flatness, self.evaluations, violation)
        if time.monotonic() - self._kept_at > self.case.time.checkpoint:
            with suppress(ComputationError):  # space may come free before the end
                self.keep(self._result("interrupted", False))
            self._kept_at = time.monotonic()

    def _with_history(
        self, best: Result, arrays: dict[str, Array], converged: bool, last_rows: Sequence[Row] = (), **facts: Any
    ) -> Result:
        rows = [*self.history, *last_rows]
        history = dict(zip(HISTORY, map(np.array, zip(*rows, strict=True)), strict=True))
        if isinstance(self.case, PlaneCase):
            history |= zip(("start_node_x", "start_node_y"), self.case.grid.nodes, strict=True)
            history |= zip(("start_gradient", "best_gradient"), self._gradients(), strict=True)
            history |= self._at_start
        facts |= {
            "iterations": len(rows) - 1,
            "evaluations": self.evaluations,
            "converged": int(converged),
            "seconds": self.seconds,
            "warnings": [*best.attrs["warnings"], *self.warnings.values()],
        }
        return Result(best.arrays | history | arrays | {"iteration": np.arange(len(rows))}, best.attrs | facts)
