"""The search of `shockad optimize`: its history, its verdict and its warnings."""

from collections.abc import Callable
from functools import partial
from typing import Protocol, TypeVar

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


AnyTrial = TypeVar("AnyTrial", bound=Trial)


class Method(Protocol):
    """What the verdict needs of a descent, with constraints or without."""

    @property
    def first(self) -> Trial: ...
    @property
    def best(self) -> Trial: ...
    def run(self) -> Ending: ...
    def flat(self) -> Array: ...
    def in_noise(self) -> Array: ...


class Minimization(ParameterSearch):
    table, needs = "optimize", 'minimize = "NAME" of one of its [objectives]'
    stops = STOPS
    descent: Method

    @property
    def name(self) -> str:
        return str(self.case.tables["optimize"]["minimize"])

    def _new_descent(self, owners: Array) -> Method:
        """With its first run made. Directions with one number among the `owners` count as one parameter."""
        raise NotImplementedError

    def _record(self) -> None:
        raise NotImplementedError

    def _minimum_error(self, sizes: Array) -> Array:
        """How far the errors of the jumps' positions may move the minimum, as shares of the `sizes`."""
        raise NotImplementedError

    def _trial(self, evaluate: Callable[[Array], AnyTrial], values: Array) -> AnyTrial | None:
        try:
            trial = evaluate(values)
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

    def run(self) -> tuple[Result, Interrupted | None]:
        owners = np.unique([direction.name for direction in self.case.parameters.directions], return_inverse=True)[1]
        self.descent = self._new_descent(owners)
        self._record()
        try:
            ending = self.descent.run()
        except Interrupted as error:
            return self._result("interrupted", False), error
        return self._result("complete", self._judge(ending)), None

    def _idle(self) -> Array:
        first, best = self.descent.first, self.descent.best
        return (first.gradient == 0) & (best.gradient == 0) & (first.cost != 0)

    def _judge(self, ending: Ending) -> bool:
        """Returns whether the search has converged, and notes the reasons for doubt."""
        best, parameters = self.descent.best, self.case.parameters
        labels, idle = np.array(parameters.labels), self._idle()
        if idle.any():
            self.warnings["idle"] = (
                f"{listed(labels[idle].tolist())}: no effect on '{self.name}', so left as at the start."
            )
        if ending != "settled":
            self.warnings["stop"] = self.stops[ending].format(most=self.most, left=self.history[-1][2])
            return False
        if idle.all() or not best.sound:
            return False
        if (noisy := (self.descent.in_noise() | ~self.descent.flat()) & ~idle).any():
            self.warnings["noise"] = (
                f"the gradient by {listed(labels[noisy].tolist())} is smaller than its own error, so the minimum is "
                "found only as closely as this grid allows. Check it with more cells."
            )
        sizes = np.maximum(abs(best.values), parameters.sizes)
        shares = self._minimum_error(sizes)
        if shares[k := shares.argmax()] > LOOSE:
            self.warnings["stop"] = (
                f"the search has not converged: the errors of the jumps' positions leave '{labels[k]}' uncertain by "
                f"about {shares[k] * sizes[k]:.2g}, which is over {LOOSE:.0%} of its size. Use more cells."
            )
        return bool(shares[k] <= LOOSE)

    def _gradients(self) -> list[Array]:
        return [self.descent.first.gradient, self.descent.best.gradient]


class Search(Minimization):
    """With no constraints but bounds."""

    descent: Descent[Trial]

    def _evaluate(self, values: Array) -> Trial:
        return trial_of(self._solve(values), self.name, values)

    def _new_descent(self, owners: Array) -> Descent[Trial]:
        return Descent(
            trial=partial(self._trial, self._evaluate),
            first=self._evaluate(self.start),
            bounds=self.case.bounds,
            sizes=self.sizes,
            owners=owners,
            most=self.most,
            record=self._record,
            further_error=partial(gradient_error, self.case, self.name),
        )

    def _record(self) -> None:
        descent, best = self.descent, self.descent.best
        flatness = descent.slope(best) / (descent.slope(descent.first) or 1)
        self._note_iteration(best.values, best.cost, flatness)

    def _minimum_error(self, sizes: Array) -> Array:
        best = self.descent.best
        return minimum_error(self.case, self.name, best, sizes * self.descent.free(best))

    def _result(self, status: str, converged: bool) -> Result:
        best = self.descent.best.result
        return self._with_history(best, {}, converged, kind="optimization", status=status, minimize=self.name)
