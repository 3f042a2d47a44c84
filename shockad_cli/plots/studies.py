"""The figures of a convergence study and of an optimisation."""

import re
from itertools import product
from typing import Any

import numpy as np
import tomli
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, NullFormatter

from shockad_cli.ad.arrays import Array
from shockad_cli.plots.constraints import above_constraints
from shockad_cli.results.result import Result

GRID_LABELS = {
    "solution": "solution",
    "tangent": "v",
    "shock_position": "position",
    "shock_tangent": "ξ",
    "shifted": "shift",
}
EPSILON_LABELS = {"no_ad": "no AD", "black_box": "black-box AD", "shock_ad": "shock AD", "base": "base"}
ON_JUMPS = ("shock_position", "shock_tangent", "shifted")  # the errors that rest on the jumps
MARKERS = "osD^v"
MOST_CURVES = 8
SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def logarithmic(axes: Any, which: str = "xy") -> None:
    """Powers of ten in plain text, as formulas are switched off for the sake of users' titles."""

    def label(value: float, _: Any) -> str:
        power = np.log10(value)
        return "10" + str(round(power)).translate(SUPERSCRIPTS) if abs(power - round(power)) < 1e-9 else f"{value:g}"

    for name in which:
        getattr(axes, f"set_{name}scale")("log")
        axis = getattr(axes, f"{name}axis")
        low, high = axis.get_view_interval()
        axis.set_major_formatter(FuncFormatter(label))
        axis.set_minor_formatter(FuncFormatter(label) if high < 4 * low else NullFormatter())


def _guide(axes: Any, x: Array, through: tuple[float, float], slope: int) -> None:
    ends = np.array([x.min(), x.max()], float)
    heights = through[1] * (ends / through[0]) ** slope
    axes.plot(ends, heights, ":", color="0.5", lw=1)
    middle = np.sqrt(ends.prod()), np.sqrt(heights.prod())
    alignment = {"ha": "right" if slope < -1 else "left", "va": "bottom" if slope == -1 else "top"}
    axes.text(*middle, f" slope {slope} ".replace("-", "−"), fontsize=8, color="0.4", **alignment)


def _unresolved_grids(result: Result) -> list[int]:
    """By their cells. The warnings are where a study records this, in the files of every release."""
    found = (re.match(r"(\d+) cells: jump \d+, [^:]* is unresolved", text) for text in result.attrs["warnings"])
    return [int(match[1]) for match in found if match]


def _curves(axes: Any, x: Array, curves: dict[str, Array], unresolved: dict[str, Array]) -> list[Array]:
    """`unresolved` says which points of a curve are hollow."""
    drawn, order, marked = [], np.argsort(x), False
    for rank, (label, values) in enumerate(curves.items()):
        if (values > 0).any():
            drawn.append(np.where(values > 0, values, np.nan))
            axes.plot(x[order], drawn[-1][order], color=f"C{rank}", marker=MARKERS[rank], ms=4, label=label)
            if (hollow := unresolved.get(label, False) & (values > 0)).any():
                axes.plot(x[hollow], values[hollow], MARKERS[rank], color=f"C{rank}", ms=5.5, mfc="white", zorder=3)
                marked = True
    if marked:
        axes.plot([], [], "o", color="k", ms=5.5, mfc="white", label="a jump is unresolved")
    if not drawn:
        axes.set_title("no error could be measured")
    return drawn


