"""Steady flows with exact answers, for the tests of Newton's method and of responses."""

import math

from exact import nozzle_shock
from helpers import line
from test_plane_scheme import gas, plane

STEADY = {"steady": 1e-8}
CHANNEL = {"bottom": "wall", "top": "wall"}
INFLOW = 1.5 * math.sqrt(1.4)


def fixed_probe(gap, cells=(48, 96)):
    """Settings of the bundled probe, whose outer edge then stays where it is as the radius changes."""
    radius = f"(R + s2 * (1 + {gap} + 0.5 * s1^2 - R))"
    return {
        "grid__cells": list(cells),
        "grid__map": {"x": f"-{radius} * cos(1.3 * s1)", "y": f"{radius} * sin(1.3 * s1)"},
    }


def diffuser_shock(back):
    """In the duct of area x on [1, 2], with Mach 1.5 and ρ = p = 1 at its inlet."""
    return 1 + nozzle_shock(lambda x: 1 + x / 10, back) / 10


def diffuser(cells, back=2.6, **tables):
    pieces = [{"until": 1.3, "rho": 1, "u": INFLOW, "p": 1}, {"rho": 2, "u": 0.55, "p": 2.5}]
    sides = {"left": {"rho": 1, "u": INFLOW, "p": "inlet"}, "right": {"p": "back"}}
    tables = {"boundary": sides, "objectives": {"J": {"shock": 0}}} | tables
    by, time = {"back": back, "inlet": 1.0}, STEADY | {"solver": "newton"}
    return line({"name": "euler", "area": "x"}, pieces, cells, time, (1, 2), by, **tables)


def round_shock(cells, back=2.6, skew=0.15, **tables):
    """The same flow between two straight walls through the origin, on a map whose lines cross the shock."""
    radius, angle = f"(1 + s1 + {skew} * sin(pi * s1) * (s2 - 0.3))", "0.4 * s2"
    grid = {"cells": list(cells), "map": {"x": f"{radius} * cos({angle})", "y": f"{radius} * sin({angle})"}}

    def outwards(speed):
        return {name: f"{speed} * {axis} / sqrt(x^2 + y^2)" for name, axis in ("ux", "vy")}

    pieces = [gas(**outwards(INFLOW), region="x^2 + y^2 < 1.69"), gas(2, **outwards(0.55), p=2.5)]
    sides = CHANNEL | {"left": gas(**outwards(INFLOW), p="inlet"), "right": {"p": "back"}}
    tables = {"boundary": sides, "objectives": {"J": {"shock": 0, "over": "bottom"}}} | tables
    return plane("euler", pieces, grid, STEADY, by={"back": back, "inlet": 1.0}, **tables)


def bump(cells, thickness=0.1, **tables):
    """Ni's channel, with a circular arc on its floor."""
    rim = (0.25 + thickness**2) / (2 * thickness)
    arc = f"max(0, sqrt(max(1e-12, {rim**2} - (3 * s1 - 1.5)^2)) - {rim - thickness})"
    grid = {"cells": list(cells), "map": {"x": "3 * s1", "y": f"s2 + (1 - s2) * {arc}"}}
    tables = {"boundary": CHANNEL | {"left": "fixed", "right": "fixed"}} | tables
    return plane({"name": "euler", "gas_constant": 1 / 1.4}, [gas(1.4, "a")], grid, STEADY, by={"a": 0.675}, **tables)
