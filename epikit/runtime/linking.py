"""Optimise and translate a kernel's helpers once, as part of the kernel.

Left alone, numba optimises each helper and makes machine code of it, and then does both again for each helper that
calls it, up to the kernel. That takes most of the time of compiling. Nothing but a kernel is ever called from Python,
so here a helper is only kept as LLVM's intermediate code, for its callers to link in.

This uses private parts of numba.
"""

from typing import Any

import llvmlite.binding as llvm
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


class _LinkedOnly(JITCodeLibrary):
    """The code of a helper."""

    _final_module: Any

    def _optimize_final_module(self) -> None:
        """Leave that to the kernel."""

    def _finalize_final_module(self) -> None:
        """Keep the code for the callers, and hand the machine only the variables that numba then fills in."""
        self._finalized = True
        self._get_module_for_linking()
        variables = [each.name for each in self._final_module.global_variables if each.name.startswith("_ZN08NumbaEnv")]
        self._final_module = llvm.parse_assembly("\n".join(f'@"{name}" = common global i8* null' for name in variables))
        self._final_module.triple, self._final_module.data_layout = (
            self._shared_module.triple,
            self._codegen._data_layout,
        )
        super()._finalize_final_module()


class HelperCompiler(Compiler):
    """Numba's compiler, for a function that only kernels call."""

    def __init__(self, typing_context: Any, target_context: Any, library: Any, *others: Any) -> None:
        super().__init__(typing_context, target_context, _LinkedOnly(target_context.codegen(), "helper"), *others)
