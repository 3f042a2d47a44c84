"""Builds the equation and the scheme from their tables."""

from collections.abc import Mapping
from typing import Any

from shockad_cli.ad.graph import Node, given, names_in, variable
from shockad_cli.ad.state import State
from shockad_cli.case.models import SchemeTable
from shockad_cli.case.values import RADIAL_POWERS
from shockad_cli.equations import EQUATIONS
from shockad_cli.equations.base import NX, NY, Equation, T, X, Y
from shockad_cli.equations.custom import Custom
from shockad_cli.equations.gases import Gases
from shockad_cli.grids.line import LineGrid
from shockad_cli.problem.parameters import Parameters
from shockad_cli.reading.expressions import Scope
from shockad_cli.reading.keys import CaseError, Key, fold, matching, quoted, suggestion
from shockad_cli.schemes.bed import named_bed
from shockad_cli.schemes.fluxes import FLUXES
from shockad_cli.schemes.scheme import ONSET, Scheme


def coordinates(dimensions: int) -> dict[str, Node]:
    return dict(zip("xy"[:dimensions], (X, Y), strict=False))


def space_scope(parameters: Parameters, dimensions: int) -> Scope:
    return parameters.scope.plus(coordinates(dimensions))


def _unless_taken(scope: Scope, names: Mapping[str, Node]) -> Scope:
    """A user's own name wins."""
    return scope.plus(
        {name: node for name, node in names.items() if name not in scope.names and name not in scope.tables}
    )


def bed_scope(scope: Scope, equation: Equation) -> Scope:
    return _unless_taken(scope, named_bed(equation))


def field_scope(scope: Scope, equation: Equation) -> Scope:
    fields = {name: variable(name) for name in equation.fields if name in equation.names}
    return _unless_taken(scope.plus(fields), equation.derived())


def flow_scope(parameters: Parameters, equation: Equation) -> Scope:
    """For expressions of the fields, x and t."""
    return field_scope(bed_scope(space_scope(parameters, equation.dimensions), equation).plus({"t": T}), equation)


def one_for_each(name: str, expressions: list[Any], fields: tuple[str, ...], scope: Scope) -> State:
    if len(expressions) != len(fields):
        fix = f"Give {len(fields)}: one for each conservation law ({', '.join(fields)})."
        raise CaseError(("equation", name), f"there are {len(expressions)} expressions. {fix}")
    return State(scope.parse(("equation", name, index), text) for index, text in enumerate(expressions))


def equation_keys(table: Any) -> dict[str, Any]:
    """[equation] with its defaults filled in."""
    constants = EQUATIONS[table.name].constants
    keys = table.model_dump(exclude_none=True)
    allowed = [
        *constants,
        "source",
        *(("fields", "flux", "flux_y", "speeds", "positive", "mirror") if table.name == "custom" else ()),
    ]
    for key in keys:
        if key not in ("name", *allowed):
            where = " The numerical flux belongs in [scheme]." if key == "flux" else ""
            raise CaseError(
                ("equation", key), f"{table.name} has no '{key}'. Its keys are: {', '.join(allowed)}.{where}"
            )
    for key, constant in constants.items():
        if constant.default is not None:
            keys.setdefault(key, constant.default)
        elif key not in keys and not (constant.profile or constant.optional):
            raise CaseError(("equation", key), f"{table.name} needs this. Add it to [equation].")
    return dict(keys)


def _refuse_flux_in_x(keys: Mapping[str, Any], scope: Scope) -> None:
    space = {"x": X} | ({"y": Y} if "flux_y" in keys else {})
    for key, text in [
        (("equation", name, k), text) for name in ("flux", "flux_y") for k, text in enumerate(keys.get(name, ()))
    ]:
        used = names_in([scope.plus(space).parse(key, text)])
        for axis in (axis for axis, node in space.items() if node.label in used):
            raise CaseError(
                key,
                f"a flux cannot use {axis}. Make what varies a field of its own, with the flux 0: "
                'fields = ["rho", "limit"], flux = ["limit * rho * (1 - rho)", "0"]. '
                f"Give it in [[initial]], as an expression of {axis} or in pieces.",
            )


