"""The search of `shockad optimize`: its history, its verdict and its warnings."""

from functools import partial

import numpy as np

from shockad_cli.ad.arrays import Array
from shockad_cli.errors import ComputationError, InputError, Interrupted
from shockad_cli.results.result import Result
from shockad_cli.studies.descent import Descent, Ending
from shockad_cli.studies.position_errors import gradient_error, minimum_error
from shockad_cli.studies.search import ParameterSearch
from shockad_cli.studies.trial import Trial, listed, trial_of

LOOSE = 0.02  # of a parameter: a minimum that the grid's errors move further has not been found
STOPS = {
    "limit": "the search stopped at its limit, iteration {most}. Raise optimize.iterations.",
    "blocked": "the search stopped, as even the shortest step downhill fails. Start elsewhere, or add bounds.",
    "stalled": "the search stalled with {left:.2g} of the first gradient left: on this grid, no step along it lowers "
    "the objective. There may be a kink or a limit here; more cells may help.",
}


class Search(ParameterSearch):
    table, needs = "optimize", 'minimize = "NAME" of one of its [objectives]'
    descent: Descent[Trial]

    @property
    def name(self) -> str:
        return str(self.case.tables["optimize"]["minimize"])

    def _evaluate(self, values: Array) -> Trial:
        return trial_of(self._solve(values), self.name, values)

    def _trial(self, values: Array) -> Trial | None:
        try:
            trial = self._evaluate(values)
        except (InputError, ComputationError) as error:
            self._note_failure(error)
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
        self._note_iteration(best.values, best.cost, flatness)

    def run(self) -> tuple[Result, Interrupted | None]:
        owners = np.unique([direction.name for direction in self.case.parameters.directions], return_inverse=True)[1]
        first, further = self._evaluate(self.start), partial(gradient_error, self.case, self.name)
        self.descent = Descent(
            self._trial, first, self.case.bounds, self.sizes, owners, self.most, self._record, further_error=further
        )
        self._record()
        try:
            ending = self.descent.run()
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

    def _gradients(self) -> list[Array]:
        return [self.descent.first.gradient, self.descent.best.gradient]

    def _result(self, status: str, converged: bool) -> Result:
        best = self.descent.best.result
        return self._with_history(best, {}, converged, kind="optimization", status=status, minimize=self.name)
