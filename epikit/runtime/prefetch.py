"""Ask the processor for memory before it is read. In a large population, waiting for memory is most of the time."""

from typing import Any

import numba
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic

from epikit.runtime.compile import COMPILING


@intrinsic
def _prefetch(context: Any, array: Any, index: Any) -> Any:
    def generate(target: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        start = target.make_array(signature.args[0])(target, builder, arguments[0]).data
        address = builder.bitcast(builder.gep(start, [arguments[1]]), cgutils.voidptr_t)
        flags = [cgutils.int32_t(flag) for flag in (0, 3, 1)]  # for reading, into every cache, as data
        kind = ir.FunctionType(ir.VoidType(), [address.type, *(flag.type for flag in flags)])
        builder.call(cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0"), [address, *flags])
        return target.get_dummy_value()

    return numba.types.void(array, numba.types.intp), generate


# prefetch(array, index) fetches array[index] into the cache, and changes nothing. A wrong index does no harm.
prefetch: Any = _prefetch if COMPILING else lambda array, index: None
