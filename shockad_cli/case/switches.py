"""Finds the places where a formula switches: its kinks and jumps."""

from collections.abc import Collection, Hashable, Iterable, Mapping

import numpy as np

from shockad_cli.ad.arrays import Array, Values, evaluate
from shockad_cli.ad.graph import COMPARISONS, Node, dependents, names_in, variable, walk
from shockad_cli.case.problems import CaseError, Key

SAMPLES = 4097
BISECTIONS = 60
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


def _varying(formulas: list[Node], name: str) -> list[Node]:
    varying = dependents(formulas, lambda node: node is variable(name))
    return [node for node in walk(formulas) if node in varying]


def switch_points(formulas: Iterable[Node], name: str, samples: Array, values: Values) -> Array:
    """Where the formulas are not smooth in `name`, between the first sample and the last."""
    points = np.empty(0)
    for node in _varying(list(formulas), name):
        if node.op in COMPARISONS or node.op == "abs":
            condition = node.args[0] > 0 if node.op == "abs" else node
            points = np.union1d(points, _brackets(condition, name, np.union1d(samples, points), values)[1])
        elif node.op == "locate":
            argument = evaluate(node.args, {**values, name: samples}, len(samples))[0]
            way = 1 if argument[-1] > argument[0] else -1
            if np.all(np.diff(argument[::way]) > 0):
                points = np.union1d(points, np.interp(values[node.label], argument[::way], samples[::way]))
    return np.asarray(points[(points > samples[0]) & (points < samples[-1])])


def jumps(formulas: Iterable[Node], name: str, samples: Array, values: Values) -> list[tuple[Node, float, float]]:
    """Each comparison at which the formulas jump, with close bounds on the place."""
    formulas, found = list(formulas), []
    for node in _varying(formulas, name):
        if node.op in COMPARISONS:
            low, high, index = _brackets(node, name, samples, values)
            before, left, right, after = (
                evaluate(formulas, {**values, name: at}, len(at))
                for at in (samples[index], low, high, samples[index + 1])
            )
            with np.errstate(invalid="ignore"):
                least = 1e-4 * (abs(after - right) + abs(left - before)) + 1e-12 * abs(left)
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
    if not any(node.op in COMPARISONS for node in walk([formula])) or used.isdisjoint(moving):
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
