"""The default method: jumps are found and followed, and ξ is read from the mass of the raw tangent."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from shockad_cli import advice
from shockad_cli.ad.arrays import Array
from shockad_cli.problem.initial_jumps import initial_jumps
from shockad_cli.results.restart import Record
from shockad_cli.shocks import thresholds as limit
from shockad_cli.shocks.line.birth import count_birth_error
from shockad_cli.shocks.line.jumps import JumpFinder, Sample
from shockad_cli.shocks.line.life_cycle import Track
from shockad_cli.shocks.line.methods.base import ShockMethod
from shockad_cli.shocks.line.paths import Path, PathPoint
from shockad_cli.shocks.line.records import finder_record, restore_finder
from shockad_cli.shocks.line.shift import shift_by_continuing
from shockad_cli.shocks.sharpen import in_fields, sharpened

MOST_LOST = 3  # jumps that are warned of


class Conservative(ShockMethod):
    _times: list[float]  # of the samples, once `paths` has been given them

    @property
    def is_quiet(self) -> bool:
        return not any(track.is_eventful for track in self.finder.tracker.alive)

    def begin(self, steps: float) -> None:
        self.finder = JumpFinder(self.problem, steps, self.problem.half_width)

    def observe(self, sample: Sample) -> None:
        self.jumps = self.finder.observe(sample)

    def smooth_tangent(self, sample: Sample, raw: Array) -> Array:
        if not sample.index:  # the initial data's own tangent has no spikes
            return in_fields(self.problem, sample.undisplaced)[1:]
        windows = [jump.reading.window for jump in self.jumps]
        return sharpened(self.problem, sample.state, windows, self.problem.periodic)[1:] if windows else raw

    def _traced_back(self, track: Track, origins: list[tuple[float, Array]]) -> list[PathPoint]:
        """A wave that split from an initial jump is first seen once it stands clear. Its path starts at that jump."""
        first, times = track.points[0], self._times
        if not origins or not first.sample or track.formed_later:
            return track.points
        later = track.points[min(len(track.points) - 1, max(first.sample, limit.SETTLED_POINTS))]
        span = times[later.sample] - times[first.sample]
        speed = (later.position - first.position) / span if span else track.front.speed
        start = first.position - speed * times[first.sample]
        place, tangent = min(origins, key=lambda origin: abs(origin[0] - start))
        slack = limit.PLACE_SLACK * self.problem.grid.dx + limit.TRACING_SLACK * abs(first.position - start)
        if abs(place - start) > first.half_width + slack:
            return track.points
        tangent = tangent[: len(first.tangent)]
        return [replace(first, sample=0, position=place, resolved=False, tangent=tangent), *track.points]

    def _path(self, track: Track, origins: list[tuple[float, Array]]) -> Path:
        path = Path(track.front.kind, self._traced_back(track, origins), track.front.family)
        last, times = track.points[-1], self._times
        count_birth_error(self.problem, path, times)
        if track.hidden_for and track in self.finder.tracker.alive:  # the run ends while it crosses another
            place = last.position + track.front.speed * (times[-1] - times[last.sample])
            guess = replace(last, sample=len(times) - 1, position=place, position_error=last.half_width, resolved=False)
            path.points = [*path.points, replace(guess, error=last.error + abs(last.tangent))]
            path.obstacle = "neighbour"
        for jump in self.jumps:
            if jump.track is track:
                path.obstacle, path.window = jump.obstacle, jump.reading.window
                path.coarse_window, path.extrapolation = jump.coarse, track.comparison.factor if track.comparison else 0
        return path

    def _vanishes(self, path: Path, paths: list[Path]) -> bool:
        """Whether a jump ends before the run does, at no boundary, and with no jump of its family to carry it on."""
        problem, dx = self.problem, self.problem.grid.dx
        if path.end.sample == len(self._times) - 1 or path.ends_at_boundary(problem):
            return False
        return not any(
            abs(problem.wrapped(point.position) - problem.wrapped(path.end.position)) < path.reach(dx) + other.reach(dx)
            for other in paths
            if other.family == path.family and other.end.sample > path.end.sample
            for point in other.points
            if 0 <= point.sample - path.end.sample <= limit.LONGEST_HIDDEN
        )

    def paths(self, times: list[float]) -> list[Path]:
        self._times, tracker, rates = times, self.finder.tracker, self.problem.until_tangents
        origins = [
            (jump.position, np.zeros(len(rates)) if jump.until is None else rates[:, jump.until])
            for jump in initial_jumps(self.problem)
        ]
        tracks = [
            track
            for track in (*tracker.ended, *tracker.alive)
            if len(track.points) >= limit.FEWEST_POINTS
            or any(point.resolved or point.sample == len(times) - 1 for point in track.points)
        ]
        paths = [self._path(track, origins) for track in tracks]
        for track, path in zip(tracks, paths, strict=True):
            path.lost = (track.front.strength > limit.FADED or path.keeps_its_height) and self._vanishes(path, paths)
        return sorted(paths, key=lambda path: (path.points[0].sample, path.points[0].position, path.end.position))

    def shift(self, moved: Array, path: Path, distance: float) -> None:
        problem, dx = self.problem, self.problem.grid.dx
        place = (float(problem.wrapped(path.end.position)) - problem.grid.start) / dx
        shift_by_continuing(moved, place, distance / dx, path.end.half_width / dx, problem.periodic)

    def warnings(self, paths: list[Path]) -> Iterator[str]:
        for rank, path in [(rank, path) for rank, path in enumerate(paths) if path.lost][:MOST_LOST]:
            place = float(self.problem.wrapped(path.end.position))
            yield advice.lost_jump(rank, path.kind, place, self._times[path.end.sample])

    def saved(self) -> Record:
        return finder_record(self.finder, self.jumps)

    def restore(self, record: Record) -> None:
        self.jumps = restore_finder(self.finder, record)
