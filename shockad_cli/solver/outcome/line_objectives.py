"""The objectives at the end of a run on a line, with the positions of its jumps."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from shockad_cli import advice
from shockad_cli.ad.arrays import Array
from shockad_cli.case.case import LineCase
from shockad_cli.case.objectives import Position
from shockad_cli.objectives.gauges import Gauges
from shockad_cli.objectives.measured import Measured
from shockad_cli.objectives.positions import chosen_jump, position
from shockad_cli.shocks.line.paths import Path
from shockad_cli.solver.flow import Snapshot
from shockad_cli.solver.outcome.gradients import Gradients


class FinalObjectives(Gradients):
    def __init__(self, last: list[Snapshot], alive: dict[int, Path], gauges: Gauges, estimates: bool) -> None:
        """`alive` are the paths that reach the end, by id, from left to right."""
        case = last[0].flow.case
        assert isinstance(case, LineCase)
        super().__init__(case, last, gauges, estimates)
        self._alive, zeros = alive, np.zeros(len(case.parameters.directions))
        listed = [(path.kind, float(case.wrapped(path.end.position))) for path in alive.values()]
        waves = [(path.kind, path.family) for path in alive.values()]
        self.chosen: dict[str, int] = {}  # the id of each position's jump
        for name, objective in case.objectives.measured.items():
            if not isinstance(objective, Position):
                continue
            if (rank := chosen_jump(objective, listed)) is None:
                self.measured[name] = Measured.missing(case)
                self.failure = self.failure or advice.missing_jump(name, listed)
                continue
            self.chosen[name] = list(alive)[rank]
            self.identities[name] = *waves[rank], waves[:rank].count(waves[rank]), waves.count(waves[rank])
            end, length = alive[self.chosen[name]].end, case.grid.end - case.grid.start
            gradient, error = (zeros, zeros) if case.adjoint else (end.tangent, end.error)
            self.measured[name] = Measured(
                listed[rank][1], gradient, error, length, not end.resolved, value_error=end.position_error
            )

    def extrapolation(self, name: str) -> float:
        return self._alive[self.chosen[name]].extrapolation if name in self.chosen else super().extrapolation(name)

    def position_seeds(self, last: Snapshot) -> tuple[Array, Array]:
        names, case, followed = list(self.case.objectives.measured), last.flow.case, last.flow.paths.shape[1]
        assert isinstance(case, LineCase)
        on_state, on_paths = np.zeros((len(names), *last.state[0].shape)), np.zeros((len(names), followed))
        for name, jump in self.chosen.items():
            path = self._alive[jump]
            if window := path.window if case is self.case else path.coarse_window:
                on_state[names.index(name)] = position(case, window).weights
            elif followed:
                on_paths[names.index(name), jump] = 1
        return on_state, on_paths

    def add_adjoints(self, gradients: Sequence[Array]) -> None:
        super().add_adjoints(gradients)
        for row, name in enumerate(self.case.objectives.measured):
            mine, path = self.measured[name], self._alive.get(self.chosen.get(name, -1))
            if gradients[1:] and path and path.coarse_window:
                change = mine.gradient - gradients[1][row]
                self.measured[name] = replace(
                    mine, gradient=mine.gradient + path.extrapolation * change, error=abs(change)
                )
