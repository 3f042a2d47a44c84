"""States kept on the way forward, from which the reverse sweep works out the others again."""

from shockad_cli.ad.arrays import Array
from shockad_cli.case.memory import CHECKPOINT_BYTES
from shockad_cli.solver.marching.stepper import Stepper

CACHED = 4 * 2**20  # a stretch of states this large stays in the processor's cache

Point = tuple[Array, Array]  # a padded solution and the paths, each with one copy


class Checkpoints:
    """Evenly spaced. When they fill the budget, every second one goes."""

    def __init__(self, stepper: Stepper) -> None:
        self._stepper = stepper
        size = stepper.ring[0, 0].nbytes
        self.capacity = max(CHECKPOINT_BYTES // size, 4)
        self._spacing = min(max(CACHED // size, 32), 1024)
        self.points: dict[int, Point] = {}
        self.take()

    def take(self) -> int:
        """Keep the present state if it is due. Returns the steps until the next one is."""
        stepper = self._stepper
        if stepper.steps % self._spacing == 0 and stepper.steps not in self.points:
            self.points[stepper.steps] = stepper.ring[stepper.control["current"], :1].copy(), stepper.paths[:1].copy()
            if len(self.points) > self.capacity:
                self._spacing *= 2
                self.points = {step: point for step, point in self.points.items() if step % self._spacing == 0}
        return self._spacing - stepper.steps % self._spacing
