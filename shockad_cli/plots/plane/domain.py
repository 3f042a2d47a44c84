"""Panels that show the domain in its true proportions, with values on its cells."""

from itertools import product
from typing import Any

import matplotlib
import numpy as np
import tomli
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from shockad_cli.ad.arrays import Array
from shockad_cli.plots.plane import ground
from shockad_cli.plots.plane.near_field import inside, near_field
from shockad_cli.results.result import Result
from shockad_cli.results.sides import stretches

SIDES = {"left": np.s_[:, :, 0], "right": np.s_[:, :, -1], "bottom": np.s_[:, 0], "top": np.s_[:, -1]}
WIDE = 1.7  # width over height, beyond which panels lie one above the other
THINNEST = 12  # a domain that is thinner than this is stretched
LARGEST = 6.4, 4.8  # inches, of a panel
AREA = 11.5  # square inches, of a panel that is not wide
BULK = 99  # the percentile that sets a derivative's colours
CLOSEST_LINES = 0.006  # of the domain: lines of the grid that lie closer would merge
# It stops short of the darkest blue, on which a black front would be lost.
FIELD_COLOURS = ListedColormap(matplotlib.colormaps["YlGnBu"](np.linspace(0.04, 0.8, 256)))
WATER_COLOURS = ListedColormap(matplotlib.colormaps["Blues"](np.linspace(0.2, 0.9, 256)))
LONG_NUMBER = 1e4  # coordinates beyond this take more room


def colour_reach(values: Array) -> tuple[float, str, str]:
    """Where a derivative's colours end, which ends of their bar are cut, and a note for its label if they are.

    The bulk sets the scale, or a few spikes would wash out the rest.
    """
    sizes = abs(values[np.isfinite(values)])
    peak = float(sizes.max(initial=0))
    reach = float(np.percentile(sizes[sizes > 1e-9 * peak], BULK)) if peak else 1.0
    if peak > 1.5 * reach:
        return reach, "both", f"  (peaks reach {peak:.3g})"
    return peak or 1.0, "neither", ""


