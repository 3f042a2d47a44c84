"""Plot3D grids in each layout, their resampling, and displaced nodes."""

import pickle
from itertools import product

import numpy as np
import pytest
import tomli
from helpers import build, write

from shockad_cli import InputError, load_case, run
from shockad_cli.reading import limits
from shockad_cli.reading.packed import pack, unpack
from shockad_cli.reading.plot3d import read_plot3d
from shockad_cli.reading.toml_writer import as_toml

RAMP = {"x": "2 * s1", "y": "s2 + (1 - s2) * slope * max(2 * s1 - 0.5, 0)"}


def ramp(cells=(8, 4), slope=0.25):
    s1, s2 = np.meshgrid(*(np.arange(count + 1) / count for count in cells))
    return np.array([2 * s1, s2 + (1 - s2) * slope * np.maximum(2 * s1 - 0.5, 0)])


def records(blocks, counted=True, constant=None, single=2, iblank=None):
    """`constant` is the coordinate that a third dimension adds, and `single` its index."""
    shapes, bodies = [], []
    for nodes in blocks:
        shape, rows = list(nodes.shape[:0:-1]), list(nodes.reshape(2, -1))
        if constant is not None:
            shape.insert(single, 1)
            rows.insert(constant, 0 * rows[0])
        shapes += shape
        bodies.append([np.ravel(rows), *([] if iblank is None else [np.resize(iblank, len(rows[0]))])])
    return [*([[np.array([len(blocks)])]] if counted else []), [np.array(shapes)], *bodies]


def as_text(parts):
    return "".join(" ".join(map(repr, array.tolist())) + "\n" for record in parts for array in record).encode()


def as_binary(parts, order, real, mark):
    data = b""
    for record in parts:
        body = b"".join(array.astype(order + ("i4" if array.dtype.kind == "i" else real)).tobytes() for array in record)
        length = np.array(len(body), order + mark).tobytes() if mark else b""
        data += length + body + length
    return data


def read(folder, data, block=None):
    (folder / "g.xyz").write_bytes(data)
    return read_plot3d(folder / "g.xyz", block)[0]


def flow(grid):
    return {
        "parameters": {"slope": 0.25, "more": 0.0},
        "equation": {"name": "euler"},
        "grid": grid,
        "time": {"end": 0.3},
        "initial": [{"rho": 1.4, "u": 2, "v": 0, "p": 1}],
        "boundary": {"left": "fixed", "bottom": "wall"},
        "objectives": {"push": {"integral": "p", "over": "bottom"}},
    }


def loaded(folder, nodes, settings=None, **keys):
    (folder / "g.xyz").write_bytes(as_text(records([nodes])))
    return load_case(write(folder / "case.toml", flow({"file": "g.xyz", **keys})), settings)


def test_every_layout_gives_the_same_nodes(tmp_path):
    planes = [(None, 2), *product(range(3), range(3))]
    for counted, (constant, single), iblank in product((True, False), planes, (None, [1])):
        parts = records([ramp()], counted, constant, single, iblank)
        binaries = [as_binary(parts, *form) for form in product("<>", ("f4", "f8"), ("", "i4", "i8"))]
        for data in (as_text(parts), *binaries):
            assert np.array_equal(read(tmp_path, data), ramp()), (counted, constant, single, iblank, data[:30])


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be"])
def test_fortran_text(tmp_path, encoding):
    text = "A duct\r\n 3, 2 ! nodes\r\n0. 5.D-1,1.0d0 0.1-300\r\n.5 1\r\n3*-1.5\r\n-1.0E+00-1.0E+00-1.0E+00"
    assert read(tmp_path, text.encode(encoding)).tolist() == [[[0, 0.5, 1], [1e-301, 0.5, 1]], [[-1.5] * 3, [-1] * 3]]


def test_one_block_is_chosen(tmp_path):
    parts = records([ramp(), ramp((4, 2))], iblank=[1, -2])
    for data in (as_text(parts), as_binary(parts, ">", "f8", "i4")):
        assert np.array_equal(read(tmp_path, data, 2), ramp((4, 2)))
        with pytest.raises(InputError, match=r"2 blocks \(9 × 5, 5 × 3 nodes\).*block = 1"):
            read(tmp_path, data)
        with pytest.raises(InputError, match="no block 3"):
            read(tmp_path, data, 3)


REFUSED = [
    (as_text(records([ramp()], iblank=[1, 1, 0])), r"iblank hides 15 of the nodes, first node \(3, 1\)"),
    (b"2 2 2 " + b"0 1 " * 4 + b"0 0 1 1 " * 2 + b"4*0 4*1", "three-dimensional"),
    (b"2 2 1  0 1 0 1  0 0 1 1  0 1 0 1", "x, y and z all vary"),
    (b"2 2  0 1 0 1  0 0 1", "has 9 numbers, and a Plot3D grid of 2 × 2 nodes has 10"),
    (b"2 2\n0 1 0 1\n0 0 1 old", "line 3: 'old' is not a number"),
    (b"2 2  0 1 0 1  0 0 nan 1", r"node \(1, 2\) is not finite"),
    (b"2 2 999999999999*0", "over the limit"),
    (b"", "no Plot3D grid"),
    (as_binary(records([ramp()]), "<", "f8", "i4")[:-9], "is binary"),
]


