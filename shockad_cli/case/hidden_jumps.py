"""Refuses a jump that moves inside an expression, where AD would miss the move."""

from collections.abc import Collection, Hashable, Mapping

import numpy as np

from shockad_cli.ad.arrays import Array, Values, evaluate
from shockad_cli.ad.graph import ONE, Node, names_in, variable, walk
from shockad_cli.ad.modes import along
from shockad_cli.grids.switches import BISECTIONS, SAMPLES, jumps, switch_of
from shockad_cli.problem.parameters import Parameters
from shockad_cli.reading.keys import CaseError, Key

STEEP = 0.02  # of a field's range: a change across one cell that is looked into
TRIALS = 5  # settings of the other variables, while one is scanned


def field_samples(typical: float, positive: bool) -> Array:
    sizes = (abs(typical) or 1.0) * np.logspace(-6, 6, SAMPLES // 2)
    return sizes if positive else np.concatenate([-sizes[::-1], sizes])


def refuse_moving_jumps(
    key: Key, formula: Node, ranges: Mapping[str, Array], moving: Collection[Hashable], values: Values
) -> None:
    """A jump that moves adds a term to the derivative which AD of the formula does not see."""
    used = names_in([formula])
    if not any(switch_of(node) is not None for node in walk([formula])) or used.isdisjoint(moving):
        return
    random = np.random.default_rng(0)
    names = [name for name in ranges if name in used]
    for name in names * (TRIALS if len(names) > 1 else 1):
        others = {other: random.choice(ranges[other]) for other in names}
        found = jumps([formula], name, ranges[name], {**values, **others})
        fixed = {place for condition, place, _ in found if names_in([condition]).isdisjoint(moving)}
        for condition, place, _ in found:  # a condition that is flipped by a fixed step does not move
            if place not in fixed and (movers := sorted(map(str, names_in([condition]) & set(moving)))):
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
