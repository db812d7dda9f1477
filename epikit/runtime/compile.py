"""The decorators that compile kernels and their helpers.

With NUMBA_DISABLE_JIT=1 nothing is compiled, and a debugger can step through a kernel as plain Python.
"""

import contextlib
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numba.extending import overload

from epikit.base.progress import announce_wait
from epikit.runtime.cache import ForgivingCache, source_digest
from epikit.runtime.calls import let_kernels_call, let_kernels_call_apart
from epikit.runtime.linking import HelperCompiler, KernelCompiler

F = TypeVar("F", bound=Callable[..., Any])

COMPILING = not numba.config.DISABLE_JIT

# Kernels allocate nothing: their callers hand them every array. That lets us turn off numba's
# reference counting, whose atomic updates otherwise dominate small helpers and stall threads.
_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
_FOR_HELPERS = _OPTIONS | {"pipeline_class": HelperCompiler, "no_cpython_wrapper": True}
_BY_TYPES: dict[tuple[Any, Any], Callable[..., Any]] = {}  # compiled kernels, by kernel and argument types


# Numba compiles a helper anew for each type of tuple that it is called with. A cast makes the tuples alike.
int64: Any = np.int64


def helper(function: F) -> F:
    """Let kernels call a function. From Python it stays a plain function."""
    if COMPILING:  # left unsaid, `forceinline` would be taken over from the caller
        let_kernels_call(function, numba.njit(forceinline=False, **_FOR_HELPERS)(function))
    return function


def inlined(function: F) -> F:
    """Let kernels call a function, and merge it into its callers. Use it for one that is hot, or takes many arrays."""
    if COMPILING:
        let_kernels_call(function, numba.njit(forceinline=True, **_FOR_HELPERS)(function))
    return function


def apart(function: F) -> F:
    """Let kernels call a function, which is compiled on another core meanwhile. Use it for a large step of the day.

    It returns None or an int, and calls no other such function. The helpers that it shares with the rest of the kernel
    may be compiled twice.
    """
    if COMPILING:
        let_kernels_call_apart(function, numba.njit(forceinline=False, **_FOR_HELPERS)(function))
    return function


def compiled_as(choose: Callable[..., Callable[..., Any]]) -> Callable[[F], F]:
    """Give a function another body in kernels. `choose` picks that body from the numba types of the arguments."""

    def register(function: F) -> F:
        overload(function, jit_options=_FOR_HELPERS | {"forceinline": True}, strict=False)(choose)
        return function

    return register


def view(function: F) -> F:
    """Compile a helper that returns part of an array. Without reference counts, numba must paste it into its caller."""
    return cast(F, numba.njit(inline="always")(function))


def kernel(function: F) -> F:
    """Compile an entry point from Python. It releases the interpreter's lock, and is cached on disk."""
    if not COMPILING:
        return np.errstate(all="ignore")(function)  # compiled code, too, overflows without a warning
    function.__qualname__ += f"_{source_digest(function.__module__)}"  # numba names the cache after this
    dispatcher = numba.njit(nogil=True, pipeline_class=KernelCompiler, **_OPTIONS)(function)
    with contextlib.suppress(RuntimeError):  # no folder for the cache can be written
        dispatcher._cache = ForgivingCache(function)
    return cast(F, dispatcher)


def for_types_of(dispatcher: Any, arguments: tuple[Any, ...]) -> Callable[..., Any]:
    """Return a kernel compiled for the types of these arguments, which it then takes on trust.

    Checking them on each call takes as long as a short run does.
    """
    if not COMPILING:
        return cast(Callable[..., Any], dispatcher)
    key = dispatcher, _types(arguments)
    if key not in _BY_TYPES:
        _BY_TYPES[key] = dispatcher.compile(tuple(map(numba.typeof, arguments)))
    return _BY_TYPES[key]


def _types(value: Any) -> Any:
    """Return a hashable summary of a value's type, which is far quicker than `numba.typeof`."""
    if isinstance(value, tuple):
        return type(value), *map(_types, value)
    return (value.dtype, value.ndim, value.flags.num) if isinstance(value, np.ndarray | np.generic) else type(value)


def record(**fields: type) -> np.dtype:
    """Make the row type of a table, whose columns read as attributes in kernels and in Python alike."""
    if taken := [name for name in fields if hasattr(np.generic, name)]:
        raise TypeError(f"NumPy's own attribute would hide the column {taken[0]}. Choose another name.")
    return np.dtype((np.record, np.dtype(list(fields.items()), align=True)))


class _CompileNotice(event.Listener):
    """Says what is being waited for, whenever one of our kernels is not in the cache."""

    def on_start(self, started: Any) -> None:
        dispatcher = started.data["dispatcher"]
        module = str(getattr(dispatcher.py_func, "__module__", ""))
        if not (module.startswith("epikit.") and dispatcher.targetoptions.get("nogil")):  # only kernels have that
            return
        engine = module.split(".")[2] if module.startswith("epikit.engines.") else ""
        what = f"a kernel of the {engine} engine" if engine else "a kernel"
        wait = "up to half a minute" if engine == "agent" else "some seconds"
        kept = "It is kept for later runs; other features may need a kernel of their own."
        if type(dispatcher._cache).__name__ == "NullCache":
            kept = "To keep it, set NUMBA_CACHE_DIR to a folder that can be written."
        announce_wait(f"compiling {what}, which takes {wait}", kept)

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _CompileNotice())
