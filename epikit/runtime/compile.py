"""How kernels are compiled and cached."""

import contextlib
import hashlib
import inspect
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils, event
from numba.core.caching import FunctionCache
from numba.extending import intrinsic, overload, register_jitable

from epikit.runtime import references

F = TypeVar("F", bound=Callable[..., Any])

# Kernels allocate nothing: their callers hand them every array. That lets us turn off numba's
# reference counting, whose atomic updates otherwise dominate small helpers and stall threads.
_OPTIONS = {"_nrt": False, "error_model": "numpy"}
_BY_TYPES: dict[tuple[Any, Any], Callable[..., Any]] = {}


# Numba compiles a helper anew for each type, and for each constant, that it is called with. These give it one.
int32: Any = np.int32
int64: Any = np.int64


def helper(function: F) -> F:
    """Let kernels call a function. From Python it stays a plain function."""
    return cast(F, register_jitable(**_OPTIONS)(function))


def inlined(function: F) -> F:
    """A helper that is hot, or takes many arrays, and so is merged into its callers."""
    return cast(F, register_jitable(forceinline=True, **_OPTIONS)(function))


def specialised(choose: Callable[..., Callable[..., Any] | None]) -> Callable[[F], F]:
    """An inlined helper, for which `choose` may name another function from the types of the arguments."""

    def add(function: F) -> F:
        overload(function, jit_options=_OPTIONS | {"forceinline": True}, strict=False)(
            lambda *kinds: choose(*kinds) or function
        )
        return function

    return add


def view(function: F) -> F:
    """A helper that returns part of an array. Without reference counts, numba must paste it into its caller."""
    return cast(F, numba.njit(inline="always")(function))


def kernel(function: F) -> F:
    """An entry point from Python: it releases the interpreter's lock and is cached on disk."""
    # Numba notices a change in the kernel's own file only. It names the cache after the function,
    # so a digest in the name keeps a changed helper elsewhere from being missed.
    function.__qualname__ += f"_{_source_digest(function)}"
    dispatcher = numba.njit(nogil=True, **_OPTIONS)(function)
    with contextlib.suppress(RuntimeError):  # no folder for the cache can be written
        dispatcher._cache = _Cache(function)
    return cast(F, dispatcher)


def for_types_of(dispatcher: Any, arguments: tuple[Any, ...]) -> Callable[..., Any]:
    """A kernel that takes these types on trust. Looking at them on each call takes as long as a short run does."""
    key = dispatcher, _types(arguments)
    if key not in _BY_TYPES:
        _BY_TYPES[key] = dispatcher.compile(tuple(map(numba.typeof, arguments)))
    return _BY_TYPES[key]


def _types(value: Any) -> Any:
    if isinstance(value, tuple):
        return type(value), *map(_types, value)
    return (value.dtype, value.ndim, value.flags.num) if isinstance(value, np.ndarray | np.generic) else type(value)


class _Cache(FunctionCache):
    """A file that was cut short is forgotten, and the kernel is compiled again."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:
            self.flush()
            return None


def _source_digest(function: Callable[..., Any]) -> str:
    files, constants = {__file__, references.__file__}, set()
    seen, waiting = {function}, [function]
    while waiting:
        current = waiting.pop()
        files.add(current.__code__.co_filename)
        for name in current.__code__.co_names:
            value = current.__globals__.get(name)
            value = getattr(value, "py_func", value)
            if isinstance(value, int | float):
                constants.add(f"{name}={value}")
            elif inspect.isfunction(value) and value.__module__.startswith("epikit") and value not in seen:
                seen.add(value)
                waiting.append(value)
    sources = b"".join(sorted(Path(file).read_bytes() for file in files))
    return hashlib.sha256(sources + repr(sorted(constants)).encode()).hexdigest()[:12]


@intrinsic
def prefetch(context: Any, array: Any, index: Any) -> Any:
    """Ask the processor to fetch `array[index]` now, because it will be read soon. A wrong index does no harm."""

    def generate(target: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        start = target.make_array(signature.args[0])(target, builder, arguments[0]).data
        address = builder.bitcast(builder.gep(start, [arguments[1]]), cgutils.voidptr_t)
        flags = [cgutils.int32_t(flag) for flag in (0, 3, 1)]  # for reading, into every cache, as data
        kind = ir.FunctionType(ir.VoidType(), [address.type, *(flag.type for flag in flags)])
        builder.call(cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0"), [address, *flags])
        return target.get_dummy_value()

    return numba.types.void(array, numba.types.intp), generate


def record(**fields: type) -> np.dtype:
    """The row type of a table, so that kernels read columns by name."""
    return np.dtype(list(fields.items()), align=True)


class _CompileNotice(event.Listener):
    """Explains the wait, once, when one of our kernels is not in the cache."""

    told = False

    def on_start(self, started: Any) -> None:
        if not self.told and str(getattr(started.data["dispatcher"].py_func, "__module__", "")).startswith("epikit."):
            self.told = True
            cached = type(started.data["dispatcher"]._cache).__name__ != "NullCache"
            again = (
                "This happens once." if cached else "To keep it, set NUMBA_CACHE_DIR to a folder that can be written."
            )
            print(f"epikit: compiling the engine, which takes some seconds. {again}", file=sys.stderr)

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _CompileNotice())
