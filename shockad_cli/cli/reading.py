"""The commands that compute nothing."""

import json
from pathlib import Path

import click

from shockad_cli import load_case
from shockad_cli.cli import report
from shockad_cli.cli.common import PATH, command, json_option, output_option, parsed_settings, set_option
from shockad_cli.errors import InputError

DRAWN_TIMES = 201  # of the saved ones, at the most


def _print_file(text: str) -> None:
    """UTF-8 whatever the terminal's encoding, because this is meant to be saved."""
    click.echo(text.encode(), nl=False)


def _plot_grid(file: Path, output: Path | None, settings: tuple[str, ...]) -> None:
    case, path = load_case(file, parsed_settings(settings)), output or file.with_name(f"{file.stem}-grid.png")
    from shockad_cli.plots.figures import draw_case

    draw_case(case, path)
    click.echo(f"Wrote {path}")


@command
@click.argument("file", type=PATH, metavar="FILE.h5|CASE.toml")
@output_option("FIG", "A .png, .pdf or .svg file [default: a PNG beside the file].")
@click.option(
    "--kind",
    metavar="K",
    help="Of a run: overview (the default), shift, gauges, maxima or adjoint. In one dimension also waves; "
    "in two also field, tangent, fronts, gradient or grid; for an airfoil also surface. "
    "Of a response: bode (the default), wave, or those of its steady run. Of a case: grid.",
)
@click.option("--field", metavar="F", help="Draw only this field.")
@click.option("--parameter", metavar="P", help="Draw the derivatives by this parameter [default: the first].")
@click.option("--objective", metavar="J", help="Draw only this objective in a Bode diagram.")
@click.option("--frequency", metavar="F", type=float, help="Draw a response's wave at the nearest computed frequency.")
@set_option
def plot(
    file: Path,
    output: Path | None,
    kind: str | None,
    field: str | None,
    parameter: str | None,
    objective: str | None,
    frequency: float | None,
    settings: tuple[str, ...],
) -> None:
    """Draw a run, a response, a convergence study, an optimisation, a fit, or a case's grid."""
    if file.suffix.lower() == ".toml":
        if (kind or "grid").lower() != "grid" or field or parameter or objective or frequency is not None:
            raise InputError(f"{file} is a case, so only --kind grid can be drawn. Run it, and plot its .h5 file.")
        _plot_grid(file, output, settings)
        return
    if settings:
        raise InputError(f"--set changes a case, but the name of {file} does not end in .toml. Leave it out.")
    from shockad_cli.results.hdf5 import opened
    from shockad_cli.results.result import read_result

    with opened(file) as datasets:
        times = 1 if "y" in datasets else DRAWN_TIMES  # in two dimensions, only the end is drawn
    if frequency is not None:
        kind = kind or "wave"
    unused = ("tangent_raw",) if kind else ("tangent_raw", "response_tangent")
    result = read_result(file, skip=unused, most_times=times)
    from shockad_cli.plots.figures import draw

    path = output or file.with_name(f"{file.stem}{f'-{kind}' if kind and kind.isalpha() else ''}.png")
    draw(result, path, kind, field, parameter, objective, frequency)
    click.echo(f"Wrote {path}")


@command
@click.argument("file", type=PATH, metavar="FILE.h5")
@output_option("DIR", "The folder for the files [default: FILE-vtk or FILE-asc beside the file].")
@click.option(
    "--format",
    "file_format",
    type=click.Choice(["vtk", "asc"], case_sensitive=False),
    default="vtk",
    help="vtk (the default) for ParaView, with an airfoil's surface and section; asc for rasters that a GIS reads.",
)
def export(file: Path, output: Path | None, file_format: str) -> None:
    """Write a result in two dimensions as VTK files for ParaView, or as rasters."""
    from shockad_cli.results import rasters, vtk

    write = vtk.export if file_format == "vtk" else rasters.export
    for path in write(file, output or file.parent / f"{file.stem}-{file_format}"):
        click.echo(f"Wrote {path}")


