"""Pass a named tuple of arrays to helpers as one pointer.

Numba passes a tuple by value, seven words or more for each array. With some dozens of arrays that
makes calls slow, and compiling several times slower.
"""

import hashlib
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.core.typing.templates import AttributeTemplate
from numba.extending import infer_getattr, intrinsic, lower_getattr_generic, models, register_model

from epikit.runtime.compile import COMPILING


class Reference(types.Type):
    """The numba type of a pointer to a named tuple.

    Its fields read like the tuple's own. A field that is a tuple of arrays is a reference again.
    """

    def __init__(self, target: Any) -> None:
        self.target = target
        digest = hashlib.sha256(str(target).encode()).hexdigest()[:12]
        super().__init__(f"{target.instance_class.__name__}_{digest}")

    def field(self, name: str) -> Any:
        kind = self.target.types[self.target.fields.index(name)]
        return Reference(kind) if _holds_arrays(kind) else kind


def _holds_arrays(kind: Any) -> bool:
    return isinstance(kind, types.BaseNamedTuple) and any(
        isinstance(part, types.Array) or _holds_arrays(part) for part in kind.types
    )


@register_model(Reference)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Reference) -> None:
        super().__init__(manager, kind, manager.lookup(kind.target).get_value_type().as_pointer())


@infer_getattr
class _Fields(AttributeTemplate):
    key = Reference

    def generic_resolve(self, kind: Reference, name: str) -> Any:
        return kind.field(name) if name in kind.target.fields else None


@lower_getattr_generic(Reference)
def _read_field(context: Any, builder: Any, kind: Reference, pointer: Any, name: str) -> Any:
    address = cgutils.gep_inbounds(builder, pointer, 0, kind.target.fields.index(name))
    if isinstance(kind.field(name), Reference):
        return address
    value = builder.load(address)
    value.set_metadata("invariant.load", builder.module.add_metadata([]))  # so that loops read it once
    return value


@intrinsic
def _refer_to(context: Any, bundle: Any) -> Any:
    def generate(target: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer = cgutils.alloca_once_value(builder, arguments[0])
        # An empty instruction that may touch memory keeps the reads, which count as constant, after this write.
        kind = ir.FunctionType(pointer.type, [pointer.type])
        return builder.asm(kind, "", "=r,0,~{memory}", [pointer], side_effect=True)

    return Reference(bundle)(bundle), generate


# Call this only in a kernel itself, on its own arguments: the reference lasts only as long as that call.
by_reference: Any = _refer_to if COMPILING else lambda bundle: bundle
