"""The figures of a run in two dimensions, at its end. `row` picks a field, and `direction` a parameter.

With no `row`, an airfoil in a free stream shows its Mach number, and any other run its first field.
"""

import textwrap
from copy import copy
from typing import Any

import numpy as np
import tomli
from matplotlib.figure import Figure

from shockad_cli.errors import InputError
from shockad_cli.plots import gauges as histories
from shockad_cli.plots.airfoil.mach import draw_mach, mach_tangent
from shockad_cli.plots.plane.domain import Domain, colour_reach
from shockad_cli.plots.plane.fronts import Fronts
from shockad_cli.plots.plane.grids import draw_grid
from shockad_cli.results.rasters import Map, gradient_maps
from shockad_cli.results.result import Result

MOST_OBJECTIVES = 4
LETTERS = 14  # of a caption, to the inch
FAINT = 0.01  # of the colours' range: a gradient by a raster is not painted below this
VISIBLE = 0.04  # of the domain: how far a shift moves the fronts, if the case gives no ε


def caption(figure: Figure, domain: Domain, fronts: Fronts, *notes: str) -> None:
    result = fronts.result
    steady = domain.case["time"].get("steady")
    parts = list(notes) if steady else [f"t = {result['time'][-1]:.4g}", *notes]
    parts += fronts.notes
    if not fronts.curves and not fronts.notes:
        parts.append("no fronts were found" if _seeks_fronts(result) else "a black-box run seeks no fronts")
    _legend(figure, fronts.key | domain.key, "; ".join(parts))


def _legend(figure: Figure, key: dict[str, Any], title: str) -> None:
    title = textwrap.fill(title, int(LETTERS * figure.get_figwidth()))
    columns = 2 if figure.get_figwidth() < 7.5 and len(key) > 3 else 5
    if key:
        figure.legend(key.values(), key, loc="outside lower center", ncols=columns, title=title)
    else:
        figure.supxlabel(title, fontsize="medium")


def _view(result: Result, direction: int) -> tuple[Domain, Fronts]:
    domain, fronts = Domain(result), Fronts(result, direction)
    fronts.leave_out_specks(domain)
    return domain, fronts


def _seeks_fronts(result: Result) -> bool:
    return bool(tomli.loads(result.attrs["case"])["shocks"]["method"] != "black-box")


def draw_flow(axes: Any, domain: Domain, fronts: Fronts, row: int | None) -> None:
    if row is None and "surface_cp" in fronts.result:
        draw_mach(axes, domain, fronts)
    else:
        domain.field(axes, fronts.result["solution"][-1, row or 0], fronts.result["field"][row or 0])


def _draw_field(axes: Any, domain: Domain, fronts: Fronts, row: int | None) -> None:
    draw_flow(axes, domain, fronts, row)
    fronts.draw_spread(axes, domain)
    fronts.draw(axes, domain)
    fronts.draw_arrows(axes, domain)


def _draw_tangent(axes: Any, domain: Domain, fronts: Fronts, row: int | None) -> None:
    result, direction = fronts.result, fronts.direction
    if row is None and "surface_cp" in result:
        name, values = "(Mach number)", mach_tangent(result, direction)
    else:
        name, values = result["field"][row or 0], result["tangent"][direction, -1, row or 0]
    domain.derivative(axes, values, f"∂{name}/∂{result['parameter'][direction]}")
    fronts.draw(axes, domain)


def _draw_adjoint(axes: Any, domain: Domain, result: Result, objective: int, row: int) -> None:
    when = "" if domain.case["time"].get("steady") else " at t = 0"
    domain = copy(domain)
    domain.depth = None  # the shore at the end says nothing of the start
    domain.derivative(axes, result["adjoint"][objective, row], f"adjoint of {result['field'][row]}{when}")
    axes.set_title(result["objective"][objective], fontsize="medium")


def _draw_gradient(axes: Any, domain: Domain, names: tuple[str, str], gradient: Map) -> None:
    """Dry ground shows through where the gradient is near zero."""
    values = np.where(abs(gradient.values) > FAINT * colour_reach(gradient.values)[0], gradient.values, np.nan)
    domain.derivative(axes, values, "∂{}/∂{}, by cell".format(*names), gradient.nodes)


def overview(figure: Figure, result: Result, row: int | None, direction: int) -> None:
    domain, fronts = _view(result, direction)
    panels = domain.panels(figure, 1 + ("tangent" in result or "adjoint" in result), fronts.have_tangent)
    _draw_field(panels[0], domain, fronts, row)
    if "tangent" in result:
        _draw_tangent(panels[1], domain, fronts, row)
    elif maps := gradient_maps(result):
        _draw_gradient(panels[1], domain, *next(iter(maps.items())))
    elif "adjoint" in result:
        _draw_adjoint(panels[1], domain, result, 0, row or 0)
    if fronts.have_tangent:
        fronts.graph(panels[-1])
    caption(figure, domain, fronts)
    if fronts.have_tangent:
        fronts.number(panels[0])


def field(figure: Figure, result: Result, row: int | None, direction: int) -> None:
    domain, fronts = _view(result, direction)
    _draw_field(domain.panels(figure, 1)[0], domain, fronts, row)
    caption(figure, domain, fronts)


