"""The overview of a run, and its adjoint. `row` picks a field, and `direction` a parameter."""

from typing import Any

import matplotlib
import numpy as np
from matplotlib.figure import Figure

from shockad_cli.ad.arrays import Array
from shockad_cli.errors import InputError
from shockad_cli.plots import paths
from shockad_cli.results.result import Result

MOST_TIMES = 6
MOST_LABELS = 8


def _rows(result: Result, row: int | None) -> list[int]:
    return list(range(len(result["field"]))) if row is None else [row]


def _without_spikes(axes: Any, values: Array) -> None:
    """Scale to the bulk of the values, and say so if a spike is cut off."""
    bulk = np.percentile(values, [2, 98], axis=-1)
    low, high = bulk[0].min(), bulk[1].max()
    span = high - low
    if span > 0 and (values.max() > high + 2 * span or values.min() < low - 2 * span):
        axes.set_ylim(max(values.min(), low - span) - 0.05 * span, min(values.max(), high + span) + 0.05 * span)
        axes.set_title(f"spikes cut off: they reach {values.flat[abs(values).argmax()]:.3g}", fontsize=8, loc="right")


def _draw_adjoint(axes: Any, result: Result, row: int) -> None:
    for name, adjoint in list(zip(result["objective"], result["adjoint"], strict=True))[:MOST_LABELS]:
        axes.plot(result["x"], adjoint[row], label=f" {name}")
    when = "" if paths.is_timeless(result) else " at t = 0"
    axes.set(xlabel="x", ylabel=f"adjoint of {result['field'][row]}{when}")
    _without_spikes(axes, result["adjoint"][:MOST_LABELS, row])
    axes.legend()


def maxima(figure: Figure, result: Result, row: int | None, direction: int) -> None:
    """Here `row` picks one of output.maxima."""
    rows = list(range(len(result["maximum_field"]))) if row is None else [row]
    columns = 1 + ("maximum_tangent" in result)
    figure.set_size_inches(4.6 * columns + 0.6, 2.4 * len(rows) + 0.8)
    for rank, panels in zip(rows, figure.subplots(len(rows), columns, squeeze=False), strict=True):
        name = f"max {result['maximum_field'][rank]}"
        panels[0].plot(result["x"], result["maximum"][rank])
        panels[0].set(xlabel="x", ylabel=name)
        if "maximum_tangent" in result:
            panels[1].plot(result["x"], result["maximum_tangent"][direction, rank])
            panels[1].set(xlabel="x", ylabel=f"∂({name})/∂{result['parameter'][direction]}")
            _without_spikes(panels[1], result["maximum_tangent"][direction, rank, None])


def _time_label(result: Result, index: int) -> str:
    if paths.is_timeless(result):
        return "steady" if index else "first guess"
    return f"t = {result['time'][index]:.4g}"


def _draw_paths(panels: Any, result: Result, direction: int) -> None:
    paths.draw_positions(panels[0], result)
    panels[0].set(xlabel="t", ylabel="position xₛ")
    if "shock_tangent" in result:
        paths.draw_displacements(panels[1], result, direction)
        panels[1].set(xlabel="t", ylabel=f"ξ = ∂xₛ/∂{result['parameter'][direction]}")
    elif len(panels) > 1:
        panels[1].remove()


def overview(figure: Figure, result: Result, row: int | None, direction: int) -> None:
    rows, x, has_jumps = _rows(result, row), result["x"], len(result.get("shock", ())) > 0
    has_paths = has_jumps and not paths.is_timeless(result)
    columns = 2 if "tangent" in result or "adjoint" in result else 1
    figure.set_size_inches(4.2 * columns + 1, 2.1 * (len(rows) + has_paths) + 0.8)
    grid = figure.subplots(len(rows) + has_paths, columns, squeeze=False)
    times = np.unique(np.linspace(0, len(result["time"]) - 1, MOST_TIMES).round().astype(int))
    colours = matplotlib.colormaps["viridis"](np.linspace(0.85, 0, len(times)))
    spread = paths.deviation(result, "tangent")
    for axes, index in zip(grid, rows, strict=False):
        name = result["field"][index]
        for time, colour in zip(times, colours, strict=True):
            axes[0].plot(x, result["solution"][time, index], color=colour, label=_time_label(result, time))
            if "tangent" in result:
                axes[1].plot(x, result["tangent"][direction, time, index], color=colour)
        if spread is not None:
            band = (result["solution"][-1, index] + side * spread[-1, index] for side in (-1, 1))
            axes[0].fill_between(x, *band, color=colours[-1], alpha=0.25, lw=0, label="± one standard deviation")
        axes[0].set(xlabel="x", ylabel=name)
        if "tangent" in result:
            axes[1].set(xlabel="x", ylabel=f"v = ∂{name}/∂{result['parameter'][direction]}")
            _without_spikes(axes[1], result["tangent"][direction, times, index])
        elif "adjoint" in result:
            _draw_adjoint(axes[1], result, index)
    entries = grid[0, 0].get_legend_handles_labels()[0]
    if has_paths:
        entries += paths.key(result)
        _draw_paths(grid[-1], result, direction)
    elif has_jumps:
        entries += paths.standing_key(result, direction)
        for axes in grid.flat:
            paths.mark_standing(axes, result)
    figure.legend(handles=entries, loc="outside lower center", ncols=3 if paths.is_timeless(result) else 3 * columns)


def adjoint(figure: Figure, result: Result, row: int | None, direction: int) -> None:
    if "adjoint" not in result:
        raise InputError('this run has no adjoint. Run it with perturbation.mode = "adjoint".')
    rows = _rows(result, row)
    figure.set_size_inches(6.5, 2.2 * len(rows) + 0.8)
    for axes, index in zip(figure.subplots(len(rows), squeeze=False)[:, 0], rows, strict=True):
        _draw_adjoint(axes, result, index)
