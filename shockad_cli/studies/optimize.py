"""Minimises an objective over the perturbed parameters, with SciPy's L-BFGS-B."""

import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import LbfgsInvHessProduct, minimize

from shockad_cli.ad.arrays import Array
from shockad_cli.ad.graph import names_in
from shockad_cli.case.case import Case
from shockad_cli.case.checks import without_effect
from shockad_cli.case.load import changed
from shockad_cli.case.objectives import Position
from shockad_cli.errors import ComputationError, InputError, Interrupted
from shockad_cli.results.result import Result
from shockad_cli.solver.solve import Options, solve

FIRST_STEP = 0.2  # of each parameter's size
FLAT = 1e-3  # of the first gradient
STILL = 1e-4  # of each parameter's size: a remaining step that counts as none
OUTGROWN = 100  # first steps: a move after which the parameters are scaled anew
LAGGING = 0.1  # of a parameter's first gradient: one that has not fallen below this may have too small a size
HISTORY = ("history_parameter", "history_objective", "history_gradient_norm", "history_evaluations")
SETTINGS = {"maxls": 8, "maxcor": 30, "gtol": 1e-6, "ftol": 1e-12}
TANGENT_COST, ADJOINT_COST, REPLAY_COST = 1.3, 4.0, 1.0  # in plain solves


@dataclass
class Point:
    values: Array
    cost: float
    gradient: Array
    error: Array
    jumps: dict[str, Any]  # the identity of each jump that the objective names
    result: Result
    sound: bool = True  # it rests on no doubtful jump


def _cheaper_mode(case: Case) -> str:
    adjoint = REPLAY_COST + ADJOINT_COST * len(case.objectives.measured)
    return "adjoint" if adjoint < TANGENT_COST * len(case.parameters.directions) else "tangent"


def _oldest_first(inverse: Any, path: list[Array]) -> Any:
    """SciPy gives the pairs as they lie in its ring buffer, but applies them as if they were in order of age."""
    steps = np.diff(path, axis=0)
    order = np.argsort([abs(steps - step).max(axis=1).argmin() for step in inverse.sk])
    return LbfgsInvHessProduct(inverse.sk[order], inverse.yk[order])


