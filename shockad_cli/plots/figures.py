"""Chooses the figure for a result, and saves it."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import matplotlib
import tomli
from matplotlib.figure import Figure

from shockad_cli.case.case import Case, PlaneCase
from shockad_cli.errors import InputError
from shockad_cli.plots import gauges, runs, shift, studies, waves
from shockad_cli.plots.airfoil.design import design
from shockad_cli.plots.airfoil.surface import surface
from shockad_cli.plots.plane import runs as plane_runs
from shockad_cli.plots.plane import searches
from shockad_cli.plots.plane.grids import draw_grid
from shockad_cli.plots.response.bode import bode
from shockad_cli.plots.response.wave import wave
from shockad_cli.problem.segments import geometry_datasets
from shockad_cli.reading.keys import matching, quoted, suggestion
from shockad_cli.results.atomic import check_writable, replacing
from shockad_cli.results.result import Result

FORMATS = (".png", ".pdf", ".svg")
RUN_KINDS = {
    "overview": runs.overview,
    "shift": shift.shift,
    "waves": waves.waves,
    "adjoint": runs.adjoint,
    "gauges": gauges.gauges,
    "maxima": runs.maxima,
}
KINDS = {
    "run": RUN_KINDS,
    "response": RUN_KINDS,
    "convergence": {"convergence": studies.convergence},
    "optimization": {"optimization": studies.optimization, **RUN_KINDS},
    "fit": {"fit": gauges.fit, "optimization": studies.optimization, **RUN_KINDS},
}
PLANE_RUN_KINDS = {
    "overview": plane_runs.overview,
    "field": plane_runs.field,
    "tangent": plane_runs.tangent,
    "fronts": plane_runs.fronts,
    "grid": plane_runs.grid,
    "shift": plane_runs.shift,
    "adjoint": plane_runs.adjoint,
    "gauges": plane_runs.gauges,
    "waves": plane_runs.waves,
    "maxima": plane_runs.maxima,
    "gradient": plane_runs.gradient,
}
PLANE_KINDS = {
    "run": PLANE_RUN_KINDS,
    "response": PLANE_RUN_KINDS,
    "optimization": {"optimization": searches.optimization, **PLANE_RUN_KINDS},
    "fit": {"fit": gauges.fit, "optimization": searches.optimization, **PLANE_RUN_KINDS},
}
STYLE = {
    "text.parse_math": False,  # a $ in a title is a dollar
    "text.usetex": False,
    "axes.formatter.use_mathtext": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "font.size": 9,
    "legend.frameon": False,
    "lines.linewidth": 1.3,
    "savefig.dpi": 150,
    "pdf.fonttype": 42,
    "svg.fonttype": "none",
}


@contextmanager
def figure_in(path: Path, title: str = "") -> Iterator[Figure]:
    if path.suffix.lower() not in FORMATS:
        raise InputError(f"cannot write a figure as {quoted(path.name)}. End its name with {', '.join(FORMATS)}.")
    check_writable(path)
    with matplotlib.rc_context(STYLE), warnings.catch_warnings():  # type: ignore[arg-type]
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure = Figure(layout="constrained")
        if title:
            lines = "".join(letter if letter.isprintable() or letter == "\n" else " " for letter in title).split("\n")
            figure.suptitle("\n".join(line[:120] for line in lines[:3]))
        yield figure
        with replacing(path) as draft:
            figure.savefig(draft, format=path.suffix[1:].lower())


def _rank(option: str, wanted: str | None, known: Sequence[str]) -> int | None:
    if wanted is None:
        return None
    if (found := matching(wanted, known)) is None:
        raise InputError(f"{option}: this file has no {quoted(wanted)}. {suggestion(wanted, known)}")
    return list(known).index(found)


def _names(result: Result, axis: str) -> list[str]:
    """A convergence study names its one field and parameter in attributes."""
    return result[axis].tolist() if axis in result else [result.attrs[axis]] if axis in result.attrs else []


def draw(
    result: Result,
    path: Path,
    kind: str | None = None,
    field: str | None = None,
    parameter: str | None = None,
    objective: str | None = None,
    frequency: float | None = None,
) -> None:
    kinds = (PLANE_KINDS if "y" in result else KINDS)[result.attrs["kind"]]
    if "surface_cp" in result and "optimization" in kinds:
        kinds = kinds | {"optimization": design}
    names = [*kinds, "surface"] if "y" in result else list(kinds)
    if result.attrs["kind"] == "response":
        names = ["bode", "wave", *names] if frequency is None else ["wave", "bode", *names]
    name = names[_rank("--kind", kind, names) or 0]
    if frequency is not None and name != "wave":
        raise InputError("--frequency is for --kind wave, of a result of `shockad response`. Leave it out.")
    if objective is not None and name != "bode":
        raise InputError("--objective is for the Bode diagram of a result of `shockad response`. Leave it out.")
    if field is not None and name == "bode":
        raise InputError("a Bode diagram shows objectives, not fields. Use --objective, or --kind wave with --field.")
    if name == "maxima" and "maximum" not in result:
        raise InputError('this run kept no maxima. Name the fields in output.maxima, such as ["h"], and run it again.')
    row = _rank("--field", field, _names(result, "maximum_field" if name == "maxima" else "field"))
    direction = _rank("--parameter", parameter, _names(result, "parameter"))
    with figure_in(path, tomli.loads(result.attrs["case"]).get("title", "")) as figure:
        if name == "surface":
            surface(figure, result, direction)
        elif name == "bode":
            bode(figure, result, _rank("--objective", objective, _names(result, "objective")), direction)
        elif name == "wave":
            wave(figure, result, row, direction or 0, frequency)
        else:
            kinds[name](figure, result, row, direction or 0)


def draw_case(case: Case, path: Path) -> None:
    """Its grid, with no run."""
    if not isinstance(case, PlaneCase):
        raise InputError("this case has one dimension, so it has no grid to draw. Run it, and plot its result.")
    nodes = Result(geometry_datasets(case.grid, case.sides), {"case": case.toml})
    with figure_in(path, case.tables.get("title", "")) as figure:
        figure.supxlabel(draw_grid(figure, nodes)[-1], fontsize="medium")
