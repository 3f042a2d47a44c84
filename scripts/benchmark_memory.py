"""The memory check beside the measured peak, in each mode."""

import subprocess
import sys

from helpers import build, line, write

from shockad_cli.case.memory import memory_needed

# Runs a case on a tiny grid and then on its own, and prints how far the second run raised the peak.
MEASURING = """
import resource, shockad, pathlib
from shockad_cli.solver.solve import solve_to_file
peaks = []
for path in ("small.toml", "large.toml"):
    solve_to_file(shockad.load_case(path), pathlib.Path("case.h5"), 1, "no")
    peaks.append(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024)
print(peaks[1] - peaks[0])
"""
STEPS = 60


def gas(grid, cells, steady):
    pieces = [{"rho": 1, "u": 0, "p": "a"}, {"rho": 0.125, "u": 0, "p": "b"}]
    case = line("euler", pieces, cells, STEPS * 0.1 / cells, by={"a": 1.0, "b": 0.1})
    if grid == "line":
        pieces[0]["until"] = 0.5
        return case
    case["initial"] = [pieces[0] | {"v": 0, "region": "x < 0.5"}, pieces[1] | {"v": 0}]
    shape = {"x": [0, 1], "y": [0, 1]} if grid == "rectangle" else {"map": {"x": "s1", "y": "s2 + 0.1 * s1 * (1 - s2)"}}
    if steady:
        case["initial"] = [{"rho": "1.4 * a", "u": "30 * b", "v": 0, "p": 1}]
        case |= {"time": {"end": 50, "steady": 1e-4} | steady, "boundary": {"left": "fixed", "bottom": "wall"}}
    return case | {"grid": shape | {"cells": [cells, cells]}}


MODES = {
    "plain": {"perturbation": {}, "shocks": {"method": "black-box"}},
    "two tangents, black-box": {"shocks": {"method": "black-box"}},
    "two tangents": {},
    "adjoint": {
        "objectives": {"J": {"integral": "p^2"}},
        "perturbation": {"parameters": ["a", "b"], "mode": "adjoint"},
    },
}
GRIDS = {
    "line": ("line", 2_000_000, None),
    "rectangle": ("rectangle", 1200, None),
    "map": ("map", 1000, None),
    "steady map": ("map", 400, {"cfl": 0.9}),
}


def memory_check():
    print("Bytes a cell: asked for, measured, and their ratio")
    for name, (grid, cells, steady) in GRIDS.items():
        for mode, tables in MODES.items():
            write("small.toml", gas(grid, 48, steady) | tables)
            write("large.toml", large := gas(grid, cells, steady) | tables)
            peak = float(subprocess.run([sys.executable, "-c", MEASURING], capture_output=True, check=True).stdout)
            asked, count = memory_needed(build(large)), cells if grid == "line" else cells**2
            print(f"  {name}, {mode}: {asked / count:.0f}, {peak / count:.0f}, {asked / peak:.2f}")