def _custom(keys: Mapping[str, Any], parameters: Parameters) -> Custom:
    for key, example in (("fields", '["u"]'), ("flux", '["u**2 / 2"]')):
        if key not in keys:
            raise CaseError(("equation", key), f"a custom equation needs this. Add it, as in {key} = {example}.")
    fields = tuple(keys["fields"])
    if "until" in map(fold, fields):
        raise CaseError(("equation", "fields"), "'until' is the key that ends a piece. Choose another name.")
    if "flux_y" in keys and "region" in map(fold, fields):
        raise CaseError(("equation", "fields"), "'region' is the key that places a piece. Choose another name.")
    if len(fields) > 2 and keys.keys().isdisjoint({"speeds", "flux_y"}):
        raise CaseError(("equation", "speeds"), "this is needed from three fields on. List the eigenvalues of f′.")
    scope = parameters.scope.plus({name: variable(name) for name in fields})
    _refuse_flux_in_x(keys, scope)
    fluxes = [one_for_each(name, keys[name], fields, scope) for name in ("flux", "flux_y") if name in keys]
    scope = scope.plus({"nx": NX, "ny": NY}) if "flux_y" in keys else scope
    speeds = one_for_each("speeds", keys["speeds"], fields, scope) if "speeds" in keys else None
    positive = None
    if "positive" in keys:
        named = by_field(("equation", "positive"), dict.fromkeys(keys["positive"]), fields)
        positive = tuple(sorted(map(fields.index, named)))
    mirror = tuple(keys["mirror"]) if "mirror" in keys else None
    if mirror is not None and len(mirror) != len(fields):
        raise CaseError(("equation", "mirror"), f"give one sign, 1 or -1, for each of {', '.join(fields)}.")
    return Custom(fields, fluxes, speeds, positive=positive, mirror=mirror)


def apply_symmetry(equation: Equation, symmetry: str | None, grid: LineGrid) -> None:
    equation.radial_power = RADIAL_POWERS[symmetry or "planar"]
    if equation.radial_power and grid.start < 0:
        raise CaseError(("grid", "x"), f"x is the radius, and {grid.start:g} is negative. Start at 0 or above.")
    if equation.radial_power and "area" in equation.values:
        raise CaseError(("equation", "area"), f"the {symmetry} symmetry already sets the area. Keep one of the two.")


def build_equation(
    keys: Mapping[str, Any], parameters: Parameters, dimensions: int = 1, several_gases: bool = False
) -> Equation:
    kind, values = Gases if several_gases else EQUATIONS[keys["name"]], {}
    constants = dict(kind.constants)
    if dimensions > 1 and "speed" in keys:
        keys = {**keys, **dict(zip(("speed", "speed_y"), keys["speed"], strict=True))}
        constants["speed_y"] = constants["speed"]
    for name, constant in constants.items():
        key = ("equation", name.removesuffix("_y"))
        if constant.profile and name in keys:
            values[name] = space_scope(parameters, dimensions).parse(key, keys[name])
        elif name in keys:
            parameters.fixed(key, keys[name], above=constant.above, varies=True)
            values[name] = given(name, parameters.scope.parse(key, keys[name]))
    equation = _custom(keys, parameters) if kind is Custom else kind(values, dimensions)
    if "source" in keys:
        laws = equation.stated_fields if isinstance(equation, Gases) else equation.fields
        source = one_for_each("source", keys["source"], laws, flow_scope(parameters, equation))
        equation.source = State([*source, *[0] * (len(equation.fields) - len(laws))])
    return equation


def build_scheme(table: SchemeTable, equation: Equation, parameters: Parameters, steady: bool = False) -> Scheme:
    defaults = (steady and equation.dimensions > 1 and equation.steady_defaults) or equation.defaults
    flux = table.flux or defaults.flux
    if FLUXES[flux].only_for not in (None, equation.name):
        suitable = ", ".join(name for name, kind in FLUXES.items() if kind.only_for is None)
        cause = f"'{flux}' is a flux for {FLUXES[flux].only_for}, and does not suit {equation.name}"
        raise CaseError(("scheme", "flux"), f"{cause}. Choose from: {suitable}.")
    if FLUXES[flux].one_gas and equation.carried:
        raise CaseError(("scheme", "flux"), f"'{flux}' would disturb the pressure between two gases. Use \"hllc\".")
    key = ("scheme", "viscosity")
    viscosity = defaults.viscosity if table.viscosity is None else parameters.fixed(key, table.viscosity)
    if viscosity < 0:
        raise CaseError(key, f"{viscosity:g} is negative. Use 0 to turn it off.")
    onset = (table.viscosity is None and defaults.onset) or ONSET
    if table.onset is not None:
        onset = parameters.fixed(("scheme", "onset"), table.onset, above=0)
    reconstruction, integrator = (
        table.reconstruction or defaults.reconstruction,
        table.integrator or defaults.integrator,
    )
    return Scheme(flux, reconstruction, integrator, viscosity, onset, steady)


def by_field(key: Key, table: Mapping[str, Any], known: tuple[str, ...]) -> dict[str, Any]:
    """A table whose keys are fields, spelled as the equation spells them."""
    spelled = {}
    for word, value in table.items():
        name = matching(word, known)
        if name is None:
            raise CaseError((*key, word), f"unknown key {quoted(word)}. {suggestion(word, known)}")
        if name in spelled:
            raise CaseError((*key, word), f"'{name}' is given twice, as letter case does not count. Keep one.")
        spelled[name] = value
    return spelled
