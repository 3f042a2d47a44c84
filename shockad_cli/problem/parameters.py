"""The parameters and tables of a case: their values, and which of them are perturbed."""

import copy
import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from graphlib import CycleError, TopologicalSorter
from typing import Any

import numpy as np

from shockad_cli.ad.arrays import Array, evaluate, number
from shockad_cli.ad.graph import Node, names_in, variable, walk
from shockad_cli.problem.polygons import Polygons
from shockad_cli.problem.rasters import Raster
from shockad_cli.problem.tables import Table
from shockad_cli.reading import limits
from shockad_cli.reading.expressions import RESERVED, Function, Scope
from shockad_cli.reading.keys import CaseError, Key, quoted, suggestion


def check_names(groups: Mapping[Key, Iterable[str]], fields: Iterable[str] = (), reserved: Iterable[str] = ()) -> None:
    """Users' names must be usable in expressions, and be all different."""
    taken = dict.fromkeys([*RESERVED, *reserved], "built in") | dict.fromkeys(fields, "a field")
    for group, names in groups.items():
        for name in names:
            if not name.isidentifier() or not re.fullmatch(r"\w+", name):
                fix = "Use letters, digits and _, starting with a letter."
                raise CaseError((*group, name), f"{quoted(name)} cannot be used in expressions. {fix}")
            if name in taken:
                raise CaseError((*group, name), f"the name '{name}' is already {taken[name]}. Choose another.")
            taken[name] = f"in {group[-1]}"


def in_order(table: str, expressions: Mapping[str, Any], scope: Scope) -> dict[str, Node]:
    """Expressions that may use each other in any order, each with those that it uses written out."""
    loose = scope.plus({name: variable(name) for name in expressions})
    needs = {
        name: sorted(map(str, names_in([loose.parse((table, name), text)]) & expressions.keys()))
        for name, text in expressions.items()
    }
    try:
        order = list(TopologicalSorter(needs).static_order())
    except CycleError as error:
        cycle = error.args[1][::-1]
        raise CaseError((table, cycle[0]), f"a cycle: {' → '.join(cycle[:12])}. Give one of them a number.") from None
    defined = dict(loose.names)
    for name in order:
        defined[name] = Scope(defined, scope.tables).parse((table, name), expressions[name])
    return {name: defined[name] for name in expressions}


@dataclass(frozen=True)
class Direction:
    """One perturbed number: a parameter, or the value `index` of a table."""

    name: str
    index: int | None = None

    @property
    def label(self) -> str:
        return self.name if self.index is None else f"{self.name}[{self.index}]"