@command
@click.argument("file", type=PATH, metavar="FILE.h5")
@json_option
@click.option(
    "--csv",
    "as_csv",
    is_flag=True,
    help="Print x, the fields and their tangents at the last time; of a response, its gains and phases.",
)
@click.option(
    "--case", "as_case", is_flag=True, help="Print the case that made it; after a search, with the fitted values."
)
def show(file: Path, as_json: bool, as_csv: bool, as_case: bool) -> None:
    """Print the summary of a result again."""
    from shockad_cli.results.result import read_result
    from shockad_cli.results.sheets import last_frame, response_csv
    from shockad_cli.results.summary import BULKY

    if as_json + as_csv + as_case > 1:
        raise click.UsageError("Give only one of --json, --csv and --case.")
    result = read_result(file, skip=("response_tangent",) if as_csv else BULKY, most_times=1)
    if as_csv and "solution" not in result:
        raise InputError(f"{file} is a convergence study, and holds no solution for --csv. Use --json.")
    if as_csv:
        _print_file(response_csv(result) if "response_gain" in result else last_frame(result))
    elif as_case:
        _print_file(result.attrs["case"])
    else:
        report.announce(result, file, as_json, quiet=False)


@command
@click.argument("case", type=PATH)
@set_option
def check(case: Path, settings: tuple[str, ...]) -> None:
    """Validate a case, and print it with all defaults filled in."""
    from shockad_cli.case.map_checks import map_warnings
    from shockad_cli.reading.packed import abridged

    loaded = load_case(case, parsed_settings(settings))
    _print_file(abridged(loaded.toml))
    if loaded.solver == "newton":  # as keys, these would also bind the marching that it may fall back on
        keys = ", ".join(f"{key} = {json.dumps(value)}" for key, value in loaded.newton_scheme.table.items())
        _print_file(f"\n# Newton's method solves this case. Its scheme:\n# {keys}\n")
    for note in (*loaded.notes, *map_warnings(loaded)):
        click.echo(f"Note: {note}", err=True)


def bundled_cases() -> dict[str, Path]:
    package = Path(__file__).parents[1]
    folder = package / "cases" if (package / "cases").is_dir() else package.parent / "cases"
    return {path.stem: path for path in sorted(folder.glob("*.toml"))}


@command
@click.argument("name", required=False)
@output_option("CASE", "The copy [default: NAME.toml].")
def new(name: str | None, output: Path | None) -> None:
    """List the bundled cases, or copy one with its data files."""
    import tomli

    from shockad_cli.reading.keys import matching, quoted, suggestion
    from shockad_cli.results.atomic import check_writable, replacing

    cases = bundled_cases()
    if name is None:
        for each, path in cases.items():
            click.echo(f"{each:20}{tomli.loads(path.read_text(encoding='utf-8'))['title']}")
        return
    if (found := matching(name.removesuffix(".toml"), cases)) is None:
        raise InputError(f"there is no bundled case {quoted(name)}. {suggestion(name, cases)}")
    target, content = output or Path(f"{found}.toml"), cases[found].read_bytes()
    tables = tomli.loads(content.decode())
    data = [table["file"] for table in tables.get("tables", {}).values() if "file" in table]
    copies = {target: content} | {target.parent / file: cases[found].with_name(file).read_bytes() for file in data}
    for path, wanted in copies.items():
        check_writable(path)
        if path.exists() and path.read_bytes() != wanted:
            place = "name" if path == target else "folder"
            raise InputError(f"{path} exists, and will not be overwritten. Choose another {place} with -o.")
    for path, wanted in copies.items():
        with replacing(path) as draft:
            draft.write_bytes(wanted)
    step = next((name for name in ("fit", "optimize", "response") if name in tables), "run")
    click.echo(f"Wrote {', '.join(map(str, copies))}. Next: shockad {step} {target}")


@command
def schema() -> None:
    """Print the JSON Schema of a case file, for editors."""
    from shockad_cli.case.schema import case_schema

    _print_file(json.dumps(case_schema(), indent=2, ensure_ascii=False) + "\n")


COMMANDS = (plot, export, show, check, new, schema)
