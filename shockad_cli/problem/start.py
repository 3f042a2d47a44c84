"""The start of a run: the initial state, with its tangents and their transpose."""

from collections.abc import Sequence

import numpy as np

from shockad_cli.ad.arrays import Array, Values, push
from shockad_cli.ad.graph import names_in
from shockad_cli.problem.cell_states import cell_states
from shockad_cli.problem.forcing import forcing_marks
from shockad_cli.problem.initial_jumps import Followed, followed_jumps, movable_jumps, moving_untils
from shockad_cli.problem.line import LineProblem
from shockad_cli.problem.plane import PlaneProblem
from shockad_cli.problem.problem import Problem
from shockad_cli.problem.speeds import initial_speeds


class Start:
    """A jump of the initial data that moves with a parameter is left out of the tangents here.

    Two displaced runs supply that part. They start with the jump moved to either side, by its entry in `moves`.
    """

    moves: list[float]
    followed: Sequence[Followed] = ()  # the jumps whose paths the time stepper integrates

    def state(self, lines: Array) -> Array:
        """As (component, cells). In a plane, only those lines."""
        raise NotImplementedError

    def displaced(self, jump: int, way: int, lines: Array) -> Array:
        raise NotImplementedError

    def push(self, seeds: Values, directions: int, lines: Array) -> Array:
        raise NotImplementedError

    def pull(self, bars: Array, path_bars: Array) -> Array:
        """From adjoints of the state and of the paths, to a gradient as (objective, direction)."""
        raise NotImplementedError

    def rates(self, seeds: Values, directions: int) -> Array:
        """How fast each displaced jump moves, as (direction, jump)."""
        raise NotImplementedError

    def paths(self, seeds: Values, directions: int) -> Array:
        """Of the followed jumps with their tangents, as (copy, jump)."""
        return np.zeros((1 + directions, 0))

    def pace(self) -> tuple[float | None, Array]:
        """The fastest wave, unless a trial step must measure it, and the marks of which a step may pass only one."""
        return None, np.full(2, np.inf)


class LineStart(Start):
    def __init__(self, problem: LineProblem, follows: bool) -> None:
        self.problem, self._untils = problem, problem.initial.untils
        self.followed = followed_jumps(problem) if follows and problem.shocks.has_probes else ()
        self._displaced = movable_jumps(problem) if problem.shocks.sharpens else []
        self._spiked = [until for until in moving_untils(problem) if until not in self._displaced]
        self.moves = [problem.grid.dx] * len(self._displaced)
        self._starts_at = np.zeros((len(self._untils), len(self.followed)))  # 1 where a path starts at an `until`
        for path, (jump, _, _) in enumerate(self.followed):
            if jump.until is not None:
                self._starts_at[jump.until, path] = 1

    def _until_rates(self, seeds: Values, directions: int) -> Array:
        if names_in(self._untils).isdisjoint(seeds):
            return np.zeros((directions, len(self._untils)))
        return push(self._untils, self.problem.parameters.values, seeds, (directions, 1))[..., 0]

    def state(self, lines: Array) -> Array:
        return self.problem.initial_state

    def displaced(self, jump: int, way: int, lines: Array) -> Array:
        problem, cells = self.problem, way * (np.arange(len(self._untils)) == self._displaced[jump])
        return cell_states(problem.equation, problem.initial, problem.grid, problem.parameters.values, cells).averages()

    def push(self, seeds: Values, directions: int, lines: Array) -> Array:
        averages, rates = self.problem.initial_averages, self._until_rates(seeds, directions)
        spikes = (rates[:, until, None, None] * averages.spike(until) for until in self._spiked)
        return sum(spikes, averages.push(seeds, directions))

    def pull(self, bars: Array, path_bars: Array) -> Array:
        problem, on_untils = self.problem, path_bars @ self._starts_at.T
        for until in self._spiked:
            on_untils[:, until] += np.tensordot(bars, problem.initial_averages.spike(until), 2)
        terms = problem.initial_averages.pull(bars, problem.parameters.perturbed)
        return sum(map(problem.parameters.by_direction, terms), on_untils @ problem.until_tangents.T)

    def rates(self, seeds: Values, directions: int) -> Array:
        return self._until_rates(seeds, directions)[:, self._displaced]

    def paths(self, seeds: Values, directions: int) -> Array:
        places = [jump.position - self.problem.grid.start for jump, _, _ in self.followed]
        return np.vstack([places, self._until_rates(seeds, directions) @ self._starts_at])

    def pace(self) -> tuple[float | None, Array]:
        return max(initial_speeds(self.problem)), forcing_marks(self.problem)


class PlaneStart(Start):
    def __init__(self, problem: PlaneProblem) -> None:
        self.problem, self._columns = problem, np.arange(problem.grid.cells[0])
        self._names, self.moves = list(problem.displaced), list(problem.displaced.values())

    def _with_solids(self, state: Array, lines: Array) -> Array:
        """The data need not be physical in a solid cell. That holds dry ground, or else the state of some fluid."""
        problem = self.problem
        if problem.solids is None:
            return state
        j, i = np.divmod(problem.solids.nearest_fluid[:1], len(self._columns))
        held = 0 if problem.equation.can_vanish else problem.patch(i, j).evaluate(problem.initial_cells)
        return np.where(problem.solids.mask[lines], held, state)

    def state(self, lines: Array) -> Array:
        return self._with_solids(self.problem.patch(self._columns, lines).evaluate(self.problem.initial_cells), lines)

    def displaced(self, jump: int, way: int, lines: Array) -> Array:
        moved = {self._names[jump]: way * self.moves[jump]}
        patch = self.problem.patch(self._columns, lines, moved=moved)
        return self._with_solids(patch.evaluate(self.problem.initial_cells), lines)

    def push(self, seeds: Values, directions: int, lines: Array) -> Array:
        tangents = self.problem.patch(self._columns, lines).push(self.problem.initial_cells, seeds, directions)
        tangents[..., ~self.problem.grid.fluid[lines]] = 0
        return tangents

    def pull(self, bars: Array, path_bars: Array) -> Array:
        problem, parameters = self.problem, self.problem.parameters
        return parameters.by_direction(problem.patch().pull(problem.initial_cells, bars, parameters.perturbed))

    def rates(self, seeds: Values, directions: int) -> Array:
        if not directions:
            return np.zeros((0, len(self._names)))
        return np.reshape([seeds[name] for name in self._names], (len(self._names), directions)).T


def start_of(problem: Problem, follows: bool = True) -> Start:
    """`follows` says whether the paper's method, if it is chosen, follows its jumps on this grid."""
    if isinstance(problem, LineProblem):
        return LineStart(problem, follows)
    assert isinstance(problem, PlaneProblem)
    return PlaneStart(problem)
