"""Finds the places where a formula switches: its kinks and jumps."""

from collections.abc import Collection, Hashable, Iterable, Mapping

import numpy as np

from shockad_cli.ad.arrays import Array, Values, evaluate
from shockad_cli.ad.graph import COMPARISONS, ONE, Node, dependents, names_in, variable, walk
from shockad_cli.ad.modes import along
from shockad_cli.case.parameters import Parameters
from shockad_cli.case.problems import CaseError, Key

SAMPLES = 4097
BISECTIONS = 60
CLEAR = 1e-9  # of the gap between samples: a step aside from 0/0
STEEP = 0.02  # of a field's range: a change across one cell that is looked into
TRIALS = 5  # settings of the other variables, while one is scanned


def _brackets(condition: Node, name: str, samples: Array, values: Values) -> tuple[Array, Array, Array]:
    """Close bounds on each place where the condition changes, and the index of the sample before it."""

    def holds(at: Array) -> Array:
        return np.asarray(evaluate([condition], {**values, name: at}, len(at))[0])

    truth = holds(samples)
    index = np.flatnonzero(truth[1:] != truth[:-1])
    low, high = samples[index], samples[index + 1]
    for _ in range(BISECTIONS if len(index) else 0):
        middle = (low + high) / 2
        same = holds(middle) == truth[index]
        low, high = np.where(same, middle, low), np.where(same, high, middle)
    return low, high, index


def _switch(node: Node) -> Node | None:
    """The condition at whose change a node is not smooth. abs(z) / z jumps as a `where` does."""
    return node if node.op in COMPARISONS else node.args[0] > 0 if node.op == "abs" else None


def _varying(formulas: list[Node], name: str) -> list[Node]:
    varying = dependents(formulas, lambda node: node is variable(name))
    return [node for node in walk(formulas) if node in varying]


def switch_points(formulas: Iterable[Node], name: str, samples: Array, values: Values) -> Array:
    """Where the formulas are not smooth in `name`, between the first sample and the last."""
    points: Array = np.empty(0)
    for node in _varying(list(formulas), name):
        if (condition := _switch(node)) is not None:
            points = np.union1d(points, _brackets(condition, name, np.union1d(samples, points), values)[1])
        elif node.op == "locate":
            argument = evaluate(node.args, {**values, name: samples}, len(samples))[0]
            way = 1 if argument[-1] > argument[0] else -1
            if np.all(np.diff(argument[::way]) > 0):
                points = np.union1d(points, np.interp(values[node.label], argument[::way], samples[::way]))
    return np.asarray(points[(points > samples[0]) & (points < samples[-1])])


def jumps(formulas: Iterable[Node], name: str, samples: Array, values: Values) -> list[tuple[Node, float, float]]:
    """Each switch at which the formulas jump, with close bounds on the place."""
    formulas, found = list(formulas), []
    for node in _varying(formulas, name):
        if (condition := _switch(node)) is not None:
            low, high, index = _brackets(condition, name, samples, values)
            gap = samples[index + 1] - samples[index]
            low, high = low - CLEAR * gap * (node.op == "abs"), high + CLEAR * gap * (node.op == "abs")
            before, left, right, after = (
                evaluate(formulas, {**values, name: at}, len(at))
                for at in (samples[index], low, high, samples[index + 1])
            )
            with np.errstate(invalid="ignore"):
                least = 1e-4 * np.nansum([abs(after - right), abs(left - before)], axis=0) + 1e-12 * abs(left)
                torn = (abs(right - left) > least).any(axis=0)
            found += [(node, float(a), float(b)) for a, b in zip(low[torn], high[torn], strict=True)]
    return found


def field_samples(typical: float, positive: bool) -> Array:
    sizes = (abs(typical) or 1.0) * np.logspace(-6, 6, SAMPLES // 2)
    return sizes if positive else np.concatenate([-sizes[::-1], sizes])


def refuse_moving_jumps(
    key: Key, formula: Node, ranges: Mapping[str, Array], moving: Collection[Hashable], values: Values
) -> None:
    """A jump that moves adds a term to the derivative which AD of the formula does not see."""
    used = names_in([formula])
    if not any(_switch(node) is not None for node in walk([formula])) or used.isdisjoint(moving):
        return
    random = np.random.default_rng(0)
    names = [name for name in ranges if name in used]
    for name in names * (TRIALS if len(names) > 1 else 1):
        others = {other: random.choice(ranges[other]) for other in names}
        for condition, place, _ in jumps([formula], name, ranges[name], {**values, **others}):
            if movers := sorted(map(str, names_in([condition]) & set(moving))):
                raise CaseError(
                    key,
                    f"the expression jumps at {name} = {place:.6g}, and that place moves with '{movers[0]}', which "
                    "would hide a term of the derivative. In initial data, end a piece there with `until`; "
                    "elsewhere, make the change continuous, with tanh or with min and max.",
                )


def refuse_steep_fronts(key: Key, formula: Node, faces: Array, parameters: Parameters) -> None:
    """A front far narrower than a cell slips between the quadrature points, and so does the derivative of its move."""
    names, values = [name for name in parameters.perturbed if name in parameters.numbers], parameters.values
    if len(faces) < 2 or "x" not in names_in([formula]) or names_in([formula]).isdisjoint(names):
        return

    def at(x: Array, node: Node = formula) -> Array:
        return np.asarray(np.nan_to_num(evaluate([node], {**values, "x": x}, len(x))[0]))

    heights = at(faces)
    cells = np.argsort(-abs(np.diff(heights)))[:100]
    cells = cells[abs(np.diff(heights))[cells] > STEEP * np.ptp(heights)]
    low, high, rise, middle = faces[cells], faces[cells + 1], np.diff(heights)[cells], heights[cells]
    for _ in range(BISECTIONS):
        half = (low + high) / 2
        short = (at(half) - middle) / rise < 0.5
        low, high = np.where(short, half, low), np.where(short, high, half)
    dx = faces[1] - faces[0]
    steep = abs(at(high, along([formula], {variable("x"): ONE})[0]) / rise) * dx > 4
    for name in (name for name in names if steep.any()):
        rate = along([formula], {variable(name): ONE})[0]
        beside = np.maximum(abs(at(high - dx, rate)), abs(at(high + dx, rate)))
        moves = steep & (abs(at(high, rate)) > 3 * beside + abs(rise) / (abs(values[name]) or 1))
        for place in high[moves][:1]:
            raise CaseError(
                key,
                f"the front at x = {place:.6g} is far narrower than a cell and moves with '{name}', which would hide a "
                "term of the derivative. End a piece there with `until`, or widen the front, or use more cells.",
            )
