"""Checks a typed flux, and its typed speeds, on the case's data."""

from typing import Any

import numpy as np

from shockad_cli.ad.arrays import Array, Values
from shockad_cli.equations.custom import Custom
from shockad_cli.reading.keys import CaseError

TOLERANCE = 1e-4  # of the fastest speed; a repeated eigenvalue is found only to a root of round-off


def check_hyperbolic(equation: Custom, data: Array, values: Values) -> None:
    def refuse(key: str, bad: Any, cause: str, fix: str) -> None:
        for index in np.flatnonzero(bad)[:1]:
            state = ", ".join(
                f"{name} = {value:.6g}" for name, value in zip(equation.fields, data[:, index], strict=True)
            )
            raise CaseError(("equation", key), f"{cause} at {state}. {fix}")

    def listed(rows: Array, bad: Any) -> str:
        return ", ".join(f"{value:.6g}" for value in rows[np.argmax(bad)])

    if not equation.mirror_fits:
        raise CaseError(
            ("equation", "mirror"), "the flux does not turn round under these signs. Give -1 to the momenta."
        )
    matrices = equation.matrices(data, values)
    finite = np.isfinite(matrices).all(axis=(1, 2)) & np.isfinite(
        equation.on_rows(equation.typed_flux, data, values)
    ).all(axis=0)
    refuse("flux", ~finite, "the flux or its derivative is not finite", "Change the flux or the data.")
    roots: Array = np.sort(np.linalg.eigvals(matrices))
    slack = TOLERANCE * abs(roots).max(axis=1, keepdims=True)
    bad = (abs(roots.imag) > slack).any(axis=1)
    cause = f"the flux is not hyperbolic: its wave speeds ({listed(roots, bad)}) are complex"
    refuse("flux", bad, cause, "Check its signs, and the data.")
    if not equation.has_exact_speeds:
        return
    typed = equation.on_rows(equation.typed_speeds, data, values).T
    bad = ~(abs(typed - roots.real) <= slack + 1e-60).all(axis=1)
    cause = f"the speeds ({listed(typed, bad)}) do not match the eigenvalues of the flux ({listed(roots.real, bad)})"
    refuse("speeds", bad, cause, "Correct one or the other.")
