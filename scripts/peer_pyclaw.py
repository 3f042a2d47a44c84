"""The benchmark's other peer: Sod's tube in PyClaw's classic Fortran solver, with Roe's flux and the MC limiter."""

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
