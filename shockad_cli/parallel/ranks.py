"""The processes that share a grid, each with a block of its lines. One alone has nothing to share."""

from collections.abc import Callable
from typing import Any, Literal, TypeVar

import numpy as np

from shockad_cli.ad.arrays import Array

Answer = TypeVar("Answer")


class Ranks:
    rank, size = 0, 1

    @property
    def is_first(self) -> bool:
        return self.rank == 0

    def lines(self, count: int) -> range:
        return range(self.rank * count // self.size, (self.rank + 1) * count // self.size)

    def gathered(self, block: Array) -> Array:
        """On the first rank, all blocks joined along their last axis but one. The others get their own back."""
        return block

    def scattered(self, whole: Array) -> Array:
        """The reverse: each rank's block of the first rank's array."""
        return whole

    def each(self, value: Any) -> list[Any]:
        """That of every rank, on every rank. It is pickled, so it must be small."""
        return [value]

    def summed(self, by_line: Array) -> Array:
        """Over the last axis, which runs over this rank's lines. The order does not depend on the ranks."""
        return np.concatenate(self.each(by_line), axis=-1).sum(axis=-1)

    def reduced(self, numbers: Array, how: Literal["MAX", "SUM"]) -> Array:
        """Over the ranks, number by number. It is cheap enough to ask for after every step."""
        return numbers

    def on_first(self, work: Callable[[], Answer]) -> Answer | None:
        """Its error is raised on all ranks."""
        return work()

    def of_first(self, work: Callable[[], Answer]) -> Answer:
        """The same, but all ranks get the answer."""
        return work()

    def share_halos(self, lines: Array, first: int, last: int, depth: int, periodic: bool) -> None:
        """Fill so many lines on both sides of the block [first, last), of an array as (…, line, column)."""


ALONE = Ranks()
