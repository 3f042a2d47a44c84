"""The figures of a run. `row` picks a field, and `direction` a parameter."""

from typing import Any

import matplotlib
import numpy as np
import tomli
from matplotlib.figure import Figure

from shockad_cli.ad.arrays import Array
from shockad_cli.errors import InputError
from shockad_cli.problem.methods import METHOD_KINDS
from shockad_cli.results.result import Result
from shockad_cli.shocks.shift import indicator, shift_by_continuing, shift_by_jump

MOST_TIMES = 6
MOST_LABELS = 8
MOST_CLOSE_UPS = 3
STYLES = {"shock": "-", "contact": "--"}


def _rows(result: Result, row: int | None) -> list[int]:
    return list(range(len(result["field"]))) if row is None else [row]


def _width(result: Result) -> float:
    return float(result["x"][1] - result["x"][0])


def _without_spikes(axes: Any, values: Array) -> None:
    """Scale to the bulk of the values, and say so if a spike is cut off."""
    bulk = np.percentile(values, [2, 98], axis=-1)
    low, high = bulk[0].min(), bulk[1].max()
    span = high - low
    if span > 0 and (values.max() > high + 2 * span or values.min() < low - 2 * span):
        axes.set_ylim(max(values.min(), low - span) - 0.05 * span, min(values.max(), high + span) + 0.05 * span)
        axes.set_title(f"spikes cut off: they reach {values.flat[abs(values).argmax()]:.3g}", fontsize=8, loc="right")


def _path(result: Result, jump: int) -> Array:
    """With a gap where it wraps round the domain."""
    places = result["shock_position"][:, jump].copy()
    places[1:][abs(np.diff(places)) > len(result["x"]) * _width(result) / 2] = np.nan
    return places


def _draw_paths(axes: Any, result: Result, values: Any, errors: Any = None, upright: bool = False) -> None:
    """Pale where a jump is unresolved."""
    time = result["shock_time"]
    for jump, kind in enumerate(result["shock_kind"]):
        whole, resolved = values(jump), result["shock_resolved"][:, jump] > 0
        label = f"{kind} {jump}" if len(result["shock"]) <= MOST_LABELS else None
        for shown, style in ((whole, {"alpha": 0.3}), (np.where(resolved, whole, np.nan), {"label": label})):
            axes.plot(*((shown, time) if upright else (time, shown)), STYLES[kind], color=f"C{jump % 10}", **style)
        if errors is not None:
            error = errors[:, jump]
            axes.fill_between(
                time, whole - error, whole + error, where=resolved, color=f"C{jump % 10}", alpha=0.15, lw=0
            )


def _draw_adjoint(axes: Any, result: Result, row: int) -> None:
    for name, adjoint in list(zip(result["objective"], result["adjoint"], strict=True))[:MOST_LABELS]:
        axes.plot(result["x"], adjoint[row], label=f" {name}")
    axes.set(xlabel="x", ylabel=f"adjoint of {result['field'][row]} at t = 0")
    _without_spikes(axes, result["adjoint"][:MOST_LABELS, row])
    axes.legend()


