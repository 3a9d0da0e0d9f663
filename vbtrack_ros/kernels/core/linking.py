"""Compiler pipelines that optimise each kernel once, in the entry point that calls it.

numba optimises a function and makes machine code for it, and then does both again in each caller, and in each caller's
caller. Here a callee is only translated to LLVM's intermediate code. An entry point, which is a kernel as Python calls
it, links all its callees and is optimised as a whole. That halves the time to compile.
"""

from types import SimpleNamespace
from typing import Any, ClassVar

import numba
from llvmlite import binding, ir
from numba.core import codegen, compiler, config

# How symbols begin: those of all compiled Python, of numba's own and generated functions, and of their environments.
_MANGLED, _OF_NUMBA, _ENVIRONMENT = "_ZN", ("_ZN5numba", "_ZN13_3cdynamic_3e"), "_ZN08NumbaEnv"
_WRAPPER = "_ZN7cpython"  # Of the function that Python calls, which converts a kernel's arguments and results.
# The folders whose kernels loop over beams or pixels. The others' loops are so short that vectorising them, and LLVM's
# highest level, would only take time to compile.
LONG_LOOPS = "laser", "image"


class _Code(codegen.JITCodeLibrary):
    has_long_loops = False

    def _optimize_functions(self, ll_module: Any) -> None:
        """Simplify each function on its own. The newest numba also sets up its passes for those merely declared."""
        if numba.version_info.short >= (0, 68):
            ll_module.data_layout = self._codegen._data_layout
            ll_module = SimpleNamespace(functions=[each for each in ll_module.functions if not each.is_declaration])
        super()._optimize_functions(ll_module)


class _CalleeCode(_Code):
    """Keeps a function's code for its callers to link, and makes no machine code of it."""

    _final_module: Any

    def _optimize_final_module(self) -> None:
        for function in [function for function in self._final_module.functions if not function.is_declaration]:
            # numba numbers its own functions anew in each process, so their names must not meet in a cached module.
            if function.name.startswith(_OF_NUMBA):
                function.linkage = "internal"
            elif function.linkage == binding.Linkage.external:
                function.linkage = "linkonce_odr"
        self._shared_module, self._final_module = self._final_module, self._environments()

    def _environments(self) -> Any:
        """Return a module with only the variables that numba sets when it loads a function."""
        module = self.create_ir_module(self.name)
        for name in [variable.name for variable in self._final_module.global_variables]:
            if name.startswith(_ENVIRONMENT):
                pointer = ir.IntType(8).as_pointer()
                variable = ir.GlobalVariable(module, pointer, name)
                variable.linkage, variable.initializer = "common", ir.Constant(pointer, None)
        return binding.parse_assembly(str(module))


class _EntryCode(_Code):
    """Makes a kernel and its callees private, so that LLVM may drop the many arguments that are unused or constant."""

    def _optimize_final_module(self) -> None:
        for function in self._final_module.functions:
            is_kernel = function.name.startswith(_MANGLED) and not function.name.startswith(_WRAPPER)
            if is_kernel and not function.is_declaration:
                # LLVM's loader would bind another module's calls of that name to this copy, whose arguments differ.
                function.linkage, function.name = "internal", f"{function.name}.local"
        usual = config.OPT, config.LOOP_VECTORIZE
        if not self.has_long_loops:
            config.OPT, config.LOOP_VECTORIZE = min(config.OPT, 2), False
        try:
            super()._optimize_final_module()
        finally:
            config.OPT, config.LOOP_VECTORIZE = usual

    def _get_module_for_linking(self) -> Any:
        """Return what the cache stores beside the machine code. Nothing links it, so empty functions will do."""
        module = ir.Module(self.name)
        for function in self.get_defined_functions():
            if function.linkage == binding.Linkage.external:
                empty = ir.Function(module, ir.FunctionType(ir.VoidType(), []), function.name)
                ir.IRBuilder(empty.append_basic_block()).ret_void()
        return binding.parse_assembly(str(module))


class _Pipeline(compiler.Compiler):
    code: ClassVar[type[_Code]]

    def compile_extra(self, func: Any) -> Any:
        self.state.library = self.code(self.state.targetctx.codegen(), func.__qualname__)
        self.state.library.has_long_loops = any(folder in func.__module__.split(".") for folder in LONG_LOOPS)
        self.state.library.enable_object_caching()
        return super().compile_extra(func)


class CalleePipeline(_Pipeline):
    """Compiles a kernel for other kernels to call."""

    code = _CalleeCode


class EntryPipeline(_Pipeline):
    """Compiles a kernel for Python to call."""

    code = _EntryCode
