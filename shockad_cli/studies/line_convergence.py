"""A convergence study on a line, against the exact solution or finer runs."""

from dataclasses import replace

import numpy as np

from shockad_cli.ad.arrays import Array
from shockad_cli.case.case import LineCase
from shockad_cli.errors import InputError
from shockad_cli.studies.convergence import HALVINGS, ErrorRow, Study
from shockad_cli.studies.reference import Profile, check_exact_start, computed, exact_profile, on_cells

COARSEST = 32
DEFAULT_EPSILONS = np.geomspace(1e-4, 0.1, 7)  # times the parameter's size


class LineStudy(Study):
    case: LineCase
    computed = staticmethod(computed)

    def _defaults(self) -> tuple[list[int], list[float], int]:
        finest = max(self.own_cells, COARSEST << HALVINGS)
        sizes = np.outer(self.case.parameters.sizes, DEFAULT_EPSILONS)
        return [finest >> k for k in range(HALVINGS + 1)], [float(f"{size:.3g}") for size in sizes.ravel()], 0

    def _counts(self, cells: int) -> list[int]:
        return [cells]

    def _line(self, cells: int, epsilon: float) -> LineCase:
        variant = self._variant(cells, epsilon)
        assert isinstance(variant, LineCase)
        return variant

    def _check(self) -> None:
        if not self.is_exact:
            return
        check_exact_start(self.case)
        for size in self.case.parameters.sizes:
            try:
                nudged = self._line(self.own_cells, 0.02 * size)
            except InputError:
                return
            check_exact_start(nudged, f" once '{self.label}' changes")

    def _reference(self, run: Profile, epsilon: float = 0) -> Profile:
        if self.is_exact:
            return exact_profile(self._line(len(run.solution), epsilon), self.row, run.time)
        finer = self._finer_run(epsilon)
        return finer if finer.sharp is None else replace(finer, solution=finer.sharp)

    def _perturbed(self, run: Profile, epsilon: float, row: ErrorRow) -> Array:
        truth = self._reference(run, epsilon)
        if truth.lost > self._reference(run).lost:
            row.message = (
                f"with {self.label} changed by {epsilon:g}, the true shock is outside the domain. Use a smaller ε."
            )
        return truth.solution

    def _norm(self, values: Array, reference: Array) -> float:
        length = self.case.grid.end - self.case.grid.start
        return float(abs(values - on_cells(reference, len(values))).mean() * length)

    def _jump_errors(self, cells: int, run: Profile, reference: Profile) -> tuple[float, ...]:
        if run.jumps and len(run.jumps) >= len(reference.jumps) > 0:
            misses = np.array(run.jumps)[:, None, :2] - np.array(reference.jumps)[:, :2]
            if self.case.periodic:
                length = self.case.grid.end - self.case.grid.start
                misses[..., 0] = (misses[..., 0] + length / 2) % length - length / 2
            nearest = abs(misses[abs(misses[..., 0]).argmin(axis=0), np.arange(len(reference.jumps))])
            return tuple(nearest.max(axis=0).tolist())
        if reference.jumps and self.case.shocks.seeks_jumps:
            self.warnings.append(
                f"{cells} cells: {len(run.jumps)} of the {len(reference.jumps)} jumps were found, "
                "so their errors are left out."
            )
        return ()