def grid_panel(axes: Any, result: Result) -> None:
    cells = result["cells"]
    orders = ["" if np.isnan(order) else f" (order {order:.2f})" for order in result["order"]]
    curves = {
        label + order: result[f"grid_{name}"] for (name, label), order in zip(GRID_LABELS.items(), orders, strict=True)
    }
    in_plane = isinstance(tomli.loads(result.attrs["case"])["grid"]["cells"], list)
    axes.set(
        xlabel="cells along the first axis" if in_plane else "cells",
        ylabel=f"error of {result.attrs['field']}, against the {result.attrs['reference']} solution",
    )
    grids = _unresolved_grids(result)
    doubtful = np.isin(cells, grids) | (result.attrs.get("reference_cells") in grids)
    unresolved = {label: doubtful for name, label in zip(GRID_LABELS, curves, strict=True) if name in ON_JUMPS}
    if drawn := _curves(axes, cells, curves, unresolved):
        for slope, height in ((-1, 3 * np.nanmax(drawn)), (-2, np.nanmin(drawn) / 3 * (cells[-1] / cells[0]) ** 2)):
            _guide(axes, cells, (cells[0], height), slope)
        logarithmic(axes)
        axes.set_xticks(cells[:: -(-len(cells) // 6)], map(str, cells[:: -(-len(cells) // 6)]))
        axes.xaxis.set_minor_formatter(NullFormatter())
        axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.15), ncols=2)


def epsilon_panel(axes: Any, result: Result) -> None:
    sizes = abs(result["epsilon"])
    axes.set(
        xlabel=f"ε, the change of {result.attrs['parameter']}",
        ylabel=f"L1 error of {result.attrs['field']}, divided by ε",
    )
    curves = {label: result[f"epsilon_{name}"] for name, label in EPSILON_LABELS.items()}
    cells = result.attrs.get("epsilon_cells") or tomli.loads(result.attrs["case"])["grid"]["cells"]
    doubtful = any(grid in (cells, result.attrs.get("reference_cells")) for grid in _unresolved_grids(result))
    if drawn := _curves(axes, sizes, curves, {EPSILON_LABELS["shock_ad"]: np.full(len(sizes), doubtful)}):
        upper = np.array([np.sqrt(sizes.min() * sizes.max()), sizes.max()])
        _guide(axes, upper, (float(sizes.max()), 0.4 * drawn[-2:][0][sizes.argmax()]), 1)
        if dagger := result.attrs.get("epsilon_dagger"):
            doubt = "" if result.attrs.get("epsilon_dagger_resolved", True) else ", unresolved"
            axes.axvline(dagger, color="0.3", lw=0.8, ls="--", label=f"ε† = δ/ξ{doubt}")
        logarithmic(axes)
        axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.15), ncols=2)


def convergence(figure: Figure, result: Result, row: int | None, direction: int) -> None:
    panels = [panel for name, panel in (("cells", grid_panel), ("epsilon", epsilon_panel)) if name in result]
    figure.set_size_inches(4.6 * len(panels) + 0.4, 4.6)
    for axes, panel in zip(figure.subplots(1, len(panels), squeeze=False)[0], panels, strict=True):
        panel(axes, result)


def _targets(result: Result) -> dict[str, tuple[str, dict[str, Any]]]:
    """For each field that an integrand compares with a table, as in rho - measured(x): that table and its name."""
    case, found = tomli.loads(result.attrs["case"]), {}
    integrands = "".join(
        f"({each.get('integral')})" for each in case.get("objectives", {}).values() if isinstance(each, dict)
    )
    for field, (name, table) in product(result["field"].tolist(), case.get("tables", {}).items()):
        if any(text in integrands.replace(" ", "") for text in (f"({field}-{name}(x))", f"({name}(x)-{field})")):
            found[field] = name, table
    return found


def history_panels(history: Any, parameters: Any, result: Result) -> None:
    iterations, costs, values = result["iteration"], result["history_objective"], result["history_parameter"]
    history.plot(iterations, costs, marker=".")
    history.set(xlabel="iteration", ylabel=result.attrs["minimize"])
    if costs.min() > 0 and costs.max() > 10 * costs.min():
        logarithmic(history, "y")
    if values.shape[1] <= MOST_CURVES:
        for name, curve in zip(result["parameter"], values.T, strict=True):
            parameters.plot(iterations, curve, marker=".", label=f" {name}")
        parameters.set(xlabel="iteration", ylabel="parameter")
    else:
        parameters.plot(values[0], color="0.6", label="start")
        parameters.plot(values[-1], label="best")
        parameters.set(xlabel=f"parameter, from {result['parameter'][0]} on", ylabel="value")
    parameters.legend()
    for axes in (history, parameters):
        axes.locator_params(axis="x", integer=True)


def optimization(figure: Figure, result: Result, row: int | None, direction: int) -> None:
    history, parameters, solution = above_constraints(figure, result, 11, 3.5).subplots(1, 3)
    history_panels(history, parameters, result)
    fields, targets = result["field"].tolist(), _targets(result)
    if row is None:
        row = fields.index(next(iter(targets), fields[0]))
    if fields[row] in targets:
        name, table = targets[fields[row]]
        solution.plot(table["at"], table["values"], "k.", ms=3, label=f" {name}")
    for time, colour in ((0, "0.6"), (-1, "C0")):
        solution.plot(result["x"], result["solution"][time, row], color=colour, label=f"t = {result['time'][time]:.4g}")
    solution.set(xlabel="x", ylabel=f"{fields[row]} in the best run")
    solution.legend()
