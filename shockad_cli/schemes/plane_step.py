"""One time step in a plane: the step of a line, summed over two axes."""

from shockad_cli.ad.graph import ZERO, Node, maximum, minimum, total, variable
from shockad_cli.ad.modes import along
from shockad_cli.ad.state import State, choose
from shockad_cli.equations.base import Equation, T
from shockad_cli.schemes.geometry import AXIS_SHARE, Bed, Straight
from shockad_cli.schemes.integrators import Stage
from shockad_cli.schemes.metric import WALLS, Metric
from shockad_cli.schemes.stencil import DT, SPEED, Stencil, profile, shifted
from shockad_cli.schemes.step import SOURCE_STEPS, Scheme, Step, face_speeds

CFL = variable(("grid", "cfl"))
LONGEST_LOCAL = 100  # times the shortest step: a cell at rest sets no limit of its own
UP = State([0, 1])


class _PlaneStep(Step):
    def __init__(
        self, equation: Equation, scheme: Scheme, metric: Metric, walls: tuple[bool, ...], local: bool
    ) -> None:
        super().__init__(equation, scheme)
        self.metric, self.walls, self.local = metric, walls, local

    def _geometry(self, axis: int, normal: State) -> Straight:
        return (Bed if "bed" in self.equation.values else Straight)(self.equation.facing(normal), axis)

    def _length(self, rate: Node) -> Node:
        """Of a cell's step. A local one is as long as that cell allows."""
        return CFL / maximum(rate, CFL / (LONGEST_LOCAL * DT)) if self.local else DT

    def _predictor_length(self, w: State, time: Node) -> Node:
        rate = total(self.equation.facing(axis.normal).max_speed(w, w) / axis.spacing for axis in self.metric.axes)
        return self._length(self._with_source(rate, w, time))

    def _with_source(self, rate: Node, w: State, time: Node) -> Node:
        return rate if self.equation.source is None else maximum(rate, SOURCE_STEPS * self._source_rate(w, time))

    def _reconstruct(self, w: State, time: Node) -> list[State]:
        """For each axis: the fields at a cell's low and high face, then its tilt and its rate of compression.

        That rate holds the part of the divergence that comes from the axis of symmetry too.
        """
        geometries = [self._geometry(rank, axis.gradient) for rank, axis in enumerate(self.metric.axes)]
        slopes, middle = [self._slopes(w, geometry) for geometry in geometries], w
        if self.integrator.predicts:
            kept_slopes = (self.stencil.keep(slope, State([tilt])) for slope, tilt in slopes)
            slopes = [(slope, tilt) for slope, (tilt,) in kept_slopes]
            radial, half = self.equation.facing(UP), 0.5 * self._predictor_length(w, time)
            drift = self._source(w, time) + (radial.thrust(w) - radial.flux(w)) * self.metric.hoop
            for geometry, (slope, tilt) in zip(geometries, slopes, strict=True):
                drift += geometry.drive(w, tilt) - along(geometry.equation.flux(w), dict(zip(w, slope, strict=True)))
            middle = w + self.equation.field_change(w, drift) * half
            middle *= self._friction(middle, half)
        kept = []
        widening = self.equation.facing(UP).normal_part(w) * self.metric.hoop if self.equation.vector else ZERO
        for geometry, (slope, tilt) in zip(geometries, slopes, strict=True):
            faces = [middle - slope / 2, middle + slope / 2]
            closing = geometry.equation.compression(*(shifted(w, side, geometry.axis) for side in (-1, 1))) * 0.5
            kept += [self._floored(face, w) for face in faces] if self.integrator.predicts else faces
            kept.append(State([tilt, closing - widening if self.scheme.viscosity else ZERO]))
        return self.stencil.keep(*kept)

    def _fluxes(self, rank: int, state: State, w: State, kept: list[State]) -> list[State]:
        """Through the low face along an axis, weighted: out of the cell behind, into this one, and the speed."""
        axis, (low, high, (tilt, _)), across = self.metric.axes[rank], kept[3 * rank : 3 * rank + 3], kept[5 - 3 * rank]
        geometry = self._geometry(rank, axis.normal)
        equation, left, right, jump = geometry.equation, geometry.behind(high), low, geometry.jump(state, w)
        if self.walls[rank]:  # the ghosts behind a curved wall are not its exact image
            wall = profile(WALLS[rank])
            left, right = (
                choose(wall > 0, equation.reflected(right), left),
                choose(wall < 0, equation.reflected(left), right),
            )
            if len(self.integrator.stages) > 1:
                jump = choose(abs(wall) > 0, (jump - equation.reflected(jump)) / 2, jump)
        # The viscosity sees the whole divergence, so it also damps ripples along a shock.
        sideways = (across + geometry.behind(across))[1] * (0.5 * axis.spacing)
        own = equation.compression(geometry.behind(w), w)
        felt = minimum(own + sideways * axis.slenderness, own + sideways)
        nu, speed = face_speeds(equation, self.scheme, own + sideways, (left, right), geometry.unevenness(w), felt)
        fluxes = *geometry.face(left, right, tilt, self._flux(equation, nu, jump)), State([speed])
        waves = State([*equation.speed_range(left, right), nu, speed * axis.weight])
        return self.stencil.keep_after(waves, *(flux * axis.weight for flux in fluxes))

    def _change(self, state: State, w: State, stage: Stage) -> tuple[State, Node, dict[int, Node]]:
        time, metric = T + stage.time * DT, self.metric
        kept = self._reconstruct(w, time)
        middle, balance, rate = (kept[0] + kept[1]) / 2, w * 0, ZERO
        for rank, axis in enumerate(metric.axes):
            leaving, entering, speed = self._fluxes(rank, state, w, kept)
            balance += entering - shifted(leaving, 1, rank)
            for side, face in enumerate(kept[3 * rank : 3 * rank + 2]):
                *normal, weight = shifted(State([*axis.normal, axis.weight]), side, rank)
                pull = self._geometry(rank, State(normal)).drive((face + middle) / 2, kept[3 * rank + 2][0] / 2)
                balance += pull * weight
            low, high = speed[0], shifted(speed, 1, rank)[0]
            if metric.hoop is not ZERO:  # the faces of a cell near the axis differ much in size
                low, high = (low + high) * 0.5, maximum(low, high) * AXIS_SHARE
            rate += maximum(low, high)

        balance = balance * metric.per_volume + self.equation.facing(UP).thrust(middle) * metric.hoop
        rate = self._with_source(rate * metric.per_volume, w, time)
        source, length = self._source(middle, time), self._length(rate)
        if self.integrator.predicts:
            source = self._source(
                self._floored(self.equation.primitive(state + (balance + source) * (0.5 * length)), w), time
            )
        return (balance + source) * (stage.weight * length), stage.weight * length, {SPEED: rate}


def plane_stencil(equation: Equation, scheme: Scheme, metric: Metric, walls: tuple[bool, ...], local: bool) -> Stencil:
    """`walls` says for each axis whether its faces on walls need their own treatment.

    The reported speed is the sum over both axes of the cells that a wave crosses in unit time.
    """
    return _PlaneStep(equation, scheme, metric, walls, local).build()