def overview(figure: Figure, result: Result, row: int | None, direction: int) -> None:
    rows, x, has_jumps = _rows(result, row), result["x"], len(result.get("shock", ())) > 0
    columns = 2 if "tangent" in result or "adjoint" in result else 1
    figure.set_size_inches(4.2 * columns + 1, 2.1 * (len(rows) + has_jumps) + 0.8)
    grid = figure.subplots(len(rows) + has_jumps, columns, squeeze=False)
    times = np.unique(np.linspace(0, len(result["time"]) - 1, MOST_TIMES).round().astype(int))
    colours = matplotlib.colormaps["viridis"](np.linspace(0.85, 0, len(times)))
    for axes, index in zip(grid, rows, strict=False):
        name = result["field"][index]
        for time, colour in zip(times, colours, strict=True):
            axes[0].plot(x, result["solution"][time, index], color=colour, label=f"t = {result['time'][time]:.4g}")
            if "tangent" in result:
                axes[1].plot(x, result["tangent"][direction, time, index], color=colour)
        axes[0].set(xlabel="x", ylabel=name)
        if "tangent" in result:
            axes[1].set(xlabel="x", ylabel=f"v = ∂{name}/∂{result['parameter'][direction]}")
            _without_spikes(axes[1], result["tangent"][direction, times, index])
        elif "adjoint" in result:
            _draw_adjoint(axes[1], result, index)
    figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=3 * columns)
    if not has_jumps:
        return
    _draw_paths(grid[-1, 0], result, lambda jump: _path(result, jump))
    grid[-1, 0].set(xlabel="t", ylabel="position xₛ")
    if len(result["shock"]) <= MOST_LABELS:
        grid[-1, 0].legend(ncols=1 + len(result["shock"]) // 5, fontsize=7)
    if "shock_tangent" in result:
        tangents = result["shock_tangent"][direction]
        _draw_paths(grid[-1, 1], result, lambda jump: tangents[:, jump], result["shock_error"][direction])
        grid[-1, 1].set(xlabel="t", ylabel=f"ξ = ∂xₛ/∂{result['parameter'][direction]}")
        trusted = tangents[result["shock_resolved"] > 0]
        if len(trusted) and (span := max(trusted.max(), 0) - min(trusted.min(), 0)):
            grid[-1, 1].set_ylim(min(trusted.min(), 0) - 0.1 * span, max(trusted.max(), 0) + 0.1 * span)
    elif columns > 1:
        grid[-1, 1].remove()


def _sharpen(moved: Array, solution: Array, place: float, half: float, sides: list[float]) -> None:
    """Take a jump's smearing out of `moved`, by lines from the edges of its window. Lengths are in cells."""
    for way, side in zip((-1, 1), sides, strict=True):
        cells = (int(place) + way * np.arange(1, round(half) + 1)) % len(solution)
        moved[cells] += np.linspace(side, solution[cells[-1]], len(cells)) - solution[cells]


def shift(figure: Figure, result: Result, row: int | None, direction: int) -> None:
    """Close-ups of the strongest jumps. With no `epsilon` in the case, one that moves a jump by 2δ."""
    alive = np.flatnonzero(np.isfinite(result["shock_position"][-1])) if "shock_tangent" in result else np.empty(0, int)
    if not len(alive):
        raise InputError("a shift needs a jump at the end and its ξ, and this run has none. Use --kind overview.")
    row, x, dx = row or 0, result["x"], _width(result)
    case = tomli.loads(result.attrs["case"])
    periodic, sharp = case["boundary"]["left"] == "periodic", METHOD_KINDS[case["shocks"]["method"]].sharpens
    places, halves, rates = (
        result["shock_position"][-1],
        result["shock_width"][-1],
        result["shock_tangent"][direction, -1],
    )
    jumps = result["shock_right"][-1, :, row] - result["shock_left"][-1, :, row]
    stored = "shifted" in result and result["epsilon"][direction] != 0
    epsilon = result["epsilon"][direction] if stored else 2 / ((abs(rates) / halves)[alive].max() or 2)
    in_cells = {k: ((places[k] - x[0]) / dx + 0.5, epsilon * rates[k] / dx) for k in alive}
    solution, change = result["solution"][-1, row], epsilon * result["tangent"][direction, -1, row]
    if stored:
        predicted = result["shifted"][direction, row]
    else:
        predicted = solution + change
        sharpened = [k for k in alive if sharp and result["shock_resolved"][-1, k]]
        for k in sharpened:
            sides = [result[side][-1, k, row] for side in ("shock_left", "shock_right")]
            _sharpen(predicted, solution, in_cells[k][0], halves[k] / dx, sides)
        for k in alive:
            if k in sharpened:
                shift_by_continuing(predicted[None], *in_cells[k], halves[k] / dx, periodic)
            else:
                shift_by_jump(predicted[None], *in_cells[k], jumps[[k]], periodic)

    shown = sorted(sorted(alive, key=lambda k: -abs(jumps[k]))[:MOST_CLOSE_UPS], key=lambda k: places[k])
    figure.set_size_inches(3.6 * len(shown) + 2, 5.2)
    name = result["field"][row]
    for (top, bottom), k in zip(figure.subplots(2, len(shown), squeeze=False, sharex="col").T, shown, strict=True):
        ends = places[k], places[k] + epsilon * rates[k]
        margin = max(2 * halves[k], abs(ends[1] - ends[0]) / 3)
        near = (x > min(ends) - margin) & (x < max(ends) + margin)
        marker = "." if near.sum() < 150 else ""
        top.plot(x[near], solution[near], "k", marker=marker, ms=3, label=name)
        top.plot(x[near], predicted[near], "C3", marker=marker, ms=3, label="prediction")
        bottom.plot(x[near], change[near], "C0", label="εv")
        bottom.plot(
            x[near],
            -jumps[k] * indicator(*in_cells[k], len(x), periodic)[near],
            "C2",
            drawstyle="steps-mid",
            label=f"−χΔ{name}",
        )
        for axes in (top, bottom):
            axes.axvspan(
                places[k] - halves[k],
                places[k] + halves[k],
                color="0.93",
                lw=0,
                label="within δ" if axes is top else None,
            )
            axes.axvline(ends[1], color="0.5", ls=":", lw=1, label="xₛ + εξ" if axes is top else None)
            axes.locator_params(axis="x", nbins=4)
            axes.ticklabel_format(useOffset=False)
            if k == shown[0]:
                axes.legend()
        top.set(
            ylabel=name,
            title=f"{result['shock_kind'][k]} {k}, {result['parameter'][direction]} changed by ε = {epsilon:.3g}",
        )
        bottom.set(xlabel="x", ylabel=f"change of {name}")


def waves(figure: Figure, result: Result, row: int | None, direction: int) -> None:
    if "shock" not in result:
        raise InputError(
            'a black-box run seeks no jumps, so it has no waves to draw. Run it with method = "conservative".'
        )
    figure.set_size_inches(6.5, 4.6)
    axes, x, dx = figure.subplots(), result["x"], _width(result)
    _draw_paths(axes, result, lambda jump: _path(result, jump), upright=True)
    axes.set(xlabel="x", ylabel="t", xlim=(x[0] - dx / 2, x[-1] + dx / 2), ylim=(0, result["time"][-1]))
    note = "solid: shock; dashed: contact; pale: unresolved" if len(result["shock"]) else "no jumps were found"
    axes.set_title(note, fontsize=8, loc="right")
    if 0 < len(result["shock"]) <= MOST_LABELS:
        figure.legend(loc="outside right center")


def adjoint(figure: Figure, result: Result, row: int | None, direction: int) -> None:
    if "adjoint" not in result:
        raise InputError('this run has no adjoint. Run it with perturbation.mode = "adjoint".')
    rows = _rows(result, row)
    figure.set_size_inches(6.5, 2.2 * len(rows) + 0.8)
    for axes, index in zip(figure.subplots(len(rows), squeeze=False)[:, 0], rows, strict=True):
        _draw_adjoint(axes, result, index)
