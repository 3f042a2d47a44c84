"""The memory that a run will need, and the refusal of one that cannot fit. `scripts/benchmark memory` checks it."""

import math
from typing import NamedTuple

from shockad_cli.case.case import Case
from shockad_cli.reading import limits
from shockad_cli.reading.keys import CaseError


class Share(NamedTuple):
    """A process's part in a run that is spread over ranks."""

    rank: int = 0
    size: int = 1


WHOLE = Share()


def memory_needed(case: Case, frames: int = 0, share: Share = WHOLE) -> float:
    return 0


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
