"""What an earlier release stored must open, whole."""

import json
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest

from shockad_cli import open_result

RELEASED = Path(__file__).parent / "released"


def expected(name):
    return json.loads((RELEASED / f"{name}.json").read_text())


def holds(new, old):
    """Later releases may add keys."""
    if isinstance(old, dict):
        return all(holds(new[key], value) for key, value in old.items())
    return len(new) == len(old) and all(map(holds, new, old)) if isinstance(old, list) else new == old


@pytest.mark.parametrize(
    ("name", "kinds"),
    [
        ("version-1/run", ["overview", "shift", "waves"]),
        ("version-1/study", ["convergence"]),
        ("version-1/search", ["optimization", "overview"]),
        ("version-2/line", ["overview", "gauges"]),
        ("version-2/rectangle", ["overview"]),
        ("version-2/map", ["overview", "fronts"]),
    ],
)
def test_a_result_opens_and_is_drawn(shockad, name, kinds):
    path = Path(shutil.copy(RELEASED / f"{name}.h5", ".")).name
    assert holds(json.loads(shockad("show", path, "--json").stdout), expected(name))
    with h5py.File(path) as file:
        assert set(file) == set(open_result(path))
    for kind in kinds:
        shockad("plot", path, "--kind", kind)
        assert Path(f"{Path(name).name}-{kind}.png").stat().st_size > 10_000


@pytest.mark.parametrize("name", [f"{path.parent.name}/{path.stem}" for path in sorted(RELEASED.glob("*/*.toml"))])
def test_a_restart_point_is_resumed(shockad, name):
    """The flow is the release's own. Its derivatives are those of today's read-out, within today's estimate."""
    shutil.copy(RELEASED / f"{name}.h5.restart", ".")
    found, old = json.loads(shockad("run", RELEASED / f"{name}.toml", "--resume", "--json").stdout), expected(name)
    assert 0 < found["resumed_from"] <= found["time"]
    assert [shock["kind"] for shock in found["shocks"]] == [shock["kind"] for shock in old["shocks"]]
    for shock, before in zip(found["shocks"], old["shocks"], strict=True):
        assert shock["position"] == pytest.approx(before["position"], rel=1e-10)
        for key, tangent in before["tangent"].items():
            assert abs(shock["tangent"][key] - tangent) <= 3 * shock["error"][key] + 1e-8 * abs(tangent)
    for key, objective in old["objectives"].items():
        assert found["objectives"][key]["gradient"] == pytest.approx(objective["gradient"], rel=0.01)
    shockad("run", RELEASED / f"{name}.toml", "-o", "whole.h5", *["--set", "time.solver=march"] * ("steady" in found))
    resumed, whole = open_result(f"{Path(name).name}.h5"), open_result("whole.h5")
    assert resumed.keys() == whole.keys()
    left = 0.0
    if "steady" in found and "s1" in resumed:  # the release's viscosity differed at the walls of a map
        left = 0.005 if "adjoint" in resumed else 1e-8  # in its adjoint, the point holds the release's settled flow
    assert np.allclose(resumed.solution, whole.solution, rtol=1e-9, atol=1e-8 + left)
    for raw in resumed.keys() & {"tangent_raw"}:
        assert np.allclose(resumed[raw], whole[raw], rtol=1e-8 + left, atol=1e-10 + left * abs(whole[raw]).max())
