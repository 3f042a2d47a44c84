"""What lies under and in a flow: the terrain, the shoreline, and solids."""

from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.colors import LightSource, ListedColormap

from shockad_cli.ad.arrays import Array

FILM, THICKEST_FILM = 1e-3, 0.01  # water counts as dry below this share of the greatest depth, and this depth
SHORE, SOLID, CONTOUR = "#08519c", "0.35", "#7a6a4f"
LAND = ListedColormap(np.linspace((0.62, 0.57, 0.48), (0.97, 0.95, 0.9), 64))  # from shade to light
RELIEF = 0.5  # the slope that steep ground is shaded as, however flat the land is


def film(depth: Array) -> float:
    """The depth up to which ground is drawn as dry."""
    return float(f"{min(FILM * np.nanmax(depth), THICKEST_FILM):.1g}")


def borders(nodes: Array, first: Array, second: Array) -> Array:
    """The faces between a cell of the `first` mask and one of the `second`, as (face, end, x or y)."""
    points, found = np.moveaxis(nodes, 0, -1), []
    for corners, one, other in ((points, first, second), (points.swapaxes(0, 1), first.T, second.T)):
        meet = (one[:-1] & other[1:]) | (other[:-1] & one[1:])
        found.append(np.stack([corners[1:-1, :-1][meet], corners[1:-1, 1:][meet]], axis=1))
    return np.concatenate(found)


def draw_borders(axes: Any, faces: Array, colour: str, width: float) -> None:
    axes.add_collection(LineCollection(list(faces), colors=colour, linewidths=width, capstyle="projecting"))


def draw_solids(axes: Any, nodes: Array, solid: Array) -> None:
    body = np.ma.masked_where(~solid, np.zeros(solid.shape))
    axes.pcolormesh(*nodes, body, cmap=ListedColormap([SOLID]), rasterized=True, zorder=1.8)
    draw_borders(axes, borders(nodes, solid, ~solid), "0.15", 0.8)


def _centres(nodes: Array) -> Array:
    return (nodes[:, 1:, 1:] + nodes[:, :-1, :-1] + nodes[:, 1:, :-1] + nodes[:, :-1, 1:]) / 4


def draw_land(axes: Any, nodes: Array, bed: Array) -> float | None:
    """Lit from the north-west, with contours. Returns their interval, if the land is not level."""
    x, y = _centres(nodes)
    (x_2, x_1), (y_2, y_1), (z_2, z_1) = (np.gradient(each) for each in (x, y, bed))
    slopes = np.nan_to_num(np.array([z_1 * y_2 - z_2 * y_1, z_2 * x_1 - z_1 * x_2]) / (x_1 * y_2 - x_2 * y_1))
    slopes *= RELIEF / (np.percentile(np.hypot(*slopes), 95) or np.hypot(*slopes).max() or 1)
    light = (LightSource().direction[2] - np.tensordot(LightSource().direction[:2], slopes, 1)) / np.sqrt(
        1 + (slopes**2).sum(axis=0)
    )
    axes.pcolormesh(*nodes, light, cmap=LAND, vmin=0.1, vmax=1, rasterized=True, zorder=0.5)
    if np.nanmax(bed) - np.nanmin(bed) <= 1e-9 * np.nanmax(abs(bed)):
        return None
    lines = axes.contour(x, y, np.ma.masked_invalid(bed), 10, colors=CONTOUR, linewidths=0.3, linestyles="-", alpha=0.7)
    return float(lines.levels[1] - lines.levels[0])
