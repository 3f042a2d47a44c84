"""One cycle of GMRES (Saad and Schultz), preconditioned on the right.

SciPy's keeps its basis in double precision and orthogonalises in a Python loop, which took most of a solve's time.
"""

from collections.abc import Callable

import numpy as np

from shockad_cli.ad.arrays import Array

Operator = Callable[[Array], Array]
BEST_GAIN = 2e-5  # of a cycle in single precision. The caller repeats it on the true residual


def gmres_cycle(product: Operator, precondition: Operator, given: Array, gain: float, most: int) -> tuple[Array, float]:
    """A rough solution from at most so many products, and the share of `given` that it leaves, which aims at `gain`."""
    length, kind = np.linalg.norm(given), np.complex64 if np.iscomplexobj(given) else np.float32
    basis, hessenberg = np.empty((most + 1, given.size), kind), np.zeros((most + 1, most), given.dtype)
    null = np.zeros(most + 1, given.dtype)  # its left null vector, whose length gives the residual
    basis[0], null[0], left = given / length, 1, 1.0
    for count in range(1, most + 1):
        new = product(precondition(basis[count - 1])).astype(kind)
        hessenberg[:count, count - 1] = parts = (basis[:count] @ new.conj()).conj()
        new -= parts @ basis[:count]
        hessenberg[count, count - 1] = size = np.linalg.norm(new) + 1e-30
        if not np.isfinite(size):
            return np.zeros_like(given), np.inf
        np.divide(new, size, out=basis[count])
        null[count] = -(null[:count] @ parts) / size
        if (left := float(1 / np.linalg.norm(null))) < max(gain, BEST_GAIN):
            break
    weights = np.linalg.lstsq(hessenberg[: count + 1, :count], np.eye(count + 1)[0], rcond=None)[0]
    return length * precondition(weights.astype(kind) @ basis[:count]).astype(given.dtype), left
