"""Numerical fluxes between the fields on the left and the right of a face."""

from collections.abc import Callable
from dataclasses import dataclass

from shockad_cli.ad.graph import Node, maximum, minimum, sqrt, where
from shockad_cli.ad.state import State, choose
from shockad_cli.equations.base import TINY, Equation
from shockad_cli.equations.euler import Euler
from shockad_cli.schemes.stencil import DT, DX

ROUNDING = 0.1  # of the speed of sound: the least |λ| of Roe's flux


def _central(equation: Equation, left: State, right: State, speed: Node) -> State:
    jump = equation.conserved(right) - equation.conserved(left)
    return (equation.flux(left) + equation.flux(right) - jump * speed) / 2


def flux_lax_friedrichs(equation: Equation, left: State, right: State) -> State:
    """½(f_L + f_R) − ½ Δx/Δt (U_R − U_L)."""
    return _central(equation, left, right, DX / DT)


def flux_rusanov(equation: Equation, left: State, right: State) -> State:
    """½(f_L + f_R) − ½ s (U_R − U_L), with s the speed of the fastest wave."""
    return _central(equation, left, right, equation.max_speed(left, right))


def flux_hll(equation: Equation, left: State, right: State) -> State:
    """Harten, Lax and van Leer: (s⁺f_L − s⁻f_R + s⁺s⁻(U_R − U_L))/(s⁺ − s⁻)."""
    slowest, fastest = equation.speed_range(left, right)
    leftward, rightward = minimum(slowest, -TINY), maximum(fastest, TINY)
    jump = equation.conserved(right) - equation.conserved(left)
    share = leftward / (leftward - rightward)
    return equation.flux(left) + (equation.flux(right) - equation.flux(left) - jump * rightward) * share


def flux_hllc(equation: Equation, left: State, right: State) -> State:
    """HLL with the contact restored (Toro, Spruce and Speares): f + s (U* − U) on the contact's upwind side."""
    slowest, fastest = equation.speed_range(left, right)
    u_left, u_right = equation.normal_part(left), equation.normal_part(right)
    swept_left, swept_right = left[0] * (slowest - u_left), right[0] * (fastest - u_right)
    # The contact's speed is push/mass. Kept as a fraction, it spares the next division a wait for this one.
    push, mass = left[-1] - right[-1] - swept_left * u_left + swept_right * u_right, swept_right - swept_left
    contact, from_left = push / mass, push > 0
    w = choose(from_left, left, right)
    speed, swept = where(from_left, slowest, fastest), where(from_left, swept_left, swept_right)
    rho, u, p, energy = w[0], equation.normal_part(w), w[-1], equation.conserved(w)[-1]
    crossing = where(from_left, minimum(slowest, 0), maximum(fastest, 0))
    # U* − U with its common factor taken out, so that uniform flow gives exactly f.
    turned = w - equation.along_normal(u) + equation.along_normal(speed)
    riding = equation.conserved(w).components[1 + equation.dimensions : -1]  # what tells several gases apart
    star_change = State([rho, *(rho * turned[k] for k in equation.vector), *riding, energy + p + swept * contact])
    return equation.flux(w) + star_change * (crossing * (push - u * mass) / (speed * mass - push))


def flux_roe(equation: Equation, left: State, right: State) -> State:
    """Roe's ½(f_L + f_R) − ½ Σ|λ|αr, with each |λ| rounded off to √(λ² + δ²).

    That forbids expansion shocks, and leaves no kink for Newton's method. δ grows with the jump of the velocity.
    """
    assert isinstance(equation, Euler)
    gamma, ratio, change = equation.gamma, sqrt(right[0] / left[0]), right - left

    def mean(on_left: Node, on_right: Node) -> Node:
        return on_left + (on_right - on_left) * (ratio / (1 + ratio))

    rho, enthalpy = ratio * left[0], mean(equation.enthalpy(left), equation.enthalpy(right))
    velocity = State(mean(left[index], right[index]) for index in equation.vector)
    kinetic, u = 0.5 * velocity.dot(velocity), velocity.dot(equation.normal)
    squared_sound, closing = (gamma - 1) * (enthalpy - kinetic), equation.normal_part(change)
    sound, rounding = sqrt(squared_sound), ROUNDING**2 * squared_sound + closing * closing
    slow, carried, fast = (sqrt(speed * speed + rounding) for speed in (u - sound, u, u + sound))
    # All waves as if they were carried by the flow, and then what the two sound waves add.
    even, odd = 0.5 * (fast + slow) - carried, 0.5 * (fast - slow)
    mass = (even * change[-1] + odd * rho * sound * closing) / squared_sound
    push = odd * change[-1] * sound / squared_sound + even * rho * closing
    sounds = State([1, *velocity, enthalpy]) * mass + State([0, *equation.normal, u]) * push
    return _central(equation, left, right, carried) - sounds / 2


def flux_ausm(equation: Equation, left: State, right: State) -> State:
    """Liou and Steffen's splitting into a convected part and the pressure."""

    def split(w: State, sign: int) -> tuple[Node, Node, State]:
        sound = equation.signal_speed(w)
        mach = sign * equation.normal_part(w) / sound
        subsonic, quadratic = abs(mach) < 1, (mach + 1) * (mach + 1) * 0.25
        pressure = w[-1] * where(subsonic, quadratic * (2 - mach), where(mach > 0, 1, 0))
        carried = (equation.conserved(w) + State([*[0] * (len(w) - 1), w[-1]])) * sound
        return sign * where(subsonic, quadratic, maximum(mach, 0)), pressure, carried

    mach_left, pressure_left, carried_left = split(left, 1)
    mach_right, pressure_right, carried_right = split(right, -1)
    mach = mach_left + mach_right
    convected = ((carried_left + carried_right) * mach - (carried_right - carried_left) * abs(mach)) / 2
    return convected + equation.along_normal(pressure_left + pressure_right)


@dataclass(frozen=True)
class Flux:
    formula: Callable[[Equation, State, State], State]
    only_for: str | None = None
    one_gas: bool = False  # whether it would disturb the pressure between two gases


FLUXES = {
    "lax-friedrichs": Flux(flux_lax_friedrichs),
    "rusanov": Flux(flux_rusanov),
    "hll": Flux(flux_hll),
    "hllc": Flux(flux_hllc, only_for="euler"),
    "roe": Flux(flux_roe, only_for="euler", one_gas=True),
    "ausm": Flux(flux_ausm, only_for="euler", one_gas=True),
}
