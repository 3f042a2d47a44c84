"""A vector of doubles whose arithmetic writes LLVM instructions.

Kernels are vector code by construction. Left to LLVM's vectoriser, a loop silently stays scalar on a running
maximum, a call, or rows whose offsets are known only at run time.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from typing import Any

from llvmlite import binding, ir
from numba.core import cgutils, config

DOUBLE, INDEX, LANE = ir.DoubleType(), ir.IntType(64), ir.IntType(32)
VECTOR_FUNCTIONS = {"sqrt": "sqrt", "abs": "fabs", "fma": "fmuladd"}


@cache
def processor() -> str:
    """The name and features of the processor that Numba compiles for."""
    features = config.CPU_FEATURES
    if features is None:
        features = binding.get_host_cpu_features().flatten()
    return f"{config.CPU_NAME or binding.get_host_cpu_name()} {features}"


def lane_count() -> int:
    return 8 if "+avx512f" in processor() else 4


def splat(builder: Any, value: Any) -> Any:
    kind = ir.VectorType(value.type, lane_count())
    single = builder.insert_element(ir.Constant(kind, ir.Undefined), value, LANE(0))
    return builder.shuffle_vector(single, single, ir.Constant(ir.VectorType(LANE, lane_count()), None))


def each_lane(builder: Any, work: Callable[..., Any], *vectors: Any) -> Any:
    """The vector of `work` applied to one lane of the vectors at a time."""
    result = ir.Constant(ir.VectorType(DOUBLE, lane_count()), ir.Undefined)
    for lane in map(LANE, range(lane_count())):
        result = builder.insert_element(result, work(*(builder.extract_element(v, lane) for v in vectors)), lane)
    return result


def _instruction(name: str, *prefix: str) -> Callable[..., Lanes]:
    def method(*operands: Lanes) -> Lanes:
        builder = operands[0].builder
        return Lanes(builder, getattr(builder, name)(*prefix, *(operand.value for operand in operands)))

    return method


class Lanes:
    def __init__(self, builder: Any, value: Any) -> None:
        self.builder, self.value = builder, value

    __add__, __sub__, __mul__, __truediv__, __neg__ = map(_instruction, ("fadd", "fsub", "fmul", "fdiv", "fneg"))
    __and__, __or__, __invert__, choose = map(_instruction, ("and_", "or_", "not_", "select"))
    __lt__, __le__ = _instruction("fcmp_ordered", "<"), _instruction("fcmp_ordered", "<=")

    def fma(self, factor: Lanes, addend: Lanes) -> Lanes:
        return self.call("fma", factor, addend)

    def _inverse_cube_root(self) -> Lanes:
        """Of a positive number. A third of the exponent gives a guess to 4%, and Newton's method needs no division."""
        builder, lanes = self.builder, lane_count()

        def whole(kind: Any, value: int) -> Any:
            return ir.Constant(ir.VectorType(kind, lanes), [value] * lanes)

        bits = builder.bitcast(self.value, ir.VectorType(INDEX, lanes))
        upper = builder.trunc(builder.lshr(bits, whole(INDEX, 32)), ir.VectorType(LANE, lanes))
        guess = builder.sub(whole(LANE, 0x553EF0FF), builder.udiv(upper, whole(LANE, 3)))
        root = Lanes(
            builder, builder.bitcast(builder.shl(builder.zext(guess, bits.type), whole(INDEX, 32)), self.value.type)
        )
        one, third = (Lanes(builder, ir.Constant(self.value.type, [value] * lanes)) for value in (1.0, 1 / 3))
        for _ in range(4):
            root = (root * third).fma((-self * root).fma(root * root, one), root)
        return root

    def call(self, name: str, *others: Lanes) -> Lanes:
        """A vector instruction where there is one, and otherwise the C library's function on each lane."""
        if name == "inverse_cbrt":
            return self._inverse_cube_root()
        builder, values = self.builder, [self.value, *(other.value for other in others)]
        whole = name in VECTOR_FUNCTIONS
        kind = self.value.type if whole else DOUBLE
        symbol = f"llvm.{VECTOR_FUNCTIONS[name]}.v{lane_count()}f64" if whole else name
        function = cgutils.get_or_insert_function(builder.module, ir.FunctionType(kind, [kind] * len(values)), symbol)
        if whole:
            return Lanes(builder, builder.call(function, values))
        return Lanes(builder, each_lane(builder, lambda *lane: builder.call(function, lane), *values))
