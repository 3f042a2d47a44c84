"""Exact solutions, written without the package."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq

TORO = {  # (ρ, u, p) on each side, and the end time
    1: ((1.0, 0.0, 1.0), (0.125, 0.0, 0.1), 0.25),
    2: ((1.0, -2.0, 0.4), (1.0, 2.0, 0.4), 0.15),
    3: ((1.0, 0.0, 1000.0), (1.0, 0.0, 0.01), 0.012),
    4: ((1.0, 0.0, 0.01), (1.0, 0.0, 100.0), 0.035),
    5: ((5.99924, 19.5975, 460.894), (5.99242, -6.19633, 46.095), 0.035),
}


def root(function, low, high):
    return brentq(function, low, high, xtol=1e-300, rtol=1e-15)


def derivative(function, at, step=1e-5):
    step *= abs(at) or 1
    return (np.array(function(at + step)) - np.array(function(at - step))) / (2 * step)


@dataclass
class Wave:
    kind: str
    slow: float
    fast: float
    strength: float  # the relative jump of the density


class Riemann:
    """The Riemann problem of an ideal gas. Each side may have its own γ, as a fourth number."""

    def __init__(self, left, right, gamma=1.4):
        left, right = self.sides = [(*side, gamma)[:4] for side in (left, right)]
        self.p = root(lambda p: self._drop(left, p) + self._drop(right, p) + right[1] - left[1], 1e-14, 1e12)
        self.u = left[1] - self._drop(left, self.p)
        self.stars = [self._density(side) for side in self.sides]
        contact = Wave("contact", self.u, self.u, 1 - min(self.stars) / max(self.stars))
        self.waves = [self._outer(left, self.stars[0], -1), contact, self._outer(right, self.stars[1], 1)]
        self.jumps = [wave for wave in self.waves if wave.kind != "fan" and wave.strength > 1e-4]

    def _density(self, side):
        ratio, mu = self.p / side[2], (side[3] - 1) / (side[3] + 1)
        return side[0] * ((ratio + mu) / (mu * ratio + 1) if ratio > 1 else ratio ** (1 / side[3]))

    def _drop(self, side, p):
        rho, _, p0, g = side
        if p > p0:
            return (p - p0) * math.sqrt(2 / (rho * ((g + 1) * p + (g - 1) * p0)))
        return 2 * math.sqrt(g * p0 / rho) / (g - 1) * ((p / p0) ** ((g - 1) / (2 * g)) - 1)

    def _outer(self, side, star, way):
        rho, u, p, g = side
        if self.p > p:
            speed = u + way * math.sqrt(((g + 1) * self.p + (g - 1) * p) / (2 * rho))
            return Wave("shock", speed, speed, 1 - rho / star)
        return Wave("fan", *sorted([u + way * math.sqrt(g * p / rho), self.u + way * math.sqrt(g * self.p / star)]), 0)

    def region(self, speed):
        """0 to 5, from left to right; 1 and 4 are the fans."""
        first, _, last = self.waves
        return np.searchsorted([first.slow, first.fast, self.u, last.slow, last.fast], speed)

    def fields(self, speed, region=None):
        """(ρ, u, p) at x/t. With the regions held, differences of this give the smooth tangent."""
        region = self.region(speed) if region is None else region
        fans = []
        for (rho, u, p, g), way in zip(self.sides, (-1, 1), strict=True):
            outer = math.sqrt(g * p / rho)
            sound = np.maximum((2 * outer + (g - 1) * way * (speed - u)) / (g + 1), 0)
            share = (sound / outer) ** (2 / (g - 1))
            fans.append([rho * share, speed - way * sound, p * share**g])
        states = [self.sides[0], fans[0], *((star, self.u, self.p) for star in self.stars), fans[1], self.sides[1]]
        return np.array([np.choose(region, [state[field] for state in states]) for field in range(3)])


def reflected_shock_speed(rho, u, p, gamma=1.4):
    """Gas that runs into a wall on its right."""
    return Riemann((rho, u, p), (rho, -u, p), gamma).waves[0].slow


def dam_break_speed(upstream, downstream, gravity):
    def behind(depth):
        return (depth - downstream) * math.sqrt(gravity * (depth + downstream) / (2 * depth * downstream))

    def mismatch(depth):
        return 2 * (math.sqrt(gravity * upstream) - math.sqrt(gravity * depth)) - behind(depth)

    depth = root(mismatch, downstream, upstream)
    return depth * behind(depth) / (depth - downstream)


def isothermal_shock_speed(left, right, sound):
    middle = root(lambda rho: math.log(left / rho) - (rho - right) / math.sqrt(rho * right), right, left)
    return sound * math.sqrt(middle / right)


def water_front_speed(ratio):
    """Welge's tangent to the Buckley–Leverett flux."""
    return (1 + math.sqrt(1 + 1 / ratio)) / 2


def nozzle_shock(area, outlet, mach=1.5, gamma=1.4, length=10.0):
    """Where the shock stands in a duct with a supersonic inflow at ρ = p = 1."""
    g = gamma

    def heat(m):
        return 1 + (g - 1) / 2 * m * m

    def section(m):
        return heat(m) ** ((g + 1) / (2 * (g - 1))) / m

    def pressure_at_outlet(x):
        ahead = root(lambda m: section(m) / section(mach) - area(x) / area(0), 1, 20)
        behind = math.sqrt(heat(ahead) / (g * ahead**2 - (g - 1) / 2))
        leaving = root(lambda m: section(m) / section(behind) - area(length) / area(x), 1e-3, 1)
        rise = 1 + 2 * g / (g + 1) * (ahead**2 - 1)
        return rise * (heat(mach) / heat(ahead) * heat(behind) / heat(leaving)) ** (g / (g - 1))

    return root(lambda x: pressure_at_outlet(x) - outlet, 1, length - 1)


def burgers_shock(potential, time, guess):
    """By Lax and Oleinik: two feet y of characteristics tie in potential(y) + (x − y)²/2t. `guess` brackets x."""
    from scipy.optimize import minimize_scalar

    def lowest(x, low, high):
        def cost(y):
            return potential(y) + (x - y) ** 2 / (2 * time)

        y = np.linspace(low, high, 4001)
        best, step = y[np.argmin(cost(y))], y[1] - y[0]
        return minimize_scalar(
            cost, bounds=(max(best - step, low), min(best + step, high)), options={"xatol": 1e-12}
        ).fun

    low, high, divide = guess
    return root(lambda x: lowest(x, divide - 1, divide) - lowest(x, divide, divide + 1), low, high)
