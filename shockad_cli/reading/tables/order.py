"""Puts measured points in ascending order, one for each place."""

import numpy as np

from shockad_cli.ad.arrays import Array

SWEPT_SHARE = 0.8  # of the range of the places, which each sweep covers
SWEEP_POINTS = 5  # fewer may be in order by chance


def sweeps(at: Array) -> list[slice]:
    """The rows of each pass, where the places go over their range again or come back. Otherwise empty."""
    moves = np.flatnonzero(np.diff(at))
    signs = np.sign(np.diff(at)[moves])
    turns = np.flatnonzero(np.diff(signs)) + 1
    if not len(turns):
        return []
    found: list[slice] = []
    for first, last in zip(np.r_[0, turns], np.r_[turns, len(moves)] - 1, strict=True):
        if first < last:  # a single step is the jump back to the start
            start = moves[first - 1] + 1 if first else 0
            end = moves[last + 1] + 1 if last + 1 < len(moves) else len(at)
            if np.ptp(at[start:end]) < SWEPT_SHARE * np.ptp(at) or start > (found[-1].stop if found else 0):
                return []
            found.append(slice(int(start), int(end)))
    if len(found) < 2 or found[-1].stop < len(at):
        return []
    long = all(rows.stop - rows.start >= SWEEP_POINTS for rows in found)
    return found if long or len({(at[rows].min(), at[rows].max()) for rows in found}) == 1 else []


def ascending(at: Array, values: Array, lines: Array) -> tuple[Array, Array, list[str]]:
    """With a note on each thing that was done."""
    notes: list[str] = []
    steps = np.diff(at)
    if (steps < 0).any():
        if (steps > 0).any():
            against = steps < 0 if at[0] <= at[-1] else steps > 0
            notes.append(f"the places are out of order, first on line {lines[1:][against][0]}. The rows were sorted.")
        else:
            notes.append("the places descend. The rows were sorted.")
        order = np.argsort(at, kind="stable")
        at, values, lines = at[order], values[order], lines[order]
    starts = np.flatnonzero(np.r_[True, np.diff(at) > 0])
    if len(starts) < len(at):
        counts = np.diff(np.r_[starts, len(at)])
        spreads = np.maximum.reduceat(values, starts) - np.minimum.reduceat(values, starts)
        worst = int(np.argmax(np.where(counts > 1, spreads, -1)))
        notes.append(
            f"{counts[counts > 1].sum()} rows have repeated places, and their values were averaged. "
            f"They differ by up to {spreads[worst]:g}, at {at[starts[worst]]:g} (line {lines[starts[worst]]})."
        )
        firsts = values[starts]  # averaging differences from these keeps equal values exact
        at, values = at[starts], firsts + np.add.reduceat(values - np.repeat(firsts, counts), starts) / counts
    return at, values, notes
