"""Keep compiled kernels on disk, and notice every change that makes one stale.

Numba watches only the kernel's own file. It would miss a changed helper, constant or named tuple in another, and then
run old code or read a tuple's fields in their old order. So a kernel's cache is named after a digest of every module
that its own module imports, directly or not.
"""

import contextlib
import functools
import hashlib
import re
import sys
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys

from epikit.base.graphs import reachable

_IMPORT = re.compile(r"^from (epikit[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)
# Kernels get what these packages read as arguments, and never use their code. Leaving them out spares developers a
# compilation for each reworded message. Numbers that are imported from them do count, and a test keeps out all else.
UNSEEN_BY_KERNELS = ("epikit.scenario", "epikit.inputs", "epikit.base.errors", "epikit.base.progress")


@functools.cache
def source_digest(module: str) -> str:
    """Return a digest of all that the kernels of a module can see."""
    digest = hashlib.sha256(f"bounds checks: {numba.config.BOUNDSCHECK}".encode())
    for name in sorted(reachable([module], _imports)):
        digest.update(_source(name).encode())
        digest.update(repr(_numbers_in(name)).encode())
    return digest.hexdigest()[:12]


@functools.cache
def _imports(module: str) -> list[str]:
    """List the modules of epikit that a module imports at its top level, except those that kernels never see."""
    imported = []
    for origin, names in _IMPORT.findall(_source(module)):
        for name in re.findall(r"\w+", names):
            imported.append(f"{origin}.{name}" if f"{origin}.{name}" in sys.modules else origin)
    return [name for name in imported if not name.startswith(UNSEEN_BY_KERNELS)]


@functools.cache
def _source(module: str) -> str:
    return Path(str(sys.modules[module].__file__)).read_text(encoding="utf-8")


def _numbers_in(module: str) -> list[tuple[str, float]]:
    """List a module's numeric constants, wherever they come from. Numba freezes their values into a kernel."""
    constants = vars(sys.modules[module]).items()
    return [(name, value) for name, value in constants if name.isupper() and isinstance(value, int | float)]


class ForgivingCache(FunctionCache):
    """A cache whose failure costs a compilation, and never the run."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            # Numba would first import all that it can compile, which takes half a second. Loading needs none of it.
            rtsys.initialize(context)
            return self._load_overload(signature, context)
        except Exception:  # a file that was cut short can fail in any way
            with contextlib.suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        try:
            super().save_overload(signature, compiled)
        except OSError as error:
            print(
                f"epikit: the compiled engine cannot be kept in {self.cache_path} ({error.strerror}), so the next run "
                "compiles it again. Set NUMBA_CACHE_DIR to a folder with room.",
                file=sys.stderr,
            )
