"""The histories of the gauges, and a fit against its measurements."""

from typing import Any

import numpy as np
import tomli
from matplotlib.figure import Figure

from shockad_cli.errors import InputError
from shockad_cli.plots.paths import STYLES, deviation, require_history
from shockad_cli.results.result import Result

MOST_GAUGES = 8
MOST_PANELS = 4
MOST_DOTS = 5000


def _short_ticks(grid: Any) -> None:
    """Seconds and pascals have long labels, which would run into each other."""
    for axes in grid.flat:
        axes.locator_params(axis="x", nbins=5)
        axes.ticklabel_format(scilimits=(-2, 4))


def _with_error(value: float, error: float) -> str:
    """The value to the second digit of its error."""
    if not (0 < error < np.inf and value):
        return f"{value:.5g} ± {error:.2g}".replace("nan", "unknown")
    digits = int(np.clip(np.floor(np.log10(abs(value))) - np.floor(np.log10(error)) + 2, 1, 12))
    return f"{float(f'{value:.{digits}g}'):.12g} ± {float(f'{error:.2g}'):g}"


def gauges(figure: Figure, result: Result, row: int | None, direction: int) -> None:
    if "gauge" not in result:
        raise InputError("this run has no gauges. Add [gauges] to its case.")
    require_history(result)
    rows, time = list(range(len(result["field"]))) if row is None else [row], result["gauge_time"]
    columns = 1 + ("gauge_tangent" in result)
    figure.set_size_inches(4.2 * columns + 1, 2.1 * len(rows) + 1)
    grid = figure.subplots(len(rows), columns, squeeze=False, sharex=True)
    _short_ticks(grid)
    spread, shifts = deviation(result, "gauge_tangent"), deviation(result, "arrival_tangent")
    for panels, index in zip(grid, rows, strict=True):
        field = result["field"][index]
        for rank, name in enumerate(result["gauge"][:MOST_GAUGES]):
            history, colour = result["gauge_history"][rank, :, index], f"C{rank}"
            panels[0].plot(time, history, color=colour, label=f" {name}")
            if spread is not None:
                band = history - spread[rank, :, index], history + spread[rank, :, index]
                panels[0].fill_between(time, *band, color=colour, alpha=0.25, lw=0)
            for k in np.flatnonzero(result["arrival_gauge"] == rank):
                when, style = result["arrival_time"][k], STYLES[result["arrival_kind"][k]]
                panels[0].axvline(when, color=colour, ls=style if result["arrival_resolved"][k] else ":", lw=0.6)
                if shifts is not None:
                    panels[0].axvspan(when - shifts[k], when + shifts[k], color=colour, alpha=0.12, lw=0)
            if columns > 1:
                panels[1].plot(time, result["gauge_tangent"][direction, rank, :, index], color=colour)
                panels[1].set(ylabel=f"∂{field}/∂{result['parameter'][direction]}")
        panels[0].set(ylabel=field)
    for axes in grid[-1]:
        axes.set(xlabel="t")
    notes = ["upright lines: arrivals, dotted if unresolved"]
    if spread is not None:
        notes.append("bands: one standard deviation")
    if len(result["gauge"]) > MOST_GAUGES:
        notes.append(f"the first {MOST_GAUGES} gauges")
    figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=4, title="; ".join(notes))


def _residuals(axes: Any, result: Result, chosen: Any, at: Any) -> None:
    """In units of the noise. Samples inside a smeared jump are grey, and set no scale."""
    with np.errstate(invalid="ignore", divide="ignore"):
        misses = ((result["datum_value"] - result["datum_model"]) / result["datum_sigma"])[chosen]
    counted = result["datum_counted"][chosen] > 0
    axes.axhspan(-2, 2, color="0.93", lw=0)
    for kept, colour in ((counted, "k"), (~counted, "0.65")):
        axes.plot(np.asarray(at)[kept], misses[kept], ".", color=colour, ms=3 if len(misses) > 20 else 7)
    reach = 1.15 * max(np.nan_to_num(abs(misses[counted]), posinf=0).max(initial=0), 3)
    axes.set(ylim=(-reach, reach), ylabel="(data − model)/σ")


def _measured(table: dict[str, Any], result: Result) -> str:
    field = str(table.get("field", result["field"][0]))
    return f"{table['table']}, from {field}" if "gain" in table or "offset" in table else field


def fit(figure: Figure, result: Result, row: int | None, direction: int) -> None:
    tables = tomli.loads(result.attrs["case"])["fit"]["data"]
    every = [index for index, table in enumerate(tables) if "table" in table]
    series = every[:MOST_PANELS]
    singles = np.flatnonzero(np.isnan(result["datum_at"]))
    figure.set_size_inches(max(3.9 * (len(series) + bool(len(singles))) + 1.2, 6.5), 5.4)
    grid = figure.subplots(2, len(series) + bool(len(singles)), squeeze=False, sharex="col", height_ratios=(2.2, 1))
    _short_ticks(grid)
    for (top, bottom), index in zip(grid.T, series, strict=False):
        chosen, table = np.flatnonzero(result["datum_set"] == index), tables[index]
        chosen = chosen[:: -(-len(chosen) // MOST_DOTS)]
        at = result["datum_at"][chosen]
        top.plot(at, result["datum_value"][chosen], "k.", ms=2.5, label="data")
        top.plot(at, result["datum_start"][chosen], color="0.6", ls="--", label="first guess")
        top.plot(at, result["datum_model"][chosen], color="C3", label="fit")
        top.set(ylabel=_measured(table, result), title=table.get("gauge", "profile at the end"))
        _residuals(bottom, result, chosen, at)
        bottom.set(xlabel="t" if "gauge" in table else "x")
    if len(singles):
        (top, bottom), ranks = grid[:, -1], np.arange(len(singles))
        top.errorbar(
            ranks, result["datum_value"][singles], np.nan_to_num(result["datum_sigma"][singles]), fmt="k.", label="data"
        )
        top.plot(ranks, result["datum_start"][singles], "x", color="0.6", label="first guess")
        top.plot(ranks, result["datum_model"][singles], "o", color="C3", mfc="none", label="fit")
        top.set(title="single values", xlim=(-0.5, len(ranks) - 0.5))
        _residuals(bottom, result, singles, ranks)
        bottom.set_xticks(ranks, [tables[index]["objective"] for index in result["datum_set"][singles]])
    errors = np.hypot(result["fit_standard_error"], result["fit_grid_error"])
    found = zip(result["parameter"][:MOST_PANELS], result["history_parameter"][-1], errors, strict=False)
    caption = ",  ".join(f"{name} = {_with_error(value, error)}" for name, value, error in found)
    chi_square = result.attrs["reduced_chi_square"]
    if np.isfinite(chi_square) and any("sigma" in table for table in tables):  # with no sigma it is 1 by construction
        caption += f";  reduced χ² = {chi_square:.3g}"
    if not result.attrs["converged"]:
        caption += ";  NOT converged"
    notes = [] if result["datum_counted"].all() else ["grey residuals: near a jump, left out of χ²"]
    if "fit_widening" in result and result["fit_widening"].max() > 1:
        notes.insert(0, "the model does NOT match the data: errors widened")
    if len(every) > MOST_PANELS:
        notes.append(f"the first {MOST_PANELS} tables")
    caption = "\n".join([caption, "; ".join(notes)]).strip()
    legend = figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=3, title=caption)
    legend.get_title().set_multialignment("center")
