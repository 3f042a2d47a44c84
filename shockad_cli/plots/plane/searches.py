"""A search in two dimensions: its history, the shapes before and after, and the sensitivity along each table."""

from typing import Any

import numpy as np
import tomli
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from shockad_cli.plots.constraints import above_constraints
from shockad_cli.plots.plane.domain import WIDE, Domain
from shockad_cli.plots.plane.fronts import MOVED, Fronts
from shockad_cli.plots.studies import history_panels
from shockad_cli.results.result import Result

MOST_TABLES = 2


def _tables(result: Result) -> dict[str, tuple[list[float], list[int]]]:
    """For each perturbed table: the places of its perturbed values, and their ranks among the parameters."""
    ranks, found = {label: rank for rank, label in enumerate(result["parameter"].tolist())}, {}
    for name, table in tomli.loads(result.attrs["case"]).get("tables", {}).items():
        if indices := [index for index in range(len(table.get("at", ()))) if f"{name}[{index}]" in ranks]:
            found[name] = [table["at"][k] for k in indices], [ranks[f"{name}[{k}]"] for k in indices]
    return found


def _shapes(axes: Any, result: Result, row: int, direction: int) -> None:
    start = np.array([result["start_node_x"], result["start_node_y"]])
    domain, fronts = Domain(result, start), Fronts(result, direction)
    domain.field(axes, result["solution"][-1, row], f"{result['field'][row]} in the best run")
    fronts.draw(axes, domain)
    if not np.array_equal(start, domain.nodes):
        domain.outline(axes, start, MOVED, 1.1)
        fronts.key["shape at the start"] = Line2D([], [], color=MOVED, lw=1.1)
        fronts.key["best shape"] = Line2D([], [], color="0.3", lw=2)
    if fronts.key:
        axes.figure.legend(fronts.key.values(), fronts.key, loc="outside lower center", ncols=5)


def optimization(figure: Figure, result: Result, row: int | None, direction: int) -> None:
    tables, ratio = list(_tables(result).items())[:MOST_TABLES], Domain(result).ratio
    count = 2 + len(tables)
    if ratio > WIDE:
        part = above_constraints(figure, result, max(3.4 * count + 1, 8.2), 6.4 / ratio + 4.4)
        layout, sizes = [["shapes"] * count, list(range(count))], {"height_ratios": (6.4 / ratio, 2.3)}
    else:
        height = 1.7 * count + 0.6
        part = above_constraints(figure, result, height * ratio + 7.4, height + 1.3)
        layout, sizes = [["shapes", k] for k in range(count)], {"width_ratios": (height * ratio, 3.8)}
    panels = part.subplot_mosaic(layout, **sizes)
    _shapes(panels["shapes"], result, row or 0, direction)
    history_panels(panels[0], panels[1], result)
    panels[1].legend(loc="center left", bbox_to_anchor=(1, 0.5), fontsize=8)  # the panel is too low to hold it
    for rank, (name, (places, ranks)) in enumerate(tables, 2):
        axes = panels[rank]
        axes.axhline(0, color="0.8", lw=0.5)
        for stage, colour in (("start", "0.6"), ("best", "C0")):
            axes.plot(places, result[f"{stage}_gradient"][ranks], color=colour, marker=".", label=stage)
        axes.set(xlabel=f"place in the table {name}", ylabel=f"∂{result.attrs['minimize']}/∂{name}")
        axes.legend()
