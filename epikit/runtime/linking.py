"""Compile each helper once, and optimise and translate them all together, as part of the kernel.

Left alone, numba optimises each helper and makes machine code of it, and then does both again for each helper that
calls it, up to the kernel. That takes most of the time of compiling. Nothing but a kernel is ever called from Python,
so here a helper is only kept as LLVM's intermediate code, for its callers to link in.

This uses private parts of numba.
"""

from collections.abc import Callable
from typing import Any

import llvmlite.binding as llvm
from numba.core import config, types
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.typing.templates import infer_global
from numba.extending import models, register_model

_LEVEL = 2  # of LLVM's optimisation


class _Helper(types.Dispatcher):
    """The numba type of a helper, which is not compiled again for each constant that it is called with."""

    def get_call_type(self, context: Any, arguments: Any, keywords: Any) -> Any:
        return super().get_call_type(context, tuple(map(types.unliteral, arguments)), keywords)


register_model(_Helper)(models.OpaqueModel)


def let_kernels_call(function: Callable[..., Any], dispatcher: Any) -> None:
    """Have numba take `dispatcher` wherever a kernel names `function`, which itself stays plain Python."""
    function.dispatcher = dispatcher  # type: ignore[attr-defined]  # its numba type holds it only weakly
    infer_global(function, _Helper(dispatcher))


class _Code(JITCodeLibrary):
    """The code of a kernel or a helper. It counts no references, so numba's passes for those are left out."""

    _final_module: Any

    def _passes(self) -> Any:
        tuning = llvm.create_pipeline_tuning_options(speed_level=min(int(config.OPT), _LEVEL))
        tuning.slp_vectorization = tuning.loop_unrolling = False
        return llvm.create_pass_builder(self._codegen._tm, tuning)

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout
        # Numba's code is verbose. These few passes shrink it, before it is copied into each caller.
        tidying, passes = llvm.create_new_module_pass_manager(), self._passes()
        tidying.add_sroa_pass()
        tidying.add_instruction_combine_pass()
        tidying.add_simplify_cfg_pass()
        tidying.run(module, passes)

    def _optimize_final_module(self) -> None:
        for function in self._final_module.functions:
            if function.linkage == llvm.Linkage.linkonce_odr:
                # LLVM may then change how a helper is called. So its name must not reach the process's table of
                # symbols, as an "internal" one's does: other compiled code would take it for its own copy, and crash.
                function.linkage = "private"
                # LLVM would merge the kernel into one function, and its passes are slow on a long one.
                if "epikit" in function.name and b"alwaysinline" not in b" ".join(function.attributes):
                    function.add_function_attribute("noinline")
        passes = self._passes()
        passes.getModulePassManager().run(self._final_module, passes)


class _LinkedOnly(_Code):
    """The code of a helper."""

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


class KernelCompiler(Compiler):
    """Numba's compiler, for a kernel."""

    def __init__(self, typing_context: Any, target_context: Any, library: Any, *others: Any) -> None:
        code = _Code(target_context.codegen(), "kernel")
        code.enable_object_caching()
        super().__init__(typing_context, target_context, code, *others)
