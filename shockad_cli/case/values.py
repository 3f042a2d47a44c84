"""The kinds of value that the keys of a case file take."""

import math
from collections.abc import Callable, Collection
from contextlib import suppress
from typing import Annotated, Any

from pydantic import (
    BaseModel,
    BeforeValidator,
    Discriminator,
    Field,
    Tag,
    WithJsonSchema,
)

from shockad_cli.equations import EQUATIONS
from shockad_cli.problem.methods import METHOD_KINDS
from shockad_cli.reading import limits
from shockad_cli.reading.keys import matching, quoted, suggestion
from shockad_cli.reading.tables.dates import DATE_ORDERS
from shockad_cli.schemes.boundaries import KINDS, SIDES
from shockad_cli.schemes.fluxes import FLUXES
from shockad_cli.schemes.integrators import INTEGRATORS
from shockad_cli.schemes.limiters import RECONSTRUCTIONS


def _expression(value: Any) -> Any:
    if isinstance(value, str):
        for convert in (int, float):
            with suppress(ValueError):
                if not value.strip().isidentifier():
                    return _expression(convert(value))
        return value.strip()
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise ValueError(f"expected a number or an expression in quotes, but got {quoted(value)}.")
    if not -1e300 < value < 1e300:
        raise ValueError(
            f"expected a finite number, but got {quoted(value if isinstance(value, float) else math.inf)}."
        )
    return value


def _chosen(value: Any, options: Collection[str]) -> str:
    found = matching(value, options) if isinstance(value, str) else None
    if found is None:
        raise ValueError(f"unknown choice {quoted(value)}. {suggestion(str(value), options)}")
    return found


def _choice(options: Collection[str], check: Callable[[Any], str] | None = None) -> Any:
    validator = BeforeValidator(check or (lambda value: _chosen(value, options)))
    return Annotated[str, validator, WithJsonSchema({"type": "string", "enum": list(options)})]


WALL_NAMES = ("symmetry", "axis")  # other words for a wall


def side_kind(value: Any) -> str:
    if isinstance(value, str) and matching(value, ("inflow", "inlet", "in")):
        raise ValueError(
            f"{quoted(value)} does not say what flows in. Give its state, as in {{ rho = 1, u = 2, p = 1 }}, "
            'or write "fixed" to hold the initial data there.'
        )
    kind = _chosen(value, (*KINDS, *WALL_NAMES))
    return "wall" if kind in WALL_NAMES else kind


def either(plain: Any, shape: type, structured: Any) -> Any:
    """A union that reports only the errors of the side that the value's shape points to."""
    return Annotated[
        Annotated[plain, Tag("<plain>")] | Annotated[structured, Tag("<structured>")],
        Discriminator(lambda value: "<structured>" if isinstance(value, shape | BaseModel) else "<plain>"),
    ]


def one_or_more(entry: Any, **lengths: Any) -> Any:
    """A list, for which a single entry may stand."""

    def listed(value: Any) -> Any:
        return [value] if isinstance(value, str | int | float | dict) else value

    entries: Any = Annotated[list[entry], Field(**lengths)]
    return Annotated[entries, BeforeValidator(listed, json_schema_input_type=entries | entry)]


Expression = Annotated[Any, BeforeValidator(_expression), WithJsonSchema({"type": ["number", "string"]})]
Expressions: Any = one_or_more(Expression)
Names: Any = one_or_more(str)
FieldNames: Any = one_or_more(str, min_length=1, max_length=limits.FIELDS)
Range = Annotated[list[Expression], Field(min_length=2, max_length=2)]
Stated: Any = either(Expression, dict, dict[str, Expression])  # only a gas can be a table
Pieces: Any = one_or_more(dict[str, Stated], min_length=1, max_length=limits.ENTRIES)
Title = Annotated[
    str,
    BeforeValidator(lambda value: str(value) if type(value) in (int, float) else value),
    WithJsonSchema({"type": ["string", "number"]}),
]
SideKind: Any = _choice((*KINDS, *WALL_NAMES), side_kind)
Segments = Annotated[list[dict[str, Stated]], Field(min_length=1, max_length=limits.SEGMENTS)]
SideEntry: Any = either(either(SideKind, dict, dict[str, Stated]), list, Segments)
EquationName: Any = _choice(EQUATIONS)
FluxName: Any = _choice(FLUXES)
ReconstructionName: Any = _choice(RECONSTRUCTIONS)
IntegratorName: Any = _choice(INTEGRATORS)
Method: Any = _choice(METHOD_KINDS)
RADIAL_POWERS = {"planar": 0, "cylindrical": 1, "spherical": 2}
Symmetry: Any = _choice((*RADIAL_POWERS, "axial"))
OneOrTwo: Any = either(Expression, list, Range)
Solver: Any = _choice(("newton", "march"))
Mode: Any = _choice(("tangent", "adjoint"))
AIRFOIL_SURFACES = {"lower": (0, 0.5), "upper": (0.5, 1), "airfoil": (0, 1)}  # shares of the bottom side
Coefficient: Any = _choice(("lift", "drag", "moment", "area"))
Over: Any = _choice(("space", "space-time", "solid", *SIDES, *AIRFOIL_SURFACES))
Kind: Any = _choice(("shock", "contact"))
Interpolation: Any = _choice(("linear", "cubic"))
DateOrder: Any = _choice(DATE_ORDERS)
Epsilon: Any = either(Expression, dict, dict[str, Expression])
Times: Any = either(Expression, list, Annotated[list[Expression], Field(max_length=limits.ENTRIES)])
Bounds = dict[str, Annotated[list[Any], Field(min_length=2, max_length=2)]]
FrequencyList = Annotated[list[Expression], Field(min_length=1, max_length=limits.FREQUENCIES)]
Frequencies: Any = either(either(Expression, list, FrequencyList), dict, dict[str, Expression])


def _block(value: Any) -> Any:
    if type(value) not in (int, str):
        raise ValueError(f"expected a number from 1 or a name in quotes, but got {quoted(value)}.")
    return value


BlockName = Annotated[Any, BeforeValidator(_block), WithJsonSchema({"type": ["integer", "string"]})]
