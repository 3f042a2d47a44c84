"""The choices that make a scheme."""

from dataclasses import asdict, dataclass
from typing import Any

from shockad_cli.schemes.integrators import INTEGRATORS
from shockad_cli.schemes.limiters import RECONSTRUCTIONS

ONSET = 0.02  # unless the case says otherwise


@dataclass(frozen=True)
class Scheme:
    flux: str
    reconstruction: str
    integrator: str
    viscosity: float
    onset: float = ONSET  # the compression, as a share of the signal speed, at which ν reaches half its full size
    steady: bool = False  # Newton's method solves it, so it need not bear a transient

    @property
    def table(self) -> dict[str, Any]:
        """As a case file has it."""
        keys = {key: value for key, value in asdict(self).items() if key != "steady"}
        return {key: value for key, value in keys.items() if (key, value) != ("onset", ONSET)}

    @property
    def space_order(self) -> int:
        return RECONSTRUCTIONS[self.reconstruction].order

    @property
    def order(self) -> int:
        return min(self.space_order, INTEGRATORS[self.integrator].order)

    @property
    def halo(self) -> int:
        """How many cells to either side a step reads."""
        if self.steady:  # a cell at a side takes its slope from the two next to it
            return self.space_order + 1
        return self.space_order * len(INTEGRATORS[self.integrator].stages)

    @property
    def courant_limit(self) -> float:
        """Slopes under a forward Euler step keep the variation from growing only up to ½."""
        return 0.5 if self.space_order > self.order else 1.0
