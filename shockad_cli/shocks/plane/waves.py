"""Splits the jump between two states into the waves of each family."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from shockad_cli.ad.arrays import Array
from shockad_cli.ad.graph import Node
from shockad_cli.ad.modes import jacobian
from shockad_cli.ad.state import State
from shockad_cli.equations.base import NX, NY, TINY, component_sizes, unconserved_weights
from shockad_cli.problem.plane import PlaneProblem


@dataclass
class Waves:
    """One entry for each pair of states. Sizes are relative."""

    nonlinear: Array  # the size of the largest wave that can steepen
    linear: Array  # that of all contacts
    closing: Array  # how much faster the former's family is on the low side than on the high one
    shear: Array  # the jump of the tangential velocity, over the signal speed
    shock_dual: Array  # as (component, pair): it sees the jump, and no wave that leaves it
    contact_dual: Array
    sizes: Array


def _eigenvectors(matrices: Array) -> tuple[Array, Array]:
    """The speeds, ascending, and their vectors as columns."""
    speeds, vectors = np.linalg.eig(np.nan_to_num(matrices, posinf=0, neginf=0))
    order = np.argsort(speeds.real, axis=-1)
    vectors = vectors.real + vectors.imag  # a double speed may come out as a complex pair, which spans the same plane
    return np.take_along_axis(speeds.real, order, -1), np.take_along_axis(vectors, order[..., None, :], -1)


def _dual(jump: Array, vectors: Array, first: Array, last: Array) -> Array:
    """Families below the `first` leave on the low side, and those above the `last` on the high one."""
    family = np.arange(jump.shape[1])
    leaving = vectors[0] * (family < first[:, None])[:, None] + vectors[1] * (family > last[:, None])[:, None]
    return np.linalg.pinv(np.concatenate([jump[..., None], leaving], axis=-1), 1e-8)[:, 0]


def split_jumps(problem: PlaneProblem, states: Array, normal: Array) -> Waves:
    """`states` are conserved, as (component, low or high, pair), and the normal points from low to high."""
    equation, count, pairs = problem.equation.facing(State([NX, NY])), len(states), states.shape[-1]
    w, both = equation.primitive(equation.symbols), np.concatenate([states, states.mean(axis=1, keepdims=True)], axis=1)
    values = {**problem.parameters.values, NX.label: np.tile(normal[0], 3), NY.label: np.tile(normal[1], 3)}

    def rows(formulas: Iterable[Node]) -> Array:
        """As (low or high or mean, pair, formula)."""
        formulas = State(formulas)
        return equation.on_rows(formulas, both.reshape(count, -1), values).T.reshape(3, pairs, len(formulas))

    sizes = rows(component_sizes(equation))[:2].max(axis=0) + TINY
    matrices = rows(entry for row in jacobian(equation.flux(w), equation.symbols) for entry in row)
    speeds, vectors = _eigenvectors(matrices.reshape(3, pairs, count, count) * sizes[:, None] / sizes[..., None])
    jump = (states[:, 1] - states[:, 0]).T / sizes
    parts = vectors[2] * (np.linalg.pinv(vectors[2]) @ jump[..., None]).swapaxes(1, 2)
    is_contact = np.isin(np.arange(count), equation.contact_families)
    steepening = np.linalg.norm(parts, axis=1) * ~is_contact
    family, contacts = steepening.argmax(axis=1), equation.contact_families or (0,)
    shear, closing = np.zeros(pairs), (speeds[0] - speeds[1])[np.arange(pairs), family]
    if equation.marker is not None:  # in a fluid, a shock also compresses
        along = rows([equation.normal_part(w)])[..., 0]
        closing = np.minimum(closing, along[0] - along[1])
    if equation.vector:
        along, sound = rows([w[equation.vector[0]] * NY - w[equation.vector[1]] * NX, equation.signal_speed(w)]).T
        shear = abs(along[:, 1] - along[:, 0]) / (sound[:, :2].max(axis=1) + TINY)
    sizes = sizes * unconserved_weights(equation)
    return Waves(
        nonlinear=steepening.max(axis=1),
        linear=np.linalg.norm(parts @ is_contact, axis=1),
        closing=closing,
        shear=shear,
        sizes=sizes.T,
        shock_dual=(_dual(jump, vectors, family, family) / sizes).T,
        contact_dual=(_dual(jump, vectors, *(np.full(pairs, end(contacts)) for end in (min, max))) / sizes).T,
    )
