"""The shape of a case file. What needs the parameters' values is checked when the case is built."""

from typing import Annotated, Any, Literal

from pydantic import (
    BaseModel,
    ConfigDict,
    Field,
    ValidationError,
    create_model,
    model_validator,
)
from pydantic_core import PydanticCustomError

from shockad_cli.case.values import (
    BlockName,
    Bounds,
    Coefficient,
    DateOrder,
    Epsilon,
    EquationName,
    Expression,
    Expressions,
    FieldNames,
    FluxName,
    Frequencies,
    IntegratorName,
    Interpolation,
    Kind,
    Method,
    Mode,
    Names,
    OneOrTwo,
    Over,
    Pieces,
    Range,
    ReconstructionName,
    SideEntry,
    Solver,
    Symmetry,
    Times,
    Title,
    either,
    one_or_more,
)
from shockad_cli.equations import EQUATIONS
from shockad_cli.problem.methods import CONSERVATIVE
from shockad_cli.reading import limits
from shockad_cli.reading.keys import CaseError, matching, quoted, suggestion


class Table(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, use_attribute_docstrings=False, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _spelled_as_ours(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        renamed = {}
        for key, value in data.items():
            name = matching(key, cls.model_fields)
            if name is None:
                message = f"unknown key {quoted(key)}. {suggestion(key, cls.model_fields)}"
            elif name in renamed:
                message = f"'{name}' is given twice, as letter case does not count. Keep one."
            else:
                renamed[name] = value
                continue
            raise PydanticCustomError("key", "{message}", {"message": message, "key": key})
        return renamed


def _doc(text: str, default: Any = None, **bounds: Any) -> Any:
    return Field(default, description=text, **bounds)


class _EquationBase(Table):
    name: EquationName
    fields: FieldNames | None = _doc("custom: the names of the conserved fields")
    flux: Expressions | None = _doc("custom: the flux of each field")
    flux_y: Expressions | None = _doc("custom, in two dimensions: the flux of each field along y")
    speeds: Expressions | None = _doc("custom: the eigenvalues, needed from three fields on")
    positive: Names | None = _doc("custom: the fields that must stay above zero")
    mirror: list[Literal[1, -1]] | None = _doc("custom: the sign that each field takes behind a wall")
    source: Expressions | None = _doc("an expression of the fields, x and t for each conservation law")


_CONSTANTS: dict[str, Any] = {
    name: (Expression, _doc(f"a constant of {kind.name}")) for kind in EQUATIONS.values() for name in kind.constants
}
_CONSTANTS["speed"] = (OneOrTwo, _doc("of advection; in two dimensions, [along x, along y]"))
EquationTable: Any = create_model("EquationTable", __base__=_EquationBase, **_CONSTANTS)


class MapTable(Table):
    x: Expression = _doc("an expression of s1 and s2, which run from 0 to 1", ...)
    y: Expression = _doc("an expression of s1 and s2", ...)


class PointsTable(Table):
    x: list[float] = _doc("of the section's points", ...)
    y: list[float] = _doc("of the same", ...)


AirfoilEntry: Any = either(str, dict, PointsTable)


class NodesTable(Table):
    nodes: str = _doc("those of a grid file, as shockad packs them", ...)


GridFile: Any = either(str, dict, NodesTable)


class FreeStreamTable(Table):
    mach: Expression = _doc("its Mach number; its pressure and its speed of sound are 1", ...)
    angle: Expression = _doc("from the x axis, in degrees", 0)


class GridTable(Table):
    x: Range | None = _doc("the two ends of the domain")
    y: Range | None = _doc("the same along y, for a rectangle")
    cells: OneOrTwo | None = _doc("the number of cells; two numbers make the case two-dimensional")
    map: MapTable | None = _doc("a curved grid, in place of x and y")
    file: GridFile | None = _doc("a Plot3D grid, relative to the case")
    block: int | None = _doc("one of the file's blocks, counted from 1")
    airfoil: AirfoilEntry | None = _doc('a coordinate file, or a NACA name such as "naca0012"')
    far: Expression = _doc("the distance to the outer edge of an airfoil's grid, in chords")
    displace: dict[str, Expression] | None = _doc("added to the nodes' `x` and `y`; of an airfoil: `upper`, `lower`")
    raster: str | None = _doc("a raster in [tables], which gives the rectangle, and the cells unless `cells` does")
    solid: Expression = _doc("a condition on x and y: the cells whose centres meet it are solid")
    symmetry: Symmetry | None = _doc("x is the radius of a cylinder or a sphere; or, if axial, y is the radius")

    @model_validator(mode="after")
    def _has_cells(self) -> "GridTable":
        if self.cells is None and self.raster is None and self.file is None:
            message = "this is required. Add the key to [grid]; `shockad new` has examples."
            raise PydanticCustomError("key", "{message}", {"message": message, "key": "cells"})
        return self


class TimeTable(Table):
    end: Expression = _doc("the final time; a steady run may leave it out")
    cfl: Expression = _doc("the Courant number, with added viscosity counted as speed")
    steps: Expression = _doc("a number of equal steps, in place of cfl")
    steady: Expression = _doc("stop once solution and tangent have settled to this relative change")
    solver: Solver | None = _doc("how a steady flow is found")


class BoundaryTable(Table):
    left: SideEntry = "outflow"
    right: SideEntry = "outflow"
    bottom: SideEntry | None = None
    top: SideEntry | None = None


class SchemeTable(Table):
    flux: FluxName | None = None
    reconstruction: ReconstructionName | None = None
    integrator: IntegratorName | None = None
    viscosity: Expression = _doc("the strength of the compression viscosity; 0 turns it off")
    onset: Expression = _doc("the compression, over the signal speed, at which the viscosity is half on")


class ShocksTable(Table):
    method: Method = CONSERVATIVE.name
    C: Expression = _doc("the half width of a jump is C·Δx^alpha")
    alpha: Expression = None


class PerturbationTable(Table):
    parameters: Names = _doc("the parameters and tables to differentiate by", [])
    epsilon: Epsilon | None = _doc("also store the solution predicted for parameter + epsilon")
    mode: Mode = "tangent"


class ObjectiveTable(Table):
    integral: Expression = _doc("an expression of the fields, x, t, parameters and tables")
    x: Range | None = _doc("the part of the domain to integrate over")
    y: Range | None = None
    over: Over | None = None
    line: Annotated[list[Range], Field(min_length=2, max_length=2)] | None = _doc(
        "in two dimensions: two points. The objective is the distance from the first to a front"
    )
    shock: Expression = _doc("the position of a jump at the end: 0 is the leftmost, -1 the rightmost")
    airfoil: Coefficient | None = _doc("a coefficient of the airfoil, or its area")
    near: Expression = _doc("the position of the jump nearest to this place")
    kind: Kind | None = None
    gauge: str | None = _doc("where an integral over time, a value or a peak is taken")
    t: Range | None = _doc("the span of time of a gauge's integral or peak")
    arrival: str | None = _doc("the gauge at which a shock's arrival is timed; `shock` counts the arrivals")
    when: Expression = _doc("a condition on the fields: the arrival is the first time at which it holds")
    value: Expression = _doc("an expression of the fields, at a gauge at the end")
    peak: Expression = _doc("an expression of the fields, whose largest value at a gauge is taken")


class GaugeTable(Table):
    x: Expression = _doc("its place", ...)
    y: Expression = None
    rise: Expression = _doc("the standard deviation in time of the sensor's Gaussian response")


Constraints: Any = one_or_more(str, max_length=limits.CONSTRAINTS)


class DataTable(Table):
    gauge: str | None = _doc("the gauge of a trace in t; without it, the table is a profile in x at the end")
    field: str | None = _doc("what was measured: a field, or an expression of the fields")
    table: str | None = _doc("the measurements, as one of [tables]")
    delay: Expression = _doc("measured(t) = gain * field(t - delay) + offset; 0 if left out")
    gain: Expression = _doc("the table's units for each unit of the field; 1 if left out")
    offset: Expression = _doc("what the table shows where the field is zero; 0 if left out")
    objective: str | None = _doc("the objective that a single value measures")
    value: Expression = None
    sigma: Expression = _doc("the standard deviation of one sample; estimated from the residuals if left out")


DataTables: Any = one_or_more(DataTable, min_length=1, max_length=limits.GAUGES)


class FitTable(Table):
    data: DataTables = _doc("the measurements", ...)
    bounds: Bounds = _doc("[lowest, highest] by name", {})
    iterations: Expression = _doc("the most iterations", 100)


class OptimizeTable(Table):
    minimize: str = _doc("the objective to minimise", ...)
    constraints: Constraints | None = _doc('comparisons of objectives and parameters, as in "lift >= 0.35"')
    bounds: Bounds = _doc("[lowest, highest] by name", {})
    iterations: Expression = _doc("the most iterations", 300)


class ResponseTable(Table):
    frequencies: Frequencies = _doc("in cycles per unit time: a list, or { from, to, count } evenly in log f", ...)
    delay: dict[str, Expression] | None = _doc("for a parameter in a boundary: how late it comes at x and y")


class OutputTable(Table):
    times: Times = _doc("the times to save, or a count of equal intervals", 1)
    checkpoint: Expression = _doc("seconds between restart points", 300)
    maxima: FieldNames | None = _doc("fields, or expressions of them, whose greatest value is kept in each cell")


class RasterTable(Table):
    x: tuple[float, float] = _doc("the outer edges of the first and of the last column", ...)
    y: tuple[float, float] = _doc("the same of the rows", ...)
    values: str


class PolygonsTable(Table):
    corners: str
    counts: str


class FunctionTable(Table):
    at: list[Any] | None = None
    values: list[Any] | None = None
    file: str | None = _doc("a CSV, LabVIEW, Tecplot, raster or GeoJSON file, relative to the case")
    projected: bool | None = _doc("true if the coordinates of a raster or of polygons are lengths, and not degrees")
    raster: RasterTable | None = _doc("a raster's file, as shockad packs it into a result")
    polygons: PolygonsTable | None = _doc("a GeoJSON file, as shockad packs it into a result")
    columns: Annotated[list[Any], Field(min_length=2, max_length=2)] | None = _doc("two names, or numbers from 1")
    decimal: str | None = _doc("the file's decimal mark, where it cannot be told", pattern="^[.,]$")
    date_order: DateOrder | None = _doc("of day, month and year, where the dates leave it in doubt")
    block: BlockName | None = _doc('one of several blocks, zones or curves: its name, its number from 1, or "all"')
    scale: Range | None = _doc("factors for the places and for the values")
    offset: Range | None = _doc("added to the places and to the values, after `scale`")
    interpolation: Interpolation = _doc("straight lines between the points, or a spline through them", "linear")


ObjectiveEntry: Any = either(Expression, dict, ObjectiveTable)


class CaseFile(Table):
    """A shockad case."""

    title: Title | None = None
    parameters: dict[str, Expression] = _doc(
        "numbers, or expressions of other parameters", {}, max_length=limits.ENTRIES
    )
    tables: dict[str, FunctionTable] = _doc("functions through given points", {}, max_length=limits.ENTRIES)
    equation: EquationTable
    grid: GridTable
    time: TimeTable
    free_stream: FreeStreamTable | None = _doc("a uniform stream of gas, in place of the initial data and the sides")
    initial: Pieces = _doc("pieces; all but the last end at `until`, or in two dimensions have a `region`", ...)
    exact: Pieces | None = _doc("a known solution in x and t, for `shockad convergence`")
    boundary: BoundaryTable = Field(default_factory=BoundaryTable.model_construct)
    scheme: SchemeTable = Field(default_factory=SchemeTable.model_construct)
    shocks: ShocksTable = Field(default_factory=ShocksTable.model_construct)
    perturbation: PerturbationTable = Field(default_factory=PerturbationTable.model_construct)
    objectives: dict[str, ObjectiveEntry] = _doc(
        "integrals, jump positions and expressions of them", {}, max_length=limits.ENTRIES
    )
    gauges: dict[str, GaugeTable] | None = _doc("points whose history is kept", max_length=limits.GAUGES)
    uncertainty: dict[str, Expression] | None = _doc("independent standard deviations of perturbed parameters")
    optimize: OptimizeTable | None = None
    fit: FitTable | None = None
    response: ResponseTable | None = _doc("for `shockad response`")
    output: OutputTable = Field(default_factory=OutputTable.model_construct)


EXPECTED = {
    "list_type": "a list in [ ]",
    "dict_type": "a table",
    "model_type": "a table",
    "string_type": "text in quotes",
}


def validated(data: dict[str, Any]) -> CaseFile:
    try:
        return CaseFile.model_validate(data)
    except ValidationError as failure:
        error = failure.errors()[0]
        key = tuple(part for part in error["loc"] if part not in ("<plain>", "<structured>"))
        context, kind = error.get("ctx", {}), error["type"]
        if kind == "key":
            key, message = (*key, context["key"]), context["message"]
        elif kind == "value_error":
            message = str(context["error"])
        elif kind == "missing":
            place = f"the key to [{key[0]}]" if key[1:] else "[[initial]]" if key[0] == "initial" else f"[{key[0]}]"
            message = f"this is required. Add {place}; `shockad new` has examples."
        elif kind in EXPECTED:
            message = f"expected {EXPECTED[kind]}, but got {quoted(error['input'])}."
        elif kind == "too_long":
            message = f"there are more entries than the limit of {context['max_length']}."
        elif kind == "too_short":
            message = f"there are {context['actual_length']} entries, and it needs {context['min_length']}."
        else:
            message = f"{error['msg']}, but got {quoted(error['input'])}."
        raise CaseError(key, message) from None
