"""The paper's method: the time stepper integrates the paths, and the conservative read-out judges them."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from shockad_cli import advice
from shockad_cli.ad.arrays import Array
from shockad_cli.grids.line import cells_at
from shockad_cli.problem.initial_jumps import followed_jumps
from shockad_cli.problem.line import LineProblem
from shockad_cli.results.restart import Record, record_of
from shockad_cli.shocks.line.jumps import Jump, JumpFinder, Sample
from shockad_cli.shocks.line.methods.base import ShockMethod
from shockad_cli.shocks.line.paths import Path, PathPoint
from shockad_cli.shocks.line.records import finder_record, point_records, restore_finder
from shockad_cli.shocks.line.shift import shift_by_jump
from shockad_cli.shocks.thresholds import AGREEMENT


@dataclass
class ProbedShock:
    kind: str
    points: list[PathPoint] = field(default_factory=list)
    obstacle: str = ""  # what makes it unresolved now
    failed: str = ""  # what has spoilt its path for good, and when
    gone: bool = False


class RankineHugoniot(ShockMethod):
    def __init__(self, problem: LineProblem) -> None:
        super().__init__(problem)
        self._shocks = [ProbedShock(kind) for _, kind, _ in followed_jumps(problem)]
        self._half_width = problem.half_width or 0
        self._delta = self._half_width / problem.grid.dx

    def begin(self, steps: float) -> None:
        self.finder = JumpFinder(self.problem, steps, None)

    def _probes(self, solution: Array, place: float) -> Array:
        at = np.array([place - self._delta, place + self._delta]) - 0.5
        cells = np.floor(at).astype(int)
        low, high = (cells_at(solution, cells + step, self.problem.periodic) for step in (0, 1))
        return low + (high - low) * (at - cells)

    def _partner(self, place: float) -> Jump | None:
        """The jump that the read-out found between the probes."""
        gaps = [(abs(self.finder.tracker.apart(place, jump.reading.window.position)), jump) for jump in self.jumps]
        near = [(gap, jump) for gap, jump in gaps if gap < self._delta + jump.track.front.width]
        return min(near, key=lambda entry: entry[0])[1] if near else None

    def _against(self, tangent: Array, partner: Jump | None) -> tuple[Array, str]:
        """The error of the probes' ξ, and what is wrong with it."""
        if partner is None:
            return abs(tangent), "lost"
        read_out = partner.track.points[-1]
        miss = abs(tangent - read_out.tangent)
        size, cell = abs(read_out.tangent), self.problem.grid.dx / self.problem.parameters.sizes[: len(miss)]
        excused = np.minimum(
            3 * read_out.error, 2 * AGREEMENT * size + 2 * cell
        )  # a noisy read-out vouches for nothing
        differs = np.any(miss > AGREEMENT * size + excused + 0.01 * cell)
        return miss + read_out.error, partner.obstacle if not partner.resolved else "differs" if differs else ""

    def observe(self, sample: Sample) -> None:
        self.jumps = self.finder.observe(sample)
        grid, periodic, apart = self.problem.grid, self.problem.periodic, self.finder.tracker.apart
        places = list(zip(self._shocks, (sample.paths[0] / grid.dx).tolist(), strict=True))
        for index, (shock, place) in enumerate(places):
            shock.gone |= not periodic and not 0 <= place <= grid.cells
            if shock.gone:
                continue
            gaps = [abs(apart(place, theirs)) for other, theirs in places if other is not shock and not other.gone]
            if not shock.failed and min(gaps, default=np.inf) < 2 * self._delta:
                shock.failed = f"met those of another at t = {sample.time:.4g}"
            if not shock.failed and not periodic and not self._delta <= place <= grid.cells - self._delta:
                shock.failed = f"left the domain at t = {sample.time:.4g}"
            tangent = sample.paths[1:, index].copy()
            partner, misplaced = self._partner(place), self._half_width
            error, shock.obstacle = self._against(tangent, partner)
            if partner:
                misplaced = (
                    abs(apart(place, partner.reading.window.position)) * grid.dx
                    + partner.track.points[-1].position_error
                )
            resolved, sides = not shock.obstacle and not shock.failed, self._probes(sample.state[0], place)
            shock.points.append(
                PathPoint(sample.index, grid.at(place), misplaced, self._half_width, resolved, tangent, error, sides)
            )

    def _places(self) -> list[float]:
        return [shock.points[-1].position for shock in self._shocks if not shock.gone]

    def smooth_tangent(self, sample: Sample, raw: Array) -> Array:
        """Zero between the probes."""
        problem, grid = self.problem, self.problem.grid
        for place in self._places():
            distance = abs(grid.centres - problem.wrapped(place))
            if problem.periodic:
                distance = np.minimum(distance, grid.end - grid.start - distance)
            raw = np.where(distance <= self._half_width, 0, raw)
        return raw

    def paths(self, times: list[float]) -> list[Path]:
        return [
            Path(shock.kind, shock.points, obstacle="" if shock.failed else shock.obstacle) for shock in self._shocks
        ]

    def shift(self, moved: Array, path: Path, distance: float) -> None:
        problem, dx = self.problem, self.problem.grid.dx
        place = (float(problem.wrapped(path.end.position)) - problem.grid.start) / dx
        shift_by_jump(moved, place, distance / dx, np.diff(problem.fields_of(path.end.sides))[:, 0], problem.periodic)

    def warnings(self, paths: list[Path]) -> Iterator[str]:
        problem, grid = self.problem, self.problem.grid
        for rank, shock in enumerate(self._shocks):
            if shock.gone:
                yield advice.probes_gone(rank)
            elif shock.failed:
                yield advice.probes_failed(
                    rank, shock.kind, float(problem.wrapped(shock.points[-1].position)), shock.failed
                )
        partners = [self._partner((place - grid.start) / grid.dx) for place in self._places()]
        for jump in self.jumps:
            if jump not in partners:
                yield advice.not_followed(
                    jump.track.front.kind, float(problem.wrapped(grid.at(jump.reading.window.position)))
                )

    def saved(self) -> Record:
        probed = [record_of("probed", shock, points=point_records(shock.points)) for shock in self._shocks]
        return finder_record(self.finder, self.jumps) | {"probed": probed}

    def restore(self, record: Record) -> None:
        self.jumps = restore_finder(self.finder, record)
        self._shocks = [
            ProbedShock(**shock | {"points": [PathPoint(**point) for point in shock["points"]]})
            for shock in record["probed"]
        ]
