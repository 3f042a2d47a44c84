"""The conservative method with defaults only, against exact solutions."""

import numpy as np
import pytest
from exact import TORO, Riemann, burgers_shock, derivative, reflected_shock_speed
from helpers import jumps, line, relative_l1, solve, tube
from random_tubes import exact_tangents, tally

RING = {"left": "periodic", "right": "periodic"}


@pytest.mark.parametrize("cells", [1032, 4125, pytest.param(33000, marks=pytest.mark.long)])
def test_the_ramp(cells, within):
    (shock,) = jumps(solve("ramp", grid__cells=cells))
    within("ξ", shock["tangent"]["slope"], 3**-0.5, 1e-4)
    within("position, in cells", shock["position"], 0.05 + 3**0.5, 0.05, unit=1.8975 / cells)


def test_the_moving_shock(within):
    result = solve("moving-shock")
    assert result.shock_kind.tolist() == ["shock"]
    within("ξ", jumps(result)[0]["tangent"]["S"], 100, 1e-3)


@pytest.mark.parametrize("number", TORO)
def test_toros_problems(number, within):
    left, right, end = TORO[number]
    higher = "p_l" if left[2] >= right[2] else "p_r"
    case = tube(left, right, end, 4000, [higher, "wall"], wall=0.5 + 0.2 * number / 4000)
    result, exact = solve(case), exact_tangents(case["parameters"], end, higher)
    assert result.shock_kind.tolist() == [wave.kind for wave in Riemann(left, right).jumps]
    for jump, tangent in zip(jumps(result), exact, strict=True):
        assert jump["resolved"]
        within("ξ by pressure", jump["tangent"][higher], tangent, 0.01, unit=abs(exact).max())
        within("ξ by the diaphragm", jump["tangent"]["wall"], 1, 0.02)
    assert result.shock_position[0] == pytest.approx(0.5, abs=1e-3)
    if number == 1:
        speed = (result.x - case["parameters"]["wall"]) / end
        region = Riemann(left, right).region(speed)
        smooth = derivative(lambda p: Riemann((1, 0, p), right).fields(speed, region), 1.0)
        within("v", list(map(relative_l1, result.tangent[0, -1], smooth)), 0, 0.03, unit=1)


@pytest.mark.parametrize("count", [24, pytest.param(200, marks=pytest.mark.long)])
def test_random_riemann_problems_and_their_error_estimates(count, within):
    total = tally(range(count), 2000)
    assert total.due > 30
    within(f"share missed of {total.due}", len(total.missed), 0, 0.05, unit=total.due)
    assert not total.false
    within("share of errors over 3 estimates", total.covered, 1, 0.05)
    within("median estimate over median error", total.overestimate, 0, 20, unit=1)


def test_two_shocks_merge_into_a_third(within):
    result = solve(
        line("burgers", [{"until": 0.2, "u": "a"}, {"until": 0.4, "u": 1}, {"u": 0}], 1000, 0.4, by={"a": 2.0})
    )
    (merged,) = jumps(result)
    assert merged["id"] == 2
    # Mass: a·x = 0.2a + 0.2 + a²t/2.
    within("ξ", merged["tangent"]["a"], 0.4 / 2 - 0.2 / 4, 1e-3)
    assert np.isfinite(result.shock_position[result.shock_time < 0.19, :2]).all()
    assert np.isnan(result.shock_position[result.shock_time > 0.21, :2]).all()


def test_a_shock_is_born_when_the_wave_breaks(within):
    result = solve("breaking-wave")

    def place(skew):
        def potential(y):
            return 0.5 * y - np.cos(2 * np.pi * y) / (2 * np.pi) + skew * np.sin(4 * np.pi * y) / (4 * np.pi)

        return burgers_shock(potential, 0.6, (0.7, 0.9, 0.55))

    (shock,) = jumps(result)
    assert shock["position"] == pytest.approx(place(0.3), abs=1e-5)
    within("ξ", shock["tangent"]["skew"], derivative(place, 0.3, 1e-3), 1e-3)
    y = np.linspace(0, 2 * np.pi, 10_000)
    breaks = 1 / (2 * np.pi * (0.6 * np.sin(2 * y) - np.cos(y))).max()
    assert result.shock_time[np.isfinite(result.shock_position).any(axis=1)][0] == pytest.approx(breaks, rel=0.1)