@pytest.mark.parametrize(("data", "message"), REFUSED, ids=[message for _, message in REFUSED])
def test_refusals(tmp_path, data, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, data)


def test_damaged_files_give_only_input_errors(tmp_path):
    random, parts = np.random.default_rng(0), records([ramp((2, 2))])
    for whole in (as_text(parts), as_binary(parts, "<", "f4", ""), as_binary(parts, ">", "f8", "i4")) * 100:
        data = bytearray(whole)
        data[random.integers(len(data))] = random.integers(256)
        try:
            assert np.isfinite(read(tmp_path, data)).all()
        except InputError as error:
            assert "g.xyz" in str(error)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"cells": 8}, "two dimensions"),
        ({"block": "wing"}, "grid.block: expected a number"),
        ({"x": [0, 1]}, "Keep one of them alone"),
        ({"displace": {"upper": 1}}, "unknown key 'upper'"),
        ({"displace": {"y": "-2 * y * s1"}}, "grid.displace: the grid folds over"),
        ({"file": {"nodes": pack(np.ones(3))}}, "not the nodes of a grid"),
    ],
)
def test_keys_that_are_refused(tmp_path, keys, message):
    with pytest.raises(InputError, match=message):
        loaded(tmp_path, ramp(), **keys)


def test_a_case_does_not_need_its_file(tmp_path):
    nodes = ramp() + np.random.default_rng(1).random((2, 5, 9)) / 100
    case = loaded(tmp_path, nodes, block=1)
    (tmp_path / "g.xyz").unlink()
    for again in (pickle.loads(pickle.dumps(case)), build(tomli.loads(as_toml(case.tables)))):
        assert np.array_equal(again.grid.nodes, nodes)
    assert np.array_equal(case.on_grid((4, 2)).grid.nodes, nodes[:, ::2, ::2])
    assert np.array_equal(np.array(case.on_grid((16, 8)).grid.nodes)[:, ::2, ::2], nodes)


@pytest.mark.parametrize("cells", [[16, 8], [13, 5], [7, 3], [50, 9]])
def test_resampling_keeps_a_corner(tmp_path, cells):
    x, y = (each[0] for each in loaded(tmp_path, ramp(), cells=cells).grid.nodes)
    assert 0.5 in x
    assert y == pytest.approx(0.25 * np.maximum(x - 0.5, 0), abs=1e-14)


def test_resampling_a_smooth_wall_is_of_fourth_order(tmp_path):
    errors = []
    for count in (16, 32):
        angle, radius = np.meshgrid(np.linspace(0, np.pi, count + 1), 1.3 ** np.arange(5))
        case = loaded(tmp_path, radius * np.array([np.cos(angle), np.sin(angle)]), cells=[150, 7])
        errors.append(abs(np.hypot(*case.grid.nodes)[0] - 1).max())
    assert errors[1] < errors[0] / 14 < 1e-5


def test_a_file_gives_the_figures_of_its_map(tmp_path):
    displace = {"y": "more * (1 - s2) * max(x - 0.5, 0)"}
    from_file = run(
        loaded(tmp_path, ramp((32, 16)), {"perturbation.parameters": ["more"]}, displace=displace), threads=1
    )
    mapped = run(build(flow({"map": RAMP, "cells": [32, 16]}), perturbation__parameters=["slope"]), threads=1)
    assert abs(mapped.objective_gradient).min() > 0.1
    for name in ("solution", "tangent", "objective_gradient"):
        assert getattr(from_file, name) == pytest.approx(getattr(mapped, name), abs=1e-11)


def test_a_rectangle_and_a_map_are_displaced():
    displace = {"y": "slope * (1 - y) * max(x - 0.5, 0)"}
    for grid in ({"x": [0, 2], "y": [0, 1]}, {"map": {"x": "2 * s1", "y": "s2"}}):
        nodes = build(flow(grid | {"cells": [8, 4], "displace": displace})).grid.nodes
        assert np.array(nodes) == pytest.approx(ramp(), abs=1e-15)


def test_a_map_offers_only_names_that_it_takes():
    with pytest.raises(InputError, match=r"Choose from: slope, more, s1, s2, pi\."):
        build(flow({"map": {"x": "s1", "y": "qq"}, "cells": [8, 4]}))


def test_packed_arrays_are_exact_and_checked():
    array = np.append(np.random.default_rng(0).normal(size=9), [np.nan, -0.0, 5e-324]).reshape(3, 4).T
    text = pack(array)
    assert unpack(text).tobytes() == array.tobytes()
    for damaged in (text[:-8], "5" + text[1:], "3" + text[1:], text + "é", "words"):
        with pytest.raises(InputError, match="damaged"):
            unpack(damaged)
    with pytest.raises(InputError, match="over the limit"):
        unpack(f"{limits.PACKED_NUMBERS}x2:")
