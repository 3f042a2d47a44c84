"""The sightings of a run's jumps, as arrays over (sample, jump)."""

from dataclasses import replace

import numpy as np

from shockad_cli.ad.arrays import Array
from shockad_cli.case.case import Case
from shockad_cli.problem.initial_jumps import cut_tangents, initial_jumps
from shockad_cli.shocks.tracks import Sighting, Track, Tracker

FEWEST_SIGHTINGS = 8  # of a jump that ended and was never resolved: fewer, and it was two waves in collision

Path = tuple[str, list[Sighting]]  # with its kind


def _traced_back(case: Case, track: Track, times: list[float], origins: list[tuple[float, Array]]) -> list[Sighting]:
    """A wave that split from an initial jump is first seen once it stands clear. Its path starts at that jump."""
    first = track.sightings[0]
    later = track.sightings[min(len(track.sightings) - 1, max(first.sample, 4))]
    if not origins or not first.sample or not track.born_sharp:
        return track.sightings
    span = times[later.sample] - times[first.sample]
    speed = (later.position - first.position) / span if span else track.front.speed
    start = first.position - speed * times[first.sample]
    place, tangent = min(origins, key=lambda origin: abs(origin[0] - start))
    if abs(place - start) > first.half_width + 2 * case.grid.dx + 0.05 * abs(first.position - start):
        return track.sightings
    tangent = tangent[: len(first.tangent)]
    return [replace(first, sample=0, position=place, resolved=False, tangent=tangent), *track.sightings]


def tracked_paths(case: Case, tracker: Tracker, times: list[float]) -> list[tuple[Track, Path]]:
    rates = cut_tangents(case)
    origins = [
        (jump.position, np.zeros(len(rates)) if jump.cut is None else rates[:, jump.cut])
        for jump in initial_jumps(case)
    ]
    paths = []
    for track in (track for track in (*tracker.ended, *tracker.alive) if track.sightings):
        last, ever_resolved = track.sightings[-1], any(sighting.resolved for sighting in track.sightings)
        if not (ever_resolved or len(track.sightings) >= FEWEST_SIGHTINGS or last.sample == len(times) - 1):
            continue
        sightings = _traced_back(case, track, times, origins)
        if track.coasted and any(track is other for other in tracker.alive):  # the run ends while it crosses another
            place = last.position + track.front.speed * (times[-1] - times[last.sample])
            error = last.error + abs(last.tangent)
            sightings = [*sightings, replace(last, sample=len(times) - 1, position=place, resolved=False, error=error)]
        paths.append((track, (track.front.kind, sightings)))
    return sorted(
        paths,
        key=lambda entry: (entry[1][1][0].sample, *(s.position for s in entry[1][1][:: len(entry[1][1]) - 1 or 1])),
    )


def _reach(case: Case, sightings: list[Sighting]) -> float:
    """How far from its last place a jump may have met its end."""
    before, last = sightings[-2:][0], sightings[-1]
    return 2 * abs(last.position - before.position) + max(2 * last.half_width, 20 * case.grid.dx)


def ends_at_boundary(case: Case, path: Path) -> bool:
    place = path[1][-1].position
    return not case.periodic and min(place - case.grid.start, case.grid.end - place) < _reach(case, path[1])


def vanishes(case: Case, path: Path, paths: list[Path], last_sample: int) -> bool:
    """Whether a jump ends before the run does, with no boundary and no other jump at hand."""
    last, reach = path[1][-1], _reach(case, path[1])
    if last.sample == last_sample or ends_at_boundary(case, path):
        return False
    near = (
        abs(case.wrapped(sighting.position) - case.wrapped(last.position)) < reach + _reach(case, other[1])
        for other in paths
        if other is not path
        for sighting in other[1]
        if abs(sighting.sample - last.sample) <= FEWEST_SIGHTINGS
    )
    return not any(near)


def path_arrays(case: Case, paths: list[Path], times: list[float], directions: int) -> dict[str, Array]:
    """Samples at which a jump was hidden are interpolated, and count as unresolved."""
    fields, shape = len(case.equation.fields), (len(times), len(paths))
    widths = [1, 1, directions, directions, fields, fields]
    table, resolved = np.full((*shape, sum(widths)), np.nan), np.zeros(shape, np.int8)
    for jump, (_, sightings) in enumerate(paths):
        seen = np.array([sighting.sample for sighting in sightings])
        rows = np.array([np.hstack([s.position, s.half_width, s.tangent, s.error, *s.sides.T]) for s in sightings])
        life = slice(seen[0], seen[-1] + 1)
        place = np.interp(times[life], np.array(times)[seen], np.arange(len(seen)))
        before, share = place.astype(int), (place % 1)[:, None]
        table[life, jump] = rows[before] + share * (rows[np.minimum(before + 1, len(seen) - 1)] - rows[before])
        resolved[seen, jump] = [sighting.resolved for sighting in sightings]
    position, width, tangent, error, left, right = np.split(table, np.cumsum(widths)[:-1], axis=-1)
    left, right = (case.fields_of(side.reshape(-1, fields).T).T.reshape(side.shape) for side in (left, right))
    arrays = {
        "shock": np.arange(len(paths)),
        "shock_kind": np.array([kind for kind, _ in paths], dtype=str),
        "shock_position": case.wrapped(position[..., 0]),
        "shock_width": width[..., 0],
        "shock_resolved": resolved,
        "shock_left": left,
        "shock_right": right,
    }
    if directions:
        arrays |= {"shock_tangent": np.moveaxis(tangent, -1, 0), "shock_error": np.moveaxis(error, -1, 0)}
    return arrays
