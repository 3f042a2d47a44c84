"""The other equations, sources, boundaries and typed fluxes, with the default scheme and method."""

import math

import numpy as np
import pytest
from exact import TORO, dam_break_speed, derivative, isothermal_shock_speed, nozzle_shock, water_front_speed
from helpers import build, jumps, line, solve, tube
from random_tubes import exact_tangents

from shockad_cli import InputError

STEP = [{"until": 0.3, "u": 1}, {"u": 0}]


def test_a_wet_dam_break(within):
    (bore,) = jumps(solve("dam-break"))
    within("ξ by depth", bore["tangent"]["upstream"], 5 * derivative(lambda h: dam_break_speed(h, 1, 9.81), 5), 0.005)
    within("ξ by gravity", bore["tangent"]["g"], 5 * derivative(lambda g: dam_break_speed(5, 1, g), 9.81), 0.005)


@pytest.mark.parametrize(
    "bed", ["0.8 * exp(-(20 * x - 10)^2)", "max(0, 0.5 - 20 * (x - 0.5)^2)", "where(x < 0.503, 0, 0.4)"]
)
def test_a_lake_stays_at_rest(bed, within):
    result = solve(
        line({"name": "shallow-water", "bed": bed}, [{"h": f"level - ({bed})", "u": 0}], 200, 1, by={"level": 1.0})
    )
    within("change", result.solution[-1], result.solution[0], 1e-12, unit=1)
    assert result.tangent[0, -1, 0] == pytest.approx(1, abs=1e-9)
    assert len(result.shock) == 0


def test_a_dam_breaks_onto_dry_ground():
    result = solve("dam-break", downstream=0, time__end=3)
    sound = np.clip((2 * math.sqrt(9.81 * 5) - result.x / 3) / 3, 0, math.sqrt(9.81 * 5))
    assert result.solution[:, 0].min() >= 0
    assert np.abs(result.solution[-1, 0] - sound**2 / 9.81).mean() < 0.005
    assert (
        np.abs(result.tangent[0, -1, 0] - np.where(result.x < -3 * 49.05**0.5, 1, 2 * sound / 3 / 49.05**0.5)).mean()
        < 0.01
    )
    assert not jumps(result)


def test_the_shock_in_a_nozzle(within):
    def place(outlet, flare):
        return nozzle_shock(lambda x: 1.398 + flare * math.tanh(0.8 * x - 4), outlet)

    summary = solve("nozzle").summary()
    (shock,) = summary["shocks"]
    assert summary["time"] < 500
    assert not summary["warnings"]
    within("position, in cells", shock["position"], place(2.5, 0.347), 3, unit=10 / 800)
    within("ξ by pressure", shock["tangent"]["p_out"], derivative(lambda p: place(p, 0.347), 2.5), 0.02)
    within("ξ by the area", shock["tangent"]["flare"], derivative(lambda flare: place(2.5, flare), 0.347), 0.02)


def test_a_run_that_ends_before_it_is_steady_says_so():
    assert "before the flow was steady" in solve("nozzle", grid__cells=100, time__end=20).attrs["warnings"][0]


@pytest.mark.parametrize("ratio", [0.1, 0.5, 4.0])
def test_the_front_of_a_water_flood(ratio, within):
    (front,) = jumps(solve("water-flood", M=ratio, time__end=0.4))
    assert front["resolved"]
    within("ξ", front["tangent"]["M"], 0.4 * derivative(water_front_speed, ratio), 0.01)


def test_the_tail_of_a_traffic_jam(within):
    (tail,) = jumps(solve("traffic-jam"))
    within("ξ", [tail["tangent"][name] for name in ("limit", "arriving")], [0.25 * (1 - 185 / 150), -25 / 150], 1e-3)


def test_a_source_coefficient(within):
    (shock,) = jumps(solve(line({"name": "burgers", "source": ["-k * u"]}, STEP, 1000, 1, by={"k": 0.7})))
    within("ξ", shock["tangent"]["k"], derivative(lambda k: (1 - math.exp(-k)) / (2 * k), 0.7), 1e-3)


def test_an_inflow_value(within):
    (shock,) = jumps(solve(line("burgers", "0", 1000, 1, by={"a": 1.2}, boundary={"left": {"u": "a"}})))
    within("ξ", shock["tangent"]["a"], 0.5, 1e-3)


def test_an_inflow_from_a_table_in_time():
    tables = {"inflow": {"at": [0, 0.3, 1], "values": [0, 1, 0.5]}}
    case = line("advection", "0", 500, 0.8, boundary={"left": {"u": "inflow(t)"}}, tables=tables)
    result = solve(case, perturbation__parameters=["inflow"])
    assert result.parameter.tolist() == ["inflow[0]", "inflow[1]", "inflow[2]"]
    assert np.abs(result.tangent[1, -1, 0] - np.interp(0.8 - result.x, [0, 0.3, 1], [0, 1, 0])).mean() < 2e-3


