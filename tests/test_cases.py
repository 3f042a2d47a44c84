"""Each bundled case against its recorded figures, which catch a change that no exact solution is sharp enough for.

After a change that is meant, record them again with `python tests/test_cases.py`, and read the difference.
"""

import json
from pathlib import Path

import numpy as np
import pytest
from helpers import CASES, solve

from shockad_cli import open_result

pytestmark = pytest.mark.slow

RECORDED = Path(__file__).with_name("recorded.json")
NAMES = [path.stem for path in sorted(CASES.glob("*.toml"))]
SUMMARY = {"result", "status", "time", "steps", "cells", "seconds", "resumed_from", "parameters", "shocks"}
SMALLER = {
    "paper-ramp": {"grid.cells": 1032, "time.steps": 1720},
    "paper-moving-shock": {"grid.cells": 1000, "grid.x": [0, 10], "time.end": 5},
    "moving-shock": {"time.end": 3},
    "bump": {"grid.cells": 200},
    "laval": {"grid.cells": 200},
    "nozzle": {"grid.cells": 200},
    "blast-wave": {"grid.cells": 800},
    "shu-osher": {"grid.cells": 800},
    "airfoil": {"grid.cells": [96, 48]},
    "airfoil-design": {"grid.cells": [64, 32]},
    "wedge": {"grid.cells": [64, 64]},
    "cone": {"grid.cells": [80, 80]},
    "probe": {"grid.cells": [24, 64]},
    "round-blast": {"grid.cells": [80, 80]},
    "round-dam-break": {"grid.cells": [80, 80]},
    "intake": {"grid.cells": [48, 48]},
    "nose": {"grid.cells": [26, 24]},
    "fit-probe": {"grid.cells": [24, 64]},
    "flood": {"grid.cells": [42, 32]},
    "probe-response": {"grid.cells": [24, 64]},
    "pitching-airfoil": {"grid.cells": [96, 48]},
    "shock-tunnel": {"grid.cells": 600},
    "helium-bubble": {"grid.cells": [108, 32]},
    "diffuser": {"grid.cells": 200},
    "forward-step": {"grid.cells": [120, 40]},
    "double-mach": {"grid.cells": [130, 40]},
}


def figures(result):
    summary = result.summary()
    found = {"solution": [np.nanmean(abs(field)) for field in result.solution[-1]]}
    if "tangent" in result:
        found["tangent"] = [np.nanmean(abs(tangent)) for tangent in result.tangent[:, -1]]
    for rank, shock in enumerate(summary["shocks"]):
        name = f"{'' if shock['resolved'] else 'unresolved '}{shock['kind']} {rank}"
        found[name] = [shock["position"], *shock["tangent"].values()]
    if summary.get("fronts") and "front_tangent" in result:
        last = result.front_time == result.time[-1]
        found["fronts"] = [len(summary["fronts"]), *abs(result.front_tangent[:, last]).mean(axis=1)]
    for name, objective in summary["objectives"].items():
        found[name] = [objective["value"], float(np.linalg.norm(list(objective["gradient"].values())))]
    return found


@pytest.mark.parametrize("name", NAMES)
def test_a_bundled_case_gives_its_recorded_figures(shockad, name):
    assert name in shockad("new").stdout
    shockad("new", name)
    settings = [word for key, value in SMALLER.get(name, {}).items() for word in ("--set", f"{key}={value}")]
    summary = json.loads(shockad("run", f"{name}.toml", "--json", *settings).stdout)
    assert summary.keys() >= SUMMARY | {"objectives", "warnings"}
    assert summary == json.loads(shockad("show", f"{name}.h5", "--json").stdout)
    recorded = json.loads(RECORDED.read_text())[name]
    assert figures(open_result(f"{name}.h5")) == {
        key: pytest.approx(row, rel=1e-5, abs=1e-9) for key, row in recorded.items()
    }


if __name__ == "__main__":
    text = json.dumps({name: figures(solve(name, **SMALLER.get(name, {}))) for name in NAMES})
    rounded = json.loads(text, parse_float=lambda number: float(f"{float(number):.8g}"))
    RECORDED.write_text("{\n" + ",\n".join(f'  "{name}": {json.dumps(row)}' for name, row in rounded.items()) + "\n}\n")
