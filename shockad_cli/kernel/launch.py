"""Calls and memory accesses by address, for compiled code."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from shockad_cli.ad.arrays import Array
from shockad_cli.kernel.cache import helper
from shockad_cli.kernel.lanes import INDEX
from shockad_cli.kernel.layout import FUNCTION, LINE, RECORD_LENGTH


def _operation(generate: Any, returns: Any = types.int64) -> Any:
    """An intrinsic of a tuple of integers."""

    def typed(context: Any, values: Any) -> Any:
        def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return generate(builder, *(builder.extract_value(args[0], rank) for rank in range(len(values))))

        return returns(types.UniTuple(types.int64, len(values))), lower

    return intrinsic(typed)


def _word(builder: Any, base: Any, index: Any) -> Any:
    return builder.gep(builder.inttoptr(base, INDEX.as_pointer()), [index])


def _call(builder: Any, function: Any, *args: Any) -> Any:
    builder.call(builder.inttoptr(function, ir.FunctionType(ir.VoidType(), [INDEX] * len(args)).as_pointer()), args)
    return function


call = _operation(_call)
read = _operation(lambda builder, base, index: builder.load(_word(builder, base, index)))
write = _operation(lambda builder, base, index, bits: (builder.store(bits, _word(builder, base, index)), bits)[1])
reserve_record = _operation(
    lambda builder, _: builder.ptrtoint(cgutils.alloca_once(builder, INDEX, RECORD_LENGTH), INDEX)
)
load_atomic = _operation(lambda builder, base, index: builder.load_atomic(_word(builder, base, index), "acquire", 8))
increment = _operation(
    lambda builder, base, index: builder.atomic_rmw("add", _word(builder, base, index), INDEX(1), "release")
)
claim = _operation(
    lambda builder, base, index, old, new: builder.extract_value(
        builder.cmpxchg(_word(builder, base, index), old, new, "acquire", "monotonic"), 1
    ),
    types.boolean,
)


@helper
def launch(records: Array, kernel: int, first: int, last: int, scratch: Array, thread: int) -> None:
    """Run a kernel on the cells [first, last). A thread's scratch starts with its peaks."""
    record, peaks = records.ctypes.data + kernel * records.strides[0], scratch.ctypes.data + thread * scratch.strides[0]
    call((records[kernel, FUNCTION], np.int64(record), first, last, np.int64(peaks) + 8 * LINE, np.int64(peaks)))
