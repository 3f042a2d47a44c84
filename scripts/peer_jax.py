"""The benchmark's baseline: HLLC, van Leer and Heun's method for a gas, in JAX."""

import math

import jax
import jax.numpy as jnp

jax.config.update("jax_enable_x64", True)
GAMMA = 1.4


def primitive(state):
    rho, momentum, energy = state
    u = momentum / rho
    return jnp.stack([rho, u, (GAMMA - 1) * (energy - 0.5 * momentum * u)])


def faces(w, periodic):
    before, after = ([w[:, -2:]], [w[:, :2]]) if periodic else ([w[:, :1]] * 2, [w[:, -1:]] * 2)
    w = jnp.concatenate([*before, w, *after], axis=1)
    behind, ahead = w[:, 1:-1] - w[:, :-2], w[:, 2:] - w[:, 1:-1]
    rising = behind * ahead > 0
    half = jnp.where(rising, behind * ahead / jnp.where(rising, behind + ahead, 1), 0)
    return (w[:, 1:-1] + half)[:, :-1], (w[:, 1:-1] - half)[:, 1:]


def hllc(left, right):
    (rho_l, u_l, p_l), (rho_r, u_r, p_r) = left, right
    c_l, c_r = jnp.sqrt(GAMMA * p_l / rho_l), jnp.sqrt(GAMMA * p_r / rho_r)
    slow, fast = jnp.minimum(u_l - c_l, u_r - c_r), jnp.maximum(u_l + c_l, u_r + c_r)
    swept_l, swept_r = rho_l * (slow - u_l), rho_r * (fast - u_r)
    contact = (p_r - p_l + swept_l * u_l - swept_r * u_r) / (swept_l - swept_r)
    sides = (*left, slow, swept_l, jnp.minimum(slow, 0)), (*right, fast, swept_r, jnp.maximum(fast, 0))
    rho, u, p, speed, swept, crossing = (jnp.where(contact > 0, a, b) for a, b in zip(*sides, strict=True))
    enthalpy, share = p * GAMMA / (GAMMA - 1) + 0.5 * rho * u * u, crossing * (contact - u) / (speed - contact)
    return rho * (u + share), rho * (u * u + share * speed) + p, enthalpy * u + share * (enthalpy + swept * contact)


def heun_step(state, ratio, periodic):
    """The state is one array: with a tuple of rows, XLA's tangent is over ten times slower."""

    def euler_step(old):
        return old - ratio * jnp.diff(jnp.stack(hllc(*faces(primitive(old), periodic))))

    return 0.5 * (state + euler_step(euler_step(state)))


def solvers(start, change, ratio, steps, periodic):
    """Compiled functions of p, for the state start + p·change: the solution, with its tangent, and d∑ρ²/dp."""
    inner = max(count for count in range(1, math.isqrt(steps) + 1) if steps % count == 0)

    def step(state, _):
        return heun_step(state, ratio, periodic), None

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
    return {name: jax.jit(function).lower(0.0).compile() for name, function in functions.items()}