def test_a_shock_reflects_from_a_wall(within):
    def behind(mach):
        ratio = 2.4 * mach**2 / (0.4 * mach**2 + 2)
        return ratio, mach * 1.4**0.5 * (1 - 1 / ratio), 1 + 2.8 / 2.4 * (mach**2 - 1)

    def place(mach):
        return 1 + reflected_shock_speed(*behind(mach)) * (0.5 - 0.5 / (mach * 1.4**0.5))

    ratio = "(2.4 * M^2 / (0.4 * M^2 + 2))"
    pieces = [
        {"until": 0.5, "rho": ratio, "u": f"M * sqrt(1.4) * (1 - 1 / {ratio})", "p": "1 + 2.8 / 2.4 * (M^2 - 1)"},
        {"rho": 1, "u": 0, "p": 1},
    ]
    result = solve(line("euler", pieces, 2000, 0.5, by={"M": 2.0}, boundary={"left": "fixed", "right": "wall"}))
    (shock,) = jumps(result)
    assert (shock["id"], result.shock_kind.tolist()) == (1, ["shock", "shock"])
    within("ξ", shock["tangent"]["M"], derivative(place, 2.0), 0.01)


def test_shocks_keep_their_identity_when_they_cross():
    pieces = [{"until": 0.3, "h": "a", "u": 0}, {"until": 0.7, "h": 1, "u": 0}, {"h": 1.5, "u": 0}]
    result = solve(line({"name": "shallow-water", "gravity": 1}, pieces, 1000, 0.28, by={"a": 2.0}))
    assert [jump["id"] for jump in jumps(result)] == [1, 0]
    assert np.isfinite(result.shock_position).all()
    assert not result.shock_resolved[abs(np.diff(result.shock_position)[:, 0]).argmin()].any()


def test_jumps_wrap_round_a_ring_and_leave_through_an_outlet():
    pulse = line(
        {"name": "advection", "speed": "a"},
        [{"until": 0.2, "u": 0}, {"until": 0.6, "u": 1}, {"u": 0}],
        800,
        0.6,
        by={"a": 1.0},
    )
    wrapped, left = jumps(solve(pulse, boundary=RING)), jumps(solve(pulse))
    assert [(jump["id"], jump["kind"]) for jump in wrapped] == [(1, "contact"), (0, "contact")]
    assert [jump["position"] for jump in wrapped] == pytest.approx([0.2, 0.8], abs=1e-4)
    assert [jump["tangent"]["a"] for jump in wrapped] == pytest.approx([0.6, 0.6], rel=1e-3)
    assert [jump["id"] for jump in left] == [0]


@pytest.mark.parametrize(
    "case",
    [
        line("burgers", [{"until": 0.3, "u": -0.2}, {"u": 1}], 500, 0.4),
        line("burgers", "max(0, min(1, 5 * x - 1))", 500, 0.3),
        line("burgers", "1 - tanh(50 * x - 20)", 1000, 0.015),
        line("burgers", "1 + 1e-15 * sin(1000 * x)", 500, 0.1),
        line("advection", "tanh(100 * x - 30)", 1000, 0.5),
        line("advection", "exp(-(30 * x - 9)^2)", 500, 0.5),
        line("advection", "0", 500, 0.8, boundary={"left": {"u": "tanh(40 * t - 12) + 1"}}),
        line("advection", "0", 1000, 0.8, boundary={"left": {"u": "tanh(100 * t - 30) + 1"}}),
        line("advection", "sqrt(max(0, 1 - (10 * x - 3)^2))", 1000, 0.4),
        line("euler", [{"rho": "2 + tanh(60 * x - 20)", "u": 1, "p": 1}], 1000, 0.3),
        line("euler", [{"rho": 1, "u": "0.05 * exp(-(20 * x - 10)^2)", "p": 1}], 500, 0.3),
    ],
    ids=[
        "fan",
        "kinks",
        "steepening",
        "round-off",
        "steep",
        "pulse",
        "inflow",
        "steep inflow",
        "roots",
        "steep density",
        "sound",
    ],
)
def test_what_is_not_a_jump(case):
    assert len(solve(case).shock) == 0


@pytest.mark.parametrize(("left", "kinds"), [((1.015, 0, 1.021), ["shock"]), ((1.01, 0, 1), ["contact"])])
def test_jumps_of_one_percent_are_found(left, kinds):
    found = jumps(solve(tube(left, (1, 0, 1), 0.25, 1000)))
    assert [(jump["kind"], jump["resolved"]) for jump in found] == [(kind, True) for kind in kinds]


