"""The lines of a grid, with its sides named. An airfoil's is shown whole, and near the section."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from shockad_cli.ad.arrays import Array
from shockad_cli.plots.plane.domain import SIDES, Domain
from shockad_cli.results.result import Result
from shockad_cli.results.surface import surfaces

LABEL_GAP = 9  # printer's points, from a side to its name


def _name(axes: Any, domain: Domain, label: str, edge: Array, within: Array, colour: str) -> None:
    """At the middle of the edge's length, and towards `within`, the next line of the grid."""
    axes.plot(*edge, color=colour, lw=1.6)
    arc = np.append(0, np.cumsum(np.hypot(*np.diff(edge))))
    middle, neighbour = ([np.interp(arc[-1] / 2, arc, each) for each in line] for line in (edge, within))
    step = complex(*np.subtract(neighbour, middle) * [1, domain.stretch])
    inwards = step / (abs(step) or 1)
    if abs(inwards.real) > abs(inwards.imag):
        alignment = {"ha": "left" if inwards.real > 0 else "right", "va": "center"}
    else:
        alignment = {"ha": "center", "va": "bottom" if inwards.imag > 0 else "top"}
    axes.annotate(
        label,
        middle,
        (LABEL_GAP * inwards.real, LABEL_GAP * inwards.imag),
        textcoords="offset points",
        bbox={"boxstyle": "round,pad=0.2", "fc": "white", "ec": colour},
        arrowprops={"arrowstyle": "-", "color": colour, "shrinkA": 0, "shrinkB": 0},
        in_layout=False,
        **alignment,
    )


def _name_sides(axes: Any, domain: Domain, sides: tuple[str, ...]) -> None:
    inner = {"left": np.s_[:, :, 1], "right": np.s_[:, :, -2], "bottom": np.s_[:, 1], "top": np.s_[:, -2]}
    for rank, (side, index) in enumerate(SIDES.items()):
        for count, stretch in enumerate(domain.sides[side] if side in sides else ()):
            edge, within = (domain.nodes[line][:, stretch.nodes] for line in (index, inner[side]))
            colour = f"C{rank + len(SIDES) * (count % 2)}"  # neighbours differ
            _name(axes, domain, f"{side}: {stretch.condition}", edge, within, colour)


def _name_surfaces(axes: Any, domain: Domain) -> None:
    conditions = ", ".join(dict.fromkeys(stretch.condition for stretch in domain.sides["bottom"]))
    for (name, cells), colour in zip(surfaces(domain.nodes.shape[-1] - 1).items(), ("C4", "C2"), strict=True):
        wall, above = (domain.nodes[:, row, cells.min() : cells.max() + 2] for row in (0, 1))
        _name(axes, domain, f"{name} (bottom: {conditions})", wall, above, colour)


def draw_grid(figure: Figure, result: Result) -> tuple[Any, Domain, str]:
    """Returns the closest view, with its domain, and a caption. The result needs only its case and its geometry."""
    domain = Domain(result)
    panels = domain.panels(figure, 1 + domain.has_airfoil)
    every = domain.lines(panels[-1])
    rows, columns = result["node_x"].shape
    caption = f"{columns - 1} × {rows - 1} cells"
    if domain.solid.any():
        caption += f", {domain.solid.sum()} of them solid"
    if domain.has_airfoil:
        whole = Domain(result, zoom=False)
        for axes, thinning in zip(panels, (whole.lines(panels[0]), every), strict=True):
            axes.set_title(f"one line in {thinning}" if thinning > 1 else "every line", fontsize="medium")
        _name_sides(panels[0], whole, ("left", "right", "top"))
        _name_surfaces(panels[1], domain)
    else:
        _name_sides(panels[0], domain, tuple(SIDES))
        caption += f", one line in {every} drawn" if every > 1 else ""
    return panels[-1], domain, caption
