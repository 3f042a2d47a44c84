"""What the initial data shows before any step: its jumps and its fastest wave."""

from dataclasses import dataclass

import numpy as np

from shockad_cli.ad.arrays import Array, evaluate, number, pull
from shockad_cli.ad.state import State
from shockad_cli.case.case import Case
from shockad_cli.case.problems import CaseError, Key
from shockad_cli.case.switches import jumps
from shockad_cli.schemes.step import SOURCE_STEPS, face_speeds, source_rate

ROUND_OFF = 1e-9
SPLIT_TOLERANCE = 2e-3  # of the jump: how far typed states may miss the Rankine–Hugoniot condition


def fields_of(case: Case, conserved: Array) -> Array:
    equation = case.equation
    return equation.on_rows(equation.primitive(equation.symbols), conserved, case.parameters.values)


@dataclass(frozen=True)
class InitialJump:
    key: Key
    position: float
    fields: Array  # (field, side)
    cut: int | None  # which `until` it is; None for one inside an expression or at a periodic seam


Followed = tuple[InitialJump, str, int]  # with its kind and its family


def initial_jumps(case: Case) -> list[InitialJump]:
    grid, values, initial = case.grid, case.parameters.values, case.initial
    ends = [grid.start, *np.clip(evaluate(initial.untils, values)[:, 0], grid.start, grid.end).tolist(), grid.end]

    def sides(*places: tuple[int, float]) -> Array:
        return np.hstack([evaluate(initial.pieces[piece], {**values, "x": x}) for piece, x in places])

    found = []
    if case.periodic:
        found.append(InitialJump(("initial", 0), grid.start, sides((-1, grid.end), (0, grid.start)), None))
    for index, piece in enumerate(initial.pieces):
        low, high = ends[index : index + 2]
        inner = jumps(piece, "x", np.linspace(low, high, len(grid.samples))[1:-1], values)
        for before, after in {place[1:] for place in inner}:
            found.append(InitialJump(("initial", index), after, sides((index, before), (index, after)), None))
        if index < len(initial.untils) and grid.start < high < grid.end:
            found.append(InitialJump(("initial", index, "until"), high, sides((index, high), (index + 1, high)), index))
    sizes = abs(fields_of(case, case.initial_state)).max(axis=1)
    torn = [jump for jump in found if np.any(abs(np.diff(jump.fields)[:, 0]) > ROUND_OFF * sizes)]
    return sorted(torn, key=lambda jump: jump.position)


def cut_tangents(case: Case) -> Array:
    """The derivative of each `until`, as (direction, until)."""
    parameters, untils = case.parameters, case.initial.untils
    if not parameters.directions or not untils:
        return np.zeros((len(parameters.directions), len(untils)))
    return parameters.by_direction(
        pull(untils, parameters.values, np.eye(len(untils))[..., None], parameters.perturbed)
    ).T


def moving_cuts(case: Case) -> tuple[list[int], list[int]]:
    """The `until`s that move with a perturbed parameter: those to difference, and those that leave a spike in V."""
    moving = np.flatnonzero(cut_tangents(case).any(axis=0)).tolist()
    if case.method != "conservative" or not moving:
        return [], moving
    gaps = np.diff([0, *case.initial_averages.cuts, case.grid.cells])
    torn = {jump.cut for jump in initial_jumps(case)}
    twinned = [cut for cut in moving if cut in torn and min(gaps[cut : cut + 2]) >= 1]
    return twinned, [cut for cut in moving if cut not in twinned]


def single_wave(case: Case, jump: InitialJump) -> tuple[str, int]:
    """What an initial jump is (shock, contact, fan or split), and the family of a shock or a contact."""
    equation, values = case.equation, case.parameters.values
    w = equation.symbols
    conserved, flux, speeds = (
        equation.on_rows(formulas, jump.fields, values)
        for formulas in (equation.conserved(w), equation.flux(w), equation.speeds(w))
    )
    fastest = number(equation.max_speed(*(State(side.tolist()) for side in jump.fields.T)), values) + 1e-100
    scale = np.maximum(abs(conserved), abs(flux) / fastest).max(axis=1) + 1e-300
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


def followed_jumps(case: Case) -> list[Followed]:
    """The jumps that the paper's method follows, with their kinds and families."""
    followed = [(jump, *single_wave(case, jump)) for jump in initial_jumps(case)]
    for jump, kind, _ in followed:
        if kind == "split":
            raise CaseError(
                jump.key,
                f"the jump at x = {jump.position:g} is not a single shock: it splits into several waves, and the "
                'rankine-hugoniot method does not apply. Use method = "conservative".',
            )
    return [entry for entry in followed if entry[1] != "fan"]


def initial_speeds(case: Case) -> tuple[float, float]:
    """The fastest wave with the viscosity added, and the speed that a source counts as."""
    equation, w = case.equation, fields_of(case, case.initial_state)
    values = {**case.parameters.values, "t": 0.0}
    padded = np.pad(w, ((0, 0), (1, 1)), "wrap" if case.periodic else "edge")
    for column, boundary in zip((0, -1), case.boundaries, strict=True):
        ghost = equation.primitive(boundary.ghost(equation, equation.conserved(equation.symbols)))
        padded[:, [column]] = equation.on_rows(ghost, padded[:, [column]], values)
    left, right = (State.named((side, name) for name in equation.fields) for side in ("left", "right"))
    sides = {
        node.label: row
        for state, rows in ((left, padded[:, :-1]), (right, padded[:, 1:]))
        for node, row in zip(state, rows, strict=True)
    }
    waves = evaluate([face_speeds(equation, case.scheme, (left, right), (left, right))[1]], values | sides)
    rates = equation.on_rows(State([source_rate(equation)]), w, values | {"x": case.grid.centres})
    return float(waves.max()), SOURCE_STEPS * case.grid.dx * float(np.nan_to_num(rates, posinf=0).max())


def source_and_wave_rates(case: Case, conserved: Array, time: float) -> tuple[float, float]:
    """The highest rate at which the source acts, and the speed of the fastest wave."""
    equation, values = case.equation, {**case.parameters.values, "x": case.grid.centres, "t": time}
    w = equation.symbols
    rows = equation.on_rows(
        State([source_rate(equation), equation.max_speed(w, w)]), fields_of(case, conserved), values
    )
    rate, speed = np.nan_to_num(rows, posinf=0).max(axis=1).tolist()
    return rate, speed
