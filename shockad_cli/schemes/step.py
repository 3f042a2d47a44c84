"""One time step of a finite-volume scheme, as a stencil."""

from dataclasses import dataclass
from itertools import combinations, compress

from shockad_cli.ad.graph import ZERO, Node, given, maximum, minimum, sqrt, substitute, total, where
from shockad_cli.ad.modes import along, jacobian
from shockad_cli.ad.state import State
from shockad_cli.equations.base import TINY, Equation, T
from shockad_cli.schemes.fluxes import FLUXES
from shockad_cli.schemes.geometry import geometry_of
from shockad_cli.schemes.integrators import INTEGRATORS, Stage
from shockad_cli.schemes.limiters import RECONSTRUCTIONS, SMALL_SHARE
from shockad_cli.schemes.stencil import BROKEN, DT, DX, FACING, SPEED, Stencil, profile, shifted, with_profiles
from shockad_cli.schemes.viscosity import viscosity

FACE_FLOOR = 0.1  # a positive field keeps this share of its cell's value at each face
SOURCE_STEPS = 10  # steps, at a Courant number of 1, in the time that a source needs to act
LARGEST = 1e300


@dataclass(frozen=True)
class Scheme:
    flux: str
    reconstruction: str
    integrator: str
    viscosity: float

    @property
    def space_order(self) -> int:
        return RECONSTRUCTIONS[self.reconstruction].order

    @property
    def order(self) -> int:
        return min(self.space_order, INTEGRATORS[self.integrator].order)

    @property
    def halo(self) -> int:
        """How many cells to either side a step reads."""
        return self.space_order * len(INTEGRATORS[self.integrator].stages)

    @property
    def courant_limit(self) -> float:
        """Slopes under a forward Euler step keep the variation from growing only up to ½."""
        return 0.5 if self.space_order > self.order else 1.0


def source_rate(equation: Equation) -> Node:
    """A bound on the eigenvalues of ∂S/∂U that does not depend on units, in the fields' names."""
    if equation.source is None:
        return ZERO
    conserved = State.named(("conserved", name) for name in equation.fields)
    rows = jacobian(equation.at(equation.source, equation.primitive(conserved)), conserved)
    couplings = (sqrt(abs(rows[i][j] * rows[j][i])) for i, j in combinations(range(len(rows)), 2))
    rate = maximum(*(abs(row[i]) for i, row in enumerate(rows))) + total(couplings)
    return substitute([rate], dict(zip(conserved, equation.conserved(equation.symbols), strict=True)))[0]


def face_speeds(
    equation: Equation, scheme: Scheme, cells: tuple[State, State], faces: tuple[State, State], unevenness: Node = ZERO
) -> State:
    """The viscosity ν at a face, and the speed that limits the step there."""
    signal = (equation.signal_speed(faces[0]) + equation.signal_speed(faces[1])) * 0.5
    strength = given("viscosity", scheme.viscosity) if scheme.viscosity else ZERO
    nu, stiffness = viscosity(strength, signal, equation.compression(*cells), unevenness)
    return State([nu, equation.max_speed(*faces) + 2 * stiffness])


