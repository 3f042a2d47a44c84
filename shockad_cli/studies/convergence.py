"""The grid study and the ε study, in any number of dimensions."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from shockad_cli.ad.arrays import Array
from shockad_cli.case.case import Case
from shockad_cli.case.load import changed
from shockad_cli.errors import InputError, ShockadError
from shockad_cli.parallel.pool import Pool
from shockad_cli.reading.keys import matching, quoted, suggestion
from shockad_cli.results.layout import EPSILON_ERRORS, GRID_ERRORS
from shockad_cli.results.result import Result
from shockad_cli.signals import pending_signal
from shockad_cli.studies.reference import Profile, Request

HALVINGS = 3  # of the case's grid, in the default grid study
STILL = 1e-6  # of the largest ξ/δ: less is round-off
Key = tuple[int, float]  # a run, by its cells and the change of the parameter


@dataclass
class ErrorRow:
    errors: dict[str, float] = field(default_factory=dict)
    message: str = ""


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
    return changed(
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


class Study(ABC):
    """With neither `cells` nor `epsilons`, it runs on ranges that suit the case. Cells count along the first axis."""

    computed: Callable[[Request], Profile]  # a plain function, which workers can be sent

    def __init__(
        self,
        case: Case,
        cells: Sequence[float] | None = None,
        epsilons: Sequence[float] | None = None,
        parameter: str | None = None,
        field_name: str | None = None,
    ) -> None:
        self.original, fields = case, case.equation.names
        self.case, self.shift = case, _ = _narrowed(case, parameter)
        self.field = fields[0] if field_name is None else matching(field_name, fields) or ""
        if not self.field:
            raise InputError(f"--field: unknown field {quoted(field_name)}. {suggestion(str(field_name), fields)}")
        self.row, self.label = fields.index(self.field), "".join(case.parameters.labels)
        self.own_cells, self.is_exact, finer = case.shape[-1], "exact" in case.tables, 0
        if cells is None and epsilons is None:
            cells, epsilons, finer = self._defaults()
        self.cells, self.epsilons = sorted({round(count) for count in cells or ()}), list(dict.fromkeys(epsilons or ()))
        if self.epsilons and not self.label:
            raise InputError("an ε study needs a parameter. Name one with --parameter, or in [perturbation].")
        if 0 in self.epsilons:
            raise InputError("--epsilon: the errors are divided by ε, so it cannot be 0. Leave it out.")
        if min(self.cells, default=1) < 1:
            raise InputError(f"--cells: {self.cells[0]} is not a number of cells. Give positive whole numbers.")
        self.warnings = (
            ["a single grid gives no orders. Give two or more with --cells."] if len(self.cells) == 1 else []
        )
        self.grids = {*self.cells, self.own_cells} if self.epsilons else set(self.cells)
        self.finer = finer or 2 * max(self.grids)
        self.runs: dict[Key, Profile | ShockadError] = {}
        self._check()

    @abstractmethod
    def _check(self) -> None:
        """Refuses a study that could tell nothing, before anything runs."""

    @abstractmethod
    def _defaults(self) -> tuple[list[int], list[float], int]:
        """The grids, the values of ε, and the reference's cells, or 0 for twice the finest grid."""

    @abstractmethod
    def _counts(self, cells: int) -> list[int]:
        """The cells along each axis."""

    @abstractmethod
    def _reference(self, run: Profile, epsilon: float = 0) -> Profile: ...

    @abstractmethod
    def _perturbed(self, run: Profile, epsilon: float, row: ErrorRow) -> Array:
        """The true solution with the parameter changed."""

    @abstractmethod
    def _norm(self, values: Array, reference: Array) -> float:
        """Of their difference, in L1. The reference may be on a finer grid."""

    @abstractmethod
    def _jump_errors(self, cells: int, run: Profile, reference: Profile) -> tuple[float, ...]:
        """The largest ones of the position and of ξ, or none if they cannot be told."""

    def _variant(self, cells: int, epsilon: float) -> Case:
        case, counts = self.case, self._counts(cells)
        settings: dict[str, Any] = {"grid.cells": counts if counts[1:] else cells}
        if case.time.steps:
            steps = max(case.time.steps * new / old for new, old in zip(counts, case.shape[::-1], strict=True))
            settings["time.steps"] = math.ceil(steps - 1e-9)
        if epsilon:  # only its solution and its jumps are wanted
            value = case.parameters.value_of(case.parameters.directions[0]) + epsilon
            settings |= {self.label: value, "perturbation": {}, "shocks": {}}
            if self.is_exact:
                settings["time"] = {"end": case.time.end}
                settings.pop("time.steps", None)
        try:
            return changed(case, settings)
        except InputError as error:
            cause = f"with {self.label} changed by {epsilon:g}, the perturbed case is unphysical or invalid"
            raise InputError(f"{cause}: {error}" if epsilon else str(error)) from error

    def _shifts(self, cells: int) -> tuple[float, ...]:
        own = self.epsilons if cells == self.own_cells else []
        return tuple(dict.fromkeys([*own, self.shift] if self.shift and cells in self.cells else own))

    def _compute(self, pool: Pool, progress: Callable[[float], None]) -> None:
        keys: list[Key] = [(cells, 0) for cells in self.grids]
        if not self.is_exact:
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
        keys, done, power = list(requests), 0.0, len(self.case.shape) + 1
        for rank, answer in pool.each(self.computed, requests.values()):
            self.runs[keys[rank]] = answer
            done += keys[rank][0] ** power / sum(cells**power for cells, _ in keys)
            progress(done)

    def _run(self, cells: int, epsilon: float = 0) -> Profile:
        run = self.runs.get((cells, epsilon)) or ShockadError("the study was interrupted before this run.")
        if isinstance(run, ShockadError):
            raise run
        return run

    def _finer_run(self, epsilon: float) -> Profile:
        try:
            return self._run(self.finer, epsilon)
        except ShockadError as error:
            raise ShockadError(f"the reference run on {self.finer} cells failed: {error}") from error

    def _distance(self, values: Array | None, reference: Array | None) -> float:
        return math.nan if values is None or reference is None else self._norm(values, reference)

    def _grid_row(self, cells: int, row: ErrorRow) -> None:
        run = self._run(cells)
        reference = self._reference(run)
        row.errors |= {
            name: self._distance(getattr(run, name), getattr(reference, name)) for name in ("solution", "tangent")
        }
        row.errors |= dict(
            zip(("shock_position", "shock_tangent"), self._jump_errors(cells, run, reference), strict=False)
        )
        if self.shift:
            row.errors["shifted"] = self._distance(run.predicted[self.shift], self._perturbed(run, self.shift, row))

    def _epsilon_row(self, epsilon: float, row: ErrorRow) -> None:
        run = self._run(self.own_cells)
        truth = self._perturbed(run, epsilon, row)
        assert run.raw is not None
        guesses = {"no_ad": run.solution, "black_box": run.solution + epsilon * run.raw}
        guesses |= {"shock_ad": run.predicted[epsilon]} if self.case.shocks.seeks_jumps else {}
        row.errors = {name: self._distance(guess, truth) / abs(epsilon) for name, guess in guesses.items()}
        row.errors["base"] = self._distance(run.solution, self._reference(run).solution) / abs(epsilon)

    def _table(
        self, study: str, keys: Sequence[Any], fill: Callable[[Any, ErrorRow], None], columns: Sequence[str]
    ) -> dict[str, Array]:
        rows = [ErrorRow() for _ in keys]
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
            own = self.runs.get((self.own_cells, 0))
            facts = {"epsilon_cells": self.own_cells, **(_dagger(own) if isinstance(own, Profile) else {})}
        runs = {key: run for key, run in sorted(self.runs.items()) if isinstance(run, Profile)}
        self.warnings += [
            f"{cells} cells: {text}" for (cells, epsilon), run in runs.items() if not epsilon for text in run.warnings
        ]
        return Result.new(
            "convergence",
            "interrupted" if pending_signal() else "failed" if self._failed else "complete",
            self.original.toml,
            arrays,
            reference="exact" if self.is_exact else "finer",
            reference_cells=None if self.is_exact else self.finer,
            field=self.field,
            parameter=self.label,
            seconds=sum(run.seconds for run in runs.values()),
            warnings=self.warnings,
            **facts,
        )
