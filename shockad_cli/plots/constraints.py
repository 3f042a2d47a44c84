"""The history of a search's constraints, below the rest of its figure."""

import math
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from shockad_cli.results.result import Result

COLUMNS, MOST_PANELS = 4, 8
ROW_HEIGHT = 2.2  # inches
TITLE_LETTERS = 9  # for each inch of a panel's width


def _panel(axes: Any, result: Result, index: int, letters: int) -> None:
    iterations, text = result["iteration"], str(result["constraint"][index])
    axes.plot(iterations, result["history_constraint_left"][:, index], marker=".", label="left side")
    axes.plot(iterations, result["history_constraint_right"][:, index], color="0.3", ls="--", label="right side")
    state = "NOT met" if not result["constraint_met"][index] else "met"
    state += ", active" if result["constraint_active"][index] else ""
    shown = text if len(text) <= letters else f"{text[: letters - 2]} …"
    axes.set_title(f"{shown}\n{state}", fontsize="medium")
    axes.set(xlabel="iteration")
    axes.locator_params(axis="x", integer=True)
    axes.ticklabel_format(axis="y", useOffset=False)


def above_constraints(figure: Figure, result: Result, width: float, height: float) -> Any:
    """Draws the constraints, if there are any. Returns the part of the figure above them, which has this size."""
    if "constraint" not in result:
        figure.set_size_inches(width, height)
        return figure
    # Where there are too many, those that are not met come first, and then the active ones.
    shown = sorted(np.lexsort((-result["constraint_active"], result["constraint_met"]))[:MOST_PANELS])
    columns, rows = min(len(shown), COLUMNS), math.ceil(len(shown) / COLUMNS)
    figure.set_size_inches(width, height + rows * ROW_HEIGHT)
    parts = figure.add_gridspec(2, 1, height_ratios=(height, rows * ROW_HEIGHT))
    above, below = figure.add_subfigure(parts[0]), figure.add_subfigure(parts[1])
    for rank, index in enumerate(shown, 1):
        _panel(below.add_subplot(rows, columns, rank), result, index, int(TITLE_LETTERS * width / columns))
    below.axes[0].legend()
    if hidden := len(result["constraint"]) - len(shown):
        below.supxlabel(f"… {hidden} more constraints", fontsize="medium")
    return above
