"""The keys of [shocks], and the half width δ that they set."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from shockad_cli.case.models import CaseFile
from shockad_cli.equations.base import Equation
from shockad_cli.grids.line import LineGrid
from shockad_cli.problem.methods import METHOD_KINDS
from shockad_cli.problem.parameters import Parameters
from shockad_cli.reading.keys import CaseError


def shock_keys(file: CaseFile, equation: Equation) -> dict[str, Any]:
    keys = file.shocks.model_dump(exclude_none=True)
    if METHOD_KINDS[file.shocks.method].has_probes or len(keys) > 1:
        keys = {"method": file.shocks.method, "C": 5 if len(equation.fields) == 1 else 20, "alpha": 1} | keys
    return keys


def half_width(keys: Mapping[str, Any], grid: LineGrid, parameters: Parameters) -> float | None:
    if "C" not in keys or not METHOD_KINDS[keys["method"]].seeks_jumps:
        return None
    factor, power = (parameters.fixed(("shocks", key), keys[key], above=0) for key in ("C", "alpha"))
    with np.errstate(over="ignore", under="ignore"):
        cells = float(factor * np.float64(grid.dx) ** (power - 1))
    if not 1 - 1e-12 <= cells < math.inf:
        cause = f"δ = C·Δx^alpha is {cells:.3g} cells; under one cell, both probes lie inside the smeared shock"
        raise CaseError(("shocks", "C"), f"{cause}. Raise C, or use alpha = 1.")
    return cells * grid.dx
