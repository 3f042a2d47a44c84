"""Time integrators, as data."""

from dataclasses import dataclass
from typing import NamedTuple


class Stage(NamedTuple):
    """U ← Uⁿ + carry·(U − Uⁿ) + weight·Δt·L(U, tⁿ + time·Δt)."""

    carry: float
    weight: float
    time: float


@dataclass(frozen=True)
class Integrator:
    order: int
    stages: tuple[Stage, ...]
    predicts: bool = False  # moves each cell's face values half a step on before the fluxes are taken


def _low_storage(*weights: float) -> tuple[Stage, ...]:
    return tuple(Stage(0, weight, time) for weight, time in zip(weights, (0, *weights), strict=False))


INTEGRATORS = {
    "euler": Integrator(1, (Stage(0, 1, 0),)),
    "rk2": Integrator(2, (Stage(0, 1, 0), Stage(1 / 2, 1 / 2, 1))),
    "rk3": Integrator(3, (Stage(0, 1, 0), Stage(1 / 4, 1 / 4, 1), Stage(2 / 3, 2 / 3, 1 / 2))),
    "rk5": Integrator(2, _low_storage(1 / 4, 1 / 6, 3 / 8, 1 / 2, 1)),
    "hancock": Integrator(2, (Stage(0, 1, 1 / 2),), predicts=True),
}
