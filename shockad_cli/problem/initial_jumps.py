"""The jumps of the initial data: where they are, how they move, and which waves they are."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from shockad_cli.ad.arrays import Array, evaluate, number
from shockad_cli.ad.graph import names_in
from shockad_cli.ad.state import State
from shockad_cli.equations.base import unconserved_weights
from shockad_cli.grids.switches import jumps
from shockad_cli.problem.line import LineProblem
from shockad_cli.reading.keys import CaseError, Key

ROUND_OFF = 1e-9
SPLIT_TOLERANCE = 2e-3  # of the jump: how far typed states may miss the Rankine–Hugoniot condition


@dataclass(frozen=True)
class InitialJump:
    key: Key
    position: float
    fields: Array  # (field, side)
    until: int | None  # which `until` it is; None for one inside an expression or at a periodic seam


Followed = tuple[InitialJump, str, int]  # with its kind and its family


@lru_cache(maxsize=4)
def initial_jumps(problem: LineProblem) -> list[InitialJump]:
    grid, values, initial = problem.grid, problem.parameters.values, problem.initial
    ends = [grid.start, *np.clip(evaluate(initial.untils, values)[:, 0], grid.start, grid.end).tolist(), grid.end]

    def sides(*places: tuple[int, float]) -> Array:
        return np.hstack([evaluate(initial.pieces[piece], {**values, "x": x}) for piece, x in places])

    found = []
    if problem.periodic:
        found.append(InitialJump(("initial", 0), grid.start, sides((-1, grid.end), (0, grid.start)), None))
    for index, piece in enumerate(initial.pieces):
        low, high = ends[index : index + 2]
        inner = (
            jumps(piece, "x", np.linspace(low, high, len(grid.samples))[1:-1], values) if "x" in names_in(piece) else []
        )
        for before, after in {place[1:] for place in inner}:
            found.append(InitialJump(("initial", index), after, sides((index, before), (index, after)), None))
        if index < len(initial.untils) and grid.start < high < grid.end:
            found.append(InitialJump(("initial", index, "until"), high, sides((index, high), (index + 1, high)), index))
    sizes = abs(problem.initial_fields).max(axis=1)
    torn = [jump for jump in found if np.any(abs(np.diff(jump.fields)[:, 0]) > ROUND_OFF * sizes)]
    return sorted(torn, key=lambda jump: jump.position)


def moving_untils(problem: LineProblem) -> list[int]:
    """The `until`s that move with a perturbed parameter."""
    return np.flatnonzero(problem.until_tangents.any(axis=0)).tolist()


def movable_jumps(problem: LineProblem) -> list[int]:
    """The moving `until`s at which the data jumps, and which have a whole cell on both sides."""
    if not (moving := moving_untils(problem)):
        return []
    gaps = np.diff([0, *problem.initial_averages.borders, problem.grid.cells])
    torn = {jump.until for jump in initial_jumps(problem)}
    return [until for until in moving if until in torn and min(gaps[until : until + 2]) >= 1]


def single_wave(problem: LineProblem, jump: InitialJump) -> tuple[str, int]:
    """What an initial jump is (shock, contact, fan or split), and the family of a shock or a contact."""
    equation, values = problem.equation, problem.parameters.values
    w = equation.symbols
    conserved, flux, speeds = (
        equation.on_rows(formulas, jump.fields, values)
        for formulas in (equation.conserved(w), equation.flux(w), equation.speeds(w))
    )
    fastest = number(equation.max_speed(*(State(side.tolist()) for side in jump.fields.T)), values) + 1e-100
    scale = np.maximum(abs(conserved), abs(flux) / fastest).max(axis=1) * unconserved_weights(equation) + 1e-300
    change, flux_change = np.diff(conserved)[:, 0] / scale, np.diff(flux)[:, 0] / scale
    speed = change @ flux_change / (change @ change)
    if np.linalg.norm(flux_change - speed * change) > SPLIT_TOLERANCE * fastest * np.linalg.norm(change):
        return "split", 0
    if len(w) == 1:  # Oleinik's condition: every chord from the left state is at least as fast as the jump
        between = np.linspace(jump.fields[0, 0], jump.fields[0, 1], 65)[None, 1:]
        chords = (equation.on_rows(equation.flux(w), between, values)[0] - flux[0, 0]) / (between[0] - conserved[0, 0])
        lead = (chords - speed) / fastest
        if lead.min() < -ROUND_OFF:
            return "fan" if np.all(np.diff(chords) > 0) else "split", 0
        return "shock" if lead.max() > ROUND_OFF else "contact", 0
    family = int(np.argmin(abs(speeds - speed).sum(axis=1) - abs(np.diff(speeds)[:, 0])))
    if family in equation.contact_families:
        return "contact", family
    return ("shock", family) if speeds[family, 0] > speeds[family, 1] else ("split", 0)


def followed_jumps(problem: LineProblem) -> list[Followed]:
    """The jumps that the paper's method follows, with their kinds and families."""
    followed = [(jump, *single_wave(problem, jump)) for jump in initial_jumps(problem)]
    for jump, kind, _ in followed:
        if kind == "split":
            raise CaseError(
                jump.key,
                f"the jump at x = {jump.position:g} is not a single shock: it splits into several waves, and the "
                'rankine-hugoniot method does not apply. Use method = "conservative".',
            )
    return [entry for entry in followed if entry[1] != "fan"]
