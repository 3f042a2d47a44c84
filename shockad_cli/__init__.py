"""Correct derivatives of flows with shocks. The public interface is what `__all__` names.

Each function imports what it needs when it is called, so that the command line starts quickly.
"""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping, Sequence
from importlib import import_module
from numbers import Integral
from typing import TYPE_CHECKING, Any, SupportsIndex

from shockad_cli.errors import ComputationError, InputError, ShockadError
from shockad_cli.version import __version__

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

    from shockad_cli.ad.arrays import Array
    from shockad_cli.case.case import Case
    from shockad_cli.interop.for_jax import JaxFunction
    from shockad_cli.interop.for_torch import TorchFunction
    from shockad_cli.interop.function import Function
    from shockad_cli.results.result import Result
    from shockad_cli.studies.search import ParameterSearch

    CaseLike = Case | Mapping[str, Any] | str | os.PathLike[str]

__all__ = [
    "ComputationError",
    "InputError",
    "ShockadError",
    "__version__",
    "fit",
    "function",
    "jax_function",
    "load_case",
    "objective",
    "open_result",
    "optimize",
    "response",
    "run",
    "torch_function",
]


def _wrong(argument: str, expected: str, given: object) -> InputError:
    from shockad_cli.reading.keys import quoted

    return InputError(f"{argument}: expected {expected}, but got {quoted(given)}.")


def _as_case(case: CaseLike) -> Case:
    from shockad_cli.case.case import Case

    return case if isinstance(case, Case) else load_case(case)


def _as_threads(threads: SupportsIndex | None) -> int | None:
    if threads is None:
        return None
    if isinstance(threads, bool) or not isinstance(threads, Integral) or int(threads) < 1:
        raise _wrong("threads", "a whole number of at least 1, or None", threads)
    return int(threads)


def load_case(path: CaseLike, settings: Mapping[str, Any] | None = None) -> Case:
    """Validate a case: a file, a mapping with a file's tables, or a case to copy.

    `settings` changes keys as `--set` does: {"grid.cells": 4000}.
    """
    from shockad_cli.case.case import Case
    from shockad_cli.case.load import case_from_file, case_from_mapping, plain

    if not isinstance(settings, Mapping | None):
        raise _wrong("settings", 'a mapping such as {"grid.cells": 4000}', settings)
    settings = plain(settings, ("settings",))
    if isinstance(path, str | os.PathLike):
        return case_from_file(os.fsdecode(path), settings)
    if not isinstance(path, Case | Mapping):
        raise _wrong("case", "a path, a mapping of tables or a loaded case", path)
    return case_from_mapping(path.tables if isinstance(path, Case) else path, settings)


def run(case: CaseLike, threads: SupportsIndex | None = None) -> Result:
    """Solve a case in memory. `result.save(path)` writes the HDF5 file."""
    from shockad_cli.case.memory import check_memory
    from shockad_cli.solver.solve import Options, solve

    case, threads = _as_case(case), _as_threads(threads)
    check_memory(case, len(case.time.saved))
    outcome = solve(case, Options(threads))
    if outcome.failure:
        raise ComputationError(outcome.failure)
    return outcome.result.in_memory()


def response(case: CaseLike, threads: SupportsIndex | None = None) -> Result:
    """The gain and the phase of each objective of a steady flow, at the frequencies of [response]."""
    from shockad_cli.parallel.pool import Pool
    from shockad_cli.studies.response import ResponseStudy

    return ResponseStudy(_as_case(case)).run(Pool(threads=_as_threads(threads)))


def _searched(kind: type[ParameterSearch], case: CaseLike, threads: SupportsIndex | None) -> Result:
    from shockad_cli.case.memory import check_memory

    case, threads = _as_case(case), _as_threads(threads)
    check_memory(case, len(case.time.saved))
    result, interruption = kind(case, threads).run()
    if interruption:
        raise interruption
    return result.in_memory()


def optimize(case: CaseLike, threads: SupportsIndex | None = None) -> Result:
    """Minimise the objective that [optimize] names. The result holds the best run and the history."""
    from shockad_cli.studies.minimize import search_kind

    case = _as_case(case)
    return _searched(search_kind(case), case, threads)


def fit(case: CaseLike, threads: SupportsIndex | None = None) -> Result:
    """Fit the perturbed parameters to the measurements of [fit]. The result holds the best run and the errors."""
    from shockad_cli.studies.fit import Fit

    return _searched(Fit, case, threads)


def objective(
    case: CaseLike, name: str, threads: SupportsIndex | None = None
) -> Callable[[ArrayLike], tuple[float, Array]]:
    """An objective as a function from the perturbed parameters' values, in order, to its value and gradient.

    It suits `scipy.optimize.minimize(jac=True)`, and warns where the objective rests on a doubtful jump.
    """
    from shockad_cli.interop.function import Function, Objective

    return Objective(Function(_as_case(case), [name], _as_threads(threads), "raise", argument="name"))


def function(
    case: CaseLike, names: str | Sequence[str], threads: SupportsIndex | None = None, *, unphysical: str = "raise"
) -> Function:
    """Some objectives as a function of the perturbed parameters' values, with `jacobian` for their derivatives.

    Values that have no result raise `InputError`, or with `unphysical="nan"` give NaN.
    """
    from shockad_cli.interop.function import Function

    return Function(_as_case(case), names, _as_threads(threads), unphysical)


def _require(package: str) -> None:
    try:
        import_module(package)
    except ImportError as error:
        raise ImportError(
            f'{package}_function needs {package}. Install it: pip install "shockad[{package}]"'
        ) from error


def jax_function(
    case: CaseLike, names: str | Sequence[str], threads: SupportsIndex | None = None, *, unphysical: str = "raise"
) -> JaxFunction:
    """The same as `function`, for JAX's `jit`, `vmap`, `grad` and `jacfwd`."""
    _require("jax")
    from shockad_cli.interop.for_jax import JaxFunction

    return JaxFunction(function(case, names, threads, unphysical=unphysical))


def torch_function(
    case: CaseLike, names: str | Sequence[str], threads: SupportsIndex | None = None, *, unphysical: str = "raise"
) -> TorchFunction:
    """The same as `function`, for PyTorch's `backward`."""
    _require("torch")
    from shockad_cli.interop.for_torch import TorchFunction

    return TorchFunction(function(case, names, threads, unphysical=unphysical))


def open_result(path: str | os.PathLike[str]) -> Result:
    """Read a result file."""
    from shockad_cli.results.result import read_result

    if not isinstance(path, str | os.PathLike):
        raise _wrong("path", "the name of a result file", path)
    return read_result(path)
