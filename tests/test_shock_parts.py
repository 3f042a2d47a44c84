"""Detection, tracking and the read-out, each alone, on made-up profiles. Lengths are in cells."""

from dataclasses import replace

import numpy as np
import pytest
from exact import Riemann
from helpers import build, line

from shockad_cli.shocks.characteristics import PointwisePhysics
from shockad_cli.shocks.line.detection import SteepPlace, SteepPlaceFinder
from shockad_cli.shocks.line.life_cycle import TRANSITIONS, Status
from shockad_cli.shocks.line.tracking import ShockTracker
from shockad_cli.shocks.readout import WindowReader, half_widths

Y = np.arange(400) + 0.5


def step(place, width=1.5):
    """From 1 on the left to 0 on the right. Its slope is 1.763 widths wide at half height."""
    return (1 - np.tanh((Y - place) / width)) / 2


def detect(state, equation="burgers", periodic=False):
    pieces = "1" if equation == "burgers" else [{"rho": 1, "u": 0, "p": 1}]
    case = build(line(equation, pieces, len(Y), 1))
    physics = PointwisePhysics(case.equation, case.parameters.values)
    return SteepPlaceFinder(physics, len(Y), periodic, False, 0)(np.atleast_2d(state), 40)


def test_a_front_has_its_place_width_and_speed():
    (front,) = detect(1 + 2 * step(150.3, 4))
    assert front.kind == "shock"
    assert (front.centre, front.width) == pytest.approx((150.3, 1.763 * 4), abs=0.15)
    assert front.speed == pytest.approx(2, rel=0.01)


def test_a_rise_is_a_fan_and_a_ring_has_a_seam():
    assert [front.kind for front in detect(3 - step(150))] == ["fan"]
    assert [(front.kind, round(front.centre)) for front in detect(3 - step(150), periodic=True)] == [
        ("shock", 0),
        ("fan", 150),
    ]


@pytest.mark.parametrize("profile", [1 + 0 * Y, 5 - Y / 100, 1 + 1e-3 * step(150), 1 + step(200, 60)])
def test_what_is_flat_weak_or_wide_is_no_front(profile):
    assert detect(profile) == []


def test_the_waves_of_a_gas_are_told_apart():
    tube = Riemann((1, 2, 1), (0.5, 0, 0.4))
    states = [tube.sides[0][:3], *((rho, tube.u, tube.p) for rho in tube.stars), tube.sides[1][:3]]
    conserved = np.array([[rho, rho * u, p / 0.4 + rho * u * u / 2] for rho, u, p in states])
    state = conserved[-1][:, None] - np.diff(conserved, axis=0).T @ np.array([step(100), step(200), step(300)])
    fronts = detect(state, "euler")
    assert [(front.kind, front.family) for front in fronts] == [("shock", 0), ("contact", 1), ("shock", 2)]
    assert [front.speed for front in fronts] == pytest.approx([wave.slow for wave in tube.waves], abs=0.01)


def made_up(centre, speed, width=2.0, **more):
    edges = int(centre - width), int(centre + width)
    front = SteepPlace(
        centre, width, *edges, np.array([[1.0, 0]]), np.ones(1), 1, "shock", 0, speed, 2, 1, np.inf, 0, 1 / width
    )
    return replace(front, **more)


def follow(fronts_at, samples, periodic=False, confirm=True):
    """With one cell, one unit of time and one step to a sample."""
    tracker, seen = ShockTracker(400, 1.0, periodic, 2, False, [False, False]), []
    for time in range(samples):
        seen.append([(track, track.stage) for track in tracker.update(fronts_at(time), time, time)])
        for track in tracker.alive:
            track.stage = Status.JUMP if confirm and track.stage is Status.CANDIDATE else track.stage
    return tracker, seen


def test_a_track_wraps_round_a_ring():
    tracker, _ = follow(lambda t: [made_up((390 + 2 * t) % 400, 2)], 20, periodic=True)
    assert ([track.place for track in tracker.alive], tracker.ended) == ([428], [])


def test_two_shocks_of_one_family_merge_into_a_new_track():
    def fronts(t):
        return [made_up(100 + 2 * t, 2), made_up(110 + t, 1)] if t < 9 else [made_up(105 + 1.5 * t, 1.5)]

    tracker, seen = follow(fronts, 15)
    (merged,) = tracker.alive
    assert {*tracker.ended} == {track for track, _ in seen[0]}
    assert (seen[9], merged.formed_later) == ([(merged, Status.JUMP)], True)


def test_a_front_that_another_hides_keeps_its_track():
    def fronts(t):
        return [made_up(100 + t, 1, family=2), *[made_up(120 - t, -1)] * (abs(t - 10) > 2)]

    tracker, seen = follow(fronts, 20)
    assert (tracker.alive, tracker.ended) == ([track for track, _ in seen[0]], [])


@pytest.mark.parametrize(("kind", "first"), [("shock", 30), ("contact", None)])
def test_a_smooth_front_is_a_candidate_only_once_its_characteristics_cross(kind, first):
    _, seen = follow(lambda t: [made_up(100 + t, 1, max(30 - t, 2), kind=kind)], 40, confirm=False)
    assert next((t for t, ((_, stage),) in enumerate(seen) if stage is Status.CANDIDATE), None) == first


def test_every_stage_is_reached_and_a_jump_stays_one():
    assert {stage for moves in TRANSITIONS.values() for stage in moves.values()} == {*Status} - {Status.NEW}
    assert not TRANSITIONS[Status.JUMP]


def read(state):
    (front,) = detect(state[0])
    return WindowReader(False)(state, front.centre, *half_widths(front, 1, 60, None), front)


@pytest.mark.parametrize("place", np.random.default_rng(0).uniform(150, 250, 5))
def test_the_read_out_of_a_moving_jump_between_sloping_sides(place):
    def profile(p):
        share = step(place + 3 * p)
        return share * (2 + p + 0.002 * Y) + (1 - share) * (0.5 - 0.001 * Y * (1 + p))

    reading = read(np.array([[profile(0)], [(profile(1e-6) - profile(-1e-6)) / 2e-6]]))
    assert reading.clear
    assert (reading.window.position, *reading.tangent) == pytest.approx((place, 3), abs=0.005)
    assert reading.window.states[0] == pytest.approx([2 + 0.002 * place, 0.5 - 0.001 * place], abs=1e-4)


def test_rough_sides_are_not_clear():
    noise = 0.1 * np.sin(Y) * (abs(Y - 200) > 5)
    front = made_up(200, 1, 3)
    assert not WindowReader(False)((1 + step(200) + noise)[None, None], 200, (6, 8), True, front).clear
