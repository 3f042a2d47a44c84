"""The parts of the benchmark in two dimensions."""

import json
import math
import resource
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
from helpers import build, line, solve, write
from timing import BLACK_BOX, HEUN, clocked, fastest, modes, ours, side_by_side

import shockad_cli
from shockad_cli.solver.kernels.bound import Kernels, Resources
from shockad_cli.solver.marching import settling
from shockad_cli.solver.solve import Options
from shockad_cli.solver.solve import solve as solve_with

RING = dict.fromkeys(("left", "right", "bottom", "top"), "periodic")
WAVY = {
    "rho": "1 + 0.2 * sin(6 * pi * x) * cos(2 * pi * y)",
    "u": "0.5 + 0.3 * cos(2 * pi * x)",
    "v": "0.3 * sin(2 * pi * (x + y))",
    "p": "p_l * (1 + 0.3 * sin(4 * pi * x + 1) * cos(2 * pi * y))",
}
RATIO = 0.15  # Δt/Δx
FASTEST = {"scheme": {"flux": "hllc", "reconstruction": "mc", "viscosity": 0}, "shocks": BLACK_BOX, "perturbation": {}}


def square(pieces, cells, timing, side=1.0, **tables):
    case = line("euler", pieces, None, timing, by={"p_l": 1.0}, **{"boundary": RING} | tables)
    return case | {"grid": {"x": [0, side], "y": [0, side], "cells": [cells, cells]}}


def wavy(cells, steps, scheme=HEUN):
    """It is nowhere uniform."""
    return square([WAVY], cells, {"end": RATIO * steps / cells, "steps": steps}, scheme=scheme, shocks=BLACK_BOX)


def start_of(tables, **settings):
    case = build(tables, **settings)
    return case.patch().evaluate(case.initial_cells)


def against(theirs, tables, at, rounds=3):
    import jax

    cells, steps = tables["grid"]["cells"][0], tables["time"]["steps"]
    mine, (solution, tangent) = solve(tables), (np.asarray(rows[0]) for rows in theirs["tangent"](at))
    misses = (
        abs(solution - mine.solution[-1, 0]).mean(),
        abs(tangent - mine.tangent[0, -1, 0]).mean() / abs(tangent).mean(),
    )
    for (name, function), miss in zip(theirs.items(), misses, strict=True):
        peer = clocked(lambda function=function: jax.block_until_ready(function(at)))
        a, b = (
            1e9 * each / cells**2 / steps
            for each in fastest(rounds, ours=ours(modes(tables)[name]), peer=peer).values()
        )
        print(f"  {cells}², {name:9} {a:6.1f} {b:7.1f} {b / a:5.1f}×   they differ by {miss:.0e}")


def jax2():
    from peer_jax import solvers

    print("Against JAX in a plane: ns for a cell and a step, and JAX's time over ours")
    for cells, steps, rounds in ((256, 120, 3), (1024, 30, 2)):
        tables = wavy(cells, steps)
        start, change = start_of(tables), start_of(tables, p_l=2.0) - start_of(tables)
        against(solvers(start, change, RATIO, steps, True, ("solution", "tangent")), tables, 0.0, rounds)


def astronomix():
    from peer_astronomix import solvers

    print("Against astronomix, with HLLC, minmod and rk2: ns for a cell and a step, and its time over ours")
    tables = wavy(256, 60, HEUN | {"reconstruction": "minmod"})
    against(solvers(solve(tables).solution[0], tables["time"]["end"], 60), tables, 1.0)


def vortex(cells, shift=0.0):
    """Isentropic, and carried along the diagonal. It fills the square."""
    x, y = (f"({axis} - {7 + shift})" for axis in "xy")
    bell = f"exp((1 - {x}^2 - {y}^2) / 2) * 5 / (2 * pi)"
    heat = f"(1 - ({bell})^2 / 7)"
    piece = {"rho": f"{heat}^2.5", "u": f"1 - {y} * {bell}", "v": f"1 + {x} * {bell}", "p": f"{heat}^3.5"}
    return square([piece], cells, {"end": 0.5, "cfl": 0.95}, 14.0, **FASTEST)


