"""A conservation law in a plane, whose two fluxes are typed in the case file."""

import numpy as np

from shockad_cli.ad.arrays import Array, Values
from shockad_cli.ad.graph import ONE, ZERO, maximum, names_in, substitute, where
from shockad_cli.ad.state import State
from shockad_cli.equations.base import NX, NY, TINY
from shockad_cli.equations.custom import Custom

OBLIQUE = {NX.label: 0.6, NY.label: 0.8}  # a direction that has something of both fluxes


class PlaneCustom(Custom):
    """U_t + f(U)_x + g(U)_y = 0. Its typed flux is nx·f + ny·g."""

    def __init__(self, fields: tuple[str, ...], fluxes: tuple[State, State], speeds: State | None) -> None:
        """`speeds` that use neither nx nor ny are those along x."""
        general = speeds is not None and not names_in(speeds).isdisjoint(OBLIQUE)
        super().__init__({}, fields, fluxes[0] * NX + fluxes[1] * NY, speeds if general else None)
        self.normal, self.defaults = State([1, 0]), self.plane_defaults
        self.along_x = None if speeds is None or general else Custom({}, fields, fluxes[0], speeds)
        self._signs: list[tuple[int, ...] | None] = []  # behind a wall across x, and across y

    def at(self, template: State, w: State) -> State:
        return State(substitute(super().at(template, w), dict(zip((NX, NY), self.normal, strict=True))))

    @property
    def standing(self) -> list[int]:
        return [index for index, own in enumerate(self.typed_flux) if own is ZERO]

    def speeds(self, w: State) -> State:
        return self.along_x.speeds(w) if self.along_x and self.normal[0] is ONE else super().speeds(w)

    def squared_scales(self, w: State) -> State:
        """Both fluxes count, so that the limiter treats both axes alike."""
        if len(w) == 1:
            return super().squared_scales(w)
        axes = self.facing(State([1, 0])), self.facing(State([0, 1]))
        fastest = maximum(*(each.max_speed(w, w) for each in axes)) + TINY
        along_x, along_y = (each.flux(w) / fastest for each in axes)
        return w * w + along_x * along_x + along_y * along_y

    def reflected(self, w: State) -> State:
        if self.vector:
            return super().reflected(w)
        across_x = abs(self.normal[0]) > abs(self.normal[1])
        return w * State(where(across_x, *signs) for signs in zip(*(each or () for each in self._signs), strict=True))

    def adapt(self, data: Array, values: Values) -> None:
        stated, self.stated_mirror = self.stated_mirror, None
        for normal in np.eye(2).tolist():
            super().adapt(data, {**values, **dict(zip(OBLIQUE, normal, strict=True))})
            self._signs.append(self.mirror)
        super().adapt(data, {**values, **OBLIQUE})
        self._signs = [stated] * 2 if stated and None in self._signs else self._signs
        turned = [[field for field, sign in enumerate(signs or ()) if sign < 0] for signs in self._signs]
        if list(map(len, turned)) == [1, 1] and turned[0] != turned[1]:
            self.vector = (*turned[0], *turned[1])
        self.mirror = None if None in self._signs else tuple(np.min(np.array(self._signs), axis=0).tolist())
