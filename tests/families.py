"""Seeded families of ordinary problems with exact solutions, and how a run of each scores."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from exact import Riemann
from exact_flows import (
    behind_shock,
    bump_flow,
    burgers_wave,
    dam_break,
    duct_flow,
    gas_tube,
    scalar_riemann,
    water_waves,
)
from helpers import GAS, line, solve, tube

RING = {"left": "periodic", "right": "periodic"}
FIXED = {"left": "fixed", "right": "fixed"}


@dataclass
class Drawn:
    case: dict
    flow: Callable  # from the parameters to the exact flow at the end
    field: str


def pick(random, options):
    return options[random.integers(len(options))]


def by(case, parameters, name):
    return case | {
        "parameters": {key: float(value) for key, value in parameters.items()},
        "perturbation": {"parameters": [name]},
    }


def fourier(random, cells, earliest, latest):
    """Burgers' equation, at a time given in breaking times."""
    count = random.integers(1, 4)
    k, phases = 2 * np.pi * np.arange(1, count + 1), random.uniform(0, 2 * np.pi, count)
    start = {f"a{n}": random.uniform(0.3, 1) / (n + 1) for n in range(count)}
    start |= {"mean": random.uniform(-1, 1), "shift": random.uniform(0.05, 0.5), "scale": 1.0}

    def series(p):
        a = p["scale"] * np.array([p[f"a{n}"] for n in range(count)])

        def angle(y):
            return np.multiply.outer(y - p["shift"], k) + phases

        return (
            lambda y: p["mean"] + np.sin(angle(y)) @ a,
            lambda y: np.cos(angle(y)) @ (a * k),
            lambda y: p["mean"] * y - np.cos(angle(y)) @ (a / k),
        )

    end = float(earliest * (latest / earliest) ** random.uniform() / -series(start)[1](np.linspace(0, 1, 4001)).min())
    terms = " + ".join(f"a{n} * sin({k[n]} * (x - shift) + {phases[n]})" for n in range(count))
    case = line("burgers", f"mean + scale * ({terms})", cells, end, boundary=RING)
    return Drawn(by(case, start, pick(random, list(start))), lambda p: burgers_wave(*series(p), end), "u")


def riemann_gas(random, cells, left, right, gamma, names):
    waves = Riemann(left, right, gamma).waves
    slowest, fastest = min(waves[0].slow, 0), max(waves[2].fast, 0)
    end = float(random.uniform(0.6, 0.8) / (fastest - slowest))
    wall = 0.5 - end * (fastest + slowest) / 2 + random.uniform(-0.02, 0.02)
    case = tube(left, right, end, cells, wall=wall)

    def flow(p):
        return gas_tube(*([p[f"{name}_{side}"] for name in GAS] for side in "lr"), p["heat_ratio"], p["wall"], end)

    return Drawn(by(case, case["parameters"] | {"heat_ratio": gamma}, pick(random, names)), flow, "rho")


def gas(random, cells):
    rho, p, gamma = (
        10 ** random.uniform(-1, 1, 2),
        random.permutation([1, 10 ** random.uniform(0, 6)]),
        random.uniform(1.1, 3),
    )
    u = random.uniform(-0.5, 0.5, 2) * np.sqrt(p / rho).min() * random.integers(2)
    names = [f"{name}_{side}" for side in "lr" for name in GAS] + ["wall", "heat_ratio"]
    return riemann_gas(random, cells, *zip(rho, u, p, strict=True), gamma, names)


def mild_gas(random, cells):
    rho, p = 10 ** random.uniform(-1, 1, (2, 2))
    u = random.uniform(-1, 1, 2) * np.sqrt(1.4 * p / rho).min()
    names = [f"{name}_{side}" for side in "lr" for name in GAS] + ["wall", "heat_ratio"]
    return riemann_gas(random, cells, *zip(rho, u, p, strict=True), 1.4, names)


def sod_like(random, cells):
    left, right = (1, 0, random.uniform(0.6, 3)), (random.uniform(0.08, 0.25), 0, 0.1)
    return riemann_gas(random, 2000, left, right, 1.4, ["p_l", "rho_r", "p_r"])


