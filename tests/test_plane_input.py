"""Cases in two dimensions, as people get them wrong. Nothing here compiles."""

import pytest
from helpers import CASES, build, line

from shockad_cli import InputError, load_case
from shockad_cli.case.memory import Share, memory_needed
from shockad_cli.reading import limits

REST = {"rho": 1, "u": 0, "v": 0, "p": 1}
PLANES = ("wedge", "cone", "probe", "round-blast", "round-dam-break", "double-mach")


def mapped(x, y, **more):
    return {"grid.map": {"x": x, "y": y}, **more}


def first_piece(**keys):
    return {"initial": [REST | keys, REST]}


def typed(**keys):
    return {"equation": {"name": "custom", "fields": "w", **keys}, "initial": [{"w": 1}], "boundary": {}}


ON_A_MAP = [
    (mapped("s1", "s2 * (0.75 - s1)"), r"grid.map: the grid folds over at s1 = 0\.75\d*, s2 = 0\.00\d* \(x = 0\.75"),
    ({"angle": 50}, r"line \d+: grid.map: the grid folds over at s1 = 0\.75"),
    (mapped("s1", "s1"), "degenerate.* at s1 = .*different directions"),
    (mapped("s1", "sqrt(0.5 - s2)"), r"not finite at s1 = .*, s2 = 0\.50"),
    (mapped("x", "y"), "grid.map.x: a map cannot use x, y or t. Write it in s1 and s2"),
    (mapped("s1", "s2 - 0.2", **{"grid.symmetry": "axial"}), r"the radius y is negative at .* y = -0\.19"),
    (
        mapped("(1 + s2) * cos(s1)", "(1 + s2) * sin(s1)", boundary={"left": "periodic", "right": "periodic"}),
        "periodic sides must be the same curve",
    ),
    ({"grid.x": [0, 1]}, "Keep one of them alone"),
    ({"grid.cells": 64}, "grid.map: this is for two dimensions"),
    ({"grid.cells": [8, 8, 8]}, "limit of 2"),
    ({"grid.cells": [64, 1]}, "at least 2"),
    ({"grid.cells": [10**12, 4]}, "over the limit"),
    ({"grid.cells": [10**6, 10**6]}, "of memory available"),
    ({"gauges.g": {"x": 0.9, "y": 0.1}}, "gauges.g: x = 0.9, y = 0.1 is outside the flow"),
    ({"gauges.g": {"x": 0.9}}, "gauges.g.y: this is missing"),
    ({"objectives.height": {"shock": 0}}, "a jump is a curve"),
    ({"objectives.height": {"line": [[0, 0], [0, 0]]}}, "two points are the same"),
    ({"objectives.drag": {"integral": "p * nx"}}, 'the normal of a side. Name one, as in over = "bottom"'),
    (
        {"objectives.drag": {"integral": "p", "x": [3, 4]}},
        r"drag.x: \[3, 4\] misses the flow, where x runs from 0 to 1",
    ),
    ({"objectives.drag": {"integral": "p", "y": [0.5, 1], "over": "bottom"}}, "misses the bottom side"),
    ({"objectives.drag": {"integral": "p", "over": "space-time"}}, "has no history"),
    ({"boundary.top": "periodic"}, "boundary.top: only one side is periodic"),
    ({"boundary.top": {"p": "0.5 - x"}}, r"boundary.top.p: this is -0.0\d* at x = 0.50"),
    ({"boundary.left": {"total_pressure": 1}}, "too few values"),
    ({"parameters.s1": 1}, "'s1' is already built in"),
]
ON_A_RECTANGLE = [
    ({"grid.y": [1, 0]}, "grid.y: .* does not ascend"),
    ({"grid.y": [-1, 1], "grid.symmetry": "axial"}, "grid.y: the radius y is negative"),
    ({"grid.y": [0, 1e-12]}, "Check the units"),
    ({"grid.symmetry": "cylindrical"}, 'Use "axial"'),
    ({"shocks.method": "rankine-hugoniot"}, "by probes, and a front is a curve"),
    ({"shocks.C": 0}, "C and alpha are for one dimension"),
    ({"time.end": 1e12}, "steps, over the limit"),
    ({"time.steps": 3}, r"Use at least \d+ steps"),
    ({"drive": -1}, r"initial\[0\].p: this is -1 at x = .*, y ="),
    ({"equation.area": "x"}, "Give its shape as grid.map"),
    ({"equation": {"name": "advection", "speed": 1}}, r"speed = \[along x, along y\]"),
    (first_piece(until=0.5), r"initial\[0\].until: this is for one dimension. Write region"),
    (first_piece(region="x"), "this is no condition"),
    (first_piece(), r"initial\[0\].region: this is missing"),
    (first_piece(region="x > 5"), r"initial\[0\].region: this piece holds nowhere"),
    ({"initial": [REST | {"region": f"x < {end}"} for end in (0.5, 0.3)] + [REST]}, r"\[1\].region: .* holds nowhere"),
    ({"initial": [REST | {"region": "x < 1"}]}, "the last piece fills the rest"),
    ({"initial": [{"rho": 1, "u": 0, "p": 1}]}, r"initial\[0\].v: this is missing"),
    (typed(flux="w"), "equation.flux_y: two dimensions need this"),
    (typed(flux="w", flux_y="w * y"), r"flux_y\[0\]: a flux cannot use y"),
    (typed(fields="region", flux="1", flux_y="1"), "'region' is the key"),
]
ON_A_LINE = [
    ({"initial": [{"region": "x < 0.5"}, {}]}, r"initial\[0\].region: this is for two dimensions"),
    ({"grid.y": [0, 1]}, "grid.y: this is for two dimensions"),
    ({"boundary.top": "wall"}, "boundary.top: this is for two dimensions"),
    ({"gauges.g": {"x": 0.5, "y": 1}}, "gauges.g.y: this is for two dimensions"),
    ({"grid.cells": [50, 50]}, "need either both `x` and `y`, or `map`, or .*Add what is missing"),
]
BAD = {"wedge": ON_A_MAP, "round-blast": ON_A_RECTANGLE, "sod": ON_A_LINE}


