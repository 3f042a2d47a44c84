"""Exact flows at one time: their jumps, and their fields for integrals. They are written without the package."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from exact import Riemann, root

NODES, WEIGHTS = np.polynomial.legendre.leggauss(24)


@dataclass
class Flow:
    jumps: list  # (kind, position, strength), from left to right
    integral: Callable  # of g(first field, x), between two places
    first: Callable | None = None  # the first field, at an array of x


def gauss(function, a, b):
    """The cubic map gathers points at both ends, where a fan may start like a root."""
    s = (NODES + 1) / 2
    return (b - a) * 3 * (WEIGHTS * s * (1 - s)) @ function(a + (b - a) * s * s * (3 - 2 * s))


def piecewise(jumps, first, kinks=()):
    def integral(g, low, high):
        breaks = [x for x in [*kinks, *(place for _, place, _ in jumps)] if low < x < high]
        parts = pairwise(sorted([*np.linspace(low, high, 5), *breaks]))
        return sum(gauss(lambda x: g(first(x), x), a, b) for a, b in parts)

    return Flow(jumps, integral, first)


def bisect(function, low, high):
    """Roots of an increasing function, for arrays."""
    for _ in range(60):
        middle = (low + high) / 2
        above = function(middle) > 0
        low, high = np.where(above, low, middle), np.where(above, middle, high)
    return (low + high) / 2


def lower_hull(x, y):
    from scipy.spatial import ConvexHull

    top = [[x.mean(), y.max() + 10 * np.ptp(y) + 1]]
    hull = ConvexHull(np.vstack([np.transpose([x, y]), top]), qhull_options="QbB Pp")
    return np.sort(hull.vertices[hull.vertices < len(x)])


def burgers_wave(data, slope, potential, time):
    """Periodic data on [0, 1], by Hopf and Lax: shocks are the chords of the convex hull of y²/2 + t·potential."""

    def reach(y):
        return y + time * data(y)

    def height(y):
        return y * y / 2 + time * potential(y)

    start = -3 - time * data(np.linspace(0, 1, 64, endpoint=False)).mean()
    y = start + np.linspace(0, 7, 14_001)
    kept, chords = lower_hull(y, height(y)), []
    for left, right in zip(y[kept[:-1]], y[kept[1:]], strict=True):
        if (
            right - left > 1.5e-3
            and 1 < left - start < 6
            and (1 + time * slope(np.linspace(left, right, 50))).min() < 0
        ):
            for _ in range(12):  # both ends have the chord's slope
                place = (height(right) - height(left)) / (right - left)
                left, right = (end - (reach(end) - place) / (1 + time * slope(end)) for end in (left, right))
            chords.append((place, left, right))
    places, lefts, rights = np.reshape(chords, (-1, 3)).T

    def origin(x):
        rank = np.searchsorted(places, x)
        return bisect(lambda y: reach(y) - x, np.append(y[0], rights)[rank], np.append(lefts, y[-1])[rank])

    def integral(g, low, high):
        """Over the starts of the characteristics, in which nothing is steep."""
        inner = (low < places) & (places < high)
        ends = np.sort([*origin(np.array([low, high])), *lefts[inner], *rights[inner]])
        parts = [part for a, b in ends.reshape(-1, 2) for part in pairwise(np.linspace(a, b, 5))]
        return sum(gauss(lambda y: g(data(y), reach(y)) * (1 + time * slope(y)), a, b) for a, b in parts)

    size = abs(data(y)).max()
    return Flow([("shock", x, (data(a) - data(b)) / size) for x, a, b in chords if 0 <= x < 1], integral)


def gas_tube(left, right, gamma, origin, time):
    tube = Riemann(left, right, gamma)
    kinks = [origin + time * edge for wave in tube.waves for edge in (wave.slow, wave.fast)]
    jumps = [(wave.kind, origin + time * wave.slow, wave.strength) for wave in tube.waves if wave.kind != "fan"]
    return piecewise(jumps, lambda x: tube.fields((x - origin) / time)[0], kinks)


def water_waves(left, right, gravity):
    """The middle depth, and the slow and the fast edge of both waves."""

    def fall(side, h):
        if h <= side[0]:
            return 2 * math.sqrt(gravity) * (math.sqrt(h) - math.sqrt(side[0]))
        return (h - side[0]) * math.sqrt(gravity * (h + side[0]) / (2 * h * side[0]))

    middle = root(lambda h: fall(left, h) + fall(right, h) + right[1] - left[1], 1e-14, 1e6)
    u, edges = left[1] - fall(left, middle), []
    for (h, v), way in ((left, -1), (right, 1)):
        bore = v + way * math.sqrt(gravity * middle * (middle + h) / (2 * h))
        fan = v + way * math.sqrt(gravity * h), u + way * math.sqrt(gravity * middle)
        edges += [bore, bore] if middle > h else sorted(fan)
    return middle, edges


def dam_break(left, right, gravity, origin, time):
    middle, edges = water_waves(left, right, gravity)

    def first(x):
        speed = (x - origin) / time
        fans = [
            (v - way * 2 * math.sqrt(gravity * h) - speed) ** 2 / (9 * gravity)
            for (h, v), way in ((left, -1), (right, 1))
        ]
        return np.choose(np.searchsorted(edges, speed), [left[0], fans[0], middle, fans[1], right[0]])

    sides = zip((left, right), edges[::2], strict=True)
    jumps = [("shock", origin + time * speed, 1 - h / middle) for (h, _), speed in sides if middle > h]
    return piecewise(jumps, first, [origin + time * edge for edge in edges])


def scalar_riemann(flux, left, right, origin, time):
    """By the convex hull of a flux that takes complex numbers, which gives its slope."""

    def speed(u):
        return flux(u + 1e-30j).imag * 1e30

    u = np.linspace(left, right, 4001)
    kept, chords = lower_hull(np.linspace(0, 1, len(u)), flux(u) * np.sign(right - left)), []
    for i, j in pairwise(kept):
        if j - i > 8:
            a, b, step = u[i], u[j], 4 * (u[1] - u[0])
            for _ in range(4):  # an inner end is where the chord touches the flux
                a = root(lambda a, b=b: speed(a) * (b - a) - flux(b) + flux(a), a - step, a + step) if i else a
                b = (
                    root(lambda b, a=a: speed(b) * (b - a) - flux(b) + flux(a), b - step, b + step)
                    if j < len(u) - 1
                    else b
                )
            chords.append(((flux(b) - flux(a)) / (b - a), a, b))
    speeds, lefts, rights = np.reshape(chords, (-1, 3)).T

    def first(x):
        rank = np.searchsorted(speeds, (x - origin) / time)
        return bisect(
            lambda u: speed(u) - (x - origin) / time, np.append(left, rights)[rank], np.append(lefts, right)[rank]
        )

    size = max(abs(left), abs(right))
    jumps = [("shock", origin + time * s, abs(b - a) / size) for s, a, b in chords]
    return piecewise(jumps, first, [origin + time * speed(left), origin + time * speed(right)])


def behind_shock(ahead, mach, way, gamma=1.4):
    """The state behind a shock that runs `way` into `ahead`, and the shock's speed."""
    (rho, u, p), sound = ahead, math.sqrt(gamma * ahead[2] / ahead[0])
    ratio = (gamma + 1) * mach**2 / ((gamma - 1) * mach**2 + 2)
    state = rho * ratio, u + way * mach * sound * (1 - 1 / ratio), p * (1 + 2 * gamma / (gamma + 1) * (mach**2 - 1))
    return state, u + way * mach * sound


