"""A peer of the benchmark: a periodic gas in the finite-volume solver of astronomix, with HLLC, minmod and Heun."""

import astronomix as ax
import jax
from astronomix.option_classes import simulation_config as options

jax.config.update("jax_enable_x64", True)


def solvers(fields, end, steps):
    """Functions of a factor on the pressure, from ρ, u, v and p as (field, y, x) on the unit square."""
    ring = options.BoundarySettings1D(ax.PERIODIC_BOUNDARY, ax.PERIODIC_BOUNDARY)
    config = ax.SimulationConfig(
        backend=ax.NATIVE_JAX,
        solver_mode=ax.FINITE_VOLUME,
        numerical_precision=options.DOUBLE_PRECISION,
        dimensionality=2,
        num_cells=fields.shape[-1],
        riemann_solver=ax.HLLC,
        limiter=ax.MINMOD,
        boundary_settings=options.BoundarySettings(ring, ring),
        fixed_timestep=True,
        num_timesteps=steps,
    )
    variables, (rho, u, v, p) = ax.get_registered_variables(config), jax.numpy.asarray(fields.swapaxes(1, 2))
    start = ax.construct_primitive_state(config, variables, density=rho, velocity_x=u, velocity_y=v, gas_pressure=p)
    config, parameters = ax.finalize_config(config, start.shape), ax.SimulationParams(t_end=end, gamma=1.4)

    def solution(factor):
        state = start.at[variables.pressure_index].multiply(factor)
        return ax.time_integration(state, config, parameters, variables).swapaxes(1, 2)

    return {"solution": jax.jit(solution), "tangent": jax.jit(lambda factor: jax.jvp(solution, (factor,), (1.0,)))}
