"""The compression viscosity, which makes a shock's profile smooth enough to differentiate."""

from shockad_cli.ad.graph import Node, maximum
from shockad_cli.equations.base import TINY

ONSET = 0.02  # unless the scheme says otherwise


def viscosity(strength: Node, signal_speed: Node, compression: Node, onset: Node, felt: Node) -> tuple[Node, Node]:
    """ν = strength · c d/(d + onset · c), a speed. It is O(Δx) in smooth flow and zero in fans and contacts.

    Also returns ∂(νd)/∂d, the viscosity that a ripple meets. A step that heeds only ν turns weak shocks into stairs.
    `felt` is the d of the numerator. Along the long side of a slender cell it is less, so that ν·Δx has no direction.
    """
    closing = maximum(compression, 0)
    share = maximum(felt, 0) / (closing + (onset * signal_speed + TINY))
    nu = strength * signal_speed * share
    return nu, nu * (2 - share)