class Search:
    first: Point
    present: Point
    best: Point

    def __init__(
        self,
        case: Case,
        threads: int | None,
        report: Callable[[int, float, float, int], None],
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
        self.start = np.array([parameters.value_of(direction) for direction in parameters.directions])
        self.low, self.high = case.bounds.T
        for k in np.flatnonzero((self.start < self.low) | (self.start > self.high))[:1]:
            place = f"{self.start[k]:g}, outside its bounds [{self.low[k]:g}, {self.high[k]:g}]"
            raise InputError(f"optimize.bounds: '{parameters.labels[k]}' starts at {place}. Change one or the other.")
        widths = self.high - self.low
        zero = np.array([not np.any(parameters.values[direction.name]) for direction in parameters.directions])
        self.sizes = np.where(
            np.isfinite(widths) & (widths > 0) & (zero | (widths < parameters.sizes)), widths, parameters.sizes
        )
        self.evaluations, self.seconds, self.polishing = 0, 0.0, False
        self.warnings: dict[str, str] = {}
        self.history: list[tuple[Array, float, float, int]] = []

    def _evaluate(self, values: Array) -> Point:
        self.evaluations += 1
        settings = dict(zip(self.case.parameters.labels, values.tolist(), strict=True))
        settings["perturbation.mode"] = _cheaper_mode(self.case)
        if self.polishing:
            settings["shocks"] = {"method": "black-box"}
        outcome = solve(changed(self.case, settings), Options(self.threads))
        result, row = outcome.result, list(self.case.objectives.formulas).index(self.name)
        self.seconds += result.attrs["seconds"]
        cost, gradient = float(result["objective_value"][row]), result["objective_gradient"][row]
        if not np.isfinite([cost, *gradient]).all():
            raise InputError(outcome.failure)
        used = names_in([self.case.objectives.formulas[self.name]])
        jumps = {name: outcome.identity(jump) for name, jump in outcome.objectives.chosen.items() if name in used}
        error = result["objective_error"][row] if "objective_error" in result else 0 * gradient
        return Point(values, cost, gradient, error, jumps, result, bool(outcome.objectives.sound[row]))

    def _slope(self, point: Point) -> Array:
        """The gradient by relative changes, without what a bound blocks."""
        blocked = np.where(point.gradient > 0, point.values <= self.low, point.values >= self.high)
        return np.where(blocked, 0, point.gradient) * self.sizes

    def _record(self, point: Point) -> None:
        if self.history and np.array_equal(point.values, self.history[-1][0]):
            return
        flatness = float(np.linalg.norm(self._slope(point)) / (np.linalg.norm(self._slope(self.first)) or 1))
        self.history.append((point.values, point.cost, flatness, self.evaluations))
        self.report(len(self.history) - 1, point.cost, flatness, self.evaluations)
        if time.monotonic() - self._kept_at > self.case.time.checkpoint:
            with suppress(ComputationError):  # space may come free before the end
                self.keep(self._result("interrupted", False))
            self._kept_at = time.monotonic()

    def _trial(self, values: Array) -> Point:
        """An unphysical point stands high on a parabola from the present one, so that the step is quartered."""
        for known in (self.present, self.best):
            if np.array_equal(values, known.values):
                return known
        try:
            point = self._evaluate(values)
        except (InputError, ComputationError) as error:
            self.warnings["trial"] = f"a trial point failed, and the step was shortened: {error}"
            here = self.present
            rise = abs(float(here.gradient @ (values - here.values)))
            return Point(values, here.cost + rise, -3 * here.gradient, here.error, here.jumps, here.result)
        for name, identity in point.jumps.items():
            if identity != self.first.jumps[name]:
                self.warnings[name] = (
                    f"the jump of the objective '{name}' changed identity during the search, "
                    "so the objective may leap. "
                    "Narrow the bounds, or choose the jump by `kind` or `near`."
                )
        self.best = point if point.cost < self.best.cost else self.best
        return point

    def _start_polishing(self) -> bool:
        """A misfit has a kink where a jump meets its target's, and the grid rounds that off. Only the derivative of
        the discrete sum sees the rounding, so a search over integrals that has stalled goes on with that."""
        positions = any(isinstance(objective, Position) for objective in self.case.objectives.measured.values())
        if self.polishing or positions or not self.case.shocks.seeks_jumps:
            return False
        self.polishing = True
        self.best = self._evaluate(self.best.values)
        self.warnings["polish"] = (
            f"after iteration {len(self.history) - 1} the gradient gave no more descent on this grid, "
            "so the search went on with black-box gradients."
        )
        return True

    def _leg(self, iterations: int) -> tuple[Array, Any]:
        """One run of L-BFGS-B from the best point. Returns the scaled gradient that is left, and SciPy's answer."""
        self.present = latest = origin = self.best
        self.sizes = np.maximum(self.sizes, abs(origin.values - self.start))
        scales, unit = FIRST_STEP * self.sizes, FIRST_STEP * float(np.linalg.norm(self._slope(self.first)))
        low, high = (self.low - origin.values) / scales, (self.high - origin.values) / scales
        path = [0 * scales]

        def scaled(steps: Array) -> tuple[float, Array]:
            nonlocal latest
            values = np.select([steps <= low, steps >= high], [self.low, self.high], origin.values + steps * scales)
            latest = self._trial(values)
            return (latest.cost - origin.cost) / unit, latest.gradient * scales / unit

        def accept(steps: Array) -> None:
            path.append(steps.copy())
            self.present = latest
            self._record(latest)
            if abs(steps).max() > OUTGROWN:
                raise StopIteration

        options, box = {"maxiter": iterations, **SETTINGS}, np.transpose([low, high])
        found = minimize(scaled, 0 * scales, jac=True, method="L-BFGS-B", bounds=box, callback=accept, options=options)
        if len(path) > SETTINGS["maxcor"]:
            found.hess_inv = _oldest_first(found.hess_inv, path)
        self._record(self.best)
        return self._slope(self.best) * FIRST_STEP / unit, found

    def _leaps(self) -> bool:
        """A parameter that starts near zero looks flat on its own scale. Returns whether a long step of one gains."""
        rest, directions = self.best, self.case.parameters.directions
        lagging = abs(self._slope(rest)) > np.maximum(LAGGING * abs(self.first.gradient), rest.error) * self.sizes
        for k in np.flatnonzero(lagging & [direction.index is None for direction in directions]):
            values = rest.values.copy()
            values[k] -= np.sign(rest.gradient[k]) * OUTGROWN * self.sizes[k]
            with suppress(InputError, ComputationError):
                point = self._evaluate(np.clip(values, self.low, self.high))
                if point.cost < rest.cost + 0.1 * rest.gradient @ (point.values - rest.values):
                    self.best = point
                    return True
        return False

    def _descend(self) -> bool:
        """Returns whether the search came to rest at a minimum."""
        if not self._slope(self.first).any():
            return bool(self.first.gradient.any()) or self.first.cost == 0
        most = self.case.parameters.whole(("optimize", "iterations"), self.case.tables["optimize"]["iterations"], 1)
        while True:  # a line search that is hemmed in by failed points gives up, so start again from what it gained
            origin = self.best
            slope, found = self._leg(most + 1 - len(self.history))
            if len(self.history) > most and abs(slope).max() > SETTINGS["gtol"]:
                self.warnings["stop"] = f"the search stopped at its limit, iteration {most}. Raise optimize.iterations."
                return False
            if np.any(abs(self.best.values - origin.values) > OUTGROWN * FIRST_STEP * self.sizes):
                continue
            still = found.nit > 0 and abs(found.hess_inv.matvec(slope)).max() * FIRST_STEP < STILL
            in_noise = np.all(abs(self._slope(self.best)) <= self.best.error * self.sizes)
            if np.linalg.norm(slope) < FLAT or still or in_noise:
                if self._leaps():
                    continue
                return True
            stalled = origin.cost - self.best.cost <= FLAT * (self.first.cost - self.best.cost)
            if stalled and not self._start_polishing():
                self.warnings["stop"] = (
                    f"the search stalled with {np.linalg.norm(slope):.2g} of the first gradient left: on this grid, no "
                    "step along it lowers the objective. There may be a kink or a limit here; more cells may help."
                )
                return False

    def run(self) -> tuple[Result, Interrupted | None]:
        """The best run with the history, and the interruption if there was one."""
        self.first = self.present = self.best = self._evaluate(self.start)
        self._record(self.first)
        try:
            converged = self._descend()
            if self.polishing:
                self.polishing = False
                self.best = self._evaluate(self.best.values)
        except Interrupted as error:
            self._record(self.best)
            return self._result("interrupted", False), error
        return self._result("complete", converged), None

    def _result(self, status: str, converged: bool) -> Result:
        best, warnings = self.best.result, list(self.warnings.values())
        idle = np.array(self.case.parameters.labels)[(self.first.gradient == 0) & (self.best.gradient == 0)]
        if len(idle) and self.first.cost != 0:
            names = ", ".join(idle[:6]) + " …" * (len(idle) > 6)
            warnings.append(f"{names}: no effect on '{self.name}', so left as at the start.")
        history = dict(zip(HISTORY, map(np.array, zip(*self.history, strict=True)), strict=True))
        facts = {
            "kind": "optimization",
            "status": status,
            "minimize": self.name,
            "iterations": len(self.history) - 1,
            "evaluations": self.evaluations,
            "converged": int(converged and self.best.sound),
            "seconds": self.seconds,
            "warnings": [*best.attrs["warnings"], *warnings],
        }
        return Result(best.arrays | history | {"iteration": np.arange(len(self.history))}, best.attrs | facts)