def test_the_heat_ratio():
    case = tube(*TORO[1], 2000, ["heat_ratio"])
    found = [jump["tangent"]["heat_ratio"] for jump in jumps(solve(case))]
    assert found == pytest.approx(exact_tangents(case["parameters"], 0.25, "heat_ratio"), rel=0.02)


def test_a_stiff_source_is_followed_and_named():
    result = solve(line({"name": "burgers", "source": ["-2000 * (u - a)"]}, STEP, 100, 0.1, by={"a": 0.5}))
    assert result.solution[-1] == pytest.approx(0.5)
    assert "stiff" in result.attrs["warnings"][0]


@pytest.mark.parametrize("method", ["conservative", "rankine-hugoniot"])
def test_typed_burgers_is_burgers(method, within):
    typed = {"name": "custom", "fields": ["u"], "flux": ["u^2 / 2"]}
    ours, theirs = (solve("ramp", shocks__method=method, **settings) for settings in ({}, {"equation": typed}))
    for name in ("solution", "tangent", "shock_tangent"):
        within(name, theirs[name], ours[name], 1e-10, unit=1)


def test_typed_isothermal_gas(within):
    assert build("isothermal").equation.positive == (0,)
    (shock,) = jumps(solve("isothermal"))
    exact = [
        0.25 * derivative(lambda rho: isothermal_shock_speed(rho, 1, 1), 4),
        0.25 * isothermal_shock_speed(4, 1, 1),
    ]
    within("ξ", [shock["tangent"][name] for name in ("rho_left", "c")], exact, 0.01)


@pytest.mark.parametrize("dye_ahead", [0, 0.01])
def test_a_dye_that_vanishes_hides_neither_bore_nor_contact(dye_ahead):
    equation = {
        "name": "custom",
        "fields": ["h", "m", "c"],
        "flux": ["m", "m^2 / h + h^2 / 2", "m * c / h"],
        "speeds": ["m / h - sqrt(h)", "m / h", "m / h + sqrt(h)"],
    }
    pieces = [{"until": 0.5, "h": "depth", "m": 0, "c": 1}, {"h": 1, "m": 0, "c": dye_ahead}]
    contact, bore = jumps(solve(line(equation, pieces, 1000, 0.25, by={"depth": 2.0})))

    def speeds(depth):
        speed = dam_break_speed(depth, 1, 1)
        behind = (math.sqrt(1 + 8 * speed**2) - 1) / 2
        return np.array([speed * (1 - 1 / behind), speed])

    assert (contact["kind"], contact["resolved"], bore["resolved"]) == ("contact", True, True)
    found = [jump["tangent"]["depth"] for jump in (contact, bore)]
    assert found == pytest.approx(0.25 * derivative(speeds, 2.0), rel=0.01)


def test_the_wide_contact_that_a_slow_shock_leaves_is_found():
    """Sod's tube along the mass coordinate, where the contact stays with the diaphragm."""
    pressure, speed = "0.4 * (E - u^2 / 2) / v", "sqrt(0.56 * (E - u^2 / 2)) / v"
    equation = {
        "name": "custom",
        "fields": ["v", "u", "E"],
        "flux": ["-u", pressure, f"u * {pressure}"],
        "speeds": [f"-{speed}", 0, speed],
    }
    pieces = [{"until": "wall", "v": 1, "u": 0, "E": 2.5}, {"v": 8, "u": 0, "E": 2}]
    contact, _ = jumps(solve(line(equation, pieces, 2000, 0.5, by={"wall": 0.7})))
    assert (contact["kind"], contact["resolved"]) == ("contact", True)
    assert (contact["position"], contact["tangent"]["wall"]) == pytest.approx((0.7, 1), rel=0.01)


def test_a_typed_system_under_the_papers_method():
    pieces = [{"until": 0.3, "rho": "r", "m": "(r - 1) * sqrt(r)"}, {"rho": 1, "m": 0}]
    case = line(
        {"name": "custom", "fields": ["rho", "m"], "flux": ["m", "m^2 / rho + rho"]}, pieces, 2000, 0.3, by={"r": 2.0}
    )
    (shock,) = jumps(solve(case, shocks__method="rankine-hugoniot"))
    assert shock["tangent"]["r"] == pytest.approx(0.3 / 8**0.5, rel=0.03)