def steady_flow(ahead, behind, place, kinks=()):
    return piecewise(
        [("shock", place, 0.5)],
        lambda x: np.where(x < place, ahead(np.minimum(x, place)), behind(np.maximum(x, place))),
        kinks,
    )


def duct_flow(area, mach, outlet, length=10.0, g=1.4):
    """A supersonic inflow at ρ = p = 1, and a shock that the outlet pressure holds."""

    def heat(m):
        return 1 + (g - 1) / 2 * m * m

    def section(m):
        return heat(m) ** ((g + 1) / (2 * (g - 1))) / m

    def supersonic(x):
        return bisect(lambda m: section(m) - section(mach) * area(x) / area(0), 1.0, 20.0)

    def loss(x):
        """The share of the total pressure that a shock at x leaves."""
        m = supersonic(x)
        return section(np.sqrt(heat(m) / (g * m * m - (g - 1) / 2))) / section(m)

    def subsonic(x, kept):
        return bisect(lambda m: section(mach) * area(x) / area(0) * kept - section(m), 1e-3, 1.0)

    def pressure(x):
        return loss(x) * (heat(mach) / heat(subsonic(length, loss(x)))) ** (g / (g - 1))

    if outlet is None:
        return pressure
    place = root(lambda x: pressure(x) - outlet, 1, length - 1)
    return steady_flow(
        lambda x: (heat(mach) / heat(supersonic(x))) ** (1 / (g - 1)),
        lambda x: loss(place) * (heat(mach) / heat(subsonic(x, loss(place)))) ** (1 / (g - 1)),
        place,
    )


def bump_flow(bed, crest, discharge, tail, g=9.81):
    """A bump of length 4. The flow is critical at its crest, with a hydraulic jump behind it."""
    critical = (discharge**2 / g) ** (1 / 3)

    def head(h):
        return h + discharge**2 / (2 * g * h * h)

    def depth(x, energy, fast):
        return bisect(lambda h: head(h) - (energy - bed(x)), critical + 0 * x, np.where(fast, 1e-4, 10.0))

    def ahead(x):
        return depth(x, head(critical) + bed(crest), x > crest)

    def behind(x):
        return depth(x, head(tail), False)

    def thrust(h):
        return discharge**2 / h + g * h * h / 2

    return steady_flow(
        ahead,
        behind,
        root(lambda x: thrust(ahead(x)) - thrust(behind(x)), crest + 0.05, crest + 4),
        [crest - 2, crest, crest + 2],
    )