def water(random, cells):
    h = random.permutation([1, 10 ** random.uniform(-4, -0.1)]) * random.uniform(0.5, 5)
    u = random.uniform(-0.5, 0.5, 2) * np.sqrt(9.81 * h) * random.integers(2)
    edges = water_waves(*zip(h, u, strict=True), 9.81)[1]
    slowest, fastest = min(edges[0], 0), max(edges[-1], 0)
    end = float(random.uniform(0.6, 0.8) / (fastest - slowest))
    start = {"h_l": h[0], "u_l": u[0], "h_r": h[1], "u_r": u[1], "g": 9.81}
    start["dam"] = 0.5 - end * (fastest + slowest) / 2 + random.uniform(-0.02, 0.02)
    pieces = [{"until": "dam", "h": "h_l", "u": "u_l"}, {"h": "h_r", "u": "u_r"}]
    case = by(line({"name": "shallow-water", "gravity": "g"}, pieces, cells, end), start, pick(random, list(start)))
    return Drawn(case, lambda p: dam_break((p["h_l"], p["u_l"]), (p["h_r"], p["u_r"]), p["g"], p["dam"], end), "h")


def behind(side, ahead, mach, way):
    rho, u, p = (f"{name}_{ahead}" for name in GAS)
    return {
        f"rho_{side}": f"{rho} * 2.4 * {mach}^2 / (0.4 * {mach}^2 + 2)",
        f"u_{side}": f"{u} + {way} * {mach} * sqrt(1.4 * {p} / {rho}) * (1 - {rho} / rho_{side})",
        f"p_{side}": f"{p} * (1 + 2.8 / 2.4 * ({mach}^2 - 1))",
    }


def interaction(random, cells):
    """A shock from the left meets a shock head on, overtakes one, or strikes a contact."""
    kind, still = pick(random, ["collision", "overtaking", "contact"]), (1.0, 0.0, 1.0)
    start = {"M1": random.uniform(1.3, 4), "M2": random.uniform(1.3, 3), "a": random.uniform(0.08, 0.12)}
    derived = {"rho_0": 1, "u_0": 0, "p_0": 1} | behind("l", "m", "M1", 1)
    middle, outer = ("r", "m") if kind == "overtaking" else ("m", "r")
    derived |= {f"{name}_{middle}": f"{name}_0" for name in GAS}
    derived |= (
        {"rho_r": "M2^2", "u_r": 0, "p_r": 1}
        if kind == "contact"
        else behind(outer, "0", "M2", 1 if kind == "overtaking" else -1)
    )

    def meeting(p):
        other, second = behind_shock(still, p["M2"], 1 if kind == "overtaking" else -1)
        other, second = ((p["M2"] ** 2, 0, 1), 0) if kind == "contact" else (other, second)
        left, first = behind_shock(other if kind == "overtaking" else still, p["M1"], 1)
        time = (p["b"] - p["a"]) / (first - second)
        return left, still if kind == "overtaking" else other, p["a"] + first * time, time, first, second

    *_, first, second = meeting(start | {"b": 1})
    start["b"] = min(start["a"] + (random.uniform(0.35, 0.5) - start["a"]) * (1 - second / first), 0.92)
    left, right, place, time, *_ = meeting(start)
    waves = Riemann(left, right).waves
    end = float(
        time + random.uniform(0.6, 0.9) * min((1 - place) / max(waves[2].fast, 1e-9), place / max(-waves[0].slow, 1e-9))
    )

    def flow(p):
        left, right, place, time, *_ = meeting(p)
        return gas_tube(left, right, 1.4, place, end - time)

    pieces = [{"until": until, **{name: f"{name}_{side}" for name in GAS}} for until, side in ("al", "bm")]
    case = line("euler", [*pieces, {name: f"{name}_r" for name in GAS}], cells, end, boundary=FIXED)
    case = by(case, start, pick(random, list(start)))
    return Drawn(case | {"parameters": case["parameters"] | derived}, flow, "rho")


