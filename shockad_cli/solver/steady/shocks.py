"""Finds the shocks of steady flows, and gives each grid the motions that follow them."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from shockad_cli.case.case import LineCase
from shockad_cli.shocks import thresholds as limit
from shockad_cli.shocks.line.jumps import JumpFinder, Sample
from shockad_cli.shocks.plane.finding import FrontSet, front_sets
from shockad_cli.shocks.plane.front import Front
from shockad_cli.shocks.plane.linking import tree_of
from shockad_cli.shocks.plane.motions import Motions
from shockad_cli.shocks.window import Window
from shockad_cli.solver.linear.sliding import sliding_in_plane, sliding_on_line
from shockad_cli.solver.steady.flow import SteadyFlow


def _known(own: FrontSet, finest: FrontSet) -> list[Front]:
    """A coarse grid's curves include steep smooth waves. These are those that follow a shock of the finest grid."""
    shocks = [front.curve.places for front in finest.fronts if front.kind == "shock"]
    if not shocks:
        return []
    ratios = np.array(own.problem.grid.cells) / finest.problem.grid.cells
    tree = tree_of(own.problem.grid, np.hstack(shocks) * ratios[:, None])
    return [front for front in own.fronts if np.median(tree.query(front.curve.places.T)[0]) < limit.LINK]


def _windows(case: LineCase, flow: SteadyFlow) -> list[Window]:
    finder, state = JumpFinder(case, flow.age, case.half_width), flow.state[:1]
    for index, time in enumerate(flow.sample_times()):
        jumps = finder.observe(Sample(index, time, flow.age, state, state, flow.paths))
    return [jump.reading.window for jump in jumps if jump.resolved and jump.track.front.kind == "shock"]


def let_grids_slide(flows: Sequence[SteadyFlow]) -> None:
    """The fronts keep each flow's state, and so see its tangents once they are solved."""
    cases: list[Any] = [flow.case for flow in flows]
    if isinstance(cases[0], LineCase):
        for case, flow in zip(cases, flows, strict=True):
            if windows := _windows(case, flow):
                flow.jacobian.sliding = sliding_on_line(case, flow.jacobian.rates, windows)
        return
    found = front_sets(cases, [flow.state for flow in flows], flows[0].steps)
    for case, flow, own in zip(cases, flows, found, strict=True):
        flow.fronts, motions = own, Motions(case.grid, _known(own, found[0]))
        if motions.fronts:
            flow.jacobian.sliding = sliding_in_plane(case, flow.jacobian.rates, motions)
