"""The time stepper of a problem on a line."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from shockad_cli.ad.arrays import Values, push
from shockad_cli.ad.graph import names_in
from shockad_cli.problem.cell_states import cell_states
from shockad_cli.problem.forcing import forcing_marks
from shockad_cli.problem.initial_jumps import Followed, moving_cuts
from shockad_cli.problem.problem import Problem
from shockad_cli.problem.speeds import initial_speeds
from shockad_cli.solver.displaced import DisplacedRuns
from shockad_cli.solver.kernels import Kernels
from shockad_cli.solver.recorder import line_recorder
from shockad_cli.solver.stepper import Stepper


class TimeStepper(Stepper):
    """Carries one tangent for each row of the `seeds`, and the paths of the `followed` jumps.

    The move of each `differenced` cut comes from displaced runs. Any other cut that moves leaves a spike.
    """

    def __init__(
        self,
        problem: Problem,
        seeds: Values,
        threads: int | None,
        followed: Sequence[Followed] = (),
        differenced: Sequence[int] = (),
    ) -> None:
        directions, grid, values = (
            len(next(iter(seeds.values()))) if seeds else 0,
            problem.grid,
            problem.parameters.values,
        )
        super().__init__(
            problem,
            Kernels(problem, "tangent" if seeds else "plain", directions, followed, threads, seeds),
            len(followed),
        )
        self.problem, self.followed, self.differenced = problem, followed, list(differenced)
        self.control["speed"], self.kernels.marks = max(initial_speeds(problem)), forcing_marks(problem)
        imposed = [value for boundary in problem.boundaries for value in boundary.formulas]
        if problem.equation.source is not None or "t" in names_in(imposed):
            self._follow_forcing()

        self.spiked = [cut for cut in moving_cuts(problem) if cut not in differenced]
        moves = [way * (np.arange(len(problem.initial.untils)) == cut) for cut in differenced for way in (-1, 1)]
        starts = [cell_states(problem.equation, problem.initial, grid, values, move).averages() for move in moves]
        runs = [(Kernels(problem, "plain", 0, [], threads, {}), start) for start in starts]
        self.displaced = DisplacedRuns(runs, [grid.dx] * len(differenced), len(problem.equation.fields))
        rates = push(problem.initial.untils, values, seeds, (directions, 1))[..., 0]
        self.cut_rates, self.cut_tangents = rates[:, self.differenced], problem.cut_tangents[:, self.differenced]
        self.state[0] = problem.initial_state
        if seeds:
            self.state[1:] = problem.initial_averages.push(seeds, directions)
            for cut in self.spiked:
                self.state[1:] += rates[:, cut, None, None] * problem.initial_averages.spike(cut)
        for index, (jump, _, _) in enumerate(followed):
            self.paths[0, index] = jump.position - problem.grid.start
            self.paths[1:, index] = 0 if jump.cut is None else rates[:, jump.cut]
        self._start_recording(line_recorder(problem))

    def _ran_away(self) -> Any:
        padded = self.ring[self.control["current"], 1:]
        if np.vdot(padded, padded) < 1e300:
            return None
        return next(iter(self.problem.grid.centres[~(abs(self.state[1:]) < 1e150).all(axis=(0, 1))]), None)
