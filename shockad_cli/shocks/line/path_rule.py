"""The shock AD of Herty, Hüser, Naumann, Schilden and Schröder, as one custom rule."""

from shockad_cli.ad.graph import Node, custom, total, variable, where
from shockad_cli.ad.state import State
from shockad_cli.equations.base import Equation
from shockad_cli.kernel.driver import PROBE_HEAD, PROBED_CELLS
from shockad_cli.schemes.stencil import DT, DX, Stencil

DELTA = variable(("grid", "delta"))


def path_stencil(equation: Equation) -> Stencil:
    """One step of each shock's position x_s, counted from the left end of the domain.

    Its value follows the characteristic in the shock's cell. Its derivative is that of the Rankine–Hugoniot speed
    between x_s − δ and x_s + δ, where the fields are one-sided straight lines:

        outer  probed         shock          probed  outer
        |  2  |  1  |  ...  |   0   |  ...  |  3  |  4  |
    """
    count = len(equation.fields)
    stencil = Stencil(PROBE_HEAD + PROBED_CELLS * count)
    rows = stencil.source.components
    position, family, left_centre, right_centre = rows[:PROBE_HEAD]
    at_shock, left, left_outer, right, right_outer = (
        equation.primitive(State(rows[first : first + count])) for first in range(PROBE_HEAD, len(rows), count)
    )

    def of_family(speeds: State) -> Node:
        return total(where(abs(family - rank) < 0.5, speed, 0) for rank, speed in enumerate(speeds))

    left_probe = left + (left - left_outer) * ((position - DELTA - left_centre) / DX)
    right_probe = right + (right_outer - right) * ((position + DELTA - right_centre) / DX)
    speed = custom(of_family(equation.speeds(at_shock)), equation.shock_speed(left_probe, right_probe, family))
    return stencil.finish(State([position + DT * speed, *[0] * (len(rows) - 1)]))
