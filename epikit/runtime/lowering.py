"""Leave out of a kernel's code what Python's rules ask for, and kernels never need.

Each index would be tested for being negative, to count from the end, and each variable cleared after its last use.
"""

from typing import Any

from numba.core import types
from numba.core.compiler_machinery import register_pass
from numba.core.lowering import Lower
from numba.core.typed_passes import NativeLowering


def _unsigned(index: Any) -> Any:
    """Return the type of an index, with each integer in it unsigned."""
    if isinstance(index, types.BaseAnonymousTuple):
        return types.Tuple(list(map(_unsigned, index)))
    return types.uintp if isinstance(index, types.Integer) else index


def _from_the_start(signature: Any) -> Any:
    """Return the signature of reading or writing an item, with no index into an array that counts from its end."""
    container, index, *value = signature.args
    is_array = isinstance(container, types.Array)
    return signature.replace(args=(container, _unsigned(index), *value)) if is_array else signature


class _Lower(Lower):
    def lower_getitem(self, result: Any, expression: Any, container: Any, index: Any, signature: Any) -> Any:
        return super().lower_getitem(result, expression, container, index, _from_the_start(signature))

    def lower_setitem(self, container: Any, index: Any, value: Any, signature: Any) -> Any:
        return super().lower_setitem(container, index, value, _from_the_start(signature))

    def delvar(self, name: str) -> None:
        """Do nothing, as kernels count no references."""


@register_pass(mutates_CFG=True, analysis_only=False)
class LeanLowering(NativeLowering):
    """Numba's step from its own intermediate code to LLVM's."""

    _name = "epikit_lowering"
    lowering_class = _Lower
