"""One time step on a line."""

from itertools import compress

from shockad_cli.ad.graph import Node, maximum, where
from shockad_cli.ad.modes import along
from shockad_cli.ad.state import State
from shockad_cli.equations.base import Equation, T
from shockad_cli.schemes.geometry import geometry_of
from shockad_cli.schemes.integrators import Stage
from shockad_cli.schemes.stencil import DT, DX, FACING, SPEED, Stencil, profile, shifted
from shockad_cli.schemes.step import SOURCE_STEPS, Scheme, Step, face_speeds


class _LineStep(Step):
    def __init__(self, equation: Equation, scheme: Scheme, metered: tuple[bool, ...]) -> None:
        super().__init__(equation, scheme)
        self.geometry, self.metered = geometry_of(equation), metered

    def _change(self, state: State, w: State, stage: Stage) -> tuple[State, Node, dict[int, Node]]:
        return self._balance(state, w, stage) * (stage.weight * DT / DX), stage.weight * DT, {}

    def _balance(self, state: State, w: State, stage: Stage) -> State:
        """Δx·U_t in each cell."""
        time = T + stage.time * DT
        west, east, tilts = self.stencil.keep(*self._reconstruct(w, time))
        left, right = shifted(east, -1), west
        nu, speed = face_speeds(
            self.equation,
            self.scheme,
            self.equation.compression(shifted(w, -1), w),
            (left, right),
            self.geometry.unevenness(w),
        )
        speed *= self.geometry.haste()
        if self.equation.source is not None:
            speed = maximum(speed, SOURCE_STEPS * DX * self._source_rate(w, time))
        waves = State([*self.equation.speed_range(left, right), nu])
        flux = self._flux(self.equation, nu, self.geometry.jump(state, w))
        fluxes = map(self._with_discharge, self.geometry.face(left, right, tilts[0], flux))
        leaving, entering = self.stencil.keep_after(waves, *fluxes, peaks={SPEED: speed})
        middle = (west + east) / 2
        balance = self.geometry.balance(entering, shifted(leaving, 1), (west, east), tilts[0])
        source = self._source(middle, time) * DX
        if self.integrator.predicts:  # that prediction does not conserve, so a shock would gain mass from the source
            halfway = state + (balance + source) * (0.5 * DT / DX)
            source = self._source(self._floored(self.equation.primitive(halfway), w), time) * DX
        return balance + source

    def _with_discharge(self, flux: State) -> State:
        """A stated discharge passes the boundary exactly. The ghost beside it holds that."""
        mass = flux[0]
        for ghost, inside in compress([(-1, 0), (0, -1)], self.metered):
            (outer, discharge), (inner, _) = (
                shifted(State([profile(FACING), self.stencil.source[1]]), side) for side in (ghost, inside)
            )
            mass = where((abs(outer) <= 0) & (inner > 0), discharge, mass)
        return State([mass, *flux.components[1:]])

    def _reconstruct(self, w: State, time: Node) -> tuple[State, State, State]:
        """The fields at each cell's west and east face, and the geometry's tilt."""
        slopes, tilt = self._slopes(w, self.geometry)
        if not self.integrator.predicts:
            return w - slopes / 2, w + slopes / 2, State([tilt])
        slopes, (tilt,) = self.stencil.keep(slopes, State([tilt]))
        middle = w + self._drift(w, slopes, tilt, time) * (0.5 * DT / DX)
        middle *= self._friction(middle, 0.5 * DT)
        return self._floored(middle - slopes / 2, w), self._floored(middle + slopes / 2, w), State([tilt])

    def _drift(self, w: State, slopes: State, tilt: Node, time: Node) -> State:
        """Δx·w_t inside a cell, for Hancock's half step."""
        equation = self.equation
        balance = self.geometry.drive(w, tilt) + self._source(w, time) * DX
        return equation.field_change(w, balance - along(equation.flux(w), dict(zip(w, slopes, strict=True))))


def step_stencil(equation: Equation, scheme: Scheme, metered: tuple[bool, ...] = ()) -> Stencil:
    """`metered` says for each end whether it states the discharge."""
    return _LineStep(equation, scheme, metered).build()
