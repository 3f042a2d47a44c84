"""Averages over intervals, of a function that is straight between its knots. They keep the mass of a spike."""

import numpy as np

from shockad_cli.ad.arrays import Array


class Resampling:
    def __init__(self, knots: Array, lows: Array, highs: Array) -> None:
        """The intervals ascend and do not overlap. Beyond the knots, the function is constant."""
        breaks = np.unique(np.concatenate([knots, lows, highs]))
        middles = (breaks[1:] + breaks[:-1]) / 2
        intervals = np.maximum(np.searchsorted(lows, breaks[:-1], "right") - 1, 0)
        inside = (lows[intervals] <= breaks[:-1]) & (breaks[1:] <= highs[intervals])
        intervals, lengths = intervals[inside], np.diff(breaks)[inside]
        place = np.interp(middles[inside], knots, np.arange(len(knots)))
        before = np.minimum(place.astype(int), len(knots) - 2)
        shares = np.array([before + 1 - place, place - before]) * lengths / (highs - lows)[intervals]
        self.knots, self._shares, self._sizes = len(knots), shares.ravel(), (len(knots), len(lows))
        self._indices = np.concatenate([before, before + 1]), np.tile(intervals, 2)

    def _applied(self, rows: Array, source: int) -> Array:
        taken, given, size = self._indices[source], self._indices[1 - source], self._sizes[1 - source]
        sums = [np.bincount(given, row[taken] * self._shares, size) for row in rows.reshape(-1, rows.shape[-1])]
        return np.reshape(sums, (*rows.shape[:-1], size))

    def __call__(self, rows: Array) -> Array:
        """Along the last axis."""
        return self._applied(rows, 0)

    def transposed(self, rows: Array) -> Array:
        return self._applied(rows, 1)