def blast(cells):
    return (
        build("round-blast", grid__cells=[cells, cells], time__cfl=0.95).tables
        | FASTEST
        | {"objectives": {}, "gauges": {}}
    )


def blast_density(cells):
    """From a radial run."""
    pieces = [{"until": 0.4, "rho": 1, "u": 0, "p": 1}, {"rho": 0.125, "u": 0, "p": 0.1}]
    radial = solve(line("euler", pieces, 12000, 0.25, (0, 1.5), shocks=BLACK_BOX), grid__symmetry="cylindrical")
    x = (np.arange(4 * cells) + 0.5) / (4 * cells)
    return (
        np.interp(np.hypot(x, x[:, None]), radial.x, radial.solution[-1, 0])
        .reshape(cells, 4, cells, 4)
        .mean(axis=(1, 3))
    )


def pyclaw2():
    from peer_pyclaw import plane

    print("Against PyClaw in a plane, with at least its accuracy in the density: cells, L1 error and seconds of each")
    flows = {"vortex": (vortex, lambda cells: start_of(vortex(cells, 0.5))[0], 2), "blast": (blast, blast_density, 0.9)}
    for name, cells, rounds in (("vortex", 256, 3), ("vortex", 1024, 1), ("blast", 256, 2)):
        case, exact, order = flows[name]
        setting = start_of(case(cells)), case(cells)["grid"]["x"][1], case(cells)["time"]["end"], name == "vortex"
        runs = [plane(*setting) for _ in range(rounds)]
        theirs, count = abs(runs[0][0] - exact(cells)).mean(), cells
        while (mine := abs(solve(case(count)).solution[-1, 0] - exact(count)).mean()) > theirs:
            count = math.ceil(1.01 * count * (mine / theirs) ** (1 / order))
        a, b = fastest(rounds, ours=ours(case(count)))["ours"], min(seconds for _, seconds in runs)
        print(f"  {name}: shockad {count}² {mine:.2e} {a:.2f}   PyClaw {cells}² {theirs:.2e} {b:.2f}   {b / a:.1f}×")


def limits2():
    print("On 1024² cells, in ns for a cell and a step: the kernel, and a copy of its state. Its divisions and roots")
    for label, scheme in (("as against JAX", HEUN), ("the default scheme", {})):
        for name, tables in list(modes(wavy(1024, 20, scheme)).items())[:2]:
            case = build(tables)
            old, new = np.ones((2, 4 * (1 + len(case.parameters.directions)), 1024**2))
            whole, copy = fastest(
                3, whole=ours(tables), copy=clocked(lambda old=old, new=new: np.copyto(new, old))
            ).values()
            mode = ("tangent", 1) if name == "tangent" else ("plain", 0)
            loops = Kernels(case, Resources(1), *mode).step.program.source.split("tile.lines")[1]
            counts = [
                sum(word in text for text in loops.splitlines() if text.startswith(" " * 12))
                for word in (" / ", "sqrt")
            ]
            print(f"  {label}, {name}: {1e9 * whole / 1024**2 / 20:.1f} {1e9 * copy / 1024**2:.1f}", *counts)


def fronts():
    print("A default run with one tangent, over the black-box one")
    ripple = "(1 + 0.05 * sin(7 * x + 3 * y))"
    for cells, end, rounds in ((256, 0.25, 3), (1024, 0.03, 1)):
        tables = build("round-blast", grid__cells=[cells, cells], time__end=end, gauges={}, objectives={}).tables
        tables["initial"] = [piece | {"rho": f"{piece['rho']} * {ripple}"} for piece in tables["initial"]]
        one = {"perturbation__parameters": ["drive"]}
        whole, bare = fastest(rounds, whole=ours(tables, **one), bare=ours(tables, **one, shocks=BLACK_BOX)).values()
        print(f"  a round blast in rippled gas, {cells}²: {whole / bare:.2f}")


def sizes2():
    print("The cost of a cell and a step on 2048² cells, over that on 256²")
    for name in ("solution", "tangent"):
        small, large = (modes(wavy(cells, steps, {}))[name] for cells, steps in ((256, 400), (2048, 50)))
        a, b = fastest(2, small=ours(small), large=ours(large)).values()
        print(f"  {name}: {b / a / 8:.2f}")


