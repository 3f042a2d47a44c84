"""The oscillating v and ξ at one frequency. A complex amplitude a stands for Re(a·exp(2πi·f·t))."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from shockad_cli.ad.arrays import Array
from shockad_cli.errors import InputError
from shockad_cli.plots import paths
from shockad_cli.plots.plane import runs as plane_runs
from shockad_cli.plots.plane.domain import Domain, colour_reach
from shockad_cli.plots.plane.fronts import Fronts
from shockad_cli.plots.plane.labels import MOST_NUMBERED
from shockad_cli.plots.response.bode import unwrapped
from shockad_cli.results.result import Result


def nearest(result: Result, frequency: float | None) -> int:
    """The index of the nearest frequency that is done."""
    done = np.flatnonzero(result["response_done"])
    if not len(done):
        raise InputError("this response has no finished frequency. Run `shockad response` with --resume.")
    known = result["frequency"][done]
    choice = f"This file has f from {known.min():g} to {known.max():g}."
    if frequency is None and len(done) > 1:
        raise InputError(f"--kind wave needs --frequency F. {choice}")
    if frequency is not None and not 0 <= frequency < np.inf:
        raise InputError(f"--frequency: expected a finite number that is not negative, but got {frequency:g}. {choice}")
    return int(done[abs(known - (frequency or 0)).argmin()])


def _complex(parts: Array) -> Array:
    return parts[0] + 1j * parts[1]


def _caption(result: Result, direction: int, index: int) -> str:
    caption = f"{result['parameter'][direction]} oscillates at f = {result['frequency'][index]:.4g}"
    if "response_resolved" in result:
        doubtful = result["objective"][result["response_resolved"][:, direction, index] == 0]
        if len(doubtful):
            caption += (
                f", where the response of {', '.join(doubtful[:3])}{', …' if doubtful[3:].size else ''} is unresolved"
            )
    return caption


def _jump_key(result: Result, direction: int, index: int) -> list[Line2D]:
    lines = []
    for jump, kind in enumerate(result["shock_kind"][: paths.MOST_LABELS]):
        move = _complex(result["response_shock_tangent"][direction, index, :, jump])
        label = f"{kind} {jump}: |ξ| = {abs(move):.4g}, phase {np.angle(move, deg=True):.1f}°"
        if not result["shock_resolved_by"][direction, -1, jump]:
            label += ", unresolved"
        lines.append(Line2D([], [], ls=paths.STYLES[kind], color=f"C{jump % 10}", lw=0.8, label=label))
    return lines


def _on_line(figure: Figure, result: Result, row: int | None, direction: int, index: int) -> None:
    rows = list(range(len(result["field"]))) if row is None else [row]
    x, waves = result["x"], _complex(result["response_tangent"][direction, index])
    figure.set_size_inches(8, 1.9 * len(rows) + 1.4)
    has_jumps = "response_shock_tangent" in result
    for axes, rank in zip(figure.subplots(len(rows), squeeze=False)[:, 0], rows, strict=True):
        axes.fill_between(x, -abs(waves[rank]), abs(waves[rank]), color="0.88", lw=0, label="± amplitude")
        axes.plot(x, waves[rank].real, color="k", label="t = 0")
        axes.plot(x, -waves[rank].imag, color="0.45", ls=":", label="a quarter period later")
        axes.set(xlabel="x", ylabel=f"v of {result['field'][rank]}")
        if has_jumps:
            paths.mark_standing(axes, result)
    key = axes.get_legend_handles_labels()[0] + (_jump_key(result, direction, index) if has_jumps else [])
    figure.legend(handles=key, loc="outside lower center", ncols=2, title=_caption(result, direction, index))


def _graph_fronts(panels: list[Any], fronts: Fronts, moves: Array) -> None:
    """The size and the phase of ξ against arc length. They are pale where the steady front is unresolved."""
    trusted = [np.zeros(0)]
    for curve in fronts.curves:
        move, resolved, named = moves[curve.points], fronts.resolved(curve), curve.id < MOST_NUMBERED
        style = {"color": f"C{curve.id}" if named else "0.75", "ls": paths.STYLES[curve.kind]}
        for axes, values in zip(panels, (abs(move), unwrapped(np.angle(move, deg=True))), strict=True):
            axes.plot(curve.arc, values, **style, **paths.PALE)
            label = f"{curve.kind} {curve.id}" if named else None
            axes.plot(curve.arc, np.where(resolved, values, np.nan), **style, label=label)
        trusted.append(abs(move[resolved]))
    panels[0].set(xlabel="arc length", ylabel="|ξ|", ylim=(0, 1.3 * np.hstack(trusted).max(initial=0) or None))
    panels[1].set(xlabel="arc length", ylabel="phase of ξ (°)")
    if any(curve.id < MOST_NUMBERED for curve in fronts.curves):
        panels[0].legend(fontsize=8)


def _in_plane(figure: Figure, result: Result, row: int, direction: int, index: int) -> None:
    domain, fronts = Domain(result), Fronts(result, direction)
    wave, name = _complex(result["response_tangent"][direction, index, :, row]), result["field"][row]
    panels = domain.panels(figure, 2, int(fronts.have_tangent))
    domain.derivative(panels[0], wave.real, f"v of {name} at t = 0")
    reach, _, note = colour_reach(abs(wave[domain.seen]))
    domain.field(panels[1], abs(wave), f"its amplitude{note}", np.stack([0 * abs(wave), np.minimum(abs(wave), reach)]))
    for axes in panels[:2]:
        fronts.draw(axes, domain)
    if fronts.have_tangent:
        place = panels[2].get_subplotspec()
        panels[2].remove()
        halves = place.subgridspec(*((1, 2) if domain.is_wide else (2, 1)))
        moves = _complex(result["response_front_tangent"][direction, index])
        _graph_fronts([figure.add_subplot(each) for each in halves], fronts, moves)
    plane_runs.caption(figure, domain, fronts, _caption(result, direction, index))
    if fronts.have_tangent:
        fronts.number(panels[0])


def wave(figure: Figure, result: Result, row: int | None, direction: int, frequency: float | None) -> None:
    index = nearest(result, frequency)
    if "y" in result:
        _in_plane(figure, result, row or 0, direction, index)
    else:
        _on_line(figure, result, row, direction, index)
