"""Seeded random Riemann problems, each compared with its exact solution."""

from dataclasses import dataclass, field

import numpy as np
from exact import Riemann, derivative
from helpers import GAS, jumps, solve, tube

NAMES = [f"{name}_{side}" for side in "lr" for name in GAS] + ["wall", "heat_ratio"]


def exact_positions(parameters, end):
    left, right = ([parameters[f"{name}_{side}"] for name in GAS] for side in "lr")
    return [parameters["wall"] + wave.slow * end for wave in Riemann(left, right, parameters["heat_ratio"]).jumps]


def exact_tangents(parameters, end, name):
    return derivative(lambda value: exact_positions(parameters | {name: value}, end), parameters[name])


@dataclass
class Tally:
    due: int = 0  # jumps that are strong and clear enough to be owed
    missed: list = field(default_factory=list)
    false: list = field(default_factory=list)
    errors: list = field(default_factory=list)
    estimates: list = field(default_factory=list)

    @property
    def covered(self):
        return np.mean(np.array(self.errors) < 3 * np.array(self.estimates))

    @property
    def overestimate(self):
        return np.median(self.estimates) / np.median(self.errors)


def random_tube(seed, cells):
    random = np.random.default_rng(seed)
    rho, p = 10 ** random.uniform(-1, 1, (2, 2))
    u = random.uniform(-1, 1, 2) * np.sqrt(1.4 * p / rho).min()
    left, right = zip(rho, u, p, strict=True)
    waves = Riemann(left, right).waves
    end = float(0.42 / max(-waves[0].slow, waves[2].fast))
    return tube(left, right, end, cells, [NAMES[random.integers(len(NAMES))]], random.uniform(0.48, 0.52)), Riemann(
        left, right
    )


def tally(seeds, cells):
    total = Tally()
    for seed in seeds:
        case, problem = random_tube(seed, cells)
        parameters, end, (name,) = case["parameters"], case["time"]["end"], case["perturbation"]["parameters"]
        found = [jump for jump in jumps(solve(case)) if jump["resolved"]]
        for wave, place, tangent in zip(
            problem.jumps, exact_positions(parameters, end), exact_tangents(parameters, end, name), strict=True
        ):
            gap = min(
                abs(edge - wave.slow)
                for other in problem.waves
                if other is not wave
                for edge in (other.slow, other.fast)
            )
            match = [
                jump for jump in found if jump["kind"] == wave.kind and abs(jump["position"] - place) * cells < 20
            ][:1]
            due = wave.strength > 0.05 and gap * end * cells >= 100
            total.due += due
            total.missed += [(seed, wave.kind)] * bool(due and not match)
            for jump in match:
                found.remove(jump)
                total.errors.append(abs(jump["tangent"][name] - tangent))
                total.estimates.append(jump["error"][name])
        total.false += [(seed, jump) for jump in found]
    return total
