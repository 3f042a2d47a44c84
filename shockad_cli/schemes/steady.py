"""The residual itself as a stencil, for Newton's method and the linear solves on its Jacobian."""

from dataclasses import replace

from shockad_cli.ad.graph import ONE, ZERO, custom, substitute, variable
from shockad_cli.ad.modes import along
from shockad_cli.ad.state import State
from shockad_cli.equations.base import T
from shockad_cli.schemes.residual import Residual
from shockad_cli.schemes.sources import friction_factors
from shockad_cli.schemes.stencil import Stencil

SPAN = variable(("grid", "span"))


def _rates(residual: Residual, stencil: Stencil) -> tuple[State, State]:
    """U_t, and the cell's fields."""
    equation = residual.equation
    state, w = stencil.keep(stencil.source, equation.primitive(stencil.source))
    rates = residual.rates(stencil, state, w, T)
    slowing = substitute(along(friction_factors(equation, w, SPAN), {SPAN: ONE}), {SPAN: ZERO})
    return (rates.transport + residual.source(w, T)) / residual.metric.unit + state * State(slowing), w


def rate_stencil(residual: Residual) -> Stencil:
    """From U to U_t."""
    stencil = residual.stencil()
    rates, _ = _rates(residual, stencil)
    return _without_peaks(stencil.finish(rates))


def first_order_stencil(residual: Residual) -> Stencil:
    """Only the derivative of this residual is needed. So its value is the rate at which waves cross the cell."""
    residual = replace(residual, scheme=replace(residual.scheme, reconstruction="constant"))
    stencil = residual.stencil()
    rates, w = _rates(residual, stencil)
    crossing = residual.crossing_rate(w, T) / residual.metric.unit
    return _without_peaks(stencil.finish(State(custom(crossing, rate) for rate in rates)))


def _without_peaks(stencil: Stencil) -> Stencil:
    return replace(stencil, loops=[replace(loop, peaks={}) for loop in stencil.loops])
