"""The rows of a kernel that vary in space and not in time: their values, their tangents, and the transpose."""

import math
import operator
from collections.abc import Callable, Collection, Hashable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from shockad_cli.ad.arrays import Array, Values
from shockad_cli.ad.state import State
from shockad_cli.grids.averages import LinePatch
from shockad_cli.grids.patch import Patch
from shockad_cli.kernel.program import Call
from shockad_cli.problem.plane import PlaneProblem
from shockad_cli.problem.problem import Problem
from shockad_cli.schemes.metric import is_shaped
from shockad_cli.solver.kernels.marks import MARKS, Marks
from shockad_cli.solver.kernels.padding import GhostList, Padding


@dataclass
class Profiles:
    """Some of a call's rows. Each entry of them takes one cell of a patch."""

    rows: list[int]
    formulas: State
    patch: Patch | LinePatch
    taken: Array  # the patch's cell for each entry, counted flat
    entries: Callable[[Array], Array]  # a view of those entries in whole rows
    read: Any  # the index of the entries that a step reads, in which an adjoint gathers

    def _put(self, copies: Array, values: Array) -> None:
        for row, own in zip(self.rows, values.swapaxes(0, 1), strict=True):
            self.entries(copies[:, row])[:] = own.reshape(len(own), -1)[:, self.taken]

    def fill(self, call: Call) -> None:
        self._put(call.profiles[:1], self.patch.evaluate(self.formulas)[None])

    def push(self, call: Call, seeds: Values) -> None:
        self._put(call.profiles[1:], self.patch.push(self.formulas, seeds, call.directions))

    def pull(self, call: Call, names: Collection[Hashable]) -> dict[Any, Array]:
        taken, size = self.taken[self.read].ravel(), math.prod(self.patch.shape)
        bars = [
            [np.bincount(taken, self.entries(copy[row])[self.read].ravel(), size) for row in self.rows]
            for copy in call.profiles[1:]
        ]
        return self.patch.pull(self.formulas, np.reshape(bars, (len(bars), -1, *self.patch.shape)), names)


def _patch_of(problem: Problem, indices: Sequence[Array]) -> tuple[Patch | LinePatch, Array]:
    """Of the cells that some indices along each axis name, and the flat rank in it of each pair of those."""
    cells, ranks = zip(*(np.unique(each, return_inverse=True) for each in indices), strict=True)
    return problem.patch(*cells), ranks[0] if len(ranks) == 1 else ranks[1][:, None] * len(cells[0]) + ranks[0]


def step_profiles(problem: Problem, padding: Padding, call: Call) -> Iterator[Profiles]:
    """A ghost has a shape of its own, and the other profiles of the cell that it copies."""
    halo, reach = padding.halo, padding.line_margin or padding.side_margin
    indices, shapes, averages = padding.indices(reach), {}, {}
    for formula, row in call.program.arguments.profiles.items():
        if formula in MARKS:
            padding.cells(call.profiles[0, row], reach)[:] = Marks(problem, indices).of(formula)
        elif is_shaped(formula):
            shapes[row] = formula
        else:
            averages[row] = formula
    if not (shapes or averages):
        return
    near = [np.clip(index, -halo, count + halo) for index, count in zip(indices, problem.grid.counts, strict=True)]
    origins = [problem.origins(axis, index) for axis, index in enumerate(near)]
    entries, read = partial(padding.cells, reach=reach), (slice(reach - halo, halo - reach),) * len(indices)
    if shapes:
        yield Profiles(list(shapes), State(shapes.values()), *_patch_of(problem, near), entries, read)
    if averages:
        formulas = problem.averaged(State(averages.values()))
        yield Profiles(list(averages), formulas, *_patch_of(problem, origins), entries, read)


def ghost_profiles(problem: Problem, axis: int, ghosts: GhostList, call: Call) -> Iterator[Profiles]:
    """Formulas in the corners of the cell at each ghost's side."""
    for side in problem.sides_of(axis):
        own = {row: formula for formula, row in call.program.arguments.profiles.items() if formula.label == side.name}
        if own:
            assert isinstance(problem, PlaneProblem)
            along, taken = np.unique(problem.origins(1 - axis, ghosts.along), return_inverse=True)
            entries = operator.itemgetter(np.s_[..., : len(ghosts.along)])
            yield Profiles(
                list(own), State(own.values()), problem.side_patch(side, along), taken, entries, slice(ghosts.read)
            )
