"""What a typed law learns from its flux, along one axis and two."""

import numpy as np
import pytest
from helpers import build, line, solve

from shockad_cli import InputError

GAS = {
    "name": "custom",
    "fields": ["r", "m", "n"],
    "flux": ["m", "m^2 / r + r", "m * n / r"],
    "flux_y": ["n", "m * n / r", "n^2 / r + r"],
}
ALONG_X = [f"m / r + {sign}" for sign in (-1, 0, 1)]
ALONG_NORMAL = [f"(m * nx + n * ny) / r + {sign}" for sign in (-1, 0, 1)]


def in_a_square(equation, state, **tables):
    return line(equation, [state], None, 0.01, **tables) | {"grid": {"x": [0, 1], "y": [0, 1], "cells": [8, 8]}}


@pytest.mark.parametrize("speeds", [{}, {"speeds": ALONG_X}, {"speeds": ALONG_NORMAL}])
def test_a_gas_in_a_plane_shows_its_density_its_momentum_and_its_shear_wave(speeds):
    law = build(in_a_square(GAS | speeds, {"r": "1 + x", "m": "y", "n": 0})).equation
    assert (law.positive, law.mirror, law.vector, law.contact_families) == ((0,), (1, -1, -1), (1, 2), (1,))


@pytest.mark.parametrize("speeds", [[f"2 * ({speed})" for speed in ALONG_X], [f"({speed}) * nx" for speed in ALONG_X]])
def test_wrong_speeds_are_refused_along_any_axis(speeds):
    with pytest.raises(InputError, match="do not match the eigenvalues"):
        build(in_a_square(GAS | {"speeds": speeds}, {"r": 1, "m": 0.3, "n": 0.2}))


def test_an_integral_over_a_side_has_that_sides_normal():
    sides = {"left": -1, "right": 1, "bottom": -10, "top": 10}
    sums = {side: {"integral": "w * (nx + 10 * ny)", "over": side} for side in sides}
    equation = {"name": "custom", "fields": ["w"], "flux": ["w"], "flux_y": ["w"]}
    assert solve(in_a_square(equation, {"w": 1}, objectives=sums)).objective_value == pytest.approx([*sides.values()])


def test_a_root_within_a_root_stays_real_on_dry_ground():
    pieces = [{"until": 0.5, "h": 1}, {"h": 0}]
    law = build(line({"name": "custom", "fields": ["h"], "flux": ["h * sqrt(h * sqrt(h))"]}, pieces, 50, 0.1)).equation
    assert np.isfinite(law.on_rows(law.speeds(law.symbols), np.array([[-1e-9, 0]]), {})).all()
