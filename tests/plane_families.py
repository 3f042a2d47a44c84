"""Seeded families of flows in two dimensions with exact answers, and how a run of each scores."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import exact_plane
import numpy as np
from exact import root
from exact_flows import burgers_wave, dam_break, gas_tube
from families import Figure, pick
from helpers import build, line
from scipy.spatial import cKDTree

from shockad_cli.solver.solve import Options, solve

SIDES = ("left", "right", "bottom", "top")
CHANNEL = {"bottom": "wall", "top": "wall"}
STREAM = {"rho": 1.4, "u": "mach", "v": 0, "p": 1}
STEADY = {"end": 200, "steady": 1e-7}
NEAR = 5  # cells within which a listed point belongs to an exact front


@dataclass
class Curve:
    kind: str
    distance: Callable  # signed, of x and y
    strength: float


@dataclass
class Exact:
    curves: list
    objectives: dict


@dataclass
class Drawn:
    case: dict
    exact: Callable  # from the parameters


def plane(equation, initial, grid, time, parameters, name, **tables):
    case = line(equation, initial, None, time, **tables) | {"grid": grid}
    return case | {
        "parameters": {key: float(value) for key, value in parameters.items()},
        "perturbation": {"parameters": [name]},
    }


def straight(kind, angle, offset, strength):
    """Its normal has this angle."""
    return Curve(kind, lambda x, y: x * math.cos(angle) + y * math.sin(angle) - offset, strength)


def wavy_square(random, cells, turn):
    """A unit square, turned. Its inner grid lines are sheared and wavy, or in one draw of four straight."""
    shear, first, second = random.uniform(-1, 1, 3) * [0.25, 0.04, 0.05] * (random.integers(4) > 0)
    along = f"(s1 + sin(pi * s1) * ({shear} * (s2 - 0.5) + {first} * sin(5 * s2 + {random.uniform(0, 6)})))"
    across = f"(s2 + {second} * sin(pi * s2) * sin(6 * s1 + {random.uniform(0, 6)}))"
    cos, sin = math.cos(turn), math.sin(turn)
    return {
        "cells": cells,
        "map": {"x": f"{cos} * {along} - {sin} * {across}", "y": f"{sin} * {along} + {cos} * {across}"},
    }


def turned_riemann(random, cells, water=False, gauged=False):
    turn = random.uniform(0, 2 * np.pi)
    cos, sin, first = math.cos(turn), math.sin(turn), "h" if water else "rho"
    start = {"a_l": random.uniform(1, 4), "a_r": random.uniform(0.3, 1), "wall": random.uniform(0.4, 0.55)}
    start |= {"u_l": random.uniform(0, 0.8), "u_r": random.uniform(-0.4, 0.1)}
    start |= {} if water else {"p_l": random.uniform(1.5, 10), "p_r": random.uniform(0.3, 1)}

    def side(p, end):
        return tuple(p[f"{name}_{end}"] for name in ("a", "u", "p")[: 2 if water else 3])

    def flow(p, time):
        return (dam_break if water else gas_tube)(side(p, "l"), side(p, "r"), 1.0 if water else 1.4, p["wall"], time)

    sound = math.sqrt(start["a_l"]) if water else math.sqrt(1.4 * start["p_l"] / start["a_l"])
    speeds = [abs(place - start["wall"]) for _, place, _ in flow(start, 1).jumps]
    end = random.uniform(0.28, 0.38) / max(abs(start["u_l"] - sound), *speeds)
    pieces = [
        {first: f"a_{e}", "u": f"u_{e} * {cos}", "v": f"u_{e} * {sin}"} | ({} if water else {"p": f"p_{e}"})
        for e in "lr"
    ]
    pieces[0]["region"] = f"{cos} * x + {sin} * y < wall"

    def point(along, across):
        return [cos * along - sin * across, sin * along + cos * across]

    across, travel = random.uniform(0.2, 0.8), flow(start, end).jumps[-1][1] - start["wall"]
    at = start["wall"] + travel * random.uniform(0.3, 0.85)
    objectives = {
        "squares": {"integral": f"{first}^2"},
        "wall_load": {"integral": f"{first}^2", "over": "bottom"},
        "lead": {"shock": -1, "kind": "shock", "line": [point(0, across), point(1, across)]},
    }
    if gauged:
        objectives = {
            "hit": {"arrival": "g"},
            "last": {"value": first, "gauge": "g"},
            "dose": {"integral": first, "gauge": "g"},
        }

    def exact(p):
        now = flow(p, end)
        squares, lead = now.integral(lambda f, x: f * f, 0, 1), now.jumps[-1][1]
        known = {"squares": squares, "wall_load": squares, "lead": lead}
        if gauged:  # the flow is a function of (x − wall)/t, so an integral over t is one over x
            gap, ahead = at - p["wall"], p["a_r"]
            dose = end * gap * now.integral(lambda f, x: (f - ahead) / (x - p["wall"]) ** 2, at, 1) + end * ahead
            known = {"hit": end * gap / (lead - p["wall"]), "last": float(now.first(np.array([at]))[0]), "dose": dose}
        return Exact([straight(kind, turn, place, strength) for kind, place, strength in now.jumps], known)

    equation = {"name": "shallow-water", "gravity": 1.0} if water else "euler"
    gauges = {"gauges": {"g": dict(zip("xy", point(at, across), strict=True))}} if gauged else {}
    grid, name = wavy_square(random, cells, turn), pick(random, list(start))
    return Drawn(
        plane(equation, pieces, grid, end, start, name, boundary=CHANNEL, objectives=objectives, **gauges), exact
    )


def ramp(cells, height, **keys):
    return {"cells": cells, "map": {"x": "s1", "y": f"(1 - s2) * tan(angle) * s1 + s2 * {height}"}, **keys}


def attached(random, cells, body):
    start = {
        "mach": random.uniform(2, 5),
        "angle": math.radians(random.uniform(*{"wedge": (8, 20), "cone": (12, 25)}[body])),
    }
    solution, at = getattr(exact_plane, body), random.uniform(0.6, 0.9)
    height = math.tan(solution(start["mach"], math.degrees(start["angle"]))[0]) * random.uniform(1.15, 1.5)

    def exact(p):
        wave, pressure = solution(p["mach"], math.degrees(p["angle"]))
        known = {"height": at * math.tan(wave), "drag": pressure * math.tan(p["angle"])}
        strength = 1 - 1 / exact_plane.behind(p["mach"], wave)[1] ** (1 / 1.4)
        return Exact([straight("shock", wave + np.pi / 2, 0, strength)], known)

    objectives = {"height": {"shock": 0, "line": [[at, 0], [at, 3]]}, "drag": {"integral": "p * nx", "over": "bottom"}}
    grid = ramp(cells, height, **({"symmetry": "axial"} if body == "cone" else {}))
    sides, name = {"left": "fixed", "bottom": "wall", "top": "fixed"}, pick(random, list(start))
    return Drawn(plane("euler", [STREAM], grid, STEADY, start, name, boundary=sides, objectives=objectives), exact)


def reflection(random, cells):
    """The shock of a wedge meets the other wall of a channel."""
    start = {"mach": random.uniform(2.5, 4), "angle": math.radians(random.uniform(5, 10))}
    height = random.uniform(0.66, 0.72) * math.tan(exact_plane.wedge(start["mach"], math.degrees(start["angle"]))[0])

    def exact(p):
        degrees = math.degrees(p["angle"])
        wave, first = exact_plane.wedge(p["mach"], degrees)
        turned, second = exact_plane.wedge(exact_plane.behind(p["mach"], wave)[2], degrees)
        foot, back = height / math.tan(wave), np.pi / 2 - (turned - p["angle"])
        curves = [
            straight("shock", wave + np.pi / 2, 0, 1 - first ** (-1 / 1.4)),
            straight("shock", back, foot * math.cos(back) + height * math.sin(back), 1 - second ** (-1 / 1.4)),
        ]
        return Exact(curves, {"foot": foot, "load": foot + (1 - foot) * first * second})

    objectives = {"foot": {"shock": 0, "over": "top"}, "load": {"integral": "p", "over": "top"}}
    sides, name = {"left": "fixed"} | CHANNEL, pick(random, list(start))
    return Drawn(
        plane("euler", [STREAM], ramp(cells, height), STEADY, start, name, boundary=sides, objectives=objectives), exact
    )


def oblique_jump(random, cells):
    start, at = (
        {"froude": random.uniform(2.5, 5), "angle": math.radians(random.uniform(6, 16))},
        random.uniform(0.6, 0.9),
    )

    def jump(p):
        def depth(wave):
            return (math.sqrt(1 + 8 * (p["froude"] * math.sin(wave)) ** 2) - 1) / 2

        wave = root(
            lambda wave: wave - math.atan(math.tan(wave) / depth(wave)) - p["angle"], math.asin(1 / p["froude"]), 1
        )
        return wave, depth(wave)

    def exact(p):
        wave, depth = jump(p)
        known = {"height": at * math.tan(wave), "depth": depth}
        return Exact([straight("shock", wave + np.pi / 2, 0, 1 - 1 / depth)], known)

    tables = {
        "boundary": {"left": "fixed", "bottom": "wall", "top": "fixed"},
        "gauges": {"g": {"x": at, "y": f"{at} * tan(angle)"}},
        "objectives": {"height": {"shock": 0, "line": [[at, 0], [at, 3]]}, "depth": {"value": "h", "gauge": "g"}},
    }
    grid, water = (
        ramp(cells, math.tan(jump(start)[0]) * random.uniform(1.15, 1.5)),
        {"name": "shallow-water", "gravity": 1.0},
    )
    return Drawn(
        plane(water, [{"h": 1, "u": "froude", "v": 0}], grid, STEADY, start, pick(random, list(start)), **tables), exact
    )


def expansion(random, cells):
    start = {"mach": random.uniform(1.6, 5), "angle": -random.uniform(0.05, 0.3)}

    def turning(mach):
        root_of = math.sqrt(mach**2 - 1)
        return math.sqrt(6) * math.atan(root_of / math.sqrt(6)) - math.atan(root_of)

    def exact(p):
        after = root(lambda mach: turning(mach) - turning(p["mach"]) + p["angle"], 1, 50)
        return Exact([], {"force": ((5 + p["mach"] ** 2) / (5 + after**2)) ** 3.5})

    tables = {
        "boundary": {"left": "fixed", "bottom": "wall", "top": "fixed"},
        "objectives": {"force": {"integral": "-p * ny", "over": "bottom"}},
    }
    grid = ramp(cells, random.uniform(1, 1.3))
    return Drawn(plane("euler", [STREAM], grid, STEADY, start, pick(random, list(start)), **tables), exact)


def bubble(random, cells):
    start = {"radius": random.uniform(0.15, 0.22), "dense": math.exp(random.uniform(0.25, 1.3) * pick(random, [-1, 1]))}
    start |= {"ux": random.uniform(0.4, 1), "uy": random.uniform(0.2, 1), "x0": random.uniform(0.35, 0.4)}
    end, flow = random.uniform(0.1, 0.2), {"u": "ux", "v": "uy", "p": 1}

    def exact(p):
        x0, y0, area = p["x0"] + end * p["ux"], 0.38 + end * p["uy"], np.pi * p["radius"] ** 2
        ring = Curve(
            "contact", lambda x, y: np.hypot(x - x0, y - y0) - p["radius"], 1 - min(p["dense"], 1 / p["dense"])
        )
        known = {"squares": 1 + area * (p["dense"] ** 2 - 1), "moment": 0.5 + area * (p["dense"] - 1) * x0}
        return Exact([ring], known | {"edge": x0 + math.sqrt(p["radius"] ** 2 - (0.5 - y0) ** 2)})

    pieces = [{"region": "(x - x0)^2 + (y - 0.38)^2 < radius^2", "rho": "dense", **flow}, {"rho": 1, **flow}]
    objectives = {"squares": {"integral": "rho^2"}, "moment": {"integral": "rho * x"}}
    objectives["edge"] = {"shock": -1, "line": [[0, 0.5], [1, 0.5]]}
    grid, name = wavy_square(random, cells, 0), pick(random, list(start))
    return Drawn(plane("euler", pieces, grid, end, start, name, objectives=objectives), exact)


def breaking(random, cells, earliest, latest):
    """Burgers' equation along x + y, where its speed is 2u. The time is given in breaking times."""
    start = {"mean": random.uniform(-0.5, 0.5), "height": random.uniform(0.5, 1), "shift": random.uniform(0, 1)}
    end = random.uniform(earliest, latest) / (4 * np.pi * start["height"])

    def exact(p):
        def angle(z):
            return 2 * np.pi * (z - p["shift"])

        flow = burgers_wave(
            lambda z: p["mean"] + p["height"] * np.sin(angle(z)),
            lambda z: 2 * np.pi * p["height"] * np.cos(angle(z)),
            lambda z: p["mean"] * z - p["height"] * np.cos(angle(z)) / (2 * np.pi),
            2 * end,
        )
        curves = [
            Curve(kind, lambda x, y, place=place: ((x + y - place + 0.5) % 1 - 0.5) / math.sqrt(2), strength)
            for kind, place, strength in flow.jumps
        ]
        return Exact(curves, {"cubes": flow.integral(lambda f, x: f**3, 0, 1)})

    tables = {"boundary": dict.fromkeys(SIDES, "periodic"), "objectives": {"cubes": {"integral": "u^3"}}}
    grid, data = {"x": [0, 1], "y": [0, 1], "cells": cells}, "mean + height * sin(2 * pi * (x + y - shift))"
    return Drawn(plane("burgers", data, grid, end, start, pick(random, list(start)), **tables), exact)


