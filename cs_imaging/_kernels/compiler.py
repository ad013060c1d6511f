"""Numba's compiler, less the passes that kernels have no use for. That saves a tenth of the time to compile."""

from llvmlite.binding import Linkage, ModuleRef
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import CompilerBase, DefaultPassBuilder
from numba.core.compiler_machinery import PassManager

_PACKAGE = __name__.partition(".")[0]
# Kernels have no closures, `with` blocks, array expressions or literal unrolling.
UNUSED = {"InlineClosureLikes", "MakeFunctionToJitFunction", "WithLifting", "NopythonRewrites", "LiteralUnroll"}


class _Library(JITCodeLibrary):
    def _optimize_functions(self, module: ModuleRef) -> None:
        """The passes over the whole module do all this again."""
        module.data_layout = self._final_module.data_layout

    def _optimize_final_module(self) -> None:
        # A kernel runs its own copy of each callee. Otherwise a first run would use the callee as it was compiled
        # alone, and round differently from the later runs, which load only the copy. The copy may lose arguments, so it
        # must have no symbol: an "internal" one would shadow the callee's for the whole process.
        for function in self._final_module.functions:
            if function.linkage == Linkage.linkonce_odr and _PACKAGE in function.name:
                function.linkage = "private"
        super()._optimize_final_module()


class LeanCompiler(CompilerBase):
    def define_pipelines(self) -> list[PassManager]:
        self.state.library = _Library(self.state.targetctx.codegen(), self.state.func_id.func_qualname)
        self.state.library.enable_object_caching()
        pipeline = DefaultPassBuilder.define_nopython_pipeline(self.state)
        pipeline.passes[:] = [entry for entry in pipeline.passes if entry[0].__name__ not in UNUSED]
        pipeline.finalize()
        return [pipeline]