def test_mirroring_and_units_change_nothing(within):
    def tangents(case, name):
        return np.array([jump["tangent"][name] for jump in jumps(solve(case))])

    usual = tangents(tube((1, 0, 1), (0.125, 0, 0.1), 0.2, 1000), "p_l")
    within("mirrored", -tangents(tube((0.125, 0, 0.1), (1, 0, 1), 0.2, 1000, ["p_r"]), "p_r")[::-1], usual, 1e-8)
    si = tube((1.2, 0, 1e5), (0.15, 0, 1e4), 0.2e-3 * (1.2 / 1e5) ** 0.5, 1000, wall=0.5e-3, x=(0, 1e-3))
    within("in SI units", tangents(si, "p_l") * 1e5 / 1e-3, usual, 1e-8)


@pytest.mark.parametrize(("name", "pressure"), [("blast-wave", 1000), ("shu-osher", 10.33333)])
def test_the_rightmost_shock_of_a_busy_flow_against_perturbed_runs(name, pressure, within):
    def rightmost(**settings):
        return jumps(solve(name, **settings))[-1]

    shock = rightmost()
    above, below = (rightmost(p_left=pressure * share, perturbation={})["position"] for share in (1.02, 0.98))
    assert (shock["kind"], shock["resolved"]) == ("shock", True)
    within("ξ", shock["tangent"]["p_left"], (above - below) / (0.04 * pressure), 0.03)


def test_a_contact_at_rest_is_read_beyond_its_shoulders():
    drift = -Riemann((1, 0, 1), (0.125, 0, 0.1)).jumps[0].slow
    case = tube((1, drift, 1), (0.125, drift, 0.1), 0.15, 4000, by=("p_l", "wall"), wall=0.6)
    contact, _ = jumps(solve(case))
    exact = {"p_l": exact_tangents(case["parameters"], 0.15, "p_l")[0], "wall": 1}
    assert contact["tangent"] == pytest.approx(exact, rel=0.01)


def test_a_doubtful_derivative_by_a_place_near_zero_is_named():
    case = tube((2, 2, 3), (1, 0, 1), 0.3, 1000, by=("wall",), wall=0.002, boundary={"left": "fixed"})
    assert any("uncertain" in warning for warning in solve(case).summary()["warnings"])


def test_a_coarse_grid_is_named_with_what_would_help():
    summary = solve("sod", grid__cells=100).summary()
    assert [(jump["kind"], jump["resolved"]) for jump in summary["shocks"]] == [("contact", False), ("shock", False)]
    assert "more cells" in summary["warnings"][0]


def test_c_and_alpha_set_the_width():
    assert solve("ramp", shocks={"C": 12}).shock_width[-1, 0] == pytest.approx(12 * 1.8975 / 1032)


def test_a_contact_on_a_wavy_background():
    pieces = [{"until": 0.3, "rho": "1 + 0.2 * sin(30 * x)"}, {"rho": "1.3 + 0.2 * sin(30 * x)"}]
    (contact,) = jumps(solve(line("euler", [each | {"u": "c", "p": 1} for each in pieces], 4000, 0.4, by={"c": 1.0})))
    assert (contact["kind"], contact["resolved"]) == ("contact", True)
    assert contact["tangent"]["c"] == pytest.approx(0.4, rel=0.02)


def test_a_jump_that_drowns_in_the_flow_beside_it_is_named():
    pieces = [{"until": 0.3, "u": "2 + sin(12 * x)"}, {"u": "2.1 + sin(12 * x)"}]
    case = line("advection", pieces, 1000, 0.6, scheme={"reconstruction": "constant"})
    assert "could not be told from the flow" in solve(case, time__cfl=0.3).attrs["warnings"][0]


def test_a_contact_is_unresolved_until_sound_has_left_it():
    (contact,) = jumps(solve(tube((100, 0.5, 1), (1, 0.5, 1), 0.15, 400)))
    assert not contact["resolved"]


def test_a_shoulder_on_a_shock_is_no_second_shock():
    case = line({"name": "burgers", "source": ["-0.7 * u"]}, [{"until": 0.3, "u": 1}, {"u": 0}], 1000, 1)
    assert solve(case, scheme={"integrator": "rk2"}).shock_kind.tolist() == ["shock"]


@pytest.mark.parametrize("cells_inside", [1, 3, 8, 40])
def test_a_jump_that_starts_beside_a_boundary_is_warned_of_if_and_only_if_need_be(cells_inside):
    result = solve(tube(*TORO[1][:2], 0.2, 1000, by=["wall"], wall=cells_inside / 1000))
    assert len(jumps(result)) == 2
    for jump in jumps(result):
        warned = any(text.startswith(f"jump {jump['id']},") for text in result.attrs["warnings"])
        assert warned or jump["tangent"]["wall"] == pytest.approx(1, rel=0.05)
        assert not (warned and cells_inside >= 20)