class Parameters:
    def __init__(
        self, expressions: Mapping[str, Any], tables: Mapping[str, Table | Raster | Polygons], perturbed: list[str]
    ) -> None:
        self.tables = {name: table for name, table in tables.items() if isinstance(table, Table)}
        self.rasters = {name: table for name, table in tables.items() if isinstance(table, Raster)}
        self.values: dict[Any, Any] = {}  # of the variables and arrays that graphs read; a table's own are in `tables`
        functions = {}
        for name, table in tables.items():
            self.values |= table.arrays(name)
            arguments = 1 if name in self.tables else 2
            functions[name] = Function(partial(table.formula, name), fewest=arguments, most=arguments)
        base = {}
        for name, text in expressions.items():
            if not isinstance(text, str):
                base[name], self.values[name] = variable(name), float(text)
        loose = Scope({name: variable(name) for name in expressions}, functions)
        for name, text in expressions.items():
            if name not in base and (node := loose.parse(("parameters", name), text)).op == "number":
                base[name], self.values[name] = variable(name), node.label
        derived = {name: text for name, text in expressions.items() if name not in base}
        defined = base | in_order("parameters", derived, Scope(base, functions))
        self.scope = Scope({name: defined[name] for name in expressions}, functions)
        if len(walk(defined.values())) > limits.FORMULA_TERMS:
            raise CaseError(("parameters",), f"they hold more operations than the limit of {limits.FORMULA_TERMS}.")
        self.numbers = self._evaluated()
        for name, value in self.numbers.items():
            if not math.isfinite(value):
                raise CaseError(("parameters", name), f"{quoted(expressions[name])} gives {value}. Make it finite.")
        key = ("perturbation", "parameters")
        self.mapped = list(dict.fromkeys(name for name in perturbed if name in self.rasters))  # the perturbed rasters
        others = [name for name in perturbed if name not in self.rasters]
        self.directions = list(dict.fromkeys(d for name in others for d in self.directions_of(key, name)))
        self.directed = list(dict.fromkeys(direction.name for direction in self.directions))
        self.perturbed = self.directed + self.mapped
        # A gradient has an entry for each direction, and then one for each cell of the perturbed rasters.
        self.gradient_length = len(self.directions) + sum(self.rasters[name].values.size for name in self.mapped)
        self.labels = [direction.label for direction in self.directions]

    def _evaluated(self) -> dict[str, float]:
        numbers = evaluate(self.scope.names.values(), self.values)[:, 0].tolist()
        return dict(zip(self.scope.names, numbers, strict=True))

    def with_values(self, values: Mapping[Direction, float]) -> "Parameters":
        """The same names and formulas. The directions need not be perturbed here."""
        other = copy.copy(self)
        other.tables, other.values = dict(self.tables), dict(self.values)
        vars(other).pop("sizes", None)
        stated = {direction.name: self.stated(direction.name).copy() for direction in values}
        for direction, value in values.items():
            stated[direction.name][direction.index or 0] = value
        for name, numbers in stated.items():
            if name in self.tables:
                other.tables[name] = replace(self.tables[name], values=numbers)
                other.values |= other.tables[name].arrays(name)
            else:
                other.values[name] = float(numbers[0])
        other.numbers = other._evaluated()
        return other

    def directions_of(self, key: Key, name: str) -> list[Direction]:
        """What a parameter, a table or one value of a table stands for."""
        table, _, index = name.strip().removesuffix("]").partition("[")
        if table in self.rasters:
            fix = f"Only perturbation.parameters may name it, as a whole: '{table}'."
            raise CaseError(key, f"'{table}' is a raster, whose gradient is one map. {fix}")
        if table in self.scope.tables.keys() - self.tables.keys():
            raise CaseError(key, f"'{table}' holds polygons, which have no derivative. Perturb a factor of it.")
        if table in self.tables:
            count = len(self.tables[table].values)
            if index and not (index.isdecimal() and int(index[:9]) < count):
                raise CaseError(key, f"there is no {quoted(name)}: the values are {table}[0] to {table}[{count - 1}].")
            return [Direction(table, k) for k in ([int(index)] if index else range(count))]
        if name not in self.numbers:
            raise CaseError(
                key, f"unknown parameter {quoted(name)}. {suggestion(name, [*self.numbers, *self.scope.tables])}"
            )
        if name not in self.values:
            parents = ", ".join(sorted(map(str, names_in([self.scope.names[name]]))))
            raise CaseError(key, f"'{name}' is derived from {parents}. Perturb those, or give '{name}' a number.")
        return [Direction(name)]

    def stated(self, name: str) -> Array:
        """A table's values, or a parameter's one."""
        return self.tables[name].values if name in self.tables else np.array([self.values[name]])

    def value_of(self, direction: Direction) -> float:
        return float(self.stated(direction.name)[direction.index or 0])

    def seed(self, name: str, changes: Mapping[Direction, float]) -> Array:
        """The change of what graphs read under this name, when some directions change by so much."""
        change = np.zeros(len(self.stated(name)))
        for direction, amount in changes.items():
            if direction.name == name:
                change[direction.index or 0] = amount
        return self.tables[name].entries_for(change) if name in self.tables else change

    @cached_property
    def seeds(self) -> dict[str, Array]:
        """For each perturbed name but a raster's, its derivative in each direction."""
        seeds: dict[str, Array] = {
            name: np.zeros((len(self.directions), np.size(self.values[name]))) for name in self.directed
        }
        for row, direction in enumerate(self.directions):
            seed = self.seed(direction.name, {direction: 1})
            # Memory that is never written stays free, and most of a long table's seeds are zero.
            np.copyto(seeds[direction.name][row], seed, where=seed != 0)
        return seeds

    def by_direction(self, gradients: Mapping[str, Array]) -> Array:
        """Gradients by what graphs read under each name, as one array of (objective, entry of a gradient)."""
        by_stated = [
            self.tables[name].pull(gradients[name]) if name in self.tables else gradients[name]
            for name in self.directed
        ]
        parts = [np.hstack(by_stated)[:, self._columns]] if by_stated else []
        return np.hstack([*parts, *(self.rasters[name].pull(gradients[name]) for name in self.mapped)])

    def padded(self, by_direction: Array) -> Array:
        """With zeros for the cells of perturbed rasters, along the last axis."""
        if not self.mapped:
            return by_direction
        cells = self.gradient_length - len(self.directions)
        return np.concatenate([by_direction, np.zeros((*by_direction.shape[:-1], cells))], axis=-1)

    @cached_property
    def _columns(self) -> Array:
        starts = dict(
            zip(self.directed, np.cumsum([0, *(len(self.stated(name)) for name in self.directed)]), strict=False)
        )
        return np.array([starts[direction.name] + (direction.index or 0) for direction in self.directions])

    @cached_property
    def sizes(self) -> Array:
        """A natural size for each direction: that of its value, or of its table's largest, or else 1."""
        largest = {name: float(np.max(np.abs(self.stated(name)))) or 1.0 for name in self.directed}
        return np.array([largest[direction.name] for direction in self.directions])

    @property
    def reported(self) -> dict[str, float]:
        """Every parameter's value, and the perturbed values of tables."""
        return self.numbers | {direction.label: self.value_of(direction) for direction in self.directions}

    def fixed(self, key: Key, expression: Any, *, above: float = -math.inf, varies: bool = False) -> float:
        """The value of a key that takes no derivative. Unless it `varies` freely, no perturbed name may enter."""
        node = self.scope.parse(key, expression)
        if not varies and (moving := [name for name in self.perturbed if name in names_in([node])]):
            raise CaseError(key, f"this may not depend on the perturbed parameter '{moving[0]}'. Use a number.")
        value = number(node, self.values)
        if not above < value < math.inf:
            wanted = f"above {above:g}" if math.isfinite(value) else "finite"
            raise CaseError(key, f"this must be {wanted}, but it is {value:g}.")
        return value

    def whole(self, key: Key, expression: Any, lowest: int, highest: float = math.inf) -> int:
        value = self.fixed(key, expression)
        if abs(value - round(value)) > 1e-9 * abs(value) or value < lowest:
            raise CaseError(key, f"this must be a whole number of at least {lowest}, but it is {value:g}.")
        if value > highest:
            raise CaseError(key, f"{value:g} is over the limit of {highest:g}. Use fewer.")
        return round(value)
