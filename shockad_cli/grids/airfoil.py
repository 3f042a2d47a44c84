"""The O-grid round an airfoil: the conformal image of a polar grid."""

import numpy as np

from shockad_cli.ad.arrays import Array
from shockad_cli.errors import InputError
from shockad_cli.grids.conformal import CircleMap, circle_map
from shockad_cli.grids.wall import wall_through

WALL_SLOPE = 1.2  # of the radius's logarithm by j / cells[1]. At π, wall cells are square, and make far more drag
EDGE_REACH = 2  # cells


def _wall_nodes(circle: CircleMap, count: int) -> tuple[Array, Array]:
    """The nodes and their angles on the circle. These are nearly even, with a node at the nose and at each corner."""
    from scipy.interpolate import PchipInterpolator

    wall, front = circle.wall, count // 2
    rising = np.append(True, np.diff(circle.angles) > 0)
    known_angles, known_parameters = circle.angles[rising], circle.parameters[rising]
    index = np.arange(count + 1)
    even = 2 * np.pi * index / count
    bump = 1 - np.cos(even)
    angles = even + (np.interp(wall.nose, known_parameters, known_angles) - even[front]) * bump / bump[front]
    pinned = {0: 0.0, front: wall.nose, count: wall.end}
    for corner in wall.corners:
        pinned.setdefault(int(abs(angles - np.interp(corner, known_parameters, known_angles)).argmin()), corner)
    nodes = sorted(pinned)
    pins = [pinned[node] for node in nodes]
    angles += np.interp(index, nodes, np.interp(pins, known_parameters, known_angles) - angles[nodes])
    parameters = PchipInterpolator(known_angles, known_parameters)(angles)
    parameters[nodes] = pins
    z = wall.at(parameters)
    z.real = np.maximum(z.real, 0)  # round-off must not spoil a formula with √x
    z.real[front] = 0
    z[-1] = z[0]
    return z, angles


def _log_radii(outermost: float, count: int) -> Array:
    s = np.linspace(0, 1, count + 1)
    slope = min(WALL_SLOPE, outermost)
    return slope * s + (outermost - slope) * s**2


def _bisect_edge(z: Array, node: int, log_radii: Array) -> None:
    """Turns the grid near a sharp edge, so that the line which leaves it halves the angle between the wall's faces.

    The two cells there have corners of nearly 180°, so a slightly bent line would fold one of them.
    """
    count = z.shape[1] - 1
    edge = z[0, node]
    before, after = z[0, (node - 1) % count] - edge, z[0, node + 1] - edge
    bisector = -before * np.exp(0.5j * np.angle(after / before))
    turn = np.angle(bisector / (z[1, node] - edge))
    # Distances from the edge in the circle's plane. The turn fades towards the wall, and within a few cells.
    spacing = 2 * np.pi / count
    along = spacing * ((np.arange(count + 1) - node + count // 2) % count - count // 2)
    out, reach = log_radii[1:, None], EDGE_REACH * max(spacing, log_radii[1])
    weight = out**2 / (out**2 + along**2) * np.exp(-((out - out[0]) ** 2 + along**2) / reach**2)
    z[1:] += (z[1:] - edge) * (np.exp(1j * turn * weight) - 1)


def _refuse_folds(z: Array) -> None:
    ring = [z[:-1, :-1], z[:-1, 1:], z[1:, 1:], z[1:, :-1]]
    turns = [((ring[k - 1] - ring[k - 2]).conj() * (ring[k] - ring[k - 1])).imag for k in range(4)]
    if len(folded := np.argwhere(~(np.min(turns, axis=0) > 0))):
        rows, columns = z.shape
        column = folded[0, 1]
        surface = "lower" if column < (columns - 1) // 2 else "upper"
        raise InputError(
            f"the airfoil's grid of {columns - 1} × {rows - 1} cells folds over, by the {surface} surface at "
            f"x = {z[0, column].real:.4g}. Look there for a stray point, a notch, or surfaces that nearly touch, "
            "and smooth the section. If it is smooth, use more cells."
        )


def o_grid(points: Array, cells: tuple[int, int], far: float) -> Array:
    """x and y of the nodes, by j and i, round a closed section with a chord of 1.

    `points` and i run from the trailing edge along the lower surface to the nose, which is node cells[0] // 2, and
    back along the upper one. j runs from the wall to a near circle with a radius of `far` chords.
    """
    if cells[0] < 4 or cells[1] < 1:
        raise InputError(f"{cells[0]} × {cells[1]} cells cannot surround an airfoil. Use at least 16 × 8.")
    if not 1 <= far <= 1e6:
        raise InputError(f"the airfoil's grid cannot end {far:g} chords away. Choose a distance from 1 to 1e6.")
    circle = circle_map(wall_through(points))
    wall, angles = _wall_nodes(circle, cells[0])
    log_radii = _log_radii(np.log(far / circle.radius), cells[1])
    z = circle.nodes(wall, angles, log_radii)
    if circle.opening.tail == wall[0]:
        _bisect_edge(z, 0, log_radii)
    if circle.wall.nose in circle.wall.corners:
        _bisect_edge(z, cells[0] // 2, log_radii)
    z[:, -1] = z[:, 0]
    _refuse_folds(z)
    return np.array([z.real, z.imag])
