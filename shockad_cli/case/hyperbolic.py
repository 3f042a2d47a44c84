"""Checks a typed flux, and its typed speeds, on the case's data."""

from typing import Any

import numpy as np

from shockad_cli.ad.arrays import Array, Values
from shockad_cli.equations.custom import OBLIQUE, Custom
from shockad_cli.equations.flux_probes import flux_jacobians
from shockad_cli.reading.keys import CaseError

TOLERANCE = 1e-4  # of the fastest speed; a repeated eigenvalue is found only to a root of round-off


def check_hyperbolic(equation: Custom, data: Array, values: Values) -> None:
    if not equation.mirror_fits:
        raise CaseError(
            ("equation", "mirror"), "the flux does not turn round under these signs. Give -1 to the momenta."
        )
    for normal in equation.axes if len(equation.axes) == 1 else [*equation.axes, OBLIQUE]:
        _check_along_normal(equation.facing(normal), data, values)


def _check_along_normal(equation: Custom, data: Array, values: Values) -> None:
    def refuse(key: str, bad: Any, cause: str, fix: str) -> None:
        for index in np.flatnonzero(bad)[:1]:
            state = ", ".join(
                f"{name} = {value:.6g}" for name, value in zip(equation.fields, data[:, index], strict=True)
            )
            raise CaseError(("equation", key), f"{cause} at {state}. {fix}")

    def listed(rows: Array, bad: Any) -> str:
        return ", ".join(f"{value:.6g}" for value in rows[np.argmax(bad)])

    matrices = flux_jacobians(equation, data, values)
    flux = equation.on_rows(equation.flux(equation.symbols), data, values)
    finite = np.isfinite(matrices).all(axis=(1, 2)) & np.isfinite(flux).all(axis=0)
    refuse("flux", ~finite, "the flux or its derivative is not finite", "Change the flux or the data.")
    roots: Array = np.sort(np.linalg.eigvals(matrices))
    slack = TOLERANCE * abs(roots).max(axis=1, keepdims=True)
    bad = (abs(roots.imag) > slack).any(axis=1)
    cause = f"the flux is not hyperbolic: its wave speeds ({listed(roots, bad)}) are complex"
    refuse("flux", bad, cause, "Check its signs, and the data.")
    if not equation.has_exact_speeds:
        return
    typed = equation.on_rows(equation.speeds(equation.symbols), data, values).T
    bad = ~(abs(typed - roots.real) <= slack + 1e-60).all(axis=1)
    cause = f"the speeds ({listed(typed, bad)}) do not match the eigenvalues of the flux ({listed(roots.real, bad)})"
    refuse("speeds", bad, cause, "Correct one or the other.")
