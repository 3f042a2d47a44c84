"""One time step: an integrator applied to the residual."""

from shockad_cli.ad.graph import Node, maximum, total, variable, where
from shockad_cli.ad.state import choose
from shockad_cli.equations.base import T
from shockad_cli.schemes.integrators import INTEGRATORS
from shockad_cli.schemes.residual import Residual
from shockad_cli.schemes.sources import friction_factors
from shockad_cli.schemes.stencil import BROKEN, DT, SPEED, Stencil

CFL = variable(("grid", "cfl"))
LONGEST_LOCAL = 100  # times the shortest step: a cell at rest sets no limit of its own
LARGEST = 1e300
THINNEST = 1e-12  # of the depth at which water comes to rest. Less than this is lost in round-off anyway


def step_stencil(residual: Residual, local: bool) -> Stencil:
    """From the old state to the new one. With `local` steps, each cell takes the longest that it can bear."""
    equation, metric, stencil = residual.equation, residual.metric, residual.stencil()
    integrator = INTEGRATORS[residual.scheme.integrator]

    def length(filling: Node) -> Node:
        return CFL / maximum(filling, CFL / (LONGEST_LOCAL * DT)) if local else DT

    start = state = stencil.source
    for stage in integrator.stages:
        time, lead = T + stage.time * DT, None
        state, w = stencil.keep(state, equation.primitive(state))
        if integrator.predicts:
            lead = 0.5 * length(residual.crossing_rate(w, time))
        rates = residual.rates(stencil, state, w, time, lead)
        source, dt = residual.source(rates.middle, time), stage.weight * length(rates.filling)
        if integrator.predicts:  # that prediction does not conserve, so a shock would gain mass from the source
            halfway = state + (rates.transport + source) * (0.5 * dt / metric.unit)
            source = residual.source(residual.floored(equation.primitive(halfway), w), time)
        state = start + (state - start) * stage.carry + (rates.transport + source) * (dt / metric.unit)
        state *= friction_factors(equation, equation.primitive(state), dt)
    if equation.can_vanish and len(metric.axes) > 1:  # an endless film would keep dry ground from being skipped
        state = choose((state[0] > 0) & (state[0] < THINNEST * equation.dry), state * 0, state)
    sound = equation.admissible(state) & (total(map(abs, state)) < LARGEST)
    peaks = {SPEED: rates.filling} if len(metric.axes) > 1 else {}
    return stencil.finish(state, peaks | {BROKEN: where(sound, 0, 1)})
