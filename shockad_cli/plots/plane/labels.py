"""The numbers of the fronts, each in the nearest free place beside its front. Lengths are in printer's points."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.spatial import cKDTree

from shockad_cli.ad.arrays import Array
from shockad_cli.results.curves import Curve

MOST_NUMBERED = 10  # as many as there are colours
SPACING = 13  # between two labels along an axis: a label's width, and a little air
ANCHORS = np.linspace(0.1, 0.45, 8)  # shares of a front's points: all in the half where its arc length starts
# The outer rings serve where many fronts meet at one place.
RINGS = SPACING * (0.8 + np.arange(MOST_NUMBERED) / 2)
OFFSETS = np.outer(RINGS, np.exp(2j * np.pi * np.arange(16) / 16)).ravel()
# What a place costs, besides the length of its leader line.
LATE, COVERING, OUTSIDE = 20, 6, 15  # for the share of the front before it; for each point of overlap; flat


def _on_paper(axes: Any, places: Array) -> Array:
    """From (x or y, point) in the domain to x + iy in the figure."""
    return axes.transData.transform(places.T) @ [1, 1j] * 72 / axes.figure.dpi


def number_fronts(axes: Any, curves: Sequence[Curve], drawn: Array) -> None:
    """`drawn` are points that a label should not hide. The figure must be complete, as its layout sets the scale."""
    axes.figure.get_layout_engine().execute(axes.figure)
    axes.apply_aspect()
    shown = _on_paper(axes, drawn[:, np.isfinite(drawn).all(axis=0)])
    tree = cKDTree(np.column_stack([shown.real, shown.imag]))
    low, high = _on_paper(axes, np.array([axes.get_xlim(), axes.get_ylim()]))
    taken: list[complex] = []
    # A short front has the fewest places to choose from, so it chooses first.
    for curve in sorted((each for each in curves if each.id < MOST_NUMBERED), key=lambda each: each.arc[-1]):
        anchors = curve.places[:, (ANCHORS * len(curve.points)).astype(int)]
        places = _on_paper(axes, anchors)[:, None] + OFFSETS
        clearance = tree.query(np.stack([places.real, places.imag], axis=-1))[0]
        margin = np.min([part(gap) for gap in (places - low, high - places) for part in (np.real, np.imag)], axis=0)
        cost = abs(OFFSETS) + LATE * ANCHORS[:, None] + OUTSIDE * (margin < SPACING / 2)
        cost += COVERING * np.maximum(0.7 * SPACING - clearance, 0)
        for other in taken:
            cost[np.maximum(abs((places - other).real), abs((places - other).imag)) < SPACING] = np.inf
        anchor, offset = np.unravel_index(cost.argmin(), cost.shape)
        taken.append(complex(places[anchor, offset]))
        _write(axes, curve.id, anchors[:, anchor], complex(OFFSETS[offset]))


def _write(axes: Any, number: int, anchor: Array, offset: complex) -> None:
    axes.annotate(
        str(number),
        anchor,
        (offset.real, offset.imag),
        textcoords="offset points",
        ha="center",
        va="center",
        fontsize=7,
        bbox={"boxstyle": "circle,pad=0.15", "fc": "white", "ec": f"C{number}", "lw": 1},
        arrowprops={"arrowstyle": "-", "color": f"C{number}", "lw": 1, "shrinkA": 0, "shrinkB": 0},
        in_layout=False,
    )
