"""Ask the processor for memory before it is read. In a large population, waiting for memory is most of the time."""

from typing import Any

import numba
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic

from epikit.runtime.compile import COMPILING

CACHE_LINE = 64  # bytes


@intrinsic
def _prefetch(context: Any, array: Any, index: Any) -> Any:
    def generate(target: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        table = target.make_array(signature.args[0])(target, builder, arguments[0])
        item_bytes = target.get_abi_sizeof(target.get_data_type(array.dtype))
        stride = builder.extract_value(table.strides, 0) if array.ndim > 1 else cgutils.intp_t(item_bytes)
        first = builder.mul(stride, arguments[1])
        offsets = [first]
        if array.ndim > 1 or CACHE_LINE % item_bytes:
            offsets.append(builder.add(first, builder.sub(stride, stride.type(1))))  # the row may end in the next line
        flags = [cgutils.int32_t(flag) for flag in (0, 3, 1)]  # for reading, into every cache, as data
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *(flag.type for flag in flags)])
        for offset in offsets:
            address = builder.gep(builder.bitcast(table.data, cgutils.voidptr_t), [offset])
            builder.call(cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0"), [address, *flags])
        return target.get_dummy_value()

    return numba.types.void(array, numba.types.intp), generate


# prefetch(array, index) fetches an item or a short row into the cache. It changes nothing, even with a wrong index.
prefetch: Any = _prefetch if COMPILING else lambda array, index: None
