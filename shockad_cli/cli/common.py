"""What the commands share: options, the handling of errors, and the progress bar."""

import json
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import wraps
from pathlib import Path
from typing import Any

import click

from shockad_cli.errors import ComputationError, InputError, Interrupted, ShockadError

PATH = click.Path(path_type=Path, readable=False)


def _note_debug(context: click.Context, _: click.Parameter, value: bool) -> None:
    context.meta["debug"] = context.meta.get("debug") or value


debug_option = click.option(
    "--debug", is_flag=True, expose_value=False, callback=_note_debug, help="Show the traceback of an error."
)
json_option = click.option("--json", "as_json", is_flag=True, help="Print one JSON object and nothing else.")
quiet_option = click.option(
    "--quiet", "-q", is_flag=True, help="Print no summary and no progress; warnings still go to stderr."
)
threads_option = click.option(
    "--threads",
    type=click.IntRange(min=1),
    metavar="N",
    help="Threads for each run [default: as many as gain, within what is granted].",
)
jobs_option = click.option(
    "--jobs", "-j", type=click.IntRange(1, 1024), default=1, metavar="N", help="Local processes."
)
mpi_option = click.option("--mpi", is_flag=True, help="Share the runs among the ranks of mpiexec or srun.")
set_option = click.option(
    "--set",
    "settings",
    multiple=True,
    metavar="KEY=VALUE",
    help="Change a parameter or a dotted key, as in grid.cells=4000. Repeatable.",
)


def output_option(metavar: str, text: str, required: bool = False) -> Callable[..., Any]:
    def as_path(context: click.Context, option: click.Parameter, value: str | None) -> Path | None:
        if value is not None and value.endswith(("/", os.sep)) and metavar != "DIR":
            raise click.BadParameter(f"{value} is a folder. Add the name of the file.")
        return None if value is None else Path(value)

    return click.option("--output", "-o", callback=as_path, metavar=metavar, required=required, help=text)


def parsed_settings(texts: tuple[str, ...]) -> dict[str, Any]:
    from shockad_cli.reading.settings import parse_setting

    settings: dict[str, Any] = {}
    for key, value in map(parse_setting, texts):
        settings.pop(key, None)  # the later one counts, in its own turn
        settings[key] = value
    return settings


def print_json(content: dict[str, Any]) -> None:
    click.echo(json.dumps(json.loads(json.dumps(content, default=str), parse_constant=lambda _: None)))
    click.get_current_context().meta["printed"] = True


def _explained(error: BaseException) -> ShockadError:
    if isinstance(error, ShockadError):
        return error
    if isinstance(error, KeyboardInterrupt):
        return Interrupted("interrupted.", 2)
    if isinstance(error, MemoryError):
        return ComputationError("the memory ran out. Use fewer cells, saved times or tangents.")
    if isinstance(error, OSError):
        return ComputationError(f"{error.filename or 'the output'}: {error.strerror or error}.")
    return ComputationError(
        f"an internal error, {type(error).__name__}: {error}. Run it with --debug, and report that."
    )


def reported(cause: BaseException) -> int:
    """Prints the one message of a failure, and returns its exit code."""
    context, error = click.get_current_context(), _explained(cause)
    if context.meta.get("debug"):
        sys.excepthook(type(cause), cause, cause.__traceback__)
    if context.params.get("as_json") and not context.meta.get("printed") and not isinstance(error, InputError):
        print_json({"status": "interrupted" if isinstance(error, Interrupted) else "failed", "message": str(error)})
    click.echo(f"{'Stopped' if isinstance(error, Interrupted) else 'Error'}: {error}", err=True)
    return error.exit_code


def command(function: Callable[..., None]) -> click.Command:
    """A command whose errors end in one message and their exit code."""

    @wraps(function)
    def guarded(**options: Any) -> None:
        try:
            function(**options)
        except (BrokenPipeError, click.ClickException):
            raise
        except (Exception, KeyboardInterrupt) as cause:
            sys.exit(reported(cause))

    return debug_option(click.command()(guarded))


@contextmanager
def progress_bar(hidden: bool) -> Iterator[Callable[[float], None]]:
    if hidden or not sys.stderr.isatty():
        yield lambda share: None
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False, refresh_per_second=4) as bar:
        task = bar.add_task("preparing (the first time, this compiles)", total=None)
        yield lambda share: bar.update(task, description="solving", total=1, completed=share)
