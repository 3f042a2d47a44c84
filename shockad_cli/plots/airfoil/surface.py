"""Along an airfoil: the pressure coefficient, its derivatives, and the sensitivity of each objective."""

import math
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from shockad_cli.ad.arrays import Array
from shockad_cli.errors import InputError
from shockad_cli.plots.airfoil.mach import SONIC, critical_cp
from shockad_cli.plots.plane.domain import colour_reach
from shockad_cli.results.result import Result
from shockad_cli.results.surface import surfaces

STYLES = {"upper": "-", "lower": "--"}
COLOURS = {"upper": "C0", "lower": "C1"}
MOST_PANELS, COLUMNS = 8, 3  # the first is of derivatives
CLEAR_OF_EDGES = 0.01, 0.9  # the x that set a scale: a sensitivity has no bound at a sharp edge
MOST_TICKS = 4  # of a table's values, for each surface


def along_surfaces(axes: Any, x: Array, values: Array, stage: str = "", colour: str | None = None) -> None:
    for name, points in surfaces(len(x)).items():
        axes.plot(
            x[points], values[points], STYLES[name], color=colour or COLOURS[name], label=f"{stage} {name}".strip()
        )
    axes.set(xlabel="x")


def draw_pressure(axes: Any, result: Result, stage: str = "", colour: str | None = None) -> None:
    """Suction is up. The critical value is marked if the flow passes it."""
    cp, critical = result["surface_cp"], critical_cp(result)
    along_surfaces(axes, result["surface_x"], cp, stage, colour)
    if cp.min() < critical < cp.max():
        axes.axhline(critical, color=SONIC, lw=0.8, ls=":", label="Cp*, sonic")
    axes.set(ylabel="Cp")
    axes.invert_yaxis()
    axes.legend(loc="lower center", ncols=2 if stage else 3, fontsize=8)


def _draw_derivative(axes: Any, result: Result, values: Array, label: str) -> None:
    x = result["surface_x"]
    axes.set(xlabel="x", ylabel=label)
    if not np.isfinite(values).all():
        axes.text(0.5, 0.5, "this run could not compute it", ha="center", transform=axes.transAxes)
        axes.set(yticks=[])
        return
    axes.axhline(0, color="0.8", lw=0.5)
    along_surfaces(axes, x, values)
    bulk = values[(x > CLEAR_OF_EDGES[0]) & (x < CLEAR_OF_EDGES[1])]
    low, high = bulk.min(initial=0), bulk.max(initial=0)
    if 0 < 3 * (high - low) < np.ptp(values):
        axes.set_ylim(low - 0.2 * (high - low), high + 0.2 * (high - low))
        axes.set_title(f"cut off at the edges, where it reaches {max(values, key=abs):.3g}", fontsize=8, loc="right")


def _draw_table(axes: Any, result: Result, name: str, ranks: list[int]) -> None:
    """A row of colours for each value. The upper surface's rows lie above the middle, and the lower one's below."""
    tangents, count = result["surface_cp_tangent"][ranks], len(ranks)
    reach, extend, note = colour_reach(tangents)
    labels = result["parameter"][ranks]
    ticks: dict[float, str] = {}
    for side, points in surfaces(tangents.shape[1]).items():
        rows = np.arange(count + 1) + (0.2 if side == "upper" else -0.2 - count)
        edges = result["node_x"][
            0, np.append(points, points[-1] + 1) if side == "upper" else np.append(points[0] + 1, points)
        ]
        mesh = axes.pcolormesh(
            edges, rows, tangents[:, points], cmap="RdBu_r", vmin=-reach, vmax=reach, rasterized=True
        )
        axes.text(0.99, rows[-1] - 0.05 * count, f"{side} surface", ha="right", va="top", fontsize=8)
        ticks |= {rows[k] + 0.5: labels[k] for k in range(0, count, math.ceil(count / MOST_TICKS))}
    axes.axhline(0, color="0.3", lw=0.8)
    axes.set_yticks(list(ticks), list(ticks.values()), fontsize=8)
    axes.set(xlabel="x")
    axes.set_title(f"∂Cp/∂{name}{note}", fontsize="medium")
    axes.figure.colorbar(mesh, axes.inset_axes((1.02, 0, 0.03, 1)), extend=extend)


def _groups(result: Result, direction: int | None) -> dict[str, list[int]]:
    """The ranks of the parameters that each panel shows. The values of a table share one."""
    labels, groups = result["parameter"].tolist(), dict[str, list[int]]()
    for rank in range(len(labels)) if direction is None else [direction]:
        groups.setdefault(labels[rank].partition("[")[0], []).append(rank)
    return groups


def surface(figure: Figure, result: Result, direction: int | None) -> None:
    """With no `direction`, the derivatives by all parameters are drawn."""
    if "surface_cp" not in result:
        raise InputError("surface draws an airfoil's pressure, and needs a case with grid.airfoil and [free_stream].")
    groups = _groups(result, direction) if "surface_cp_tangent" in result else {}
    objectives = result["objective"].tolist() if "surface_sensitivity" in result else []
    wanted = len(groups) + len(objectives)
    count = 1 + min(wanted, MOST_PANELS)
    columns = 2 if count == 4 else min(count, COLUMNS)
    rows = math.ceil(count / columns)
    figure.set_size_inches(max(3.9 * columns, 5.6), 3 * rows + 0.7)
    pressure, *others = (figure.add_subplot(rows, columns, rank + 1) for rank in range(count))
    draw_pressure(pressure, result)
    for axes, (name, ranks) in zip(others, groups.items(), strict=False):
        if len(ranks) > 1:
            _draw_table(axes, result, name, ranks)
        else:
            _draw_derivative(
                axes, result, result["surface_cp_tangent"][ranks[0]], f"∂Cp/∂{result['parameter'][ranks[0]]}"
            )
            axes.invert_yaxis()
    for rank, (axes, name) in enumerate(zip(others[len(groups) :], objectives, strict=False)):
        _draw_derivative(axes, result, result["surface_sensitivity"][rank], f"sensitivity of {name}")
    notes = []
    if groups and "shock" in result.get("front_kind", ()):
        notes.append("The derivatives leave out the shocks' own motion: see --kind fronts.")
    if objectives:
        notes.append("A sensitivity is the change for a unit of area that is added at x.")
    if wanted > MOST_PANELS:
        notes.append(f"The first {MOST_PANELS} of {wanted} are drawn; `shockad export` writes all.")
    if notes:
        figure.supxlabel(" ".join(notes), fontsize="medium")
