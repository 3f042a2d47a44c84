"""Exact solutions in two dimensions for γ = 1.4, written without the package. The free stream has p = 1 and c = 1."""

import math

import numpy as np
from exact import root
from scipy.integrate import solve_ivp


def behind(mach, wave):
    """The deflection, the pressure and the Mach number behind an oblique shock at an angle to the stream."""
    normal = (mach * math.sin(wave)) ** 2
    turn = math.atan(2 / math.tan(wave) * (normal - 1) / (mach**2 * (1.4 + math.cos(2 * wave)) + 2))
    return turn, (7 * normal - 1) / 6, math.sqrt((normal + 5) / (7 * normal - 1)) / math.sin(wave - turn)


def wedge(mach, degrees):
    """The angle of the shock, and the pressure on the wedge."""
    wave = root(lambda wave: behind(mach, wave)[0] - math.radians(degrees), math.asin(1 / mach), 1.1)
    return wave, behind(mach, wave)[1]


def _taylor_maccoll(mach, wave):
    """The half angle of the cone under a shock, and the pressure on it. Speeds are shares of the greatest."""
    turn, pressure, after = behind(mach, wave)
    speed = (5 / after**2 + 1) ** -0.5

    def rates(angle, velocity):
        outward, round_ = velocity
        sound = 0.2 * (1 - outward**2 - round_**2)
        return round_, (round_**2 * outward - sound * (2 * outward + round_ / math.tan(angle))) / (sound - round_**2)

    def surface(angle, velocity):
        return velocity[1]

    surface.terminal = True
    start = speed * math.cos(wave - turn), -speed * math.sin(wave - turn)
    found = solve_ivp(rates, (wave, 1e-3), start, events=surface, rtol=1e-11, atol=1e-13)
    return found.t[-1], pressure * ((1 - found.y[0, -1] ** 2) / (1 - speed**2)) ** 3.5


def cone(mach, degrees):
    wave = root(lambda wave: _taylor_maccoll(mach, wave)[0] - math.radians(degrees), math.asin(1 / mach) + 0.02, 1.0)
    return wave, _taylor_maccoll(mach, wave)[1]


def pitot(mach):
    """Rayleigh's formula."""
    return (1.2 * mach**2) ** 3.5 * (6 / (7 * mach**2 - 1)) ** 2.5


def front_of(result, kind="shock", rank=0):
    """The points of a front at the end, as a dict of its columns."""
    last = (result.front_time == result.time[-1]) & (result.front_kind == kind)
    chosen = last & (result.front_id == np.unique(result.front_id[last])[rank])
    columns = {name: result[f"front_{name}"][..., chosen] for name in ("x", "y", "tangent", "error")}
    return columns | {"resolved": result.front_resolved[chosen] > 0, "normal": result.front_normal[chosen].T}
