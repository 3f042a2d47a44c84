"""The checks of where rasters and polygons are used."""

from collections.abc import Iterator
from dataclasses import replace

from shockad_cli import advice
from shockad_cli.ad.arrays import Array
from shockad_cli.ad.graph import Node, names_in, walk
from shockad_cli.case.case import Case, PlaneCase
from shockad_cli.equations.base import S1, S2, X, Y
from shockad_cli.reading.keys import CaseError, Key

PLACES = {node.label for node in (X, Y, S1, S2)}


def _check_polygons(case: Case, key: Key, node: Node) -> None:
    """Their edges are steps with no derivative, so nothing may move across them."""
    name, parameters, used = node.label, case.parameters, names_in(node.args)
    if not isinstance(case, PlaneCase):
        raise CaseError(key, f"the polygons '{name}' are for two dimensions. Give grid.cells two numbers.")
    if moving := sorted(map(str, used - PLACES - (parameters.values.keys() - {*parameters.perturbed}))):
        fix = "Give it only x, y and fixed numbers. A shape that moves can be written as a condition."
        raise CaseError(key, f"the polygons '{name}' cannot move with '{moving[0]}'. {fix}")
    if case.grid.moves and used & {X.label, Y.label}:
        fix = "Write the shape as a condition on x and y, or hold the grid still."
        raise CaseError(key, f"the polygons '{name}' have no derivative on a grid that a parameter moves. {fix}")


def check_maps(case: Case) -> None:
    mapped = case.parameters.mapped
    if mapped and not isinstance(case, PlaneCase):
        fix = "Give grid.cells two numbers, or perturb a table of one argument."
        raise CaseError(("perturbation", "parameters"), f"the gradient by a raster is for two dimensions. {fix}")
    if mapped and not case.adjoint:
        cause = f"the raster '{mapped[0]}' would need a tangent for each of its cells"
        raise CaseError(("perturbation", "mode"), f'{cause}. Use mode = "adjoint".')
    rasters = [case.parameters.rasters[name] for name in mapped]
    if len({(raster.x, raster.y, raster.cells) for raster in rasters}) > 1:
        fix = "Perturb them in separate runs."
        raise CaseError(("perturbation", "parameters"), f"the rasters have different rows or columns. {fix}")
    for key, formula in case.formulas():
        is_place = key[0] in ("grid", "gauges") or key[2:] == ("line",)
        if is_place and (used := sorted(set(mapped) & names_in([formula]))):
            raise CaseError(key, f"a place may not depend on the perturbed raster '{used[0]}'. Use a number.")
        for node in walk([formula]):
            if node.op == "inside":
                _check_polygons(case, key, node)


def _readings(case: Case) -> dict[tuple[str, Node, Node], None]:
    """Each raster that is read, with its arguments, if those depend on the place alone."""
    found: dict[tuple[str, Node, Node], None] = {}
    known = PLACES | case.parameters.values.keys()
    for node in walk(formula for key, formula in case.formulas() if key[0] not in ("grid", "boundary")):
        if node.op == "entry" and node.label in case.parameters.rasters and names_in(node.args) <= known:
            arguments = {each.label: each.args[0] for each in walk(node.args) if each.op == "locate"}
            found[node.label, arguments[f"{node.label}.x"], arguments[f"{node.label}.y"]] = None
    return found


def map_warnings(case: Case) -> Iterator[str]:
    """Of fluid cells for which a raster has no value of its own."""
    if not isinstance(case, PlaneCase) or not case.parameters.rasters:
        return
    for name, x, y in _readings(case):
        raster = case.parameters.rasters[name]
        (west, east), (south, north) = raster.extent
        covers = (x >= west) & (x <= east) & (y >= south) & (y <= north)
        if not _fluid_where(case, covers).any():
            yield (
                f"the raster '{name}' covers none of the flow: its x runs from {west:.9g} to {east:.9g}, and its y "
                f"from {south:.9g} to {north:.9g}. Only the values at its edge are used. Check the coordinates."
            )
        elif raster.gaps.any() and (lacking := _fluid_where(case, raster.lacks_data(name, x, y))).any():
            yield (
                f"the raster '{name}' has no data in {lacking.sum()} fluid cells, such as at "
                f"{advice.named(case.centre_of(lacking.argmax()))}. They take the nearest data. "
                f'Fill the gaps, or make them solid with grid.raster = "{name}".'
            )


def _fluid_where(case: PlaneCase, condition: Node) -> Array:
    chosen = replace(case.grid, solid=condition).solids
    return case.grid.fluid & (chosen.mask if chosen else False)
