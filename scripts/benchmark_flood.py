"""The part of the benchmark for floods over rasters."""

import tempfile
from pathlib import Path

import numpy as np
from helpers import build
from maps import CORNER, flood, hump, write_asc

import shockad_cli

SHAPE = (250, 400)  # of cells of 1 m
BUMPS = ((0.2, 0.5, 0.08), (0.35, 0.45, 0.06))  # east, north and width, as shares of the sides
HEIGHT = 0.01


def _valley():
    y, x = np.indices(SHAPE) + 0.5
    return 0.01 * (SHAPE[1] - x) + 2e-4 * (y - SHAPE[0] / 2) ** 2 + 0.05 * np.sin(x / 15)


def _run(heights, **settings):
    """A river runs into a dry valley. The harm is the square of the depth, over a town and the whole time."""
    west, south = CORNER
    river = {"region": f"{south + 100} < y < {south + 150}", "discharge": 100}
    harm = {"integral": "h^2", "x": [west + 100, west + 160], "over": "space-time"}
    with tempfile.TemporaryDirectory() as folder:
        tables = flood(write_asc(Path(folder, "terrain.asc"), heights, size=1), objectives={"harm": harm})
        tables["initial"][0]["h"] = 0
        tables["boundary"] |= {"left": [river, {"kind": "wall"}], "right": "outflow"}
        case = build(tables, **{"equation__manning": 0.03, "time__end": 120} | settings)
    return shockad_cli.run(case, 1)


def sensitivity_map():
    ground, by_raster = _valley(), {"parameters": ["terrain"], "mode": "adjoint"}
    _run(ground, perturbation=by_raster, time__end=0.1)  # compiles the kernels
    mapped, seconds = _run(ground, perturbation=by_raster), []
    for place in BUMPS:
        bump = hump(SHAPE, *place)
        up, down = (_run(ground + way * HEIGHT * bump) for way in (1, -1))
        seconds += [up.attrs["seconds"], down.attrs["seconds"]]
        differenced = (up["objective_value"][0] - down["objective_value"][0]) / (2 * HEIGHT)
        summed = (mapped["gradient_by_terrain"][0] * bump).sum()
        print(f"A bump at {place[:2]}: {summed:.5g} from the map, and {differenced:.5g} from differences")
    cost = mapped.attrs["seconds"]
    print(f"The map of {ground.size} cells: {cost:.1f} s, or {cost / min(seconds):.1f} solves of {min(seconds):.1f} s")
