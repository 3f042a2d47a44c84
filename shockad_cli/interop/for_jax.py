"""A function that JAX can trace and differentiate once. Each run is a callback to the host."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from shockad_cli.ad.arrays import Array
from shockad_cli.interop.function import SECOND_DERIVATIVE, Function, Wrapper


def _on_host(work: Callable[[Array], tuple[Array, ...]], values: Any, *shapes: tuple[int, ...]) -> Any:
    """Values that are not traced go there directly, so that an error keeps its class."""

    def converted(own: Any) -> tuple[Array, ...]:
        return tuple(each.astype(values.dtype) for each in work(np.asarray(own, float)))

    if not isinstance(values, jax.core.Tracer):
        return tuple(map(jnp.asarray, converted(values)))
    results = tuple(jax.ShapeDtypeStruct(shape, values.dtype) for shape in shapes)
    return jax.pure_callback(converted, results, values, vmap_method="sequential")


class JaxFunction(Wrapper):
    def __init__(self, function: Function) -> None:
        super().__init__(function)
        rows, columns = len(function.names), len(function.labels)

        @jax.custom_jvp
        def linearised(values: Any) -> Any:
            return _on_host(function.value_and_jacobian, values, (rows,), (rows, columns))

        @linearised.defjvp
        def refuse(primals: Any, tangents: Any) -> Any:
            raise NotImplementedError(SECOND_DERIVATIVE)

        @jax.custom_jvp
        def objectives(values: Any) -> Any:
            return _on_host(lambda own: (function(own),), values, (rows,))[0]

        @objectives.defjvp
        def with_tangent(primals: Any, tangents: Any) -> Any:
            value, jacobian = linearised(*primals)
            return value, jacobian @ tangents[0]

        self._objectives = objectives

    def __call__(self, values: Any) -> Any:
        values = jnp.atleast_1d(jnp.asarray(values))
        self._check_shape(values.shape)
        return self._objectives(values.astype(jnp.result_type(values, 1.0)))
