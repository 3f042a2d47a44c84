"""The position and ξ of each jump over time. What is unresolved is thin and pale, and ends in a hollow dot."""

from typing import Any

import numpy as np
from matplotlib.lines import Line2D

from shockad_cli.ad.arrays import Array
from shockad_cli.errors import InputError
from shockad_cli.results.result import Result

MOST_LABELS = 8
MARGIN = 0.15  # of the span of ξ, above and below it
STYLES = {"shock": "-", "contact": "--"}
PALE: dict[str, Any] = {"alpha": 0.4, "lw": 0.8}


def cell_width(result: Result) -> float:
    return float(result["x"][1] - result["x"][0])


def is_timeless(result: Result) -> bool:
    """The times of a result of Newton's method are nominal."""
    return bool(result.attrs.get("steady", {}).get("solver") == "newton")


def require_history(result: Result) -> None:
    if is_timeless(result):
        raise InputError('Newton\'s method takes no steps in time. For a history, run with time.solver = "march".')


def deviation(result: Result, tangent: str) -> Array | None:
    """One standard deviation to first order, from a dataset of derivatives, if the case has [uncertainty]."""
    if "parameter_std" not in result or tangent not in result:
        return None
    return np.linalg.norm(result[tangent].T * result["parameter_std"], axis=-1).T


def _draw(axes: Any, result: Result, values: Array, upright: bool = False) -> None:
    time = result["shock_time"]
    for jump, kind in enumerate(result["shock_kind"]):
        whole, resolved, colour = values[:, jump], result["shock_resolved"][:, jump] > 0, f"C{jump % 10}"
        end = {"marker": "o", "ms": 4, "mfc": colour if resolved[-1] else "white", "clip_on": False}
        for times, shown, style in (
            (time, whole, PALE),
            (time, np.where(resolved, whole, np.nan), {"zorder": 3}),
            (time[-1:], whole[-1:], end | {"zorder": 4, "in_layout": False}),
        ):
            axes.plot(*((shown, times) if upright else (times, shown)), STYLES[kind], color=colour, **style)


def draw_positions(axes: Any, result: Result, upright: bool = False) -> None:
    """With a gap where a path wraps round the domain."""
    places = result["shock_position"].copy()
    places[1:][abs(np.diff(places, axis=0)) > len(result["x"]) * cell_width(result) / 2] = np.nan
    _draw(axes, result, places, upright)
    if (spread := deviation(result, "shock_tangent")) is not None:
        fill = axes.fill_betweenx if upright else axes.fill_between
        for jump, resolved in enumerate(result["shock_resolved"].T > 0):
            band = places[:, jump] - spread[:, jump], places[:, jump] + spread[:, jump]
            fill(result["shock_time"], *band, where=resolved, color=f"C{jump % 10}", alpha=0.25, lw=0)


def scale(tangents: Array, resolved: Array) -> tuple[float, float]:
    """Zero and the resolved values. If those give no scale, the bulk of all values does."""
    trusted, known = tangents[resolved & np.isfinite(tangents)], tangents[np.isfinite(tangents)]
    bulk = np.percentile(known, [10, 90]) if len(known) else known
    # A jump that the parameter does not reach has a ξ of round-off, which would hide all the others.
    values = trusted if abs(trusted).max(initial=0) > 1e-6 * abs(bulk).max(initial=0) else bulk
    low, high = float(values.min(initial=0)), float(values.max(initial=0))
    margin = MARGIN * (high - low) or float(abs(known).max(initial=0)) or 1.0
    return low - margin, high + margin


def draw_displacements(axes: Any, result: Result, direction: int) -> None:
    tangents, errors = result["shock_tangent"][direction], result["shock_error"][direction]
    resolved = result["shock_resolved"] > 0
    low, high = scale(tangents, resolved)
    beyond = (tangents < low) | (tangents > high)
    _draw(axes, result, np.where(beyond, np.nan, tangents))  # drawn, a spike would be a bar across the panel
    for jump, (values, error, where) in enumerate(zip(tangents.T, errors.T, resolved.T, strict=True)):
        band = values - error, values + error
        axes.fill_between(result["shock_time"], *band, where=where, color=f"C{jump % 10}", alpha=0.15, lw=0)
    axes.set_ylim(low, high)
    if beyond.any():
        reach = max(tangents[beyond], key=abs)
        axes.set_title(f"unresolved values cut off: they reach {reach:.3g}", fontsize=8, loc="right")


def mark_standing(axes: Any, result: Result) -> None:
    for jump, kind in enumerate(result["shock_kind"]):
        style = {"lw": 0.8} if result["shock_resolved"][-1, jump] else PALE
        axes.axvline(result["shock_position"][-1, jump], ls=STYLES[kind], color=f"C{jump % 10}", **style)


def standing_key(result: Result, direction: int) -> list[Line2D]:
    """With no paths to draw, the legend gives each ξ."""
    lines = []
    for jump, kind in enumerate(result["shock_kind"][:MOST_LABELS]):
        label = f"{kind} {jump}"
        if "shock_tangent" in result:
            tangent, error = (result[name][direction, -1, jump] for name in ("shock_tangent", "shock_error"))
            label += f": ξ = {tangent:.4g} ± {error:.2g}"
        if not result["shock_resolved"][-1, jump]:
            label += ", unresolved"
        lines.append(Line2D([], [], ls=STYLES[kind], color=f"C{jump % 10}", lw=0.8, label=label))
    return lines


def key(result: Result) -> list[Line2D]:
    """The entries of a legend: each jump, or only their kinds if they are many."""
    kinds = result["shock_kind"].tolist()
    if len(kinds) <= MOST_LABELS:
        lines = [Line2D([], [], ls=STYLES[kind], color=f"C{k}", label=f"{kind} {k}") for k, kind in enumerate(kinds)]
    else:
        lines = [Line2D([], [], ls=STYLES[kind], color="k", label=kind) for kind in STYLES if kind in kinds]
    if (np.isfinite(result["shock_position"]) & (result["shock_resolved"] == 0)).any():
        lines.append(Line2D([], [], color="k", marker="o", ms=4, mfc="white", label="unresolved", **PALE))
    return lines