def nonconvex(random, cells):
    text, flux, sides = pick(
        random,
        [
            ("u^3 + (k - 1) * u", lambda u, k: u**3 + (k - 1) * u, random.uniform(0.3, 1, 2) * [1, -1]),
            (
                "u^2 / (u^2 + k * (1 - u)^2)",
                lambda u, k: u * u / (u * u + k * (1 - u) ** 2),
                random.uniform([0.7, 0], [1, 0.15]),
            ),
            (
                "(u^2 - k) * (u^2 - 4) / 4",
                lambda u, k: (u * u - k) * (u * u - 4) / 4,
                random.uniform(1, 2.4, 2) * [1, -1],
            ),
        ],
    )
    start = dict(zip(("l", "r"), random.permutation(sides), strict=True)) | {"k": random.uniform(0.4, 2)}
    speeds = flux(np.linspace(*sides, 200) + 1e-30j, start["k"]).imag * 1e30
    end, start["at"] = float(random.uniform(0.3, 0.42) / abs(speeds).max()), random.uniform(0.48, 0.52)
    equation, pieces = {"name": "custom", "fields": ["u"], "flux": [text]}, [{"until": "at", "u": "l"}, {"u": "r"}]
    case = by(line(equation, pieces, cells, end), start, pick(random, list(start)))
    return Drawn(case, lambda p: scalar_riemann(lambda u: flux(u, p["k"]), p["l"], p["r"], p["at"], end), "u")


def nozzle(random, cells):
    def flow(p):
        return duct_flow(lambda x: 1.4 + p["flare"] * np.tanh(0.8 * x - 4), p["mach"], p.get("p_out"))

    start = {"flare": random.uniform(0.25, 0.45), "mach": random.uniform(1.3, 2)}
    start["p_out"] = flow(start)(random.uniform(4, 6))
    inflow = {"rho": 1, "u": "mach * sqrt(1.4)", "p": 1}
    rho = float(flow(start).first(np.array([9.0]))[0])
    guess = {
        "rho": rho,
        "u": start["mach"] * 1.4**0.5 * (1.4 - start["flare"]) / (1.4 + start["flare"]) / rho,
        "p": float(start["p_out"]),
    }
    equation, ends = (
        {"name": "euler", "area": "1.4 + flare * tanh(0.8 * x - 4)"},
        {"left": inflow, "right": {"p": "p_out"}},
    )
    case = line(
        equation,
        [{"until": 5, **inflow}, guess],
        min(cells, 800),
        {"end": 2000, "steady": 1e-6},
        (0, 10),
        boundary=ends,
    )
    return Drawn(by(case, start, pick(random, list(start))), flow, "rho")


def bump(random, cells):
    """Upstream, the depth and the speed are those of the flow that is critical at the crest."""
    height, discharge = random.uniform(0.18, 0.22), random.uniform(0.15, 0.22)

    def flow(p):
        return bump_flow(lambda x: np.maximum(0, height * (1 - (x - 10) ** 2 / 4)), 10.0, discharge, p["tail"])

    critical = (discharge**2 / 9.81) ** (1 / 3)
    start = {"tail": (1.5 * critical + height) * random.uniform(0.77, 0.9)}
    depth, bed = float(flow(start).first(np.array([7.0]))[0]), f"max(0, {height} * (1 - (x - 10)^2 / 4))"
    pieces = [{"h": f"{level} - {bed}", "u": f"{discharge} / ({level} - {bed})"} for level in (depth, start["tail"])]
    ends = {"left": {"h": depth, "u": discharge / depth}, "right": {"h": "tail"}}
    timing = {"end": 1000, "steady": 1e-6}
    case = line(
        {"name": "shallow-water", "bed": bed},
        [{"until": 11, **pieces[0]}, pieces[1]],
        min(cells, 700),
        timing,
        (7, 15),
        boundary=ends,
    )
    return Drawn(by(case, start, "tail"), flow, "h")