def translation(random, cells):
    """A round dam break that is moved as a whole. A fine radial run places its bore."""
    start, radius, depth = {"x0": random.uniform(0.47, 0.53)}, random.uniform(0.15, 0.25), random.uniform(2, 6)
    end, water = random.uniform(0.12, 0.17) / math.sqrt(depth), {"name": "shallow-water", "gravity": 1.0}
    pieces = [{"until": radius, "h": depth, "u": 0}, {"h": 1, "u": 0}]
    radial = line(water, pieces, 4000, end, (0, 0.5), objectives={"J": {"integral": "2 * pi * x * (h - 1)^2"}})
    known = solve(build(radial, grid__symmetry="cylindrical"), Options(1)).result.summary()

    def exact(p):
        ring = Curve("shock", lambda x, y: np.hypot(x - p["x0"], y - 0.5) - known["shocks"][-1]["position"], 0.2)
        squares = known["objectives"]["J"]["value"]
        return Exact([ring], {"squares": squares, "moment": squares * p["x0"]})

    pieces = [
        {"region": f"(x - x0)^2 + (y - 0.5)^2 < {radius}^2", "h": depth, "u": 0, "v": 0},
        {"h": 1, "u": 0, "v": 0},
    ]
    objectives = {"squares": {"integral": "(h - 1)^2"}, "moment": {"integral": "x * (h - 1)^2"}}
    return Drawn(plane(water, pieces, wavy_square(random, cells, 0), end, start, "x0", objectives=objectives), exact)


