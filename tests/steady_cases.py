"""Steady flows with exact answers, for the tests of Newton's method and of responses."""

import math

import numpy as np
from exact import nozzle_shock
from helpers import line
from scipy.integrate import solve_ivp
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


def diffuser_response(frequency, back=2.6):
    """The complex amplitude of its shock by the outlet's and by the inlet's pressure, from the linearised equations.

    With the flux f and the area x, they are (x·f̂)′ = −iω·x·Û + (0, p̂, 0), and [f̂] + ξ·(0, [p], 0)/x = iω·ξ·[U].
    """
    shift, place = 2j * math.pi * frequency, diffuser_shock(back)

    def conserved(w):
        return np.array([w[0], w[0] * w[1], 2.5 * w[2] + w[0] * w[1] ** 2 / 2])

    def flux(w):
        return conserved(w) * w[1] + [0, w[2], w[2] * w[1]]

    def slopes(function, w):
        return np.transpose([function(w + 1e-30j * unit).imag / 1e-30 for unit in np.eye(3)])

    def carried(w, waves, span):
        """The steady fields, and the fields' amplitudes in two columns."""

        def rates(x, packed):
            w, weighted = packed[:3].real, packed[3:].reshape(3, 2)
            waves = np.linalg.solve(slopes(flux, w), weighted / x)
            steady = np.linalg.solve(slopes(flux, w), ([0, w[2], 0] - flux(w)) / x)
            return np.r_[steady, (np.outer([0, 1, 0], waves[2]) - shift * x * slopes(conserved, w) @ waves).ravel()]

        start = np.r_[w, (span[0] * slopes(flux, w) @ waves).ravel()].astype(complex)
        end = solve_ivp(rates, span, start, rtol=1e-9, atol=1e-11).y[:, -1]
        return end[:3].real, np.linalg.solve(slopes(flux, end[:3].real), end[3:].reshape(3, 2) / span[1])

    ahead, waves = carried(np.array([1, INFLOW, 1]), np.array([[0, 0], [0, 0], [1, 0]]), (1, place))
    squared = ahead[0] * ahead[1] ** 2 / (1.4 * ahead[2])
    compression = 6 * squared / (squared + 5)
    behind = ahead * [compression, 1 / compression, (7 * squared - 1) / 6]
    fluxes = slopes(flux, ahead) @ waves  # the second column becomes that of a unit ξ
    fluxes[:, 1] = shift * (conserved(behind) - conserved(ahead)) - np.array([0, behind[2] - ahead[2], 0]) / place
    by_inlet, by_shock = carried(behind, np.linalg.solve(slopes(flux, behind), fluxes), (place, 2))[1][2]
    return 1 / by_shock, -by_inlet / by_shock