FAMILIES = {
    "Burgers, before breaking": lambda random, cells: fourier(random, cells, 0.9, 0.999),
    "Burgers, young": lambda random, cells: fourier(random, cells, 1.02, 1.4),
    "Burgers, old": lambda random, cells: fourier(random, cells, 1.4, 8),
    "Sod-like": sod_like,
    "gas, mild": mild_gas,
    "gas, strong": gas,
    "water": water,
    "interaction": interaction,
    "non-convex": nonconvex,
    "nozzle": nozzle,
    "bump": bump,
}


@dataclass
class Figure:
    what: str  # shock, contact or integral
    found: float
    exact: float
    estimate: float
    resolved: bool
    noise: float  # the round-off of the difference that gives `exact`
    misplaced: float = 0.0  # in position errors

    @property
    def error(self):
        return max(abs(self.found - self.exact) - self.noise, 0)


@dataclass
class Score:
    figures: list = field(default_factory=list)
    values: list = field(default_factory=list)
    warnings: list = field(default_factory=list)
    false: list = field(default_factory=list)  # resolved jumps that the exact flow does not have
    silent: list = field(default_factory=list)  # jumps over 5% that are neither reported nor warned of


def draw(family, seed, near=False):
    random = np.random.default_rng([seed, list(FAMILIES).index(family)])
    drawn = FAMILIES[family](random, int(random.integers(500, 2001)))
    start, end = drawn.case["grid"]["x"]
    span = start + (end - start) * random.uniform([0, 0.55], [0.45, 1]) if random.integers(2) else [start, end]
    if near and (jumps := drawn.flow(drawn.case["parameters"]).jumps):  # one end lies within 2% of the domain of a jump
        place = np.clip(pick(random, jumps)[1] + (end - start) * random.uniform(-0.02, 0.02), start, end)
        span = [start, place] if place > (start + end) / 2 else [place, end]
    text, g = pick(random, [("F^2", lambda f, x: f * f), ("F^3", lambda f, x: f**3), ("F * x", lambda f, x: f * x)])
    drawn.case["objectives"] = {"J": {"integral": text.replace("F", drawn.field), "x": list(map(float, span))}}
    return drawn, lambda flow: flow.integral(g, *span)


def score(family, seed, near=False, **settings):
    drawn, integral = draw(family, seed, near)
    summary, total = solve(drawn.case, **settings).summary(), Score()
    parameters, (name,) = drawn.case["parameters"], drawn.case["perturbation"]["parameters"]
    step, length = 1e-6 * (abs(parameters[name]) or 1), np.ptp(drawn.case["grid"]["x"])
    below, flow, above = (drawn.flow(parameters | {name: parameters[name] + change}) for change in (-step, 0, step))
    left, ring = list(summary["shocks"]), drawn.case.get("boundary") == RING

    def apart(a, b):
        return (a - b + 0.5) % 1 - 0.5 if ring else a - b

    for (kind, place, strength), low, high in zip(flow.jumps, below.jumps, above.jumps, strict=True):
        near = [
            jump
            for jump in left
            if jump["kind"] == kind and abs(apart(jump["position"], place)) < 25 * length / summary["cells"]
        ]
        if jump := min(near, key=lambda jump: abs(apart(jump["position"], place)), default=None):
            left.remove(jump)
            numbers = jump["tangent"][name], apart(high[1], low[1]) / (2 * step), jump["error"][name]
            misplaced = abs(apart(jump["position"], place)) / jump.get("position_error", math.inf)
            total.figures.append(Figure(kind, *numbers, jump["resolved"], 1e-14 * length / step, misplaced))
        elif strength > 0.05 and not summary["warnings"]:
            total.silent.append((kind, place, strength))
    total.false = [jump for jump in left if jump["resolved"]]
    found, exact = summary["objectives"]["J"], (integral(above) - integral(below)) / (2 * step)
    noise = 1e-14 * (1 + abs(integral(flow))) / step
    total.figures.append(
        Figure("integral", found["gradient"][name], exact, found["error"][name], found["resolved"], noise)
    )
    total.values.append(Figure("value", found["value"], integral(flow), found["value_error"], True, 1e-12))
    total.warnings = summary["warnings"]
    return total
