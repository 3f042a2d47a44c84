"""A search on an airfoil: the section and its pressure before and after, the best flow, and the history."""

from typing import Any

from matplotlib.figure import Figure

from shockad_cli.plots.airfoil.surface import along_surfaces, draw_pressure
from shockad_cli.plots.constraints import above_constraints
from shockad_cli.plots.plane import runs
from shockad_cli.plots.plane.domain import Domain
from shockad_cli.plots.plane.fronts import Fronts
from shockad_cli.plots.studies import history_panels
from shockad_cli.results.result import Result

START, BEST = "0.6", "C0"
WIDTH, HEIGHT = 11.5, 6.6  # inches


def _draw_sections(axes: Any, result: Result) -> None:
    for stage, prefix, colour in (("start", "start_", START), ("best", "", BEST)):
        axes.plot(result[f"{prefix}node_x"][0], result[f"{prefix}node_y"][0], color=colour, label=stage)
    axes.set(xlabel="x", ylabel="y (stretched)")
    axes.legend(loc="center", fontsize=8)


def design(figure: Figure, result: Result, row: int | None, direction: int) -> None:
    panels = above_constraints(figure, result, WIDTH, HEIGHT).subplot_mosaic(
        [["pressure", "flow", "flow"], ["sections", "history", "parameters"]],
        height_ratios=(1.7, 1),
        width_ratios=(2, 1, 1),
    )
    if "start_surface_cp" in result:
        along_surfaces(panels["pressure"], result["surface_x"], result["start_surface_cp"], "start", START)
    draw_pressure(panels["pressure"], result, "best", BEST)
    _draw_sections(panels["sections"], result)
    history_panels(panels["history"], panels["parameters"], result)
    domain, fronts = Domain(result), Fronts(result, direction)
    runs.draw_flow(panels["flow"], domain, fronts, row)
    fronts.draw(panels["flow"], domain)
    panels["flow"].set_title("; ".join(["the best run", *fronts.notes]), fontsize="medium")
    if fronts.key:
        figure.legend(fronts.key.values(), fronts.key, loc="outside lower right", ncols=5)
