"""Anderson's acceleration of an iteration x ← G(x), which removes its slowest modes."""

from dataclasses import dataclass, field

import numpy as np

from shockad_cli.ad.arrays import Array
from shockad_cli.parallel.ranks import Ranks

DEPTH, LONG = 5, 40  # iterates that are mixed, and twice as many after so many checks: a slow flow has more slow modes
DAMPING = 1e-10  # keeps residuals that are almost parallel from giving huge weights


@dataclass
class Anderson:
    """States are (copy, component, line, column). Each copy has weights of its own, and so ignores the others."""

    ends: list[Array] = field(default_factory=list)  # G(x)
    residuals: list[Array] = field(default_factory=list)  # G(x) − x, in each component's units

    def forget(self) -> None:
        self.ends, self.residuals = [], []

    def add(self, end: Array, residual: Array, checks: int) -> None:
        depth = DEPTH if checks < LONG else 2 * DEPTH
        self.ends, self.residuals = [*self.ends, end][-depth:], [*self.residuals, residual][-depth:]

    def mixed(self, ranks: Ranks) -> Array:
        """The mean of the last ends whose residual is least."""
        end = self.ends[-1]
        rows, columns = np.triu_indices(len(self.ends))
        products = [(self.residuals[a] * self.residuals[b]).sum(axis=-1) for a, b in zip(rows, columns, strict=True)]
        grams = np.empty((len(end), len(self.ends), len(self.ends)))
        grams[:, rows, columns] = grams[:, columns, rows] = ranks.summed(np.array(products)).sum(axis=-1).T
        grams = grams + (DAMPING * grams + 1e-200) * np.eye(len(self.ends))
        weights = np.linalg.solve(grams, np.ones((*grams.shape[:2], 1)))[..., 0]
        weights /= weights.sum(axis=1, keepdims=True)
        return end + sum(
            own[:, None, None, None] * (each - end) for own, each in zip(weights.T, self.ends, strict=True)
        )
