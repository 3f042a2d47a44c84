"""Every flux, limiter and integrator: exact tangents, declared orders and conservation."""

from itertools import cycle

import numpy as np
import pytest
from exact import root
from helpers import build, line, relative_l1, solve

from shockad_cli.schemes.fluxes import FLUXES
from shockad_cli.schemes.integrators import INTEGRATORS
from shockad_cli.schemes.limiters import RECONSTRUCTIONS

RING = {"boundary": {"left": "periodic", "right": "periodic"}, "shocks": {"method": "black-box"}}
GAS_WAVE = [
    {"rho": "1 + a * sin(2*pi*x + 0.1)", "u": "0.7 + 0.2 * a * cos(2*pi*x + 0.3)", "p": "1 + 0.5 * a * sin(2*pi*x + 1)"}
]
SCHEMES = [
    {"flux": flux, "reconstruction": limiter, "integrator": integrator}
    for limiter, flux, integrator in zip(RECONSTRUCTIONS, cycle(FLUXES), cycle(INTEGRATORS))
]


@pytest.mark.parametrize("scheme", SCHEMES, ids=lambda scheme: "+".join(scheme.values()))
def test_the_raw_tangent_is_the_derivative_of_the_solver_and_periodic_runs_conserve(scheme, within):
    case = line("euler", GAS_WAVE, 75, {"end": 0.05, "steps": 30}, by={"a": 0.2}, scheme=scheme, **RING)
    result, (above, below) = solve(case), (solve(case, a=0.2 + h).solution[-1] for h in (1e-7, -1e-7))
    within("against differences", relative_l1(result.tangent_raw[0, -1], (above - below) / 2e-7), 0, 1e-6, unit=1)
    rho, u, p = result.solution.swapaxes(0, 1)
    for conserved in (rho, rho * u, p / 0.4 + rho * u * u / 2):
        assert conserved[-1].sum() == pytest.approx(conserved[0].sum(), rel=1e-14)


def burgers_error(cells, scheme):
    """Against the solution by characteristics, averaged with Simpson's rule."""
    case = line("burgers", "1 + 0.2 * sin(2*pi*x)", cells, {"end": 0.2, "cfl": 0.4}, scheme=scheme, **RING)
    points = np.array(
        [
            root(lambda u, x=x: u - 1 - 0.2 * np.sin(2 * np.pi * (x - 0.2 * u)), 0, 2)
            for x in np.linspace(0, 1, 2 * cells + 1)
        ]
    )
    return np.abs(solve(case).solution[-1, 0] - (points[:-1:2] + 4 * points[1::2] + points[2::2]) / 6).mean()


@pytest.mark.parametrize(
    "scheme",
    [{"reconstruction": limiter} for limiter in RECONSTRUCTIONS] + [{"integrator": name} for name in INTEGRATORS],
    ids=str,
)
def test_each_scheme_reaches_its_declared_order(scheme):
    declared = build(line("burgers", "1", 10, 1, scheme=scheme)).scheme.order
    assert np.log2(burgers_error(320, scheme) / burgers_error(640, scheme)) > declared - 0.15


@pytest.mark.parametrize("name", [name for name, integrator in INTEGRATORS.items() if not integrator.predicts])
def test_each_integrator_reaches_its_declared_order_in_time(name):
    def error(steps):
        equation = {"name": "advection", "speed": 0, "source": ["-u * u * 2 * t"]}
        case = line(
            equation,
            "1",
            16,
            {"end": 1, "steps": steps},
            scheme={"integrator": name, "reconstruction": "constant"},
            **RING,
        )
        return abs(solve(case).solution[-1, 0, 0] - 0.5)

    assert np.log2(error(80) / error(160)) > INTEGRATORS[name].order - 0.1


def test_a_wall_is_a_mirror():
    wave = [{"rho": "1 + 0.3 * cos(pi * x)", "u": "0.2 * sin(pi * x)", "p": "1 + 0.4 * cos(2 * pi * x)"}]
    time = {"end": 0.5, "steps": 400}
    walled = solve(line("euler", wave, 100, time, **(RING | {"boundary": {"left": "wall", "right": "wall"}})))
    doubled = solve(line("euler", wave, 200, time, x=(-1, 1), **RING))
    assert walled.solution[-1] == pytest.approx(doubled.solution[-1, :, 100:], abs=1e-12)


@pytest.mark.parametrize("cfl", [0.2, 0.9])
def test_the_default_scheme_stays_positive_near_vacuum(cfl):
    pieces = [{"until": 0.5, "rho": 1, "u": "-a", "p": 0.4}, {"rho": 1, "u": "a", "p": 0.4}]
    result = solve(line("euler", pieces, 400, {"end": 0.08, "cfl": cfl}, by={"a": 4.0}))
    assert result.solution[-1, [0, 2]].min() > 0
    assert result.solution[-1, 0].min() < 1e-2
    assert np.isfinite(result.tangent).all()