def threads2():
    print("Gain over one thread on 512² cells: of two threads, and of two separate runs at once")
    for name, case in list(modes(wavy(512, 200, {})).items())[:2]:
        one, *others = fastest(one=ours(case), two=ours(case, 2), apart=side_by_side(ours(case))).values()
        print(f"  {name:8}:", *(f"{one / other:.2f}" for other in others))


def ranks():
    launcher = shutil.which("mpiexec", path=Path(sys.executable).parent) or "mpiexec"

    def timer(count, tables):
        case = write(f"case{count}.toml", tables)
        words = [launcher, "-n", str(count), sys.executable, "-m", "shockad_cli", "run", case, "--mpi", "--json"]
        return lambda: json.loads(subprocess.run(words, capture_output=True, check=True).stdout)["seconds"]

    one, two = fastest(2, one=timer(1, wavy(1000, 200, {})), two=timer(2, wavy(1000, 200, {}))).values()
    print(f"1000² cells, a tangent: {1e9 * one / 2e8:.0f} ns a cell and step on one rank. Two gain {one / two:.2f}")
    small = wavy(8, 20_000, {}) | {"time": {"end": 1, "steps": 20_000}}
    one, two = fastest(2, one=timer(1, small), two=timer(2, small)).values()
    print(f"8² cells: two ranks take {1e6 * (two - one) / 20_000:.0f} µs more for a step than one")
    blast = build("round-blast", grid__cells=[1000, 1000], time__end=0.02, gauges={}, objectives={}).tables
    few, many = fastest(
        2, **{str(count): ours(blast, output__times=count, perturbation__parameters=["drive"]) for count in (1, 9)}
    ).values()
    print(f"A saved time of a round blast, with its fronts: {1e9 * (many - few) / 8e6:.0f} ns a cell")


def marching():
    def plain(case):
        """On the case's grid alone, with no extrapolation."""
        flushed, settling.FLUSHED = settling.FLUSHED, math.inf
        result = solve_with(case, Options(1, estimates=False)).result
        settling.FLUSHED = flushed
        return result

    print("The marched probe: steps, seconds, stand-off and pitot pressure, and their derivatives by Mach")
    for parameters in ([], ["mach"], ["mach", "R"]):
        case = build("probe", perturbation__parameters=parameters, time__solver="march")
        runs = [(plain(case), shockad_cli.run(case, 1)) for _ in range(2)]
        slow, quick = (min(each, key=lambda result: result.attrs["seconds"]) for each in zip(*runs, strict=True))
        for label, result in (("plain local steps", slow), ("default", quick)):
            steps, seconds = result.attrs["steps"], result.attrs["seconds"]
            rates = result.objective_gradient[:2, 0] if parameters else ()
            figures = " ".join(f"{each:.6g}" for each in (*result.objective_value[:2], *rates))
            print(f"  {len(parameters)} tangents, {label:17} {steps:5} {seconds:5.1f}  {figures}")
        print(f"  {slow.attrs['seconds'] / quick.attrs['seconds']:.1f}×")


def shapes():
    def nose(count, adjoint=True):
        at = np.linspace(0, 1, count)
        tables = build("nose", grid__cells=[200, 100]).tables | {
            "tables": {"radius": {"at": at.tolist(), "values": (0.2 * at).tolist()}}
        }
        del tables["optimize"]
        return ours(tables if adjoint else tables | {"perturbation": {}})

    plain, few, many = fastest(3, plain=nose(100, False), few=nose(5), many=nose(100)).values()
    print(f"A steady gradient by 100 shape values: {many / plain:.1f} plain solves, {many / few:.2f} gradients by 5")


def memory2():
    tables = modes(wavy(400, 2000, {}) | {"shocks": {}})["adjoint"]
    seconds = shockad_cli.run(build(tables), 1).attrs["seconds"]
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(f"An adjoint on 400² cells and 2000 steps: {peak:.0f} MB, {seconds:.0f} s")


PARTS = (jax2, pyclaw2, astronomix, limits2, fronts, sizes2, threads2, ranks, marching, shapes, memory2)
