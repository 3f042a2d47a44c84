"""The Mach number round an airfoil in a free stream, and its derivative."""

from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from shockad_cli.ad.arrays import Array, evaluate, push
from shockad_cli.ad.graph import Node, apply, variable
from shockad_cli.case.case import PlaneCase
from shockad_cli.case.load import case_from_text
from shockad_cli.plots.plane.domain import Domain
from shockad_cli.plots.plane.fronts import Fronts
from shockad_cli.results.result import Result

SONIC = "#c51b8a"
CONTOURS = 36  # at the most


@lru_cache(maxsize=1)
def _case(text: str) -> PlaneCase:
    """γ and the stream's Mach number may be formulas in the parameters."""
    case = case_from_text(text, "the result's case", Path())
    assert isinstance(case, PlaneCase)
    return case


def _by_field(result: Result, rows: Array) -> dict[Any, Array]:
    """From (field, …, s2, s1) to flat cells."""
    return dict(zip(result["field"].tolist(), rows.reshape(*rows.shape[:-2], -1), strict=True))


def _formula(case: PlaneCase) -> list[Node]:
    rho, u, v, p = map(variable, case.equation.fields)
    return [apply("sqrt", (u * u + v * v) * rho / (case.equation.values["gamma"] * p))]


def mach_number(result: Result) -> Array:
    case, fields = _case(result.attrs["case"]), result["solution"][-1]
    values = case.parameters.values | _by_field(result, fields)
    return evaluate(_formula(case), values, fields[0].size).reshape(fields[0].shape)


def mach_tangent(result: Result, direction: int) -> Array:
    case, fields = _case(result.attrs["case"]), result["solution"][-1]
    values = case.parameters.values | _by_field(result, fields)
    seeds = {name: seed[[direction]] for name, seed in case.parameters.seeds.items()}
    seeds |= _by_field(result, result["tangent"][direction, -1][:, None])
    return push(_formula(case), values, seeds, (1, fields[0].size)).reshape(fields[0].shape)


def critical_cp(result: Result) -> float:
    """Where the free stream turns sonic, if it gets there with no loss."""
    case = _case(result.attrs["case"])
    assert case.free_stream
    gamma, mach = case.equation.values["gamma"], case.free_stream.mach
    pressure = ((2 + (gamma - 1) * mach * mach) / (gamma + 1)) ** (gamma / (gamma - 1))
    return float(evaluate([case.free_stream.pressure_coefficient(pressure)], case.parameters.values, 1)[0, 0])


def draw_mach(axes: Any, domain: Domain, fronts: Fronts) -> None:
    result = fronts.result
    mach = mach_number(result)
    domain.field(axes, mach, "Mach number")
    low, high = mach[domain.seen].min(), mach[domain.seen].max()
    # The first column again closes the contours across the wake.
    ring = [np.hstack([each, each[:, :1]]) for each in (result["x"], result["y"], mach)]
    levels = np.array(MaxNLocator(CONTOURS, steps=[1, 2, 5, 10]).tick_values(low, high))
    levels += (levels[1] - levels[0]) / 2  # at the stream's own round number, a contour would trace round-off
    axes.contour(*ring, levels, colors="0.25", linewidths=0.3, alpha=0.7)
    if low < 1 < high:
        axes.contour(*ring, [1], colors=SONIC, linewidths=1.1, zorder=1.8)
        fronts.key["sonic line"] = Line2D([], [], color=SONIC, lw=1.1)