FAMILIES = {
    "turned tube": turned_riemann,
    "turned dam break": lambda random, cells: turned_riemann(random, cells, water=True),
    "gauges": lambda random, cells: turned_riemann(random, cells, water=bool(random.integers(2)), gauged=True),
    "bubble": bubble,
    "before breaking": lambda random, cells: breaking(random, cells, 0.6, 0.98),
    "after breaking": lambda random, cells: breaking(random, cells, 1.1, 3),
    "translation": translation,
    "expansion": expansion,
    "wedge": lambda random, cells: attached(random, cells, "wedge"),
    "cone": lambda random, cells: attached(random, cells, "cone"),
    "reflection": reflection,
    "oblique jump": oblique_jump,
}
STEADY_SHOCKS = ("wedge", "cone", "reflection", "oblique jump")


@dataclass
class Score:
    points: list = field(default_factory=list)
    objectives: list = field(default_factory=list)
    values: list = field(default_factory=list)
    false: int = 0  # resolved points of fronts that the exact flow does not have
    silent: list = field(default_factory=list)  # jumps over 10% of which less than half is listed
    warnings: list = field(default_factory=list)


def draw(family, seed):
    random = np.random.default_rng([seed, list(FAMILIES).index(family)])
    return FAMILIES[family](random, random.integers(100, 131, 2).tolist())