def typed_gas(sound="sqrt(1.4 * P / rho)"):
    pressure = "(0.4 * (E - m^2 / rho / 2))"
    texts = ["m", "m^2 / rho + P", "(E + P) * m / rho", f"m / rho + {sound}", "m / rho", f"m / rho - {sound}"]
    texts = [text.replace("P", pressure) for text in texts]
    pieces = [{"until": 0.5, "rho": 1, "m": 0, "E": "p_l / 0.4"}, {"rho": 0.125, "m": 0, "E": 0.25}]
    return line(
        {"name": "custom", "fields": ["rho", "m", "E"], "flux": texts[:3], "speeds": texts[3:]},
        pieces,
        2000,
        0.25,
        by={"p_l": 1.0},
    )


def test_three_typed_fields_have_their_contact_and_their_wall():
    assert build(typed_gas()).equation.mirror == (1, -1, 1)
    found, exact = jumps(solve(typed_gas())), exact_tangents(tube(*TORO[1], 10)["parameters"], 0.25, "p_l")
    assert [jump["kind"] for jump in found] == ["contact", "shock"]
    assert [jump["tangent"]["p_l"] for jump in found] == pytest.approx(exact, rel=0.02)


@pytest.mark.parametrize(
    ("case", "words"),
    [
        (typed_gas(sound="sqrt(P / rho)"), "do not match"),
        (
            line({"name": "custom", "fields": ["a", "b"], "flux": ["b", "-a"]}, [{"a": 1, "b": 0}], 50, 1),
            "not hyperbolic",
        ),
        (line("burgers", "1", 50, 1, scheme={"flux": "hllc"}), "does not suit"),
        (line({"name": "euler", "area": "0.5 - x"}, [{"rho": 1, "u": 0, "p": 1}], 50, 1), "area.*above 0"),
        (line("burgers", "f(x)", 50, 1, tables={"f": {"at": [0, 2, 1], "values": [1, 2, 3]}}), "not sorted"),
        (line("buckley-leverett", [{"s": 1.5}], 50, 1), r"in \[0, 1\]"),
    ],
)
def test_bad_physics_is_refused_with_its_cause(case, words):
    with pytest.raises(InputError, match=words):
        build(case)


def test_a_damping_source_is_not_called_stiff_once_the_flow_has_died_down():
    summary = solve(line({"name": "burgers", "source": ["-k * u"]}, STEP, 1000, 1, by={"k": 5.0})).summary()
    assert not summary["warnings"]
    assert summary["shocks"][0]["tangent"]["k"] == pytest.approx((6 * math.exp(-5) - 1) / 50, rel=1e-3)


@pytest.mark.parametrize(
    ("rain", "amount"),
    [
        ("where(abs(t - 0.3) < 1e-4, 1, 0)", 2e-4),
        ("exp(-((t - 0.3) / 1e-3)^2)", 1e-3 * math.pi**0.5),
        ("cos(300 * t)^2", 0.5 + math.sin(600) / 1200),
        ("burst(t)", 1e-3),
    ],
)
def test_steps_do_not_skip_what_drives_a_flow_at_rest(rain, amount):
    tables = {"burst": {"at": [0.3, 0.301, 0.302], "values": [0, 1, 0]}}
    result = solve(line({"name": "burgers", "source": [f"a * {rain}"]}, "0", 400, 1, by={"a": 1.0}, tables=tables))
    assert result.tangent[0, -1, 0] == pytest.approx(amount, rel=3e-3)


def test_an_inflow_that_starts_late():
    (shock,) = jumps(solve(line("burgers", "0", 1000, 1, by={"a": 1.0}, boundary={"left": {"u": "a * (t > 0.3)"}})))
    assert shock["tangent"]["a"] == pytest.approx(0.35, rel=1e-4)


@pytest.mark.parametrize(
    ("flux", "left", "right", "rate"),
    [
        ("k * u^(5/3)", 0.8, 0, 0.8 ** (2 / 3)),
        ("min(k * u, (1 - u) / 4)", 0.1, 0.9, -0.125),
        ("(u^2 - 1) * (u^2 - 4) / 20 + (k - 1) * u", -3, 3, 1),
    ],
    ids=["dry ground", "triangular", "fans on both sides"],
)
def test_shocks_of_awkward_typed_fluxes(flux, left, right, rate):
    equation, pieces = {"name": "custom", "fields": ["u"], "flux": [flux]}, [{"until": 0.5, "u": left}, {"u": right}]
    (shock,) = jumps(solve(line(equation, pieces, 1000, 0.1, by={"k": 1.0})))
    assert (shock["kind"], shock["resolved"]) == ("shock", True)
    assert shock["tangent"]["k"] == pytest.approx(0.1 * rate, rel=0.02)
