"""The compression viscosity, which makes a shock's profile smooth enough to differentiate."""

from shockad_cli.ad.graph import ZERO, Node, given, maximum
from shockad_cli.ad.state import State
from shockad_cli.equations.base import TINY, Equation
from shockad_cli.schemes.scheme import Scheme


def viscosity(strength: Node, signal_speed: Node, compression: Node, onset: Node, felt: Node) -> tuple[Node, Node]:
    """ν = strength · c d/(d + onset · c), a speed. It is O(Δx) in smooth flow and zero in fans and contacts.

    Also returns ∂(νd)/∂d, the viscosity that a ripple meets. A step that heeds only ν turns weak shocks into stairs.
    `felt` is the d of the numerator. Along the long side of a slender cell it is less, so that ν·Δx has no direction.
    """
    closing = maximum(compression, 0)
    share = maximum(felt, 0) / (closing + (onset * signal_speed + TINY))
    nu = strength * signal_speed * share
    return nu, nu * (2 - share)


def face_speeds(
    equation: Equation,
    scheme: Scheme,
    compression: Node,
    faces: tuple[State, State],
    unevenness: Node = ZERO,
    felt: Node | None = None,
) -> State:
    """The viscosity ν at a face, and the speed that limits the step there.

    `unevenness` is the relative difference of two cells that the bed makes, and no wave. It delays the onset, because
    a ν that is quick to respond would multiply that difference, and the tangent would grow without bound.
    """
    signal = (equation.signal_speed(faces[0]) + equation.signal_speed(faces[1])) * 0.5
    strength = given("viscosity", scheme.viscosity) if scheme.viscosity else ZERO
    nu, stiffness = viscosity(
        strength, signal, compression, scheme.onset + unevenness, compression if felt is None else felt
    )
    return State([nu, equation.max_speed(*faces) + 2 * stiffness])
