"""Slopes from the differences `behind` = w_i − w_(i−1) and `ahead` = w_(i+1) − w_i.

`small` is the square of a difference below which the smooth limiters stop limiting.
"""

from collections.abc import Callable
from dataclasses import dataclass

from shockad_cli.ad.graph import ZERO, Node, maximum, minimum, where

SMALL_SHARE = 1e-3  # of a field's local size
STEADY_SMALL_SHARE = 0.03  # with less, waves grow along the tail of an oblique shock, and GMRES stalls on them


def slope_constant(behind: Node, ahead: Node, small: Node) -> Node:
    return ZERO


def slope_minmod(behind: Node, ahead: Node, small: Node) -> Node:
    """The smaller difference, or zero at an extremum."""
    return maximum(minimum(behind, ahead), minimum(maximum(behind, ahead), 0))


def slope_van_leer(behind: Node, ahead: Node, small: Node) -> Node:
    """The harmonic mean 2ab/(a + b), or zero at an extremum."""
    product = behind * ahead
    return 2 * where(product > 0, product / (behind + ahead), 0)


def slope_mc(behind: Node, ahead: Node, small: Node) -> Node:
    """Monotonised central: minmod((a + b)/2, 2a, 2b)."""
    central = (behind + ahead) * 0.25
    return 2 * maximum(minimum(central, behind, ahead), minimum(maximum(central, behind, ahead), 0))


def slope_van_albada(behind: Node, ahead: Node, small: Node) -> Node:
    """(a + b)(ab + ε)/(a² + b² + 2ε). With no sign test, uniform flow is not a kink of it."""
    return (behind + ahead) * (behind * ahead + small) / (behind * behind + (ahead * ahead + 2 * small))


def slope_venkatakrishnan(behind: Node, ahead: Node, small: Node) -> Node:
    """The central slope times (R² + 2Rd + ε)/(R² + Rd + 2d² + ε), the smaller value of the two faces.

    d is the unlimited change to a face, and R the headroom up to the largest or down to the smallest neighbour.
    """
    central = (behind + ahead) * 0.5
    change = abs(central) * 0.5

    def factor(headroom: Node) -> Node:
        return (headroom * (headroom + 2 * change) + small) / (
            headroom * (headroom + change) + 2 * change * change + small
        )

    return central * minimum(factor(maximum(ahead, -behind, 0)), factor(maximum(-ahead, behind, 0)))


def smoothness(behind: Node, ahead: Node, small: Node) -> Node:
    """1 where the two differences agree, and 0 beside a step."""
    return maximum(2 * behind * ahead + small, 0) / (behind * behind + ahead * ahead + small)


@dataclass(frozen=True)
class Reconstruction:
    slope: Callable[[Node, Node, Node], Node]
    order: int = 2
    overshoots: bool = False  # whether a face value can pass that of the neighbouring cell


RECONSTRUCTIONS = {
    "constant": Reconstruction(slope_constant, order=1),
    "minmod": Reconstruction(slope_minmod),
    "van-leer": Reconstruction(slope_van_leer),
    "van-albada": Reconstruction(slope_van_albada, overshoots=True),
    "mc": Reconstruction(slope_mc),
    "venkatakrishnan": Reconstruction(slope_venkatakrishnan, overshoots=True),
}
