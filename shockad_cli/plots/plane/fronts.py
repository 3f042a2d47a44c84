"""The fronts at the end: on the domain, and ξ against arc length. Unresolved points are hollow dots."""

from typing import Any

import numpy as np
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.patheffects import withStroke

from shockad_cli.ad.arrays import Array
from shockad_cli.plots import paths
from shockad_cli.plots.plane.domain import Domain
from shockad_cli.plots.plane.labels import MOST_NUMBERED, number_fronts
from shockad_cli.plots.plane.near_field import cropped, near_field
from shockad_cli.results.curves import Curve, curves_at
from shockad_cli.results.result import Result

LONGEST_ARROW = 0.07  # of the domain
ARROW_GAP, DOT_GAP = 0.04, 0.018  # likewise
SPECK = 0.15  # likewise
MOVED, BAND = "#d62728", "#ff7f0e"
HALO = [withStroke(linewidth=2.2, foreground="white")]
HOLLOW: dict[str, Any] = {"marker": "o", "ms": 3, "mfc": "white", "mew": 0.7}


def _spaced(curve: Curve, chosen: Array, gap: float) -> Array:
    """Some of the `chosen` points, about a `gap` apart, with at least one of each stretch."""
    arc, picked = curve.arc, [np.zeros(0, int)]
    for piece in curve.pieces(chosen):
        start, length = arc[piece[0]], np.ptp(arc[piece])
        count = max(round(length / gap), 1)
        wanted = start + (np.arange(count) + 0.5) / count * length
        picked.append(piece[np.unique(np.searchsorted(arc[piece], wanted).clip(max=len(piece) - 1))])
    return np.concatenate(picked)


