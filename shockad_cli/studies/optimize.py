"""The search of `shockad optimize`: its history, its verdict and its warnings."""

import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial

import numpy as np

from shockad_cli.ad.arrays import Array
from shockad_cli.case.case import Case
from shockad_cli.case.checks import without_effect
from shockad_cli.errors import ComputationError, InputError, Interrupted
from shockad_cli.results.result import Result
from shockad_cli.studies.descent import Descent, Ending
from shockad_cli.studies.position_errors import gradient_error, minimum_error
from shockad_cli.studies.trial import Trial, evaluate, listed

LOOSE = 0.02  # of a parameter: a minimum that the grid's errors move further has not been found
HISTORY = ("history_parameter", "history_objective", "history_gradient_norm", "history_evaluations")
STOPS = {
    "limit": "the search stopped at its limit, iteration {most}. Raise optimize.iterations.",
    "blocked": "the search stopped, as even the shortest step downhill fails. Start elsewhere, or add bounds.",
    "stalled": "the search stalled with {left:.2g} of the first gradient left: on this grid, no step along it lowers "
    "the objective. There may be a kink or a limit here; more cells may help.",
}


class Search:
    descent: Descent[Trial]

    def __init__(
        self,
        case: Case,
        threads: int | None,
        report: Callable[[int, float, float, int], None] = lambda *progress: None,
        keep: Callable[[Result], None] = lambda result: None,
    ) -> None:
        """`report` gets each iteration's number, objective, relative gradient and evaluations.

        `keep` gets the search so far at the interval of restart points, in case the process is killed.
        """
        parameters = case.parameters
        if "optimize" not in case.tables:
            raise InputError('the case has no [optimize]. Add it, with minimize = "NAME" of one of its [objectives].')
        if not parameters.directions:
            raise InputError("there is nothing to optimise. List the parameters in perturbation.parameters.")
        if len(idle := without_effect(case)) == len(parameters.perturbed):
            raise InputError(f"the parameter '{idle[0]}' has no effect: nothing in the case uses it. Perturb another.")
        self.case, self.threads, self.report, self.keep = case, threads, report, keep
        self._kept_at = time.monotonic()
        self.name: str = case.tables["optimize"]["minimize"]
        self.most = parameters.whole(("optimize", "iterations"), case.tables["optimize"]["iterations"], 1)
        self.start = np.array([parameters.value_of(direction) for direction in parameters.directions])
        low, high = case.bounds.T
        for k in np.flatnonzero((self.start < low) | (self.start > high))[:1]:
            place = f"{self.start[k]:g}, outside its bounds [{low[k]:g}, {high[k]:g}]"
            raise InputError(f"optimize.bounds: '{parameters.labels[k]}' starts at {place}. Change one or the other.")
        widths = np.where(high > low, high - low, np.inf)
        zero = np.array([not np.any(parameters.values[direction.name]) for direction in parameters.directions])
        self.sizes = np.where(zero & np.isfinite(widths), widths, np.minimum(widths, parameters.sizes))
        self.evaluations, self.seconds = 0, 0.0
        self.warnings: dict[str, str] = {}
        self.history: list[tuple[Array, float, float, int]] = []

    def _evaluate(self, values: Array) -> Trial:
        self.evaluations += 1
        trial = evaluate(self.case, self.name, values, self.threads)
        self.seconds += trial.result.attrs["seconds"]
        return trial

    def _trial(self, values: Array) -> Trial | None:
        try:
            trial = self._evaluate(values)
        except (InputError, ComputationError) as error:
            self.warnings["trial"] = f"a trial point failed, and the step was shortened: {error}"
            return None
        for name, identity in trial.jumps.items():
            if identity != self.descent.first.jumps[name]:
                self.warnings[f"jump {name}"] = (
                    f"the jump of the objective '{name}' changed identity during the search, so the objective may "
                    "leap. Narrow the bounds, or choose the jump by `kind` or `near`."
                )
        return trial

    def _record(self) -> None:
        descent, best = self.descent, self.descent.best
        flatness = descent.slope(best) / (descent.slope(descent.first) or 1)
        self.history.append((best.values, best.cost, flatness, self.evaluations))
        self.report(len(self.history) - 1, best.cost, flatness, self.evaluations)
        if time.monotonic() - self._kept_at > self.case.time.checkpoint:
            with suppress(ComputationError):  # space may come free before the end
                self.keep(self._result("interrupted", False))
            self._kept_at = time.monotonic()

    def run(self) -> tuple[Result, Interrupted | None]:
        """The best run with the history, and the interruption if there was one."""
        owners = np.unique([direction.name for direction in self.case.parameters.directions], return_inverse=True)[1]
        first, further = self._evaluate(self.start), partial(gradient_error, self.case, self.name)
        self.descent = Descent(self._trial, first, self.case.bounds, self.sizes, owners, further)
        self._record()
        try:
            ending = self.descent.run(self.most, self._record)
        except Interrupted as error:
            return self._result("interrupted", False), error
        return self._result("complete", self._judge(ending)), None

    def _judge(self, ending: Ending) -> bool:
        """Returns whether the search has converged, and notes the reasons for doubt."""
        first, best, parameters = self.descent.first, self.descent.best, self.case.parameters
        labels, idle = np.array(parameters.labels), (first.gradient == 0) & (best.gradient == 0) & (first.cost != 0)
        if idle.any():
            self.warnings["idle"] = (
                f"{listed(labels[idle].tolist())}: no effect on '{self.name}', so left as at the start."
            )
        if ending != "settled":
            self.warnings["stop"] = STOPS[ending].format(most=self.most, left=self.history[-1][2])
            return False
        if idle.all() or not best.sound:
            return False
        if (noisy := (self.descent.in_noise() | ~self.descent.flat()) & ~idle).any():
            self.warnings["noise"] = (
                f"the gradient by {listed(labels[noisy].tolist())} is smaller than its own error, so the minimum is "
                "found only as closely as this grid allows. Check it with more cells."
            )
        sizes = np.maximum(abs(best.values), parameters.sizes)
        shares = minimum_error(self.case, self.name, best, sizes * self.descent.free(best))
        if shares[k := shares.argmax()] > LOOSE:
            self.warnings["stop"] = (
                f"the search has not converged: the errors of the jumps' positions leave '{labels[k]}' uncertain by "
                f"about {shares[k] * sizes[k]:.2g}, which is over {LOOSE:.0%} of its size. Use more cells."
            )
        return bool(shares[k] <= LOOSE)

    def _result(self, status: str, converged: bool) -> Result:
        best = self.descent.best.result
        history = dict(zip(HISTORY, map(np.array, zip(*self.history, strict=True)), strict=True))
        facts = {
            "kind": "optimization",
            "status": status,
            "minimize": self.name,
            "iterations": len(self.history) - 1,
            "evaluations": self.evaluations,
            "converged": int(converged),
            "seconds": self.seconds,
            "warnings": [*best.attrs["warnings"], *self.warnings.values()],
        }
        return Result(best.arrays | history | {"iteration": np.arange(len(self.history))}, best.attrs | facts)