class Domain:
    def __init__(self, result: Result, *others: Array, zoom: bool = True) -> None:
        """`others` are points that must be in view too, as (x or y, …). The view may `zoom` to an airfoil."""
        self.case = tomli.loads(result.attrs["case"])
        self.nodes = np.array([result["node_x"], result["node_y"]])
        points = np.hstack([each.reshape(2, -1) for each in (self.nodes, *others)])
        self.low, self.high = np.nanmin(points, axis=1), np.nanmax(points, axis=1)
        self.has_airfoil = "airfoil" in self.case["grid"]
        self.seen = np.ones(self.nodes[0, 1:, 1:].shape, bool)  # the cells in view
        if self.has_airfoil and zoom:
            self.low, self.high = corners = near_field(result)
            self.seen = inside(corners, self.nodes[:, :-1, :-1])
        self.solid = result["solid"] > 0 if "solid" in result else np.zeros_like(self.seen)
        self.bed = result.get("bed")
        self.sides = {side: stretches(result, self.case["boundary"], side) for side in SIDES}
        self.depth: Array | None = None  # of water, which tells where the ground is dry
        if "solution" in result and self.case["equation"].get("name") == "shallow-water":
            self.depth = result["solution"][-1, 0]
        self.key: dict[str, Any] = {}  # what has been drawn, for a legend
        self.axial = self.case["grid"].get("symmetry") == "axial"
        self.mirrored = self.axial and self.low[1] < 1e-9 * self.high[1]
        if self.mirrored:
            self.low[1] = -self.high[1]
        width, height = self.high - self.low
        self.size, self.ratio = float(max(width, height)), float(np.clip(width / height, 1 / THINNEST, THINNEST))
        self.stretch = float(width / height / self.ratio)  # of y

    @property
    def dry(self) -> Array:
        return np.zeros_like(self.solid) if self.depth is None else self.depth <= ground.film(self.depth)

    @property
    def is_wide(self) -> bool:
        return self.ratio > WIDE

    @property
    def is_landscape(self) -> bool:
        return self.bed is not None or bool(self.dry.any())

    def images(self, points: Array) -> list[Array]:
        """Points or vectors as (x or y, …), with their mirror image if that is shown."""
        return [points, np.array([points[0], -points[1]])] if self.mirrored else [points]

    def panels(self, figure: Figure, maps: int, graphs: int = 0) -> list[Any]:
        """Sizes the figure for so many views of the domain, and then so many ordinary graphs."""
        if self.is_wide:
            heights = [LARGEST[0] / self.ratio] * maps + [2.0] * graphs
            figure.set_size_inches(LARGEST[0] + 1.8, sum(heights) + 0.7 * len(heights) + 1.0)
            return list(figure.subplots(len(heights), squeeze=False, height_ratios=heights).flat)
        height = min(np.sqrt(AREA / self.ratio) * (1.3 if maps + graphs == 1 else 1), LARGEST[1])
        widths = [height * self.ratio] * maps + [3.2] * graphs
        figure.set_size_inches(max(sum(widths) + 1.7 * maps + 0.9 * graphs, 5.6), height + 1.5)
        spacing = {"width_ratios": widths, "wspace": 0.06}  # a colour bar's label is no part of the next panel
        return list(figure.subplots(1, len(widths), squeeze=False, gridspec_kw=spacing).flat)

    def frame(self, axes: Any) -> None:
        margin = 0.01 * (self.high - self.low)
        xlim, ylim = zip(self.low - margin, self.high + margin, strict=True)
        label = "y" if abs(np.log(self.stretch)) < 1e-9 else f"y (scale × {self.stretch:.2g})"
        axes.set(xlim=xlim, ylim=ylim, xlabel="x", ylabel=label, aspect=self.stretch)
        most = 7
        if self.size < abs(self.low).max() > LONG_NUMBER:  # a map's coordinates are read whole
            axes.ticklabel_format(style="plain", useOffset=False)
            most = 4
        axes.locator_params(axis="x", nbins=int(np.clip(most * self.ratio, 2, most)))
        axes.locator_params(axis="y", nbins=int(np.clip(12 / self.ratio, 2, 7)))
        if self.mirrored:
            axes.axhline(0, color="0.4", lw=0.5, ls="-.")

    def outline(self, axes: Any, nodes: Array | None = None, colour: str = "0.3", width: float = 2) -> None:
        """Walls are thick. The axis is no wall."""
        if self.has_airfoil:  # the seam of its grid is no edge
            wall = (self.nodes if nodes is None else nodes)[SIDES["bottom"]]
            axes.fill(*wall, facecolor="0.85" if nodes is None else "none", edgecolor=colour, lw=width / 2, zorder=2)
            return
        for side, index in SIDES.items():
            edge = (self.nodes if nodes is None else nodes)[index]
            if not (self.axial and abs(edge[1]).max() < 1e-9 * self.size):
                for image, stretch in product(self.images(edge), self.sides[side]):
                    axes.plot(*image[:, stretch.nodes], color=colour, lw=width if stretch.condition == "wall" else 0.4)
        if nodes is None and self.solid.any():
            for image in self.images(self.nodes):
                ground.draw_solids(axes, image, self.solid)
            self.key["solid"] = Patch(color=ground.SOLID)

    def _landscape(self, axes: Any) -> None:
        dry = self.dry
        for image in self.images(self.nodes):
            if interval := ground.draw_land(axes, image, np.zeros(dry.shape) if self.bed is None else self.bed):
                self.key[f"bed, every {interval:.3g}"] = Line2D([], [], color=ground.CONTOUR, lw=0.5)
            if self.depth is not None and dry.any():
                ground.draw_borders(axes, ground.borders(image, dry, ~dry & ~self.solid), ground.SHORE, 0.5)
                self.key[f"shore, at h = {ground.film(self.depth):g}"] = Line2D([], [], color=ground.SHORE, lw=0.7)

    def _paint(
        self, axes: Any, values: Array, label: str, extend: str = "neither", nodes: Array | None = None, **colours: Any
    ) -> None:
        """Values on the grid's own cells are left off dry ground. Others bring their `nodes`."""
        if self.is_landscape:
            self._landscape(axes)
        layers = [(self.nodes, np.where(self.dry, np.nan, values if nodes is None else 0))]
        if nodes is not None:  # over water that has the colour of zero
            layers.append((nodes, values))
        for corners, painted in layers:
            for image in self.images(corners):
                mesh = axes.pcolormesh(*image, painted, rasterized=True, **colours)
        self.frame(axes)
        self.outline(axes)
        inch = 1 / min(LARGEST[0], np.sqrt(AREA * self.ratio) * (2 if self.is_wide else 1), LARGEST[1] * self.ratio)
        bar = axes.figure.colorbar(mesh, axes.inset_axes((1 + 0.1 * inch, 0, 0.12 * inch, 1)), extend=extend)
        bar.set_label(label)
        bar.formatter.set_powerlimits((-3, 5))
        bar.ax.yaxis.set_offset_position("left")

    def field(self, axes: Any, values: Array, label: str, scale: Array | None = None) -> None:
        """The colours span `scale`, or else the values, in the cells that are in view."""
        known = np.ma.masked_invalid((values if scale is None else scale)[..., self.seen & ~self.dry])
        low, high = (known.min(), known.max()) if known.count() else (0, 1)
        self._paint(
            axes, values, label, cmap=WATER_COLOURS if self.is_landscape else FIELD_COLOURS, vmin=low, vmax=high
        )

    def derivative(self, axes: Any, values: Array, label: str, nodes: Array | None = None) -> None:
        """White is zero. Values that are not on the grid's cells bring their own `nodes`."""
        reach, extend, note = colour_reach(values[self.seen & ~self.dry] if nodes is None else values)
        self._paint(axes, values, label + note, extend, nodes, cmap="RdBu_r", vmin=-reach, vmax=reach)

    def lines(self, axes: Any) -> int:
        """Draws every so many lines of the grid, and returns how many that is."""
        spacing = min(np.median(np.hypot(*np.diff(self.nodes, axis=axis))) for axis in (1, 2))
        if self.has_airfoil:  # its cells grow outwards, and those by the wall may merge
            spacing = np.median(np.hypot(*np.diff(self.nodes[:, self.seen.any(axis=1).sum() - 1])))
        every = int(min(np.ceil(CLOSEST_LINES * self.size / spacing), max(min(self.nodes.shape[1:]) // 8, 1)))
        for image in self.images(self.nodes):
            for family in (image.T, image.transpose(1, 2, 0)):
                axes.add_collection(LineCollection(list(family[::every]), colors="0.55", linewidths=0.3, zorder=1.5))
        self.frame(axes)
        self.outline(axes)
        return every
