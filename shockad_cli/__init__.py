"""Correct derivatives of flows with shocks. The public interface is `load_case`, `run` and `open_result`.

Each imports what it needs when it is called, so that the command line starts quickly.
"""

from __future__ import annotations

import os
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from shockad_cli.errors import ComputationError, InputError, ShockadError
from shockad_cli.version import __version__

if TYPE_CHECKING:
    from shockad_cli.case.case import Case
    from shockad_cli.results.result import Result

__all__ = ["ComputationError", "InputError", "ShockadError", "__version__", "load_case", "open_result", "run"]


def load_case(path: str | os.PathLike[str], settings: Mapping[str, Any] | None = None) -> Case:
    """Read and validate a case file. `settings` changes keys as `--set` does: {"grid.cells": 4000}."""
    from shockad_cli.case.load import case_from_file

    return case_from_file(path, settings)


def run(case: Case, threads: int | None = None) -> Result:
    """Solve a case in memory. `result.save(path)` writes the HDF5 file."""
    from shockad_cli.case.checks import check_memory
    from shockad_cli.solver.solve import Options, solve

    check_memory(case, len(case.time.saved))
    outcome = solve(case, Options(threads))
    if outcome.failure:
        raise ComputationError(outcome.failure)
    return outcome.result.in_memory()


def open_result(path: str | os.PathLike[str]) -> Result:
    """Read a result file."""
    from shockad_cli.results.result import read_result

    return read_result(path)
