"""A peer of the benchmark: an airfoil in SU2, on the same nodes. SU2_CFD and SU2_CFD_AD must be on the PATH."""

import csv
import subprocess
import time

import numpy as np

# Tuned for speed: a large Courant number, a loose linear solve, and undamped multigrid.
SETTINGS = """
SOLVER= EULER
FREESTREAM_PRESSURE= 101325.0
FREESTREAM_TEMPERATURE= 288.15
REF_DIMENSIONALIZATION= FREESTREAM_VEL_EQ_MACH
REF_AREA= 1.0
REF_LENGTH= 1.0
MARKER_EULER= ( airfoil )
MARKER_FAR= ( far )
MARKER_MONITORING= ( airfoil )
MARKER_PLOTTING= ( airfoil )
NUM_METHOD_GRAD= GREEN_GAUSS
CONV_NUM_METHOD_FLOW= JST
JST_SENSOR_COEFF= ( 0.5, 0.02 )
TIME_DISCRE_FLOW= EULER_IMPLICIT
CFL_NUMBER= 1000
LINEAR_SOLVER= FGMRES
LINEAR_SOLVER_PREC= ILU
LINEAR_SOLVER_ERROR= 0.1
LINEAR_SOLVER_ITER= 10
MGLEVEL= 3
MGCYCLE= W_CYCLE
MG_DAMP_RESTRICTION= 1.0
MG_DAMP_PROLONGATION= 1.0
OBJECTIVE_FUNCTION= DRAG
MESH_FILENAME= mesh.su2
SOLUTION_FILENAME= flow
RESTART_FILENAME= flow
OUTPUT_FILES= RESTART
OUTPUT_WRT_FREQ= 100000
ITER= 1500
"""


def write_mesh(folder, x, y):
    """From the nodes of an O-grid as (outwards, round), whose first and last columns are the same."""
    numbers = np.arange(x[:, :-1].size).reshape(len(x), -1)
    following = np.roll(numbers, -1, axis=1)
    cells = np.stack([numbers[:-1], following[:-1], following[1:], numbers[1:]], axis=-1).reshape(-1, 4)
    lines = ["NDIME= 2", f"NELEM= {len(cells)}", *("9 {} {} {} {}".format(*cell) for cell in cells)]
    lines += [
        f"NPOIN= {numbers.size}",
        *(f"{a:.17g} {b:.17g}" for a, b in zip(x[:, :-1].flat, y[:, :-1].flat, strict=True)),
    ]
    lines += ["NMARK= 2"]
    for name, ring in (("airfoil", 0), ("far", -1)):
        lines += [f"MARKER_TAG= {name}", f"MARKER_ELEMS= {len(numbers[0])}"]
        lines += [f"3 {a} {b}" for a, b in zip(numbers[ring], following[ring], strict=True)]
    (folder / "mesh.su2").write_text("\n".join(lines) + "\n")


def _run(folder, program, settings, residual, orders):
    """The seconds, the last line of the history, and whether the residual fell by so many orders."""
    stop = f"CONV_FIELD= REL_{residual}\nCONV_RESIDUAL_MINVAL= {-orders}\n"
    (folder / "case.cfg").write_text(settings + stop)
    began = time.perf_counter()
    done = subprocess.run([program, "case.cfg"], cwd=folder, capture_output=True, text=True, check=True)
    seconds = time.perf_counter() - began
    with (folder / "history.csv").open() as file:
        *_, last = csv.DictReader(file, skipinitialspace=True)
    return (
        seconds,
        {key.strip().strip('"'): float(value) for key, value in last.items()},
        "All convergence criteria satisfied" in done.stdout,
    )


def flow(folder, mach, angle, orders=6):
    settings = f"{SETTINGS}MACH_NUMBER= {mach}\nAOA= {angle}\nHISTORY_OUTPUT= ITER, RMS_RES, AERO_COEFF\n"
    return _run(folder, "SU2_CFD", settings, "RMS_DENSITY", orders)


def adjoint(folder, mach, angle, objective="DRAG", orders=4):
    """After `flow`."""
    settings = SETTINGS.replace("DRAG", objective).replace("MGLEVEL= 3", "MGLEVEL= 0")
    settings = settings.replace("CFL_NUMBER= 1000", "CFL_NUMBER= 100")  # at 1000 its iteration diverges
    settings += f"MACH_NUMBER= {mach}\nAOA= {angle}\nMATH_PROBLEM= DISCRETE_ADJOINT\n"
    return _run(
        folder, "SU2_CFD_AD", settings + "HISTORY_OUTPUT= ITER, RMS_RES, SENSITIVITY\n", "RMS_ADJ_DENSITY", orders
    )
