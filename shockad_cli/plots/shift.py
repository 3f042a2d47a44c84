"""Close-ups of the jumps at the end, with the solution that v and ξ predict."""

import numpy as np
import tomli
from matplotlib.figure import Figure

from shockad_cli.ad.arrays import Array
from shockad_cli.errors import InputError
from shockad_cli.plots.paths import cell_width
from shockad_cli.problem.methods import METHOD_KINDS
from shockad_cli.results.result import Result
from shockad_cli.shocks.line.shift import indicator, shift_by_continuing, shift_by_jump

MOST_CLOSE_UPS = 3
FAINT = 0.01  # of the highest jump


def _sharpen(moved: Array, solution: Array, place: float, half: float, sides: list[float]) -> None:
    """Take a jump's smearing out of `moved`, by lines from the edges of its window. Lengths are in cells."""
    for way, side in zip((-1, 1), sides, strict=True):
        cells = (int(place) + way * np.arange(1, round(half) + 1)) % len(solution)
        moved[cells] += np.linspace(side, solution[cells[-1]], len(cells)) - solution[cells]


def _close_ups(alive: Array, heights: Array, resolved: Array) -> list[int]:
    """Resolved jumps first, then the strongest. One that hardly shows in this field comes last."""
    faint = abs(heights) < FAINT * abs(heights[alive]).max()
    return sorted(alive.tolist(), key=lambda k: (faint[k], not resolved[k], -abs(heights[k])))[:MOST_CLOSE_UPS]


def _heading(result: Result, jump: int, direction: int) -> str:
    rate, error = (result[name][direction, -1, jump] for name in ("shock_tangent", "shock_error"))
    verdict = "" if result["shock_resolved"][-1, jump] else ", unresolved"
    margin = f" ± {error:.2g}" if np.isfinite(error) else ""
    return f"{result['shock_kind'][jump]} {jump}{verdict}\nξ = {rate:.4g}{margin}"


def shift(figure: Figure, result: Result, row: int | None, direction: int) -> None:
    """With no `epsilon` in the case, one that moves a jump by 2δ: a resolved jump, if any of those moves."""
    alive = np.flatnonzero(np.isfinite(result["shock_position"][-1])) if "shock_tangent" in result else np.empty(0, int)
    if not len(alive):
        raise InputError("a shift needs a jump at the end and its ξ, and this run has none. Use --kind overview.")
    row, x, dx = row or 0, result["x"], cell_width(result)
    case = tomli.loads(result.attrs["case"])
    periodic, sharp = case["boundary"]["left"] == "periodic", METHOD_KINDS[case["shocks"]["method"]].sharpens
    places = result["shock_position"][-1]
    halves = result["shock_width"][-1]
    rates = result["shock_tangent"][direction, -1]
    jumps = result["shock_right"][-1, :, row] - result["shock_left"][-1, :, row]
    stored = "shifted" in result and result["epsilon"][direction] != 0
    resolved, speeds = result["shock_resolved"][-1] > 0, (abs(rates) / halves)[alive]
    trusted = speeds[resolved[alive] & (speeds > 1e-6 * speeds.max())]  # the rest is round-off
    epsilon = result["epsilon"][direction] if stored else 2 / (trusted.max(initial=0) or speeds.max() or 2)
    in_cells = {k: ((places[k] - x[0]) / dx + 0.5, epsilon * rates[k] / dx) for k in alive}
    solution, change = result["solution"][-1, row], epsilon * result["tangent"][direction, -1, row]
    if stored:
        predicted = result["shifted"][direction, row]
    else:
        predicted = solution + change
        sharpened = [k for k in alive if sharp and resolved[k]]
        for k in sharpened:
            sides = [result[side][-1, k, row] for side in ("shock_left", "shock_right")]
            _sharpen(predicted, solution, in_cells[k][0], halves[k] / dx, sides)
        for k in alive:
            if k in sharpened:
                shift_by_continuing(predicted[None], *in_cells[k], halves[k] / dx, periodic)
            else:
                shift_by_jump(predicted[None], *in_cells[k], jumps[[k]], periodic)

    shown = sorted(_close_ups(alive, jumps, resolved), key=lambda k: places[k])
    figure.set_size_inches(3.6 * len(shown) + 2, 5.8)
    name = result["field"][row]
    for (top, bottom), k in zip(figure.subplots(2, len(shown), squeeze=False, sharex="col").T, shown, strict=True):
        ends = places[k], places[k] + epsilon * rates[k]
        margin = max(2 * halves[k], abs(ends[1] - ends[0]) / 3)
        near = (x > min(ends) - margin) & (x < max(ends) + margin)
        marker = "." if near.sum() < 150 else ""
        top.plot(x[near], solution[near], "k", marker=marker, ms=3, label=name)
        line, doubt = ("-", "") if resolved[k] else ("--", ", unresolved")
        face = "C3" if resolved[k] else "white"
        top.plot(x[near], predicted[near], "C3", ls=line, marker=marker, ms=4, mfc=face, label=f"prediction{doubt}")
        bottom.plot(x[near], change[near], "C0", label="εv")
        bottom.plot(
            x[near],
            -jumps[k] * indicator(*in_cells[k], len(x), periodic)[near],
            "C2",
            drawstyle="steps-mid",
            ls=line,
            label=f"−χΔ{name}{doubt}",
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
        top.set(ylabel=name, title=_heading(result, k, direction))
        bottom.set(xlabel="x", ylabel=f"change of {name}")
    caption = f"{result['parameter'][direction]} changed by ε = {epsilon:.3g}"
    if others := [k for k in alive if k not in shown]:
        caption += f". Other jumps: {len(others)}, of which {(~resolved[others]).sum()} unresolved"
    entries = {
        label: each for axes in figure.axes for each, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    figure.legend(entries.values(), entries, loc="outside lower center", ncols=2 + len(shown), title=caption)
