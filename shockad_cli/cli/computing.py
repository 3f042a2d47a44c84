"""The commands that compute."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import click

from shockad_cli import load_case
from shockad_cli.cli import report
from shockad_cli.cli.common import (
    PATH,
    command,
    jobs_option,
    json_option,
    mpi_option,
    output_option,
    parsed_settings,
    print_json,
    progress_bar,
    quiet_option,
    reported,
    set_option,
    threads_option,
)
from shockad_cli.errors import ComputationError, Interrupted
from shockad_cli.signals import holding_signals, pending_signal

if TYPE_CHECKING:
    from shockad_cli.case.case import Case
    from shockad_cli.parallel.ranks import Ranks
    from shockad_cli.results.result import Result


def destination(output: Path | None, case: Path, ending: str = "") -> Path:
    from shockad_cli.results.result import check_replaceable

    path = output or Path(f"{case.stem}{ending}.h5")
    check_replaceable(path)
    return path


def partial_of(path: Path) -> Path:
    return path.with_name(f"{path.stem}.partial{path.suffix}")


def sparing_older(path: Path, interrupted: object) -> Path:
    """Interrupted work goes beside an older result, which may be whole."""
    return partial_of(path) if interrupted and path.exists() else path


@contextmanager
def _ranks(mpi: bool) -> Iterator["Ranks"]:
    from shockad_cli.parallel.mpi import MpiRanks, join_mpi
    from shockad_cli.parallel.ranks import ALONE

    if mpi and join_mpi() > 1:
        with (ranks := MpiRanks()).ending_together(reported):
            yield ranks
    else:
        yield ALONE


@command
@click.argument("case", type=PATH)
@output_option("OUT.h5", "The result [default: the case's name with .h5, in this folder].")
@set_option
@threads_option
@click.option("--resume", is_flag=True, help="Go on from OUT.h5.restart, or start afresh if there is none.")
@click.option("--mpi", is_flag=True, help="Spread a run in two dimensions over the ranks of mpiexec or srun.")
@json_option
@quiet_option
def run(
    case: Path,
    output: Path | None,
    settings: tuple[str, ...],
    threads: int | None,
    resume: bool,
    mpi: bool,
    as_json: bool,
    quiet: bool,
) -> None:
    """Solve a case, with its derivatives, and write HDF5.

    A restart point is written at intervals, and on Ctrl-C, SIGTERM, SIGHUP, SIGUSR1, SIGUSR2 or SIGXCPU.
    """
    with holding_signals(), _ranks(mpi) as ranks:
        from shockad_cli.case.load import case_from_file
        from shockad_cli.case.memory import Share

        loaded = case_from_file(case, parsed_settings(settings), Share(ranks.rank, ranks.size))
        path = ranks.of_first(lambda: destination(output, case))
        with progress_bar(quiet or not ranks.is_first) as progress:
            from shockad_cli.solver.solve import Options, solve_on_ranks

            threads = threads or (1 if mpi else None)
            outcome = solve_on_ranks(loaded, Options(threads, path, "yes" if resume else "no", True, progress, ranks))
    if outcome is None:
        return
    report.announce(outcome.result, path, as_json, quiet, outcome.failure)
    if outcome.failure:
        raise ComputationError(f"{outcome.failure} The rest of the result is in {path}.")


@command
@click.argument("case", type=PATH)
@click.option("--cells", metavar="LIST", help="The grids of the grid study, by their cells along the first axis.")
@click.option("--epsilon", metavar="LIST", help="The changes of the parameter in the ε study, on the case's grid.")
@click.option("--parameter", metavar="P", help="[default: the first perturbed one]")
@click.option("--field", metavar="F", help="[default: the first]")
@output_option("OUT.h5", "The result [default: the case's name with -convergence.h5].")
@set_option
@jobs_option
@mpi_option
@threads_option
@json_option
@quiet_option
def convergence(
    case: Path,
    cells: str | None,
    epsilon: str | None,
    parameter: str | None,
    field: str | None,
    output: Path | None,
    settings: tuple[str, ...],
    jobs: int,
    mpi: bool,
    threads: int | None,
    as_json: bool,
    quiet: bool,
) -> None:
    """Check the derivatives by refining the grid and by varying ε.

    With neither --cells nor --epsilon, it does both. The reference is [[exact]], or else runs on twice the finest grid.
    In two dimensions it then does only the grid study, with the case's own grid as the reference.
    A LIST is 1,2,4 or first:last:count or first:last:count:log.
    """
    from shockad_cli.parallel.pool import pool_of
    from shockad_cli.studies.line_convergence import LineStudy
    from shockad_cli.studies.lists import parse_numbers
    from shockad_cli.studies.plane_convergence import PlaneStudy

    with holding_signals(), pool_of(jobs, mpi, threads) as pool:
        if pool is None:
            return
        grids, sizes = (
            None if text is None else parse_numbers(name, text)
            for name, text in (("--cells", cells), ("--epsilon", epsilon))
        )
        loaded = load_case(case, parsed_settings(settings))
        study = (PlaneStudy if loaded.shape[1:] else LineStudy)(loaded, grids, sizes, parameter, field)
        path = destination(output, case, "-convergence")
        with progress_bar(quiet) as progress:
            result = study.run(pool, progress)
        signal = pending_signal()
        path = sparing_older(path, signal)
        result.save(path)
    report.announce(result, path, as_json, quiet)
    if signal:
        raise Interrupted(f"the study was interrupted. The finished rows are in {path}.", signal)
    if result.attrs["status"] == "failed":
        raise ComputationError(f"some rows failed, for the reasons above. The others are in {path}.")


def _unfinished(path: Path, case: "Case") -> "Result | None":
    from shockad_cli.results.result import read_result

    for candidate in (each for each in (partial_of(path), path) if each.exists()):
        result = read_result(candidate)
        if result.attrs["kind"] == "response" and result.attrs["case"] == case.toml:
            return result
    return None


@command
@click.argument("case", type=PATH)
@output_option("OUT.h5", "The result [default: the case's name with -response.h5].")
@set_option
@click.option("--resume", is_flag=True, help="Keep the frequencies that an interrupted result of this case has.")
@jobs_option
@threads_option
@json_option
@quiet_option
def response(
    case: Path,
    output: Path | None,
    settings: tuple[str, ...],
    resume: bool,
    jobs: int,
    threads: int | None,
    as_json: bool,
    quiet: bool,
) -> None:
    """Find how a steady flow answers each perturbed parameter, as that oscillates.

    It gives the gain and the phase of each objective, at the frequencies of [response].
    Ctrl-C keeps the frequencies that are done.
    """
    from shockad_cli.parallel.pool import pool_of
    from shockad_cli.studies.response import ResponseStudy

    with holding_signals(), pool_of(jobs, False, threads) as pool:
        assert pool is not None
        study, whole = ResponseStudy(load_case(case, parsed_settings(settings))), destination(output, case, "-response")
        earlier = _unfinished(whole, study.case) if resume else None
        with progress_bar(quiet) as progress:
            result = study.run(pool, progress, earlier)
        signal = pending_signal() if result.attrs["status"] != "complete" else None
        result.save(path := sparing_older(whole, signal))
    report.announce(result, path, as_json, quiet)
    if signal:
        raise Interrupted(f"the finished frequencies are in {path}. Add --resume to go on.", signal)
    if result.attrs["status"] == "failed":
        raise ComputationError(f"some frequencies failed, for the reasons above. The others are in {path}.")


def _sweep_command(case: Path, varied: tuple[str, ...], output: Path, settings: tuple[str, ...]) -> list[str]:
    program = Path(sys.argv[0])
    words = [str(program.absolute())] if program.name == "shockad" else [sys.executable, "-m", "shockad_cli"]
    words += ["sweep", str(case.absolute()), "-o", str(output.absolute())]
    words += [
        word for flag, texts in (("--vary", varied), ("--set", settings)) for text in texts for word in (flag, text)
    ]
    return words


@command
@click.argument("case", type=PATH)
@click.option(
    "--vary", "varied", multiple=True, required=True, metavar="KEY=LIST", help="Repeatable; the last varies fastest."
)
@output_option("DIR", "The folder for run-0000.h5 … and summary.csv.", required=True)
@set_option
@click.option("--shard", metavar="I/N", help="Do every Nth run, from run I on. I counts from 0.")
@click.option("--slurm", is_flag=True, help="Print an sbatch array script, and run nothing.")
@jobs_option
@mpi_option
@threads_option
@json_option
@quiet_option
def sweep(
    case: Path,
    varied: tuple[str, ...],
    output: Path,
    settings: tuple[str, ...],
    shard: str | None,
    slurm: bool,
    jobs: int,
    mpi: bool,
    threads: int | None,
    as_json: bool,
    quiet: bool,
) -> None:
    """Run a case for every combination of some values.

    Running it again does only what is missing or has changed.
    A LIST is 1,2,4 or first:last:count or first:last:count:log.
    """
    from shockad_cli.parallel.pool import pool_of
    from shockad_cli.parallel.slurm import array_script
    from shockad_cli.studies.sweep import Sweep, parse_shard

    if slurm:
        if shard or mpi or as_json:
            raise click.UsageError(
                "--slurm prints a script that picks its own shards. Leave out --shard, --mpi and --json."
            )
        count = Sweep(case, parsed_settings(settings), varied, output).count
        words = _sweep_command(case, varied, output, settings)
        click.echo(array_script(words, case.stem, count, jobs, threads), nl=False)
        return
    with holding_signals(), pool_of(jobs, mpi, threads) as pool:
        if pool is None:
            return
        plan = Sweep(case, parsed_settings(settings), varied, output)
        with progress_bar(quiet) as progress:
            done = plan.run(pool, parse_shard(shard), progress)
        rows, signal = plan.write_summary(), pending_signal()
    failed = [run for run, row in sorted(done.items()) if row["status"] != "complete"]
    for run, row in sorted(done.items()):
        if row["message"] and not (signal and row["status"] == "interrupted"):
            click.echo(f"Warning: run {run}{' failed' if run in failed else ''}: {row['message']}", err=True)
    for stale in plan.leftovers()[:1]:
        click.echo(f"Warning: {stale} and any after it are left from another sweep, and not in the summary.", err=True)
    kept = sum(bool(row.get("kept")) for row in done.values())
    if as_json:
        runs = [
            {"run": row["run"], "status": row["status"], **row["varied"], **row["numbers"], "message": row["message"]}
            for row in rows
        ]
        status = "interrupted" if signal else "failed" if failed else "complete"
        print_json({"result": str(output), "status": status, "computed": len(done) - kept, "kept": kept, "runs": runs})
    elif not quiet:
        report.print_sweep(rows, kept, output / "summary.csv")
    if signal:
        raise Interrupted("the sweep was interrupted. Run the same command to go on.", signal)
    if failed:
        raise ComputationError(
            f"{len(failed)} of {len(done)} runs failed. The reasons are in {output / 'summary.csv'}."
        )


COMMANDS = (run, response, convergence, sweep)