class Fronts:
    """What is drawn on the domain adds its entry to `key`."""

    def __init__(self, result: Result, direction: int) -> None:
        self.result, self.direction, self.curves = result, direction, curves_at(result, result["time"][-1])
        self.notes: list[str] = []
        if "surface_x" in result:
            found, self.curves = self.curves, cropped(self.curves, near_field(result))
            if hidden := len(found) - len(self.curves):
                self.notes.append(f"{hidden} of {len(found)} fronts out of view")
        self.have_tangent = bool(self.curves) and "front_tangent" in result
        self.key: dict[str, Any] = {}
        self._under_arrows = np.zeros((2, 0))  # points along them

    def leave_out_specks(self, domain: Domain) -> None:
        """Rough ground makes many short, unresolved fronts, which would bury the water. The caption counts them."""
        if not domain.is_landscape:
            return
        kept = [each for each in self.curves if self.resolved(each).any() or each.arc[-1] > SPECK * domain.size]
        if hidden := len(self.curves) - len(kept):
            self.notes.append(f"{hidden} of {len(self.curves)} fronts are short and unresolved: see --kind fronts")
        self.curves = kept
        self.have_tangent &= bool(kept)

    def resolved(self, curve: Curve) -> Array:
        """By the parameter that is drawn. Older results have one flag for all."""
        if "front_resolved_by" in self.result:
            return self.result["front_resolved_by"][self.direction, curve.points] > 0
        return self.result["front_resolved"][curve.points] > 0

    def _tangent(self, curve: Curve) -> Array:
        return self.result["front_tangent"][self.direction, curve.points]

    def _normal(self, curve: Curve) -> Array:
        return self.result["front_normal"][curve.points].T

    def _scale(self) -> tuple[float, float]:
        tangents, resolved = (np.hstack(list(map(of, self.curves))) for of in (self._tangent, self.resolved))
        low, high = paths.scale(tangents, resolved)
        # An unresolved front of ordinary size stays in view.
        return paths.scale(tangents, resolved | (abs(tangents - (low + high) / 2) < high - low))

    @property
    def reach(self) -> float:
        """The size of ξ, to two digits. Wild unresolved values do not count."""
        return float(f"{max(map(abs, self._scale())) / (1 + paths.MARGIN):.2g}")

    def moved(self, curve: Curve, epsilon: float) -> Array:
        return curve.places + epsilon * self._tangent(curve) * self._normal(curve)

    def _trace(self, axes: Any, domain: Domain, curve: Curve, places: Array, colour: str) -> None:
        resolved, style = self.resolved(curve), paths.STYLES[curve.kind]
        for image in domain.images(places):
            for piece in curve.pieces():
                axes.plot(*image[:, piece], color=colour, ls=style, lw=0.5, alpha=0.6)
            for piece in curve.pieces(resolved):
                axes.plot(*image[:, piece], color=colour, ls=style, lw=1.2, path_effects=HALO)
            dots = _spaced(curve, ~resolved, DOT_GAP * domain.size)
            axes.plot(*image[:, dots], color=colour, ls="", **HOLLOW)

    def draw(self, axes: Any, domain: Domain) -> None:
        for curve in self.curves:
            self._trace(axes, domain, curve, curve.places, "k")
            if self.resolved(curve).any():
                self.key[curve.kind] = Line2D([], [], color="k", ls=paths.STYLES[curve.kind], lw=1.2)
            if not self.resolved(curve).all():
                self.key["unresolved"] = Line2D([], [], color="k", lw=0.5, **HOLLOW)

    def number(self, axes: Any) -> None:
        """Once all else is in the figure."""
        if self.curves:
            number_fronts(axes, self.curves, np.hstack([self._under_arrows, *(each.places for each in self.curves)]))

    def draw_moved(self, axes: Any, domain: Domain, epsilon: float) -> None:
        for curve in self.curves if self.have_tangent else ():
            self._trace(axes, domain, curve, self.moved(curve, epsilon), MOVED)
            self.key["moved by εξ"] = Line2D([], [], color=MOVED, lw=1.2)

    def draw_spread(self, axes: Any, domain: Domain) -> None:
        if (spread := paths.deviation(self.result, "front_tangent")) is None:
            return
        style: dict[str, Any] = {"color": BAND, "alpha": 0.45, "lw": 0}
        for curve in self.curves:
            step = spread[curve.points] * self._normal(curve)
            for piece in curve.pieces(self.resolved(curve)):
                rim = np.hstack([(curve.places + step)[:, piece], (curve.places - step)[:, piece[::-1]]])
                for image in domain.images(rim):
                    axes.fill(*image, **style)
                self.key["± one standard deviation"] = Patch(**style)

    def draw_arrows(self, axes: Any, domain: Domain) -> None:
        """At resolved points only. A scale would mean nothing on a stretched domain."""
        if not self.have_tangent or not np.isclose(domain.stretch, 1):
            return
        reach, tails, vectors = self.reach, [], []
        for curve in self.curves:
            chosen = _spaced(curve, self.resolved(curve), ARROW_GAP * domain.size)
            tails += domain.images(curve.places[:, chosen])
            vectors += domain.images((self._tangent(curve) * self._normal(curve))[:, chosen])
        if not np.hstack(vectors).any():
            return
        scale = reach / (LONGEST_ARROW * domain.size * min(1, 2 / domain.ratio))
        style = {"angles": "xy", "scale_units": "xy", "units": "inches", "width": 0.011, "headwidth": 4.5}
        arrows = axes.quiver(
            *np.hstack(tails), *np.hstack(vectors), scale=scale, color=MOVED, zorder=1.9, clip_on=False, **style
        )
        shares = np.linspace(0, 1, 5)
        self._under_arrows = np.hstack([np.hstack(tails) + share * np.hstack(vectors) / scale for share in shares])
        arrows.set(in_layout=False, path_effects=[withStroke(linewidth=1, foreground="white")])
        name, longest = self.result["parameter"][self.direction], np.hypot(*np.hstack(vectors)).max()
        self.key[f"ξ by {name}: the longest is {longest:.3g}"] = Line2D([], [], color=MOVED, marker=">", ms=4, lw=0.8)

    def graph(self, axes: Any) -> None:
        """ξ against arc length, with its estimated error as a band."""
        (low, high), beyond = self._scale(), []
        longest = max(curve.arc[-1] for curve in self.curves) or 1.0
        for curve in self.curves:
            arc, resolved, tangent = curve.arc, self.resolved(curve), self._tangent(curve)
            error, outside = (
                self.result["front_error"][self.direction, curve.points],
                (tangent < low) | (tangent > high),
            )
            named = curve.id < MOST_NUMBERED
            style = {"color": f"C{curve.id}" if named else "0.75", "ls": paths.STYLES[curve.kind]}
            label = f"{curve.kind} {curve.id}" if named else None
            axes.plot(arc, np.where(outside, np.nan, tangent), **style, **paths.PALE)
            axes.plot(arc, np.where(resolved, tangent, np.nan), **style, zorder=3, label=label)
            axes.fill_between(arc, tangent - error, tangent + error, resolved, color=style["color"], alpha=0.2, lw=0)
            dots = _spaced(curve, ~resolved & ~outside, 1.5 * DOT_GAP * longest)
            axes.plot(arc[dots], tangent[dots], color=style["color"], ls="", **HOLLOW)
            beyond += tangent[outside].tolist()
        name = self.result["parameter"][self.direction]
        axes.set(xlabel="arc length", ylabel=f"ξ by {name}, with its error", ylim=(low, high))
        axes.axhline(0, color="0.8", lw=0.5, zorder=0)
        axes.legend(ncols=1 + (len(self.curves) > 3), fontsize=8)
        if beyond:
            axes.set_title(f"unresolved values cut off: they reach {max(beyond, key=abs):.3g}", fontsize=8, loc="right")
