"""A quicker way to compile kernels that only other kernels call.

It replaces Numba's private linker and passes, so `jit.py` imports it only on tested versions.
"""

from types import SimpleNamespace
from typing import Any

from numba.core import typed_passes, untyped_passes
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

# Kernels have no closures, comprehensions or array expressions, which these would look for.
_NEEDLESS_PASSES = untyped_passes.InlineClosureLikes, typed_passes.NopythonRewrites


class _Part(JITCodeLibrary):  # type: ignore[misc]
    """Code that is only ever linked into an entry kernel, which optimises and assembles it.

    Numba would do both for every function, with all that it calls, and so take twice as long.
    """

    codegen = SimpleNamespace(set_env=lambda name, environment: None)

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def finalize(self) -> None:
        self._finalized = True  # linking here would copy each callee once for every caller

    def _get_module_for_linking(self) -> Any:
        """This part with all that it calls, each linked once."""
        own_module = JITCodeLibrary._get_module_for_linking
        *callees, _ = _callees_first(self, {})
        module = own_module(self).clone()
        for library in reversed(callees):  # LLVM takes only what is already called
            module.link_in(own_module(library), preserve=True)
        return module

    def get_pointer_to_function(self, name: str) -> int:
        return 0


def _callees_first(library: Any, found: dict[Any, None]) -> dict[Any, None]:
    if library not in found:
        for callee in library._linking_libraries if isinstance(library, _Part) else ():
            _callees_first(callee, found)
        found[library] = None
    return found


class PartCompiler(Compiler):  # type: ignore[misc]
    def define_pipelines(self) -> Any:
        # As an option this would make kernels compile twice: for entry kernels, and for others.
        self.state.flags.no_cpython_wrapper = True
        self.state.library = _Part(self.state.targetctx.codegen(), self.state.func_id.func_name)
        (pipeline,) = super().define_pipelines()
        pipeline.passes = [one for one in pipeline.passes if one[0] not in _NEEDLESS_PASSES]
        pipeline.finalize()
        return [pipeline]
