"""Shock tubes with two gases."""

import math

from exact import Riemann, root

AIR, HELIUM = (1.4, 287.05), (5 / 3, 2077.1)


def at_rest(gas, pressure, temperature=295.0):
    """A side of `Riemann`."""
    return pressure / (gas[1] * temperature), 0.0, pressure, gas[0]


def tailored_pressure(driven):
    """Of helium that drives air, such that the reflected shock crosses the contact and sends nothing back."""

    def mismatch(driver):
        tube = Riemann(at_rest(HELIUM, driver), at_rest(AIR, driven))
        helium, air = ((rho, tube.u, tube.p, gas[0]) for rho, gas in zip(tube.stars, (HELIUM, AIR), strict=True))
        stopped = [Riemann(side, (side[0], -side[1], *side[2:])).p for side in (helium, air)]
        return math.log(stopped[1] / stopped[0])

    return root(mismatch, 10 * driven, 1000 * driven)
