"""The rate F(U) = U_t of a steady problem, with the products of its derivatives. All come from the AD."""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from shockad_cli.ad.arrays import Array, Values
from shockad_cli.equations.base import component_sizes
from shockad_cli.grids.plane import NODES
from shockad_cli.problem.problem import Problem
from shockad_cli.schemes.steady import first_order_stencil, rate_stencil
from shockad_cli.schemes.stencil import Stencil
from shockad_cli.solver.kernels.bound import Kernels, Resources
from shockad_cli.solver.linear.blocks import Lattice
from shockad_cli.solver.linear.evaluation import Evaluation

SAMPLED = 1000  # cells
SOLID_SHARE = 1e-6  # of its volume, with which a solid cell counts where the preconditioner joins it to fluid


def _second_order(problem: Problem) -> Stencil:
    return rate_stencil(problem.residual)


def _with_moving_walls(problem: Problem) -> Stencil:
    return rate_stencil(replace(problem.residual, walls_move=True))


def _first_order(problem: Problem) -> Stencil:
    return first_order_stencil(problem.residual)


class Rates:
    """The results of `at`, `product` and `transposed` are views, which the next call overwrites."""

    def __init__(self, problem: Problem, resources: Resources) -> None:
        self.problem, self._resources = problem, resources
        self._own = Evaluation(problem, resources, _second_order, 1)
        self.first_order = Evaluation(problem, resources, _first_order, len(problem.equation.fields))
        self.lattice, volumes = Lattice(problem.shape, problem.periodic_axes[::-1]), problem.cell_volumes()
        self.fluid = np.ones(1, bool) if problem.solids is None else ~problem.solids.mask
        self.volumes = volumes / volumes.max() * np.where(self.fluid, 1, SOLID_SHARE)

    def natural_sizes(self) -> Array:
        """Of the components, over the grid."""
        equation, rows = self.problem.equation, self.state.reshape(len(self.state), -1)
        sample = rows[:, :: max(rows.shape[1] // SAMPLED, 1)]
        sizes = equation.on_rows(component_sizes(equation), sample, self.problem.parameters.values).mean(axis=1)
        return np.where(sizes > 0, sizes, 1)

    def at(self, state: Array) -> Array:
        """F. The derivatives are then taken at this state."""
        self._own.source[0] = state
        self._own.run()
        return self._own.target[0]

    @property
    def state(self) -> Array:
        return self._own.source[0]

    def product(self, change: Array) -> Array:
        """∂F/∂U times a change of the state."""
        self._own.source[1] = change
        self._own.run()
        return self._own.target[1]

    @cached_property
    def _reverse(self) -> Evaluation:
        reverse = Evaluation(self.problem, self._resources, _second_order, 1, mode="adjoint")
        reverse.source[0] = self.state
        return reverse

    def transposed(self, weights: Array) -> Array:
        """Only at the last state, once it has settled."""
        self._reverse.later[0] = weights
        self._reverse.run()
        return self._reverse.earlier[0]

    def forcing(self, problem: Problem, names: Sequence[Hashable], walls_move: bool = False) -> Evaluation:
        """For the change of F with other things than the state. `problem` may differ in what moves."""
        forced = Evaluation(problem, self._resources, _with_moving_walls if walls_move else _second_order, 1, names)
        forced.source[0] = self.state
        return forced

    def by_parameter(self, walls_move: bool = False) -> Iterator[Array]:
        """∂F/∂p in each of the problem's directions. If `walls_move`, it is ∂F/∂p + ∂F/∂ṗ through their velocity."""
        parameters = self.problem.parameters
        forced = self.forcing(self.problem, parameters.perturbed, walls_move)
        for direction in range(len(parameters.directions)):
            seeds: Values = {name: each[[direction]] for name, each in parameters.seeds.items()}
            forced.kernels.seed(seeds)
            forced.run()
            yield forced.target[1]

    def _reversed(self, problem: Problem, names: Sequence[Hashable], weights: Array) -> Kernels:
        reverse = Evaluation(problem, self._resources, _second_order, len(weights), names, "adjoint")
        reverse.source[0], reverse.later[:] = self.state, weights
        reverse.run()
        return reverse.kernels

    def by_nodes(self, moving: Problem, weights: Array) -> Array:
        """Σ weights·∂F/∂X, as (copy, flat node). `moving` is the problem with a grid that moves."""
        return sum((terms[NODES] for terms in self._reversed(moving, [NODES], weights).profile_terms()), np.zeros(1))

    def gradient(self, weights: Array) -> Array:
        """Σ weights·∂F/∂p, as (copy, direction), at a cost that the number of directions does not change."""
        parameters = self.problem.parameters
        terms = self._reversed(self.problem, parameters.perturbed, weights).gradient_terms()
        return sum(map(parameters.by_direction, terms), np.zeros(1))
