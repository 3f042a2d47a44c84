"""One time step of a finite-volume scheme, as a stencil."""

from dataclasses import asdict, dataclass
from itertools import combinations
from typing import Any

from shockad_cli.ad.graph import ZERO, Node, given, maximum, minimum, sqrt, substitute, total, where
from shockad_cli.ad.modes import jacobian
from shockad_cli.ad.state import State
from shockad_cli.equations.base import TINY, Equation, T
from shockad_cli.schemes.fluxes import FLUXES
from shockad_cli.schemes.geometry import FaceFlux, Straight
from shockad_cli.schemes.integrators import INTEGRATORS, Stage
from shockad_cli.schemes.limiters import RECONSTRUCTIONS, SMALL_SHARE, smoothness
from shockad_cli.schemes.stencil import BROKEN, FACING, Stencil, profile, shifted, with_profiles
from shockad_cli.schemes.viscosity import ONSET, viscosity

FACE_FLOOR = 0.1  # a positive field keeps this share of its cell's value at each face
SOURCE_STEPS = 10  # steps, at a Courant number of 1, in the time that a source needs to act
LARGEST = 1e300


@dataclass(frozen=True)
class Scheme:
    flux: str
    reconstruction: str
    integrator: str
    viscosity: float
    onset: float = ONSET  # the compression, as a share of the signal speed, at which ν reaches half its full size

    @property
    def table(self) -> dict[str, Any]:
        """As a case file has it."""
        return {key: value for key, value in asdict(self).items() if (key, value) != ("onset", ONSET)}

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


class Step:
    """What a step has along any axis, on a line or in a plane."""

    def __init__(self, equation: Equation, scheme: Scheme) -> None:
        self.equation, self.scheme = equation, scheme
        self.integrator, self.limiter = INTEGRATORS[scheme.integrator], RECONSTRUCTIONS[scheme.reconstruction]
        self.stencil = Stencil(len(equation.fields), dimensions=len(equation.normal))

    def _change(self, state: State, w: State, stage: Stage) -> tuple[State, Node, dict[int, Node]]:
        """The change of U in a stage, the length of that stage, and any peaks that the last loop must report."""
        raise NotImplementedError

    def build(self) -> Stencil:
        start = state = self.stencil.source
        for stage in self.integrator.stages:
            state, w = self.stencil.keep(state, self.equation.primitive(state))
            change, dt, peaks = self._change(state, w, stage)
            state = start + (state - start) * stage.carry + change
            state *= self._friction(self.equation.primitive(state), dt)
        sound = self.equation.admissible(state) & (total(map(abs, state)) < LARGEST)
        return self.stencil.finish(state, peaks | {BROKEN: where(sound, 0, 1)})

    def _slopes(self, w: State, geometry: Straight) -> tuple[State, Node]:
        """The change of the fields across a cell along the geometry's axis, and the geometry's tilt."""
        small = self.equation.squared_scales(w) * SMALL_SHARE**2
        kept = geometry.slope_share(w)

        def differences(value: Node) -> tuple[Node, Node]:
            behind, ahead = (shifted(State([value]), side, geometry.axis)[0] for side in (-1, 1))
            return value - behind, ahead - value

        for index in self.equation.standing:  # a slope that leans on a step of it could hold up an expansion shock
            kept *= smoothness(*differences(w[index]), small[index] + TINY)

        def slope(value: Node, index: int) -> Node:
            return self.limiter.slope(*differences(value), small[index] + TINY) * kept

        def bounded(index: int) -> Node:
            steepest = 2 * (1 - FACE_FLOOR) * w[index]
            free = slope(w[index], index)
            guarded = index in self.equation.positive and self.limiter.overshoots
            return maximum(minimum(free, steepest), -steepest) if guarded else free

        return State(map(bounded, range(len(w)))), geometry.tilt(slope)

    def _flux(self, equation: Equation, nu: Node, jump: State) -> FaceFlux:
        """The numerical flux along an equation's normal, with a viscosity ν on the `jump` of U."""

        def flux(a: State, b: State) -> State:
            through = FLUXES[self.scheme.flux].formula(equation, a, b) - jump * nu
            if self.scheme.flux == "lax-friedrichs":  # already at the most dissipation that a step can bear
                through += (equation.conserved(b) - equation.conserved(a)) * nu
            standing = equation.standing  # the dissipation must not smear them
            return State(ZERO if index in standing else value for index, value in enumerate(through))

        return flux

    def _source_rate(self, w: State, time: Node) -> Node:
        return self._in_cell(State([source_rate(self.equation)]), w, time)[0]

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
        """Behind a wall it is the mirror image, and an imposed ghost has none."""
        if self.equation.source is None:
            return w * 0
        facing = profile(FACING)
        signs = State(facing if sign < 0 else abs(facing) for sign in self.equation.mirror or [1] * len(w))
        seen = w * State(where(facing < 0, sign, 1) for sign in self.equation.mirror or [1] * len(w))
        return self._in_cell(self.equation.source, seen, time) * signs
