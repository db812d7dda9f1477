"""Compile each helper once, and optimise and translate them all together, as part of the kernel.

Left alone, numba optimises each helper and makes machine code of it, and then does both again for each helper that
calls it, up to the kernel. That takes most of the time of compiling. Nothing but a kernel is ever called from Python,
so here a helper is only kept as LLVM's intermediate code, for the kernel to link in.

This uses private parts of numba.
"""

from typing import Any

import llvmlite.binding as llvm
from numba.core import config
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.typed_passes import NativeLowering

from epikit.base.graphs import reachable
from epikit.runtime.calls import compiling_apart, link_parts
from epikit.runtime.lowering import LeanLowering

_LEVEL = 2  # of LLVM's optimisation
# Numba's passes for closures and for arithmetic on whole arrays. Kernels have neither.
_NEEDLESS_PASSES = ("inline_closure_likes", "nopython_rewrites")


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

    def whole_module(self, module: Any) -> Any:
        """Link into `module` all that this code calls, directly or not, and optimise it."""
        entries = {function.name for function in module.functions if not function.is_declaration}
        libraries = reachable(self._linking_libraries, lambda each: each._linking_libraries)
        helpers = [each.own_module for each in libraries if isinstance(each, _HelperCode)]
        of_numba = [each._get_module_for_linking() for each in libraries if not isinstance(each, _HelperCode)]
        for called in helpers + of_numba:  # numba's own code is linked only where it is called already
            module.link_in(called, preserve=True)
        for function in module.functions:
            if not function.is_declaration and function.name not in entries:
                # LLVM may then change how a helper is called. So its name must not reach the process's table of
                # symbols, as an "internal" one's does: other compiled code would take it for its own copy, and crash.
                function.linkage = "private"
                # LLVM would merge the kernel into one function, and its passes are slow on a long one.
                if "epikit" in function.name and b"alwaysinline" not in b" ".join(function.attributes):
                    function.add_function_attribute("noinline")
        passes = self._passes()
        passes.getModulePassManager().run(module, passes)
        return module


class _HelperCode(_Code):
    """The code of a helper."""

    def finalize(self) -> None:
        """Keep the code for the kernels, and hand the machine only the variables that numba then fills in."""
        self.own_module = self._final_module
        variables = [each.name for each in self.own_module.global_variables if each.name.startswith("_ZN08NumbaEnv")]
        self._final_module = llvm.parse_assembly("\n".join(f'@"{name}" = common global i8* null' for name in variables))
        self._final_module.triple, self._final_module.data_layout = self.own_module.triple, self._codegen._data_layout
        self._finalize_final_module()

    def _get_module_for_linking(self) -> Any:
        raise TypeError("Only a @kernel can call a helper. Plain numba would not link what the helper calls.")


class _KernelCode(_Code):
    """The code of a kernel."""

    def finalize(self) -> None:
        link_parts(self.whole_module(self._final_module))
        self._final_module.verify()
        self._finalize_final_module()


class _Compiler(Compiler):
    def define_pipelines(self) -> list[Any]:
        (pipeline,) = super().define_pipelines()
        pipeline.passes = [
            (LeanLowering if step is NativeLowering else step, description)
            for step, description in pipeline.passes
            if step.name() not in _NEEDLESS_PASSES
        ]
        pipeline.finalize()
        return [pipeline]


class HelperCompiler(_Compiler):
    """Numba's compiler, for a function that only kernels call."""

    def __init__(self, typing_context: Any, target_context: Any, library: Any, *others: Any) -> None:
        super().__init__(typing_context, target_context, _HelperCode(target_context.codegen(), "helper"), *others)


class KernelCompiler(_Compiler):
    """Numba's compiler, for a kernel."""

    def __init__(self, typing_context: Any, target_context: Any, library: Any, *others: Any) -> None:
        code = _KernelCode(target_context.codegen(), "kernel")
        code.enable_object_caching()
        super().__init__(typing_context, target_context, code, *others)

    def compile_extra(self, function: Any) -> Any:
        with compiling_apart:
            return super().compile_extra(function)
