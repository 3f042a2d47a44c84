"""The paths of the paper's method at each sample, judged against the conservative read-out."""

from dataclasses import dataclass, field

import numpy as np

from shockad_cli.ad.arrays import Array
from shockad_cli.case.case import Case
from shockad_cli.shocks.fronts import cells_at
from shockad_cli.shocks.survey import Jump, Survey
from shockad_cli.shocks.tracks import Sighting

AGREEMENT = 0.05  # of ξ: how far the probes may be from the read-out


@dataclass
class ProbedShock:
    kind: str
    sightings: list[Sighting] = field(default_factory=list)
    trouble: str = ""  # what makes it unresolved now
    failed: str = ""  # what has spoilt its path for good, and when
    gone: bool = False


def _probes(case: Case, state: Array, place: float, delta: float) -> Array:
    at = np.array([place - delta, place + delta]) - 0.5
    cells = np.floor(at).astype(int)
    low, high = (cells_at(state, cells + step, case.periodic) for step in (0, 1))
    return low + (high - low) * (at - cells)


def _against(case: Case, tangent: Array, partner: Jump | None) -> tuple[Array, str]:
    """The error of the probes' ξ, and what is wrong with it."""
    if partner is None:
        return abs(tangent), "lost"
    read_out = partner.track.sightings[-1]
    miss = abs(tangent - read_out.tangent)
    size, cell = abs(read_out.tangent), case.grid.dx / case.parameters.sizes[: len(miss)]
    excused = np.minimum(3 * read_out.error, 2 * AGREEMENT * size + 2 * cell)  # a noisy read-out vouches for nothing
    differs = np.any(miss > AGREEMENT * size + excused + 0.01 * cell)
    return miss + read_out.error, partner.obstacle if not partner.resolved else "differs" if differs else ""


def record_probed(
    survey: Survey, shocks: list[ProbedShock], paths: Array, state: Array, jumps: list[Jump], sample: int
) -> list[Jump]:
    """`paths` is (copy, shock), counted from the left end. Returns the jumps that no path follows."""
    case, apart, time = survey.case, survey.tracker.apart, survey.tracker.time
    grid, places = case.grid, paths[0] / case.grid.dx
    delta, unfollowed = (case.half_width or 0) / grid.dx, list(jumps)
    for index, (shock, place) in enumerate(zip(shocks, places.tolist(), strict=True)):
        shock.gone |= not case.periodic and not 0 <= place <= grid.cells
        if shock.gone:
            continue
        gaps = [
            abs(apart(place, other)) for rank, other in enumerate(places) if rank != index and not shocks[rank].gone
        ]
        if not shock.failed and min(gaps, default=np.inf) < 2 * delta:
            shock.failed = f"met those of another at t = {time:.4g}"
        if not shock.failed and not case.periodic and not delta <= place <= grid.cells - delta:
            shock.failed = f"left the domain at t = {time:.4g}"
        near = [
            jump for jump in jumps if abs(apart(place, jump.reading.window.position)) < delta + jump.track.front.width
        ]
        partner = min(near, key=lambda jump: abs(apart(place, jump.reading.window.position)), default=None)
        unfollowed = [jump for jump in unfollowed if jump is not partner]
        tangent = paths[1:, index].copy()
        error, shock.trouble = _against(case, tangent, partner)
        resolved = not shock.trouble and not shock.failed
        sides = _probes(case, state, place, delta)
        shock.sightings.append(Sighting(sample, grid.at(place), delta * grid.dx, resolved, tangent, error, sides))
    return unfollowed
