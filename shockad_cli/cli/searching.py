"""The commands that search for parameters."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from shockad_cli import load_case
from shockad_cli.cli import report
from shockad_cli.cli.common import (
    PATH,
    command,
    json_option,
    output_option,
    parsed_settings,
    quiet_option,
    set_option,
    threads_option,
)
from shockad_cli.cli.computing import destination, partial_of, sparing_older
from shockad_cli.errors import Interrupted
from shockad_cli.signals import holding_signals

if TYPE_CHECKING:
    from shockad_cli.case.case import Case
    from shockad_cli.studies.search import ParameterSearch


def _search(
    kind_for: Callable[[Case], type[ParameterSearch]],
    ending: str,
    case: Path,
    output: Path | None,
    settings: tuple[str, ...],
    threads: int | None,
    as_json: bool,
    quiet: bool,
) -> None:
    def show_iteration(iteration: int, cost: float, flatness: float, evaluations: int, violation: float | None) -> None:
        if not quiet:
            unmet = "" if violation is None else f"violation {violation:<9.2g} "
            figures = f"objective {cost:<13.6g} gradient {flatness:<9.2g} {unmet}evaluations {evaluations}"
            click.echo(f"iteration {iteration:3}   {figures}", err=True)

    loaded = load_case(case, parsed_settings(settings))
    path = destination(output, case, ending)
    partial = destination(partial_of(path), case)
    result, interruption = kind_for(loaded)(loaded, threads, show_iteration, lambda best: best.save(partial)).run()
    path = sparing_older(path, interruption)
    result.save(path)
    if path != partial:
        partial.unlink(missing_ok=True)
    report.announce(result, path, as_json, quiet)
    if interruption:
        raise Interrupted(
            f"the search was interrupted. The best point so far is in {path}.", interruption.signal_number
        )


@command
@click.argument("case", type=PATH)
@output_option("OUT.h5", "The result [default: the case's name with -optimization.h5].")
@set_option
@threads_option
@json_option
@quiet_option
def optimize(**options: Any) -> None:
    """Minimise an objective over the perturbed parameters, under any constraints.

    The result holds the history and the best run. Ctrl-C keeps the best point so far.
    """
    with holding_signals():
        from shockad_cli.studies.minimize import search_kind

        _search(search_kind, "-optimization", **options)


@command
@click.argument("case", type=PATH)
@output_option("OUT.h5", "The result [default: the case's name with -fit.h5].")
@set_option
@threads_option
@json_option
@quiet_option
def fit(**options: Any) -> None:
    """Fit the perturbed parameters to measurements, with their errors.

    The result holds the history, the best run and the residuals. Ctrl-C keeps the best point so far.
    """
    with holding_signals():
        from shockad_cli.studies.fit import Fit

        _search(lambda case: Fit, "-fit", **options)


COMMANDS = (optimize, fit)
