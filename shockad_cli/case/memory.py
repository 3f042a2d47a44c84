"""The memory that a run will need, and the refusal of one that cannot fit.

`scripts/benchmark memory_check steady` compares it with measured peaks.
"""

import math
from typing import NamedTuple

import numpy as np

from shockad_cli.case.case import Case, PlaneCase
from shockad_cli.reading import limits
from shockad_cli.reading.keys import CaseError

METRIC_ROWS, NODE_ROWS = 15, 4  # numbers for each cell of a map
NEWTON_ROWS = {"field": 20, "block entry": 10, "map": 205}  # for each of those
NEWTON_ADJOINT_COPIES = 2  # of the rows of a kernel, besides one for each objective
MIXED_STATES = 8  # from which local steps extrapolate
WITH_COARSE_GRIDS = 1.4
READ_OUT_STATES, DETECTION_STATES = 2.8, 2
CHECKPOINT_BYTES = 192 * 2**20  # for an adjoint's checkpoints, and again for the states between two of them
MOST_CHECKPOINTS = 256
GRADIENT_COPIES = 16  # with its errors, on all grids: they count if a raster is perturbed


class Share(NamedTuple):
    """A process's part in a run that is spread over ranks."""

    rank: int = 0
    size: int = 1


WHOLE = Share()


def memory_needed(case: Case, frames: int = 0, share: Share = WHOLE) -> float:
    """Bytes, beyond those of Python and its libraries. Only the first rank reads out the whole grid."""
    cells, fields = math.prod(case.shape), len(case.equation.fields)
    tangents = 0 if case.adjoint else len(case.parameters.directions)
    adjoints = len(case.objectives.measured) if case.adjoint else 0
    mapped = isinstance(case, PlaneCase) and (case.solver == "newton" or not case.grid.is_uniform)
    kernel_rows = 2 * fields + (METRIC_ROWS if mapped else 0)
    stepping = kernel_rows * (1 + tangents + (0.5 + adjoints if adjoints else 0))
    if case.solver == "newton" and share.size == 1:
        stepping = (
            NEWTON_ROWS["field"] * fields
            + NEWTON_ROWS["block entry"] * fields**2
            + (NEWTON_ROWS["map"] if mapped else 0)
            + tangents * fields
            + (NEWTON_ADJOINT_COPIES + adjoints if adjoints else 0) * kernel_rows
        )
    elif case.time.steady:
        stepping += (MIXED_STATES if case.local_steps else 2) * fields * (1 + tangents)
    if case.shocks.seeks_jumps:
        stepping *= WITH_COARSE_GRIDS
    read_out = (1 + READ_OUT_STATES * (1 + tangents + adjoints)) * fields + frames * fields * (1 + 2 * tangents)
    if case.shocks.seeks_jumps:
        read_out += DETECTION_STATES * fields
    checkpoints = 0.0
    if adjoints and not case.local_steps and case.solver != "newton":
        checkpoints = 2 * np.clip(CHECKPOINT_BYTES, 4 * 8 * fields * cells, MOST_CHECKPOINTS * 8 * fields * cells)
    rows = stepping / share.size + (read_out if share.rank == 0 else 0) + (NODE_ROWS if mapped else 0)
    gradients = GRADIENT_COPIES * adjoints * case.parameters.gradient_length
    return 8.0 * (cells * rows + len(case.parameters.directions) * tangents + gradients) + checkpoints


def check_memory(case: Case, frames: int = 0, share: Share = WHOLE) -> None:
    """`frames` is how many saved times stay in memory. A run that writes a file keeps none."""
    needed, available = memory_needed(case, frames, share), limits.available_memory()
    if needed > available:
        tangents = 0 if case.adjoint else len(case.parameters.directions)
        saved, others = "", ', or mode = "adjoint"' if tangents > 10 else ""
        if frames:
            saved, others = f", {frames} saved times", f"{others}, or `shockad run`, which writes as it goes"
        raise CaseError(
            ("grid", "cells"),
            f"{math.prod(case.shape):g} cells{saved} and {tangents} tangents need about {needed / 2**30:.3g} GB, "
            f"over the {available / 2**30:.3g} GB of memory available. Use fewer of them{others}.",
        )