def score_fronts(result, flows, step, total):
    below, flow, above = flows
    last = result.front_time == result.time[-1]
    x, y, kinds, resolved = (result[f"front_{name}"][last] for name in ("x", "y", "kind", "resolved"))
    normal, found, estimate = result.front_normal[last].T, result.front_tangent[0, last], result.front_error[0, last]
    centres = np.broadcast_arrays(result.x, result.y[:, None] if result.y.ndim == 1 else result.y)
    cell = max(np.hypot(*(np.diff(each, axis=axis) for each in centres)).max() for axis in (0, 1))
    gaps = np.array(
        [np.where(kinds == curve.kind, abs(curve.distance(x, y)), np.inf) for curve in flow.curves] or [x + np.inf]
    )
    gaps = np.nan_to_num(abs(gaps), nan=np.inf)
    total.false = int((resolved[gaps.min(axis=0) > NEAR * cell] > 0).sum())
    for rank, (low, curve, high) in enumerate(zip(below.curves, flow.curves, above.curves, strict=True)):
        mine = (gaps.argmin(axis=0) == rank) & (gaps[rank] <= NEAR * cell)
        way = np.sign(curve.distance(*[x, y] + 1e-6 * normal) - curve.distance(x, y))
        exact = -way * (high.distance(x, y) - low.distance(x, y)) / (2 * step)
        rows = zip(*(each[mine].tolist() for each in (found, exact, estimate, resolved > 0)), strict=True)
        total.points += [Figure(curve.kind, *row, 1e-14 / step) for row in rows]
        on_curve = np.array([each[abs(curve.distance(*centres)) < cell / 2] for each in centres]).T
        missed = cKDTree(np.array([x[mine], y[mine]]).T).query(on_curve)[0] > NEAR * cell
        if curve.strength > 0.1 and missed.mean() > 0.5:
            total.silent.append((curve.kind, curve.strength))


def score(family, seed, **settings):
    drawn = draw(family, seed)
    result = solve(build(drawn.case, **settings), Options(1)).result
    parameters, (name,) = drawn.case["parameters"], drawn.case["perturbation"]["parameters"]
    step, total = 1e-5 * max(abs(parameters[name]), 0.1), Score(warnings=result.attrs["warnings"])
    below, flow, above = flows = [
        drawn.exact(parameters | {name: parameters[name] + change}) for change in (-step, 0, step)
    ]
    if "front_tangent" in result:
        score_fronts(result, flows, step, total)
    for key, found in result.summary()["objectives"].items():
        exact, noise = (above.objectives[key] - below.objectives[key]) / (2 * step), 1e-12 / step
        numbers = (found["gradient"][name], found["error"][name], found["value"], found["value_error"])
        gradient, error, value, value_error = (np.nan if each is None else each for each in numbers)
        total.objectives.append(Figure(key, gradient, exact, error, found["resolved"], noise))
        total.values.append(Figure(key, value, flow.objectives[key], value_error, True, 1e-12))
    return total
