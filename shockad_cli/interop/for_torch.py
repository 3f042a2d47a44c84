"""A function that PyTorch can differentiate once."""

from typing import Any

import torch

from shockad_cli.ad.arrays import Array
from shockad_cli.interop.function import SECOND_DERIVATIVE, Function, Wrapper


def _as_array(values: Any) -> Array:
    return values.detach().to("cpu", torch.float64).numpy()


class _OnlyOnce(torch.autograd.Function):  # type: ignore[misc]
    """Ties a Jacobian to the values. A second derivative would otherwise take it for a constant."""

    @staticmethod
    def forward(values: Any, jacobian: Any) -> Any:
        return jacobian.clone()

    @staticmethod
    def setup_context(context: Any, inputs: Any, output: Any) -> None:
        pass

    @staticmethod
    def backward(context: Any, *weights: Any) -> Any:
        raise NotImplementedError(SECOND_DERIVATIVE)


class _Linearised(torch.autograd.Function):  # type: ignore[misc]
    @staticmethod
    def forward(values: Any, function: Function) -> Any:
        return tuple(map(values.new_tensor, function.value_and_jacobian(_as_array(values))))

    @staticmethod
    def setup_context(context: Any, inputs: Any, output: Any) -> None:
        context.mark_non_differentiable(output[1])
        context.save_for_backward(inputs[0], output[1])
        context.save_for_forward(output[1])

    @staticmethod
    def backward(context: Any, *weights: Any) -> Any:
        return weights[0] @ _OnlyOnce.apply(*context.saved_tensors), None

    @staticmethod
    def jvp(context: Any, *tangents: Any) -> Any:
        return context.saved_tensors[0] @ tangents[0], None


class TorchFunction(Wrapper):
    def __call__(self, values: Any) -> Any:
        values = torch.atleast_1d(torch.as_tensor(values))
        self._check_shape(tuple(values.shape))
        values = values if values.is_floating_point() else values.to(torch.get_default_dtype())
        has_tangent = torch.autograd.forward_ad.unpack_dual(values).tangent is not None
        if has_tangent or (values.requires_grad and torch.is_grad_enabled()):
            return _Linearised.apply(values, self.function)[0]
        return values.new_tensor(self.function(_as_array(values)))