def tangent(figure: Figure, result: Result, row: int | None, direction: int) -> None:
    if "tangent" not in result:
        raise InputError('this run has no tangent. Run it with perturbation.parameters and mode = "tangent".')
    domain, fronts = _view(result, direction)
    _draw_tangent(domain.panels(figure, 1)[0], domain, fronts, row)
    caption(figure, domain, fronts)


def fronts(figure: Figure, result: Result, row: int | None, direction: int) -> None:
    if not _seeks_fronts(result):
        raise InputError('a black-box run seeks no fronts. Run it with method = "conservative".')
    domain, found = Domain(result), Fronts(result, direction)
    panels = domain.panels(figure, 1, found.have_tangent)
    domain.frame(panels[0])
    domain.outline(panels[0])
    found.draw_spread(panels[0], domain)
    found.draw(panels[0], domain)
    found.draw_arrows(panels[0], domain)
    if found.have_tangent:
        found.graph(panels[1])
    caption(figure, domain, found)
    found.number(panels[0])


def grid(figure: Figure, result: Result, row: int | None, direction: int) -> None:
    axes, domain, note = draw_grid(figure, result)
    fronts = Fronts(result, direction)
    fronts.leave_out_specks(domain)
    fronts.draw(axes, domain)
    caption(figure, domain, fronts, note)


def shift(figure: Figure, result: Result, row: int | None, direction: int) -> None:
    row, domain, fronts = row or 0, Domain(result), Fronts(result, direction)
    stored = bool("shifted" in result and result["epsilon"][direction])
    if not stored and not fronts.have_tangent:
        raise InputError(
            "a shift needs a front at the end and its ξ, or perturbation.epsilon, and this run has neither. "
            "Use --kind overview."
        )
    epsilon = result["epsilon"][direction] if stored else float(f"{VISIBLE * domain.size / fronts.reach:.1g}")
    name, solution = result["field"][row], result["solution"][-1, row]
    fronts.leave_out_specks(domain)
    shown = {name: solution} | ({f"predicted {name}": result["shifted"][direction, row]} if stored else {})
    for axes, (label, values) in zip(domain.panels(figure, len(shown)), shown.items(), strict=True):
        if label != name and domain.depth is not None:
            domain.depth = result["shifted"][direction, 0]  # the shore moves too
        domain.field(axes, values, label, np.array(list(shown.values())))
        fronts.draw(axes, domain)
    fronts.draw_moved(axes, domain, epsilon)
    caption(figure, domain, fronts, f"{result['parameter'][direction]} changed by ε = {epsilon:.3g}")


def adjoint(figure: Figure, result: Result, row: int | None, direction: int) -> None:
    if "adjoint" not in result:
        raise InputError('this run has no adjoint. Run it with perturbation.mode = "adjoint".')
    domain, count = Domain(result), len(result["objective"])
    for objective, axes in enumerate(domain.panels(figure, min(count, MOST_OBJECTIVES))):
        _draw_adjoint(axes, domain, result, objective, row or 0)
    if count > MOST_OBJECTIVES:
        figure.supxlabel(f"the first {MOST_OBJECTIVES} objectives", fontsize="medium")


def gradient(figure: Figure, result: Result, row: int | None, direction: int) -> None:
    if not (maps := gradient_maps(result)):
        raise InputError(
            'this run has no gradient by a raster. Name one in perturbation.parameters, with mode = "adjoint".'
        )
    domain = Domain(result)
    for axes, (names, each) in zip(domain.panels(figure, min(len(maps), MOST_OBJECTIVES)), maps.items(), strict=False):
        _draw_gradient(axes, domain, names, each)
    left_out = f"; the first {MOST_OBJECTIVES} of {len(maps)} maps" if len(maps) > MOST_OBJECTIVES else ""
    _legend(figure, domain.key, f"raising a blue cell lowers the objective{left_out}")


def maxima(figure: Figure, result: Result, row: int | None, direction: int) -> None:
    """Here `row` picks one of output.maxima. Ground is dry only if it is known never to have been wet."""
    domain, names, row = Domain(result), result["maximum_field"].tolist(), row or 0
    if domain.depth is not None:
        domain.depth = result["maximum"][names.index("h")] if "h" in names else None
    panels = domain.panels(figure, 1 + ("maximum_tangent" in result))
    domain.field(panels[0], result["maximum"][row], f"max {names[row]}")
    if "maximum_tangent" in result:
        label = f"∂(max {names[row]})/∂{result['parameter'][direction]}"
        domain.derivative(panels[1], result["maximum_tangent"][direction, row], label)
    _legend(figure, domain.key, f"the greatest values up to t = {result['time'][-1]:.4g}")


def gauges(figure: Figure, result: Result, row: int | None, direction: int) -> None:
    if "gauge" in result and tomli.loads(result.attrs["case"])["time"].get("steady"):
        raise InputError(
            "a steady run has no history, as its steps do not follow time. "
            "Read a gauge with an objective's `value`, or run without time.steady."
        )
    histories.gauges(figure, result, row, direction)


def waves(figure: Figure, result: Result, row: int | None, direction: int) -> None:
    raise InputError("waves draws the x–t plane, and this run has two dimensions in space. Use --kind fronts.")
