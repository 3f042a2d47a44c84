"""The airfoil's parts of the benchmark. SU2 comes from conda-forge, as `su2`."""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import peer_su2
from helpers import CASES, build, solve
from timing import clocked, fastest


def _command(folder, *settings):
    words = [sys.executable, "-m", "shockad_cli", "run", CASES / "airfoil.toml", "-o", folder / "airfoil.h5"]
    words += [
        "--threads",
        "1",
        "--set",
        'objectives={cd={airfoil="drag"}}',
        *(w for each in settings for w in ("--set", each)),
    ]
    return clocked(lambda: subprocess.run(words, check=True, capture_output=True))


def su2():
    print("NACA 0012 at Mach 0.8 and 1.25° on the same 256 × 128 nodes: seconds of the whole command, on one core")
    with tempfile.TemporaryDirectory() as name:
        folder, result = Path(name), solve("airfoil")
        peer_su2.write_mesh(folder, result.node_x, result.node_y)
        flow, last, _ = peer_su2.flow(folder, 0.8, 1.25)
        adjoint, _, converged = peer_su2.adjoint(folder, 0.8, 1.25)
        ours = fastest(3, flow=_command(folder, "perturbation={}"), both=_command(folder, "perturbation.mode=adjoint"))
    print(
        "  lift {:.4f} and drag {:.5f}; SU2 has".format(*result.objective_value),
        f"{last['CL']:.4f} and {last['CD']:.5f}",
    )
    for label, mine, theirs in (
        ("flow", ours["flow"], flow),
        ("with the drag's adjoint", ours["both"], flow + adjoint),
    ):
        print(f"  {label}: {mine:.2f}, SU2 {theirs:.1f}, {theirs / mine:.1f}×")
    print("" if converged else "  SU2's adjoint did not converge")


def su2_ripple():
    print("Nine Mach numbers on 160 × 80: the lift, its derivative by Mach, and SU2's lift and adjoint")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        peer_su2.write_mesh(folder, *build("airfoil", grid__cells=[160, 80]).grid.nodes)
        for mach in np.linspace(0.8, 0.808, 9):
            lift = solve("airfoil", grid__cells=[160, 80], mach=mach).summary()["objectives"]["cl"]
            theirs = peer_su2.flow(folder, mach, 1.25, orders=8)[1]["CL"]
            _, last, converged = peer_su2.adjoint(folder, mach, 1.25, "LIFT")
            mine = f"{lift['value']:.4f} {lift['gradient']['mach']:.3f}"
            print(
                f"  {mach:.3f}  {mine}   {theirs:.4f} {last['Sens_Mach']:.3f}", "" if converged else "(not converged)"
            )
