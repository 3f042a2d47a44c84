"""The finite-volume residual: the rate of change of each cell, for one axis or two.

It is a MUSCL scheme: limited slopes give the fields at each face, and a numerical flux joins the two sides.
"""

from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

from shockad_cli.ad.graph import ZERO, Node, apply, custom, maximum, minimum, total, where
from shockad_cli.ad.modes import along
from shockad_cli.ad.state import State, choose
from shockad_cli.equations.base import TINY, Equation
from shockad_cli.schemes.bed import Flat, bed_along
from shockad_cli.schemes.fluxes import FLUXES
from shockad_cli.schemes.limiters import RECONSTRUCTIONS, SMALL_SHARE, STEADY_SMALL_SHARE, smoothness
from shockad_cli.schemes.metric import Axis, Metric
from shockad_cli.schemes.scheme import Scheme
from shockad_cli.schemes.sources import SOURCE_STEPS, friction_factors, in_cell, source_in_cell, source_rate
from shockad_cli.schemes.stencil import FACING, SPEED, Stencil, profile, shifted
from shockad_cli.schemes.viscosity import face_speeds
from shockad_cli.schemes.walls import FLUID, METERED, NEARNESS, ONE_WAY, WALLS, Walls

FACE_FLOOR = 0.1  # a positive field keeps this share of its cell's value at each face


class Reconstructed(NamedTuple):
    """A cell along one axis."""

    low: State  # the fields at its low face
    high: State
    rise: Node  # of the bed
    compression: Node  # the part of −div u that comes from this axis and from an axis of symmetry


class Fluxes(NamedTuple):
    """Through a cell's low face, times the face's weight. They differ only at a step of the bed."""

    leaving: State  # the cell behind
    entering: State
    speed: Node


class Rates(NamedTuple):
    """Both rates are multiplied by the metric's unit of length."""

    transport: State  # U_t, without sources
    filling: Node  # the cells that waves cross in unit time, summed over the axes
    middle: State  # the fields in the cell, at the time of the fluxes


