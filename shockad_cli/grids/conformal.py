"""The conformal map from the outside of a circle to the outside of an airfoil.

Kármán and Trefftz's map opens the section into a near circle. Theodorsen and Garrick's series makes that a circle.
"""

from dataclasses import dataclass

import numpy as np

from shockad_cli.ad.arrays import Array
from shockad_cli.grids.wall import Wall, focus

SAMPLES = 1024  # round the wall, whatever the grid, so that all grids come from one map
ROUND_TAIL = np.radians(100)  # a wider edge is opened about a focus, as a round nose is
ITERATIONS, RELAXATION, TOLERANCE = 200, 0.5, 1e-9
MISFIT_DECAY = 16  # by the logarithm of the radius


@dataclass(frozen=True)
class KarmanTrefftz:
    """(z − tail) / (z − nose) = ((ζ − 1) / (ζ + 1))^power, with the poles on a sharp edge or inside a round one."""

    tail: complex
    nose: complex
    power: float

    def opened(self, z: Array, front: int) -> Array:
        """ζ of points that run clockwise from the trailing edge, of which number `front` is the leftmost."""
        from_tail, from_nose = self.tail - z, z - self.nose
        angle = np.empty(len(z))
        # Each angle is followed along a surface, from the end where it is small: that picks the root's branch.
        for surface, half_turn in ((np.arange(front, -1, -1), -np.pi), (np.arange(front, len(z)), np.pi)):
            about_nose = np.unwrap(np.angle(from_nose[surface[::-1]]))[::-1]
            angle[surface] = half_turn + np.unwrap(np.angle(from_tail[surface])) - about_nose
        above = abs(from_tail) ** (1 / self.power) * np.exp(1j * angle / self.power)
        below = abs(from_nose) ** (1 / self.power)
        return (below + above) / (below - above)

    def closed(self, zeta: Array) -> Array:
        above, below = zeta - 1, zeta + 1
        turned = abs(above) ** self.power * np.exp(1j * self.power * np.angle(above * below.conj()))
        size = abs(below) ** self.power
        return (self.tail * size - self.nose * turned) / (size - turned)


def _opening(wall: Wall, z: Array) -> KarmanTrefftz:
    edge = abs(np.angle((z[1] - z[0]) / (z[-2] - z[0])))
    nose = z[SAMPLES // 2] if wall.nose in wall.corners else focus(z, int(abs(z - z[0]).argmax()))
    if edge > ROUND_TAIL:
        return KarmanTrefftz(tail=focus(z, 0), nose=nose, power=2)
    return KarmanTrefftz(tail=z[0], nose=nose, power=2 - edge / np.pi)


def _centre(zeta: Array) -> complex:
    """Of the area inside a closed polygon."""
    areas = (zeta[:-1].conj() * zeta[1:]).imag
    return (areas * (zeta[:-1] + zeta[1:])).sum() / (3 * areas.sum())


def _theodorsen(polar_angles: Array, log_radii: Array) -> tuple[Array, Array]:
    """The near circle's polar angle at even angles round the true circle, and the series of its logarithmic radius.

    The two are conjugate functions. All angles run clockwise, and the first is the trailing edge's.
    """
    even = np.linspace(0, 2 * np.pi, SAMPLES, endpoint=False)
    angles = even + polar_angles[0]
    for _ in range(ITERATIONS):
        series = np.fft.rfft(np.interp(angles, polar_angles, log_radii))
        shift = np.fft.irfft(1j * series)
        change = polar_angles[0] + even + shift - shift[0] - angles
        angles += RELAXATION * change
        if abs(change).max() < TOLERANCE:
            break
    series = 2 * series / SAMPLES
    series[0] = series[0] / 2 - 1j * (polar_angles[0] - shift[0])
    return np.append(angles, angles[0] + 2 * np.pi), series


@dataclass(frozen=True)
class CircleMap:
    wall: Wall
    opening: KarmanTrefftz
    centre: complex  # of the near circle
    series: Array
    parameters: Array  # of points along the wall
    angles: Array  # of the same points on the circle, clockwise from 0 to 2π

    @property
    def radius(self) -> float:
        """Far away, the circle of radius r becomes one of r times this."""
        return float(
            abs(self.opening.tail - self.opening.nose) / (2 * self.opening.power) * np.exp(self.series[0].real)
        )

    def nodes(self, wall: Array, angles: Array, log_radii: Array) -> Array:
        """The image of a polar grid, by radius and angle. Its first row is `wall`, which has the nose in its middle."""
        orders = np.arange(len(self.series))
        waves = self.series[:, None] * np.exp(1j * orders[:, None] * angles)
        decay = np.exp(-np.minimum(log_radii[:, None] * orders, 100))
        zeta = self.centre + np.exp(log_radii[:, None] - 1j * angles + (decay @ waves.view(float)).view(complex))
        misfit = self.opening.opened(wall, (len(wall) - 1) // 2) - zeta[0]
        z = self.opening.closed(zeta + misfit * np.exp(-MISFIT_DECAY * log_radii[:, None]))
        z[0] = wall
        return z


def circle_map(wall: Wall) -> CircleMap:
    crowded = (1 - np.cos(np.linspace(0, np.pi, SAMPLES // 2 + 1))) / 2
    parameters = np.append(wall.nose * crowded, wall.nose + (wall.end - wall.nose) * crowded[1:])
    z = wall.at(parameters)
    z[-1] = z[0]
    opening = _opening(wall, z)
    zeta = opening.opened(z, SAMPLES // 2)
    centre = _centre(zeta)
    polar_angles = np.maximum.accumulate(-np.unwrap(np.angle(zeta - centre)))
    at_even, series = _theodorsen(polar_angles, np.log(abs(zeta - centre)))
    angles = np.interp(polar_angles, np.maximum.accumulate(at_even), np.linspace(0, 2 * np.pi, SAMPLES + 1))
    return CircleMap(wall, opening, centre, series, parameters, angles)
