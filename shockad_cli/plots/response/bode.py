"""The Bode diagram: a column of gain and phase for each objective, and a colour for each parameter."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, LogLocator, MultipleLocator

from shockad_cli.ad.arrays import Array
from shockad_cli.errors import InputError
from shockad_cli.plots.paths import MOST_LABELS, PALE
from shockad_cli.plots.studies import logarithmic
from shockad_cli.results.result import Result

MOST_OBJECTIVES = 4
FAINTEST = 1e-8  # of an objective's greatest gain: less is round-off, and would squash the other curves
PHASE_STEPS = (5, 15, 30, 45, 90, 180, 360, 720)  # between ticks, in degrees
DOT: dict[str, Any] = {"marker": "o", "ms": 3.5, "mew": 0.8, "ls": ""}
STEADY: dict[str, Any] = {"marker": "<", "ms": 6, "ls": "", "clip_on": False, "zorder": 4}
BAND: dict[str, Any] = {"alpha": 0.2, "lw": 0}


def unwrapped(phase: Array) -> Array:
    """In degrees, across any gaps."""
    known, whole = np.isfinite(phase), phase.copy()
    whole[known] = np.unwrap(phase[known], period=360)
    return whole


def phase_error(gain: Array, error: Array) -> Array:
    """Half the angle that the disc of the error covers, in degrees. A disc that holds zero allows any phase."""
    return np.where(error >= gain, 180, np.degrees(np.arcsin(np.minimum(error / gain, 1))))


def _curve(axes: Any, frequency: Array, values: Array, error: Array, resolved: Array, colour: str) -> None:
    """A log axis has no place for f = 0, so that lies on its left edge."""
    edge = {"color": colour, "transform": axes.get_yaxis_transform()}
    for rank in np.flatnonzero(frequency == 0):
        axes.plot(0, values[rank], mfc=colour if resolved[rank] else "white", **edge, **STEADY)
        if resolved[rank]:
            axes.fill_between([0, 0.02], values[rank] - error[rank], values[rank] + error[rank], **edge, **BAND)
    frequency, values, error, resolved = (each[frequency > 0] for each in (frequency, values, error, resolved))
    axes.plot(frequency, values, color=colour, **PALE)
    axes.plot(frequency, np.where(resolved, values, np.nan), color=colour, **DOT | {"ls": "-"}, zorder=3)
    axes.plot(frequency[~resolved], values[~resolved], color=colour, mfc="white", **DOT)
    low, high = values - error, values + error
    axes.fill_between(frequency, low, high, resolved, color=colour, **BAND)
    alone = resolved & ~np.append(resolved[1:], False) & ~np.append(False, resolved[:-1])
    axes.vlines(frequency[alone], low[alone], high[alone], color=colour, alpha=BAND["alpha"], lw=4)


def _label_between(axis: Any, multiples: tuple[int, ...]) -> None:
    """On a short log axis, the powers of ten are too few to read a value by."""
    if np.ptp(np.log10(axis.get_view_interval())) < 2:
        plain = FuncFormatter(lambda value, _: f"{value:g}")
        axis.set(major_formatter=plain, minor_formatter=plain, minor_locator=LogLocator(subs=multiples))


def _column(panels: Any, result: Result, objective: int, directions: list[int]) -> None:
    order = np.argsort(result["frequency"])
    frequency = result["frequency"][order]
    gains, phases, errors, flags = (
        result[f"response_{name}"][objective][directions][:, order] for name in ("gain", "phase", "error", "resolved")
    )
    shown = gains > FAINTEST * np.nan_to_num(gains).max()
    vanishing = (np.isfinite(gains) & ~shown).sum()
    gains = np.where(shown, gains, np.nan)
    phases = np.array([unwrapped(each) for each in np.where(shown, phases, np.nan)])
    for rank, (gain, phase, error, flag) in enumerate(zip(gains, phases, errors, flags, strict=True)):
        _curve(panels[0], frequency, gain, error, flag > 0, f"C{rank}")
        _curve(panels[1], frequency, phase, phase_error(gain, error), flag > 0, f"C{rank}")
    note = f"\n(no gain at {vanishing} of {gains.size} points)" if vanishing else ""
    panels[0].set_title(f"{result['objective'][objective]}{note}", fontsize="medium")
    panels[0].set(ylabel="gain", ylim=(gains[shown].min() / 1.5, gains[shown].max() * 1.5) if shown.any() else (0.1, 1))
    positive = frequency[frequency > 0] if frequency.any() else np.ones(1)
    room = max(1.3, np.sqrt(10 * positive[0] / positive[-1]))  # the axis spans a decade at least
    panels[1].set(xlabel="frequency f", ylabel="phase (°)", xlim=(positive[0] / room, positive[-1] * room))
    if shown.any():
        margin = max(0.08 * np.ptp(phases[shown]), 10)
        panels[1].set_ylim(phases[shown].min() - margin, phases[shown].max() + margin)
    span = np.ptp(panels[1].get_ylim())
    if step := next((step for step in PHASE_STEPS if span < 7 * step), None):
        panels[1].yaxis.set_major_locator(MultipleLocator(step))
    logarithmic(panels[0])
    logarithmic(panels[1], "x")
    _label_between(panels[0].yaxis, (2, 3, 5, 7))
    _label_between(panels[1].xaxis, (2, 5))
    for axes in panels:
        axes.grid(color="0.92", lw=0.5)
        axes.set_axisbelow(True)


def _chosen(rank: int | None, count: int, most: int) -> list[int]:
    return list(range(min(count, most))) if rank is None else [rank]


def bode(figure: Figure, result: Result, objective: int | None, direction: int | None) -> None:
    if "response_gain" not in result:
        raise InputError("this response has no objectives, so it has no Bode diagram. Use --kind wave --frequency F.")
    done = result["response_done"] > 0
    if not done.any():
        raise InputError("this response has no finished frequency. Run `shockad response` with --resume.")
    names, labels = result["objective"], result["parameter"]
    objectives = _chosen(objective, len(names), MOST_OBJECTIVES)
    directions = _chosen(direction, len(labels), MOST_LABELS)
    figure.set_size_inches(max(3.7 * len(objectives) + 0.4, 6.5), 5.6)
    for panels, row in zip(figure.subplots(2, len(objectives), sharex=True, squeeze=False).T, objectives, strict=True):
        _column(panels, result, row, directions)
    key: list[Any] = [Line2D([], [], color=f"C{rank}", label=f" {labels[k]}") for rank, k in enumerate(directions)]
    drawn = np.ix_(np.array(objectives), np.array(directions), np.flatnonzero(done))
    if np.isfinite(result["response_error"][drawn]).any():
        key.append(Patch(color="0.3", label="estimated error", **BAND))
    if not result["response_resolved"][drawn].all():
        key.append(Line2D([], [], color="k", mfc="white", label="unresolved", **DOT))
    if (result["frequency"][done] == 0).any():
        key.append(Line2D([], [], color="k", label="f = 0", **STEADY))
    notes = [] if done.all() else [f"{(~done).sum()} of {len(done)} frequencies are not done"]
    if objective is None and len(names) > len(objectives):
        notes.append(f"the first {len(objectives)} of {len(names)} objectives: see --objective")
    if direction is None and len(labels) > len(directions):
        notes.append(f"the first {len(directions)} of {len(labels)} parameters: see --parameter")
    figure.legend(handles=key, loc="outside lower center", ncols=6 if len(key) <= 6 else 4, title="\n".join(notes))
