"""The benchmark's baseline: HLLC, van Leer and Heun's method for a gas, in JAX."""

import math

import jax
import jax.numpy as jnp

jax.config.update("jax_enable_x64", True)
GAMMA = 1.4


def primitive(state):
    rho, *momenta, energy = state
    velocity = [momentum / rho for momentum in momenta]
    kinetic = sum(0.5 * momentum * u for momentum, u in zip(momenta, velocity, strict=True))
    return jnp.stack([rho, *velocity, (GAMMA - 1) * (energy - kinetic)])


def half_slope(behind, ahead):
    rising = behind * ahead > 0
    return jnp.where(rising, behind * ahead / jnp.where(rising, behind + ahead, 1), 0)


def faces(w, periodic):
    before, after = ([w[:, -2:]], [w[:, :2]]) if periodic else ([w[:, :1]] * 2, [w[:, -1:]] * 2)
    w = jnp.concatenate([*before, w, *after], axis=1)
    half = half_slope(w[:, 1:-1] - w[:, :-2], w[:, 2:] - w[:, 1:-1])
    return (w[:, 1:-1] + half)[:, :-1], (w[:, 1:-1] - half)[:, 1:]


def hllc(left, right):
    (rho_l, u_l, *_, p_l), (rho_r, u_r, *_, p_r) = left, right
    c_l, c_r = jnp.sqrt(GAMMA * p_l / rho_l), jnp.sqrt(GAMMA * p_r / rho_r)
    slow, fast = jnp.minimum(u_l - c_l, u_r - c_r), jnp.maximum(u_l + c_l, u_r + c_r)
    swept_l, swept_r = rho_l * (slow - u_l), rho_r * (fast - u_r)
    contact = (p_r - p_l + swept_l * u_l - swept_r * u_r) / (swept_l - swept_r)
    sides = (*left, slow, swept_l, jnp.minimum(slow, 0)), (*right, fast, swept_r, jnp.maximum(fast, 0))
    rho, u, *sideways, p, speed, swept, crossing = (jnp.where(contact > 0, a, b) for a, b in zip(*sides, strict=True))
    enthalpy = p * GAMMA / (GAMMA - 1) + sum(0.5 * rho * each * each for each in (u, *sideways))
    share = crossing * (contact - u) / (speed - contact)
    mass, energy = rho * (u + share), enthalpy * u + share * (enthalpy + swept * contact)
    return mass, rho * (u * u + share * speed) + p, *(mass * v for v in sideways), energy


def heun_step(state, ratio, periodic):
    """The state is one array: with a tuple of rows, XLA's tangent is over ten times slower."""

    def euler_step(old):
        return old - ratio * jnp.diff(jnp.stack(hllc(*faces(primitive(old), periodic))))

    return 0.5 * (state + euler_step(euler_step(state)))


def plane_flux(w, axis):
    """Through the faces along an axis of a periodic grid. `w` is (ρ, normal velocity, tangential velocity, p)."""
    w = jnp.pad(w, [(2, 2) if each == axis else (0, 0) for each in range(3)], "wrap")

    def part(values, first, last):
        return jax.lax.slice_in_dim(values, first, last, axis=axis)

    behind, ahead = part(w, 1, -1) - part(w, 0, -2), part(w, 2, None) - part(w, 1, -1)
    half = half_slope(behind, ahead)
    return hllc(part(part(w, 1, -1) + half, 0, -1), part(part(w, 1, -1) - half, 1, None))


def plane_step(state, ratio, periodic):
    def euler_step(old):
        w = primitive(old)
        along_x = jnp.stack(plane_flux(w, 2))
        mass, normal, tangential, energy = plane_flux(jnp.stack([w[0], w[2], w[1], w[3]]), 1)
        along_y = jnp.stack([mass, tangential, normal, energy])
        return old - ratio * (jnp.diff(along_x, axis=2) + jnp.diff(along_y, axis=1))

    return 0.5 * (state + euler_step(euler_step(state)))


def solvers(start, change, ratio, steps, periodic, names=("solution", "tangent", "adjoint")):
    """Compiled functions of p, for the state start + p·change: the solution, with its tangent, and d∑ρ²/dp."""
    inner = max(count for count in range(1, math.isqrt(steps) + 1) if steps % count == 0)

    def step(state, _):
        return (heun_step if state.ndim == 2 else plane_step)(state, ratio, periodic), None

    def solution(p):
        return jax.lax.scan(step, start + p * change, length=steps)[0]

    def squares(p):
        """Checkpointed steps, in checkpointed blocks if their states would take over 1 GB."""
        if start.nbytes * steps < 2**30:
            return jnp.sum(jax.lax.scan(jax.checkpoint(step), start + p * change, length=steps)[0][0] ** 2)
        block = jax.checkpoint(lambda state, _: (jax.lax.scan(jax.checkpoint(step), state, length=inner)[0], None))
        return jnp.sum(jax.lax.scan(block, start + p * change, length=steps // inner)[0][0] ** 2)

    functions = {
        "solution": solution,
        "tangent": lambda p: jax.jvp(solution, (p,), (1.0,)),
        "adjoint": jax.grad(squares),
    }
    return {name: jax.jit(functions[name]).lower(0.0).compile() for name in names}