@pytest.mark.parametrize(("case", "settings", "message"), [(case, *row) for case, rows in BAD.items() for row in rows])
def test_a_slip_is_named(case, settings, message):
    with pytest.raises(InputError, match=message):
        build(case, **settings)


def test_a_grid_over_the_memory_limit_is_refused(monkeypatch):
    monkeypatch.setattr(limits, "available_memory", lambda: 2**26)
    with pytest.raises(InputError, match=r"160000 cells and 2 tangents need about .* GB, over the 0.0625 GB"):
        build("round-blast")


def test_what_is_only_unusual_is_accepted():
    assert "g" in build("wedge", gauges__g={"x": 0.9, "y": "0.9 * slope"}).gauges  # on the wall
    assert build("wedge", **mapped("s1 * s2", "s2")).grid.rectangle is None  # one side is a point
    assert build("round-blast", radius=0.001).regions  # within one cell


@pytest.mark.parametrize("name", ["y", "v", "q", "T", "s1", "nx", "region"])
def test_a_line_keeps_the_names_that_a_plane_takes(name):
    pieces = [{"until": 0.5, "rho": 1, "u": 0, "p": name}, {"rho": 1, "u": 0, "p": 1}]
    case = build(line("euler", pieces, 10, 0.1, by={name: 3.0}, objectives={"J": {"integral": f"{name} * p"}}))
    assert case.fields_of(case.initial_state)[2, 0] == pytest.approx(3)
    assert not case.without_effect()


@pytest.mark.parametrize("name", PLANES)
def test_what_check_prints_loads_as_the_same_case(shockad, tmp_path, name):
    (tmp_path / "again.toml").write_bytes(shockad("check", CASES / f"{name}.toml").stdout_bytes)
    assert load_case("again.toml").identity == build(name).identity


def test_a_rank_needs_memory_only_for_its_share():
    case = build("round-blast", grid__cells=[800, 800])
    first, other = (memory_needed(case, share=Share(rank, 8)) for rank in (0, 1))
    assert other < memory_needed(case) / 8 and other < first < memory_needed(case)
