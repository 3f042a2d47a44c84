"""A peer of the benchmark: a gas in PyClaw's classic Fortran solver, with Roe's flux and the MC limiter."""

import logging
import time

import numpy as np
from clawpack import pyclaw, riemann

logging.disable(logging.INFO)


def sod(cells, p_left=1.0):
    """The density at t = 0.2, and the seconds of the solve alone."""
    solver = pyclaw.ClawSolver1D(riemann.euler_with_efix_1D)
    solver.kernel_language, solver.limiters, solver.max_steps = "Fortran", pyclaw.limiters.tvd.MC, 10**7
    solver.all_bcs = pyclaw.BC.extrap
    solver.dt_initial = solver.dt = 0.4 / cells
    domain = pyclaw.Domain(pyclaw.Dimension(0.0, 1.0, cells, name="x"))
    state = pyclaw.State(domain, 3)
    state.problem_data.update(gamma=1.4, gamma1=0.4, efix=True)
    left = state.grid.x.centers < 0.5
    state.q[:] = np.where(left, 1, 0.125), np.zeros(cells), np.where(left, p_left, 0.1) / 0.4
    solution = pyclaw.Solution(state, domain)
    solver.setup(solution)
    began = time.perf_counter()
    solver.evolve_to_time(solution, 0.2)
    return solution.state.q[0].copy(), time.perf_counter() - began


def plane(start, side, end, periodic):
    """The density from conserved rows as (component, y, x) on a square, and the seconds. The scheme is unsplit."""
    cells, solver = start.shape[-1], pyclaw.ClawSolver2D(riemann.euler_4wave_2D)
    solver.limiters, solver.max_steps = pyclaw.limiters.tvd.MC, 10**7
    solver.dimensional_split, solver.transverse_waves = False, 2
    solver.all_bcs = pyclaw.BC.periodic if periodic else pyclaw.BC.wall
    solver.dt_initial = solver.dt = 0.25 * side / cells
    domain = pyclaw.Domain([0.0, 0.0], [side, side], [cells, cells])
    state = pyclaw.State(domain, 4)
    state.problem_data["gamma"] = 1.4
    state.q[:] = start.swapaxes(1, 2)
    solution = pyclaw.Solution(state, domain)
    solver.setup(solution)
    began = time.perf_counter()
    solver.evolve_to_time(solution, end)
    return solution.state.q[0].T.copy(), time.perf_counter() - began
