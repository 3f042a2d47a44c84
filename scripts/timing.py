"""What the parts of the benchmark share. A timer is a function that does some work, and returns its seconds."""

import time
from concurrent.futures import ThreadPoolExecutor

from helpers import build

import shockad_cli

HEUN = {"flux": "hllc", "reconstruction": "van-leer", "integrator": "rk2", "viscosity": 0}
BLACK_BOX = {"method": "black-box"}
SQUARES = {"squares": {"integral": "rho^2"}}


def fastest(rounds=5, **timers):
    """The least seconds of each, taken in turns so that a slow spell of the machine hits all alike."""
    times = [{name: timer() for name, timer in timers.items()} for _ in range(rounds)]
    return {name: min(each[name] for each in times) for name in timers}


def ours(tables, threads=1, **settings):
    case = build(tables, **settings)
    return lambda: shockad_cli.run(case, threads).attrs["seconds"]


def clocked(work):
    def timer():
        began = time.perf_counter()
        work()
        return time.perf_counter() - began

    return timer


def modes(tables):
    return {
        "solution": tables | {"perturbation": {}},
        "tangent": tables,
        "adjoint": tables | {"objectives": SQUARES, "perturbation": tables["perturbation"] | {"mode": "adjoint"}},
    }


def side_by_side(timer):
    """Seconds for each of two separate runs at once. Virtual cores often give less than twice the work of one."""

    def both():
        with ThreadPoolExecutor(2) as pool:
            return max(pool.map(lambda _: timer(), range(2))) / 2

    return both
