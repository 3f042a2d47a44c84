"""The flood's part of the benchmark. `SHOCKAD_BENCHMARK_CELL=5` tries it quickly, on cells of 5 m."""

import os
from pathlib import Path

import made_up_valley
import numpy as np
from helpers import CASES
from made_up_valley import CORNER
from timing import fastest

import shockad_cli

END, DISCHARGE, MANNING = 100, 150, 0.03
INLET = 140, 180  # y, from the valley's corner
GAUGES = (82, 186), (125, 172), (175, 175), (226, 162), (250, 135)
WET = 0.001  # metres
SHEET = 0.3  # metres of water on all the ground, in the run that skips no cell


def _case(folder, **settings):
    """The bundled flood on the files in the folder, with a steady inflow and no way out."""
    (path := folder / "flood.toml").write_bytes((CASES / "flood.toml").read_bytes())
    south, north = CORNER[1] + INLET
    own = {
        "roughness": MANNING,
        "time.end": END,
        "boundary.left": [{"region": f"{south} < y < {north}", "discharge": DISCHARGE}, {"kind": "wall"}],
        "boundary.right": "wall",
        "gauges": {f"g{k}": dict(zip("xy", (CORNER + at).tolist(), strict=True)) for k, at in enumerate(GAUGES)},
        "objectives": {f"level{k}": {"value": "h + bed", "gauge": f"g{k}"} for k in range(len(GAUGES))},
        "output": {},
        "perturbation": {},
        "shocks.method": "black-box",
    }
    return shockad_cli.load_case(path, own | settings)


def _timed(case):
    """The result, and the least seconds of three runs."""
    results = []

    def timer():
        results.append(shockad_cli.run(case, threads=1))
        return results[-1].attrs["seconds"]

    return fastest(3, run=timer) | {"result": results[-1]}


def anuga():
    os.environ["OMP_NUM_THREADS"] = "1"
    import peer_anuga

    cell, folder = float(os.environ.get("SHOCKAD_BENCHMARK_CELL", 1)), Path.cwd()
    made_up_valley.write(folder, cell)
    seconds, result = _timed(_case(folder)).values()
    depth, steps = result.solution[-1, 0], result.attrs["steps"]
    print(
        f"A flood onto dry ground for {END} s, on {depth.shape[1]} × {depth.shape[0]} cells of {cell:g} m, on one core"
    )
    print(f"  shockad: {seconds:.2f} s for {steps} steps; {np.mean(depth > WET):.0%} of the cells are wet at the end")
    wet_seconds, wet = _timed(_case(folder, initial=[{"h": SHEET, "u": 0, "v": 0}])).values()
    ratio = wet_seconds / wet.attrs["steps"] / (seconds / steps)
    print(
        f"  from a sheet of water on all of it: {wet_seconds:.2f} s for {wet.attrs['steps']} steps,",
        f"{ratio:.1f}× a step; {np.mean(wet.solution[-1, 0] > 0):.0%} still hold water",
    )
    levels, volume, triangles, theirs = peer_anuga.flood(cell, END, DISCHARGE, INLET, MANNING, GAUGES)
    print(f"  ANUGA on {triangles} triangles: {theirs:.2f} s, {theirs / seconds:.1f}×")
    print(f"  volume: {np.nansum(depth) * cell**2:.1f}, ANUGA {volume:.1f}, of {DISCHARGE * END} m³")
    for (x, y), mine, level in zip(GAUGES, result.objective_value, levels, strict=True):
        deep = mine - made_up_valley.ground(x, y)
        print(f"  level at ({x}, {y}), {deep:.2f} m deep: {mine:.3f}, ANUGA {level:.3f}, {mine - level:+.3f} m")
