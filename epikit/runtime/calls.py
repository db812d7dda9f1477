"""Tell numba what a call of a helper means. The function itself stays plain Python.

A helper is compiled when its caller is. One that is compiled *apart* need not be waited for, as its annotation says
what it returns: it is compiled on another core, and linked in once the rest of the kernel is ready.
"""

import functools
import hashlib
from collections.abc import Callable, Iterable
from concurrent.futures import Future
from typing import Any

import llvmlite.binding as llvm
from numba.core import types
from numba.core.funcdesc import ExternalFunctionDescriptor
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin, models, register_model

from epikit.base.side_work import SideWork

_RETURNED = {None: types.none, int: types.int64}  # by annotation
compiling_apart = SideWork()  # a kernel is compiled within this block
_parts: dict[str, Future[bytes]] = {}  # by name: the optimised code of each helper that is compiled apart


def _general(arguments: Iterable[Any]) -> tuple[Any, ...]:
    """Return the types for which a helper is compiled. Constants and small integers all count as 64-bit integers."""
    kinds = map(types.unliteral, arguments)
    return tuple(types.int64 if isinstance(kind, types.Integer) and kind.bitwidth < 64 else kind for kind in kinds)


class _Helper(types.Dispatcher):
    """The numba type of a helper, which is not compiled again for each constant or width of integer."""

    def get_call_type(self, context: Any, arguments: Any, keywords: Any) -> Any:
        return super().get_call_type(context, _general(arguments), keywords)


register_model(_Helper)(models.OpaqueModel)


def let_kernels_call(function: Callable[..., Any], dispatcher: Any) -> None:
    """Have numba take `dispatcher` wherever a kernel names `function`."""
    function.dispatcher = dispatcher  # type: ignore[attr-defined]  # its numba type holds it only weakly
    infer_global(function, _Helper(dispatcher))


def let_kernels_call_apart(function: Callable[..., Any], dispatcher: Any) -> None:
    """Have numba call `function` by its name alone, while `dispatcher` compiles it elsewhere."""

    def name_for(signature: Any) -> str:
        digest = hashlib.sha256(str(signature).encode()).hexdigest()[:12]
        return f"{function.__module__}.{function.__name__}.{digest}"

    class _Typing(AbstractTemplate):
        key = staticmethod(function)

        def generic(self, arguments: Any, keywords: Any) -> Any:
            signature = _RETURNED[function.__annotations__["return"]](*_general(arguments))
            if (name := name_for(signature)) not in _parts:
                _parts[name] = compiling_apart.start(functools.partial(_optimised_code, dispatcher, signature, name))
            return signature

    infer_global(function, types.Function(_Typing))

    @lower_builtin(function, types.VarArg(types.Any))
    def _call(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        declared = ExternalFunctionDescriptor(name_for(signature), signature.return_type, signature.args)
        return context.call_internal(builder, declared, signature, values)


def _optimised_code(dispatcher: Any, signature: Any, name: str) -> bytes:
    """Compile a helper with all that it calls, and return LLVM's intermediate code, in which it has this name."""
    dispatcher.compile(signature)
    compiled = dispatcher.overloads[signature.args]
    module = compiled.library.whole_module(compiled.library.own_module.clone())
    module.get_function(compiled.fndesc.mangled_name).name = name
    return bytes(module.as_bitcode())


def link_parts(module: Any) -> None:
    """Wait for the helpers that a kernel's module calls by name, and link them in."""
    compiling_apart.finish()
    for name in [function.name for function in module.functions if function.name in _parts]:
        module.link_in(llvm.parse_bitcode(_parts[name].result()))
        module.get_function(name).linkage = "private"