class _Step:
    def __init__(self, equation: Equation, scheme: Scheme, metered: tuple[bool, ...]) -> None:
        self.equation, self.scheme, self.metered = equation, scheme, metered
        self.integrator, self.limiter = INTEGRATORS[scheme.integrator], RECONSTRUCTIONS[scheme.reconstruction]
        self.geometry = geometry_of(equation)
        self.stencil = Stencil(len(equation.fields))

    def build(self) -> Stencil:
        start = state = self.stencil.source
        for stage in self.integrator.stages:
            state, w = self.stencil.keep(state, self.equation.primitive(state))
            change = self._balance(state, w, stage) * (stage.weight * DT / DX)
            state = start + (state - start) * stage.carry + change
            state *= self._friction(self.equation.primitive(state), stage.weight * DT)
        sound = self.equation.admissible(state) & (total(map(abs, state)) < LARGEST)
        return self.stencil.finish(state, {BROKEN: where(sound, 0, 1)})

    def _balance(self, state: State, w: State, stage: Stage) -> State:
        """Δx·U_t in each cell."""
        time = T + stage.time * DT
        west, east, tilts = self.stencil.keep(*self._reconstruct(w, time))
        left, right = shifted(east, -1), west
        nu, speed = face_speeds(
            self.equation, self.scheme, (shifted(w, -1), w), (left, right), self.geometry.unevenness(w)
        )
        speed *= self.geometry.haste()
        if self.equation.source is not None:
            rate = self._in_cell(State([source_rate(self.equation)]), w, time)[0]
            speed = maximum(speed, SOURCE_STEPS * DX * rate)
        diffusion = self.geometry.jump(state, w) * nu

        def flux(a: State, b: State) -> State:
            through = FLUXES[self.scheme.flux].formula(self.equation, a, b) - diffusion
            if self.scheme.flux == "lax-friedrichs":  # already at the most dissipation that a step can bear
                through += (self.equation.conserved(b) - self.equation.conserved(a)) * nu
            # A field with no flux, such as a speed limit, must not be smeared by the dissipation.
            return State(
                ZERO if exact is ZERO else value for value, exact in zip(through, self.equation.flux(w), strict=True)
            )

        fluxes = map(self._with_discharge, self.geometry.face(left, right, tilts[0], flux))
        leaving, entering = self.stencil.keep(*fluxes, peaks={SPEED: speed})
        middle = (west + east) / 2
        balance = self.geometry.balance(entering, shifted(leaving, 1), (west, east), tilts[0])
        source = self._source(middle, time)
        if self.integrator.predicts:  # that prediction does not conserve, so a shock would gain mass from the source
            halfway = state + (balance + source) * (0.5 * DT / DX)
            source = self._source(self._floored(self.equation.primitive(halfway), w), time)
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
        small = self.equation.squared_scales(w) * SMALL_SHARE**2

        kept = self.geometry.slope_share(w)

        def slope(value: Node, index: int) -> Node:
            behind, ahead = (shifted(State([value]), side)[0] for side in (-1, 1))
            return self.limiter.slope(value - behind, ahead - value, small[index] + TINY) * kept

        def bounded(index: int) -> Node:
            steepest = 2 * (1 - FACE_FLOOR) * w[index]
            free = slope(w[index], index)
            guarded = index in self.equation.positive and self.limiter.overshoots
            return maximum(minimum(free, steepest), -steepest) if guarded else free

        slopes = State(map(bounded, range(len(w))))
        tilt = self.geometry.tilt(slope)
        if not self.integrator.predicts:
            return w - slopes / 2, w + slopes / 2, State([tilt])
        middle = w + self._drift(w, slopes, tilt, time) * (0.5 * DT / DX)
        middle *= self._friction(middle, 0.5 * DT)
        return self._floored(middle - slopes / 2, w), self._floored(middle + slopes / 2, w), State([tilt])

    def _drift(self, w: State, slopes: State, tilt: Node, time: Node) -> State:
        """Δx·w_t inside a cell, for Hancock's half step."""
        equation = self.equation
        balance = self.geometry.drive(w, tilt) + self._source(w, time)
        return equation.field_change(w, balance - along(equation.flux(w), dict(zip(w, slopes, strict=True))))

    def _floored(self, face: State, w: State) -> State:
        positive = self.equation.positive
        return State(maximum(value, FACE_FLOOR / 2 * w[i]) if i in positive else value for i, value in enumerate(face))

    def _in_cell(self, formulas: State, w: State, time: Node) -> State:
        timed = State(substitute(with_profiles(formulas, self.equation.symbols), {T: time}))
        return self.equation.at(timed, w)

    def _friction(self, w: State, dt: Node) -> State:
        """An imposed ghost has none."""
        factors = self._in_cell(self.equation.friction(self.equation.symbols, dt), w, T)
        return State(where(abs(profile(FACING)) > 0, factor, 1) for factor in factors)

    def _source(self, w: State, time: Node) -> State:
        """Δx·S. Behind a wall it is the mirror image, and an imposed ghost has none."""
        if self.equation.source is None:
            return w * 0
        facing = profile(FACING)
        signs = State(facing if sign < 0 else abs(facing) for sign in self.equation.mirror or [1] * len(w))
        seen = w * State(where(facing < 0, sign, 1) for sign in self.equation.mirror or [1] * len(w))
        return self._in_cell(self.equation.source, seen, time) * signs * DX


def step_stencil(equation: Equation, scheme: Scheme, metered: tuple[bool, ...] = ()) -> Stencil:
    """`metered` says for each end whether it states the discharge."""
    return _Step(equation, scheme, metered).build()
