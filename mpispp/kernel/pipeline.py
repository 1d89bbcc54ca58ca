"""numba's compiler, less the work that the kernel would throw away.

numba optimises every function and makes machine code of it, and does both again inside each caller. Most of
the kernel's functions are only parts of others, so here they stay as plain LLVM code until a whole is linked.
"""

from types import SimpleNamespace
from typing import Any

from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

_UNUSED_PASSES = {"InlineClosureLikes", "NopythonRewrites"}  # for inner functions and array expressions


class _Unfinished(JITCodeLibrary):
    """Code that can be linked into other code, but not run."""

    codegen: Any = SimpleNamespace(set_env=lambda *_: None)  # only code that runs has an environment

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0


class Whole(Compiler):
    def define_pipelines(self) -> Any:
        (pipeline,) = super().define_pipelines()
        pipeline.passes = [step for step in pipeline.passes if step[0].__name__ not in _UNUSED_PASSES]
        return [pipeline]


class Part(Whole):
    def define_pipelines(self) -> Any:
        self.state.library = _Unfinished(self.state.targetctx.codegen(), self.state.func_id.func_qualname)
        return super().define_pipelines()
