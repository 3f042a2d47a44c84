"""The grid study and the ε study."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from shockad_cli.ad.arrays import Array
from shockad_cli.case.case import Case
from shockad_cli.case.common import AnyCase
from shockad_cli.case.load import changed
from shockad_cli.errors import InputError, ShockadError
from shockad_cli.reading.keys import matching, quoted, suggestion
from shockad_cli.results.layout import EPSILON_ERRORS, GRID_ERRORS
from shockad_cli.results.result import Result
from shockad_cli.signals import pending_signal
from shockad_cli.studies.pool import Pool
from shockad_cli.studies.reference import Profile, Request, check_exact_start, computed, exact_profile, on_cells

HALVINGS = 3  # of the case's grid, in the default grid study
COARSEST = 32
STILL = 1e-6  # of the largest ξ/δ: less is round-off
DEFAULT_EPSILONS = np.geomspace(1e-4, 0.1, 7)  # times the parameter's size

Key = tuple[int, float]  # a run, by its cells and the change of the parameter


@dataclass
class Row:
    errors: dict[str, float] = field(default_factory=dict)
    message: str = ""


def _changed(case: Case, settings: dict[str, Any], without: tuple[str, ...] = ()) -> Case:
    variant = changed(case, settings, without)
    assert isinstance(variant, Case)
    return variant


def _narrowed(case: Case, parameter: str | None) -> tuple[Case, float]:
    """The case with one tangent and nothing else to compute, and its `epsilon` for that parameter."""
    labels = case.parameters.labels
    if parameter is not None and len(case.parameters.directions_of(("--parameter",), parameter)) > 1:
        raise InputError(f"--parameter: '{parameter}' is a table. Name one of its values, such as '{parameter}[0]'.")
    names = labels[:1] if parameter is None else [parameter]
    typed = case.tables["perturbation"].get("epsilon")
    if isinstance(typed, dict):
        typed = float(case.epsilon[labels.index(names[0])]) if case.epsilon is not None and names[0] in labels else None
    epsilon = (
        0.0 if typed is None or not names else case.parameters.fixed(("perturbation", "epsilon"), typed, varies=True)
    )
    return _changed(
        case,
        {"perturbation": {"parameters": names}, "output": {}},
        without=("objectives", "optimize", "gauges", "fit", "uncertainty"),
    ), epsilon


def _order(cells: Sequence[int], errors: Array) -> float:
    usable = errors > 0
    return -float(np.polyfit(np.log(cells)[usable], np.log(errors[usable]), 1)[0]) if usable.sum() > 1 else math.nan


def _is_resolved(run: Profile, place: float) -> bool:
    return place not in run.unresolved


def _dagger(run: Profile) -> dict[str, float]:
    """ε† of the resolved jumps, or of the others if none of those moves: an unresolved ξ may be a spike."""
    moving = [(half / abs(rate), _is_resolved(run, place)) for place, rate, half in run.jumps if abs(rate) > 0]
    if not moving:
        return {}
    trusted = [size for size, resolved in moving if resolved and STILL * size < min(moving)[0]]
    return {"epsilon_dagger": min(trusted, default=min(moving)[0]), "epsilon_dagger_resolved": int(bool(trusted))}


class Study:
    """With neither `cells` nor `epsilons`, both studies run on ranges that suit the case."""

    def __init__(
        self,
        case: AnyCase,
        cells: Sequence[float] | None = None,
        epsilons: Sequence[float] | None = None,
        parameter: str | None = None,
        field_name: str | None = None,
    ) -> None:
        assert isinstance(case, Case)
        self.original, fields = case, case.equation.fields
        self.case, self.shift = case, _ = _narrowed(case, parameter)
        self.field = fields[0] if field_name is None else matching(field_name, fields) or ""
        if not self.field:
            raise InputError(f"--field: unknown field {quoted(field_name)}. {suggestion(str(field_name), fields)}")
        self.row, self.label = fields.index(self.field), "".join(case.parameters.labels)
        if cells is None and epsilons is None:
            finest = max(case.grid.cells, COARSEST << HALVINGS)
            cells = [finest >> k for k in range(HALVINGS + 1)]
            epsilons = [float(f"{size:.3g}") for size in np.outer(case.parameters.sizes, DEFAULT_EPSILONS).ravel()]
        self.cells, self.epsilons = sorted({round(count) for count in cells or ()}), list(dict.fromkeys(epsilons or ()))
        if self.epsilons and not self.label:
            raise InputError("an ε study needs a parameter. Name one with --parameter, or in [perturbation].")
        if 0 in self.epsilons:
            raise InputError("--epsilon: the errors are divided by ε, so it cannot be 0. Leave it out.")
        if min(self.cells, default=1) < 1:
            raise InputError(f"--cells: {self.cells[0]} is not a number of cells. Give positive whole numbers.")
        self.warnings = ["a single grid gives no orders. Give two or more with --cells."] * (len(self.cells) == 1)
        self.finer = 2 * max([*self.cells, *[case.grid.cells] * bool(self.epsilons)])
        self.runs: dict[Key, Profile | ShockadError] = {}
        if case.exact:
            self._check_exact()

    def _check_exact(self) -> None:
        check_exact_start(self.case)
        for size in self.case.parameters.sizes:
            try:
                nudged = self._variant(self.case.grid.cells, 0.02 * size)
            except InputError:
                return
            check_exact_start(nudged, f" once '{self.label}' changes")

    def _variant(self, cells: int, epsilon: float) -> Case:
        case = self.case
        settings: dict[str, Any] = {"grid.cells": cells}
        if case.time.steps:
            settings["time.steps"] = math.ceil(case.time.steps * cells / case.grid.cells - 1e-9)
        if epsilon:  # only its solution and its jumps are wanted
            value = case.parameters.value_of(case.parameters.directions[0]) + epsilon
            settings |= {self.label: value, "perturbation": {}, "shocks": {}}
            if case.exact:
                settings["time"] = {"end": case.time.end}
                settings.pop("time.steps", None)
        try:
            return _changed(case, settings)
        except InputError as error:
            cause = f"with {self.label} changed by {epsilon:g}, the perturbed case is unphysical or invalid: " * bool(
                epsilon
            )
            raise InputError(f"{cause}{error}") from error

    def _shifts(self, cells: int) -> tuple[float, ...]:
        own = self.epsilons if cells == self.case.grid.cells else []
        return tuple(dict.fromkeys([*own, *[self.shift] * bool(self.shift and cells in self.cells)]))

    def _compute(self, pool: Pool, progress: Callable[[float], None]) -> None:
        keys: list[Key] = [(cells, 0) for cells in {*self.cells, *[self.case.grid.cells] * bool(self.epsilons)}]
        if not self.case.exact:
            keys += [
                (self.finer, epsilon) for epsilon in {0, *(size for cells, _ in keys for size in self._shifts(cells))}
            ]
        requests = {}
        for cells, epsilon in sorted(keys, reverse=len(pool.workers) > 1):  # workers start with the longest
            try:
                requests[cells, epsilon] = Request(
                    self._variant(cells, epsilon), self.row, self._shifts(cells), pool.threads
                )
            except InputError as error:
                self.runs[cells, epsilon] = error
        keys, done = list(requests), 0.0
        for rank, answer in pool.each(computed, requests.values()):
            self.runs[keys[rank]] = answer
            done += keys[rank][0] ** 2 / sum(cells**2 for cells, _ in keys)
            progress(done)

    def _run(self, cells: int, epsilon: float = 0) -> Profile:
        run = self.runs.get((cells, epsilon)) or ShockadError("the study was interrupted before this run.")
        if isinstance(run, ShockadError):
            raise run
        return run

    def _reference(self, run: Profile, epsilon: float = 0) -> Profile:
        if self.case.exact:
            return exact_profile(self._variant(len(run.solution), epsilon), self.row, run.time)
        try:
            finer = self._run(self.finer, epsilon)
        except ShockadError as error:
            raise ShockadError(f"the reference run on {self.finer} cells failed: {error}") from error
        return finer if finer.sharp is None else replace(finer, solution=finer.sharp)

    def _distance(self, values: Array | None, reference: Array | None) -> float:
        if values is None or reference is None:
            return math.nan
        return float(
            abs(values - on_cells(reference, len(values))).mean() * (self.case.grid.end - self.case.grid.start)
        )

    def _perturbed(self, run: Profile, epsilon: float, row: Row) -> Array:
        truth = self._reference(run, epsilon)
        if truth.lost > self._reference(run).lost:
            row.message = (
                f"with {self.label} changed by {epsilon:g}, the true shock is outside the domain. Use a smaller ε."
            )
        return truth.solution

    def _grid_row(self, cells: int, row: Row) -> None:
        run, length = self._run(cells), self.case.grid.end - self.case.grid.start
        reference = self._reference(run)
        row.errors |= {
            name: self._distance(getattr(run, name), getattr(reference, name)) for name in ("solution", "tangent")
        }
        if run.jumps and len(run.jumps) >= len(reference.jumps) > 0:
            misses = np.array(run.jumps)[:, None, :2] - np.array(reference.jumps)[:, :2]
            if self.case.periodic:
                misses[..., 0] = (misses[..., 0] + length / 2) % length - length / 2
            nearest = abs(misses[abs(misses[..., 0]).argmin(axis=0), np.arange(len(reference.jumps))])
            row.errors |= dict(zip(("shock_position", "shock_tangent"), nearest.max(axis=0).tolist(), strict=True))
        elif reference.jumps and self.case.shocks.seeks_jumps:
            self.warnings.append(
                f"{cells} cells: {len(run.jumps)} of the {len(reference.jumps)} jumps were found, "
                "so their errors are left out."
            )
        if self.shift:
            row.errors["shifted"] = self._distance(run.predicted[self.shift], self._perturbed(run, self.shift, row))

    def _epsilon_row(self, epsilon: float, row: Row) -> None:
        run = self._run(self.case.grid.cells)
        truth = self._perturbed(run, epsilon, row)
        assert run.raw is not None
        guesses = {"no_ad": run.solution, "black_box": run.solution + epsilon * run.raw}
        guesses |= {"shock_ad": run.predicted[epsilon]} if self.case.shocks.seeks_jumps else {}
        row.errors = {name: self._distance(guess, truth) / abs(epsilon) for name, guess in guesses.items()}
        row.errors["base"] = self._distance(run.solution, self._reference(run).solution) / abs(epsilon)

    def _table(
        self, study: str, keys: Sequence[Any], fill: Callable[[Any, Row], None], columns: Sequence[str]
    ) -> dict[str, Array]:
        rows = [Row() for _ in keys]
        for key, row in zip(keys, rows, strict=True):
            try:
                fill(key, row)
            except ShockadError as error:
                row.message, self._failed = str(error), True
            if row.message:
                self.warnings.append(
                    f"{key} cells: {row.message}" if study == "grid" else f"ε = {key:g}: {row.message}"
                )
        table = {f"{study}_{name}": np.array([row.errors.get(name, math.nan) for row in rows]) for name in columns}
        return table | {f"{study}_message": np.array([row.message for row in rows], dtype=str)}

    def run(self, pool: Pool, progress: Callable[[float], None] = lambda share: None) -> Result:
        self._compute(pool, progress)
        self._failed, facts = False, {}
        arrays = {"measure": np.array(GRID_ERRORS), "order": np.full(len(GRID_ERRORS), math.nan)}
        if self.cells:
            arrays |= {"cells": np.array(self.cells), **self._table("grid", self.cells, self._grid_row, GRID_ERRORS)}
            arrays["order"] = np.array([_order(self.cells, arrays[f"grid_{name}"]) for name in GRID_ERRORS])
        if self.epsilons:
            arrays |= {
                "epsilon": np.array(self.epsilons),
                **self._table("epsilon", self.epsilons, self._epsilon_row, EPSILON_ERRORS),
            }
            own = self.runs.get((self.case.grid.cells, 0))
            facts = {"epsilon_cells": self.case.grid.cells, **(_dagger(own) if isinstance(own, Profile) else {})}
        runs = {key: run for key, run in sorted(self.runs.items()) if isinstance(run, Profile)}
        self.warnings += [
            f"{cells} cells: {text}" for (cells, epsilon), run in runs.items() if not epsilon for text in run.warnings
        ]
        return Result.new(
            "convergence",
            "interrupted" if pending_signal() else "failed" if self._failed else "complete",
            self.original.toml,
            arrays,
            reference="exact" if self.case.exact else "finer",
            reference_cells=None if self.case.exact else self.finer,
            field=self.field,
            parameter=self.label,
            seconds=sum(run.seconds for run in runs.values()),
            warnings=self.warnings,
            **facts,
        )