@dataclass(frozen=True)
class Residual:
    equation: Equation
    scheme: Scheme
    metric: Metric
    walled: tuple[bool, ...]  # for each axis: whether it has walls whose ghosts are not an exact mirror image
    metered: tuple[bool, ...]  # whether a side across it states the discharge
    one_way: tuple[bool, ...]  # whether a side across it only lets the flow out
    has_solids: bool = False
    walls_move: bool = False  # as fast as the parameters displace them, for the derivative by their velocity

    @property
    def extrapolates(self) -> bool:
        """Whether a cell at a side takes its slope from within. A mirror image is first order at a curved wall."""
        return self.scheme.steady and len(self.metric.axes) > 1

    def _walls(self, axis: Axis) -> Walls:
        marks = profile(WALLS[axis.index]) if self.walled[axis.index] else ZERO
        return Walls(self.equation.facing(axis.normal), axis.index, marks, axis.advance if self.walls_move else ZERO)

    def _in_fluid(self, rates: State) -> State:
        """A solid cell keeps its state, which nothing reads."""
        return choose(profile(FLUID) > 0, rates, rates * 0) if self.has_solids else rates

    def stencil(self) -> Stencil:
        return Stencil(len(self.equation.fields), dimensions=len(self.metric.axes))

    def rates(self, stencil: Stencil, state: State, w: State, time: Node, lead: Node | None = None) -> Rates:
        """Adds its loops to the stencil. With a `lead`, the faces' fields are so much later (Hancock's predictor)."""
        metric, transport, filling = self.metric, w * 0, ZERO
        cells = self._reconstruct(stencil, w, time, lead)
        fluxes = [self._fluxes(stencil, axis, state, w, cells, time) for axis in metric.axes]
        middle = (cells[0].low + cells[0].high) / 2
        for axis, cell, flux in zip(metric.axes, cells, fluxes, strict=True):
            transport += flux.entering - shifted(flux.leaving, 1, axis.index) + self._bed_force(axis, cell, middle)
            filling += metric.filling(flux.speed, shifted(State([flux.speed]), 1, axis.index)[0])
        inflow, outflow = fluxes[0].entering, shifted(fluxes[0].leaving, 1)
        widening = metric.widening(self.equation, inflow, outflow, cells[0].low, cells[0].high)
        if self.walls_move and "area" in self.equation.values:  # a duct that swells thins the gas, which does work
            swelling = custom(ZERO, apply("log", profile(self.equation.values["area"]))) * metric.unit
            thinned = State(0 if k in self.equation.carried else value for k, value in enumerate(state))
            widening -= (thinned + State([*[0] * (len(w) - 1), w[-1]])) * swelling
        (filling,) = self._in_fluid(State([self.with_source(filling * metric.per_volume, w, time)]))
        return Rates(self._in_fluid(transport * metric.per_volume + widening), filling, middle)

    def source(self, w: State, time: Node) -> State:
        return self._in_fluid(source_in_cell(self.equation, w, time) * self.metric.unit)

    def with_source(self, filling: Node, w: State, time: Node) -> Node:
        """A quick source counts as a fast wave."""
        if self.equation.source is None:
            return filling
        rate = in_cell(self.equation, State([source_rate(self.equation)]), w, time)[0]
        return maximum(filling, SOURCE_STEPS * self.metric.unit * rate)

    def crossing_rate(self, w: State, time: Node) -> Node:
        """Like the `filling` of `Rates`, from a cell's own fields alone."""
        facing = self.equation.facing
        own = total(facing(axis.normal).max_speed(w, w) / axis.spacing for axis in self.metric.axes)
        return self.with_source(own, w, time)

    def floored(self, predicted: State, w: State) -> State:
        positive = self.equation.positive
        return State(
            maximum(value, FACE_FLOOR / 2 * w[i]) if i in positive else value for i, value in enumerate(predicted)
        )

    def _slopes(self, w: State, bed: Flat) -> tuple[State, Node]:
        """The change of the fields across a cell along one axis, and that of the bed."""
        equation, limiter = self.equation, RECONSTRUCTIONS[self.scheme.reconstruction]
        small = equation.squared_scales(w) * (STEADY_SMALL_SHARE if self.scheme.steady else SMALL_SHARE) ** 2
        share = bed.slope_share(w) * (profile(FACING) if self.extrapolates else 1)

        def differences(value: Node) -> tuple[Node, Node]:
            if not self.extrapolates:
                if value in w.components:
                    before, after = (each[w.components.index(value)] for each in bed.walls.around(w))
                else:
                    (before,), (after,) = bed.walls.around(State([value]), "scalars")
                return value - before, after - value
            face = State([profile(NEARNESS[bed.axis]), value - bed.behind(State([value]))[0]])
            far_behind, behind, ahead, far_ahead = (shifted(face, side, bed.axis) for side in (-1, 0, 1, 2))

            def continued(near: State, far: State) -> Node:
                return near[0] * near[1] + where(far[0] * near[0] > 0, near[1] - far[1], 0)

            return (
                where(behind[0] > 0, behind[0] * behind[1], continued(ahead, far_ahead)),
                where(ahead[0] > 0, ahead[0] * ahead[1], continued(behind, far_behind)),
            )

        for index in equation.standing:  # a slope that leans on a step of it could hold up an expansion shock
            share *= smoothness(*differences(w[index]), small[index] + TINY)

        def slope(value: Node, index: int) -> Node:
            return limiter.slope(*differences(value), small[index] + TINY) * share

        def bounded(index: int) -> Node:
            free, steepest = slope(w[index], index), 2 * (1 - FACE_FLOOR) * w[index]
            guarded = index in equation.positive and limiter.overshoots
            return maximum(minimum(free, steepest), -steepest) if guarded else free

        return State(map(bounded, range(len(w)))), bed.rise(slope)

    def _predicted(self, w: State, slopes: list[tuple[State, Node]], time: Node, lead: Node) -> State:
        """The fields in a cell a little later, from its own slopes alone."""
        equation, metric = self.equation, self.metric
        radial = equation.facing(metric.outward)
        drift = self.source(w, time) + (radial.thrust(w) - radial.flux(w)) * metric.hoop
        for axis, (slope, rise) in zip(metric.axes, slopes, strict=True):
            bed = bed_along(equation, self._walls(axis), axis.gradient)
            drift += bed.force(w, rise) - along(bed.equation.flux(w), dict(zip(w, slope, strict=True)))
        for index in equation.carried:
            along_axes = zip(metric.axes, slopes, strict=True)
            carried = -total(
                equation.facing(axis.gradient).normal_part(w) * slope[index] for axis, (slope, _) in along_axes
            )
            drift = State(carried if k == index else value for k, value in enumerate(drift))
        later = w + equation.field_change(w, drift) * (lead / metric.unit)
        return later * friction_factors(equation, later, lead)

    def _reconstruct(self, stencil: Stencil, w: State, time: Node, lead: Node | None) -> list[Reconstructed]:
        equation, metric, middle = self.equation, self.metric, w
        beds = [bed_along(equation, self._walls(axis), axis.gradient) for axis in metric.axes]
        slopes = [self._slopes(w, bed) for bed in beds]
        if lead is not None:
            slopes = [stencil.keep_together(each) for each in slopes]
            middle = self._predicted(w, slopes, time, lead)
        spreading = equation.facing(metric.outward).normal_part(w) * metric.hoop if equation.vector else ZERO
        cells = []
        for bed, (slope, rise) in zip(beds, slopes, strict=True):
            low, high, compression = middle - slope / 2, middle + slope / 2, ZERO
            if lead is not None:
                low, high = self.floored(low, w), self.floored(high, w)
            if self.scheme.viscosity and len(beds) > 1:
                compression = bed.equation.compression(*bed.walls.around(w)) * 0.5 - spreading
            cells.append(Reconstructed(low, high, rise, compression))
        return stencil.keep_together(cells)

    def _fluxes(
        self, stencil: Stencil, axis: Axis, state: State, w: State, cells: list[Reconstructed], time: Node
    ) -> Fluxes:
        walls, cell = self._walls(axis), cells[axis.index]
        bed = bed_along(self.equation, walls, axis.normal)
        equation, jump = bed.equation, bed.jump(state, w)
        if self.extrapolates:
            jump = equation.viscous_jump(*walls.across(w), jump)
        left, right, is_side = self._face_states(walls, bed.behind(cell.high), cell.low)
        # The viscosity sees the whole divergence, so it also damps ripples along a shock.
        across = total(other.compression for k, other in enumerate(cells) if k != axis.index)
        behind, ahead = walls.across(State([across, axis.spacing, axis.slenderness]), "scalars")
        # A steady flow takes the sizes of both cells, so that a mirrored grid gives the mirrored flow.
        _, spacing, slenderness = State(map(minimum, behind, ahead)) if self.extrapolates else ahead
        sideways = (ahead[0] + behind[0]) * (0.5 * spacing)
        if self.scheme.steady and self.scheme.space_order == 1:  # a preconditioner has no room for diagonal neighbours
            sideways = custom(sideways, ZERO)
        own = equation.compression(*walls.across(w))
        felt = minimum(own + sideways * slenderness, own + sideways)
        nu, speed = face_speeds(equation, self.scheme, own + sideways, (left, right), bed.unevenness(w), felt)
        sides = bed.face(left, right, cell.rise, is_side, partial(self._numerical_flux, equation, nu, jump))
        if equation.carried:  # q_t + u·∇q = 0 is the conservation law, less q times that of the volume
            velocity = self._numerical_flux(equation.carrying_volume(), nu, jump * 0, left, right)
            own_values = (cell.low + cell.high) / 2 * State(float(k in equation.carried) for k in range(len(w)))
            sides = sides[0] - velocity * bed.behind(own_values), sides[1] - velocity * own_values
        leaving, entering = (self._with_discharge(flux, stencil, walls) * axis.weight for flux in sides)
        waves = State([*equation.speed_range(left, right), nu])
        if len(cells) == 1:  # with no other axis to add, each face reports its own speed
            peaks = {SPEED: self.with_source(self.metric.face_speed(speed), w, time)}
            leaving, entering = stencil.keep_after(waves, leaving, entering, peaks=peaks)
            return Fluxes(leaving, entering, speed=ZERO)
        weighted = State([speed * axis.weight])
        leaving, entering, weighted = stencil.keep_after(State([*waves, *weighted]), leaving, entering, weighted)
        return Fluxes(leaving, entering, weighted[0])

    def _numerical_flux(self, equation: Equation, nu: Node, jump: State, left: State, right: State) -> State:
        """Along an equation's normal, with a viscosity ν on the `jump` of U."""
        through = FLUXES[self.scheme.flux].formula(equation, left, right) - jump * nu
        if self.scheme.flux == "lax-friedrichs":  # already at the most dissipation that a step can bear
            through += (equation.conserved(right) - equation.conserved(left)) * nu
        standing = equation.standing  # the dissipation must not smear them
        return State(ZERO if index in standing else value for index, value in enumerate(through))

    def _face_states(self, walls: Walls, left: State, right: State) -> tuple[State, State, Node]:
        """The fields on both sides of a face, and whether one of them was made from the other."""
        is_side = abs(walls.marks) > 0
        if self.one_way[walls.axis]:  # where the flow would come in, such a side is a wall
            inward = profile(ONE_WAY[walls.axis])
            left, right = replace(walls, marks=inward).mirrored(left, right, "scalars")
            walls = replace(walls, marks=where(inward * walls.equation.normal_part(left) > 0, inward, walls.marks))
            is_side |= abs(inward) > 0
        return *walls.mirrored(left, right), is_side

    def _with_discharge(self, flux: State, stencil: Stencil, walls: Walls) -> State:
        """A stated discharge passes the boundary exactly. The ghost beside it holds that."""
        if not self.metered[walls.axis]:
            return flux
        inward, discharge = profile(METERED[walls.axis]), walls.equation.normal_part
        behind, own = discharge(shifted(stencil.source, -1, walls.axis)), discharge(stencil.source)
        return State([where(inward > 0, behind, where(inward < 0, own, flux[0])), *flux.components[1:]])

    def _bed_force(self, axis: Axis, cell: Reconstructed, middle: State) -> State:
        """Each half of the cell pushes along its own face's normal, so a lake stays at rest on any grid."""
        force = middle * 0
        for side, face in enumerate((cell.low, cell.high)):
            *normal, weight = shifted(State([*axis.normal, axis.weight]), side, axis.index)
            bed = bed_along(self.equation, self._walls(axis), State(normal))
            force += bed.force((face + middle) / 2, cell.rise / 2) * weight
        return force
