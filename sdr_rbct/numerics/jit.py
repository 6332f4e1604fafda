"""Compiling the per-slot kernels with Numba, and keeping them on disk."""

import functools
import hashlib
import inspect
import sys
from collections.abc import Callable
from pathlib import Path
from types import SimpleNamespace
from typing import Any, TypeAlias, TypeVar, cast

import numba
from numba.core import event, typed_passes, types, untyped_passes
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.experimental import structref
from numba.extending import overload, register_jitable

from sdr_rbct.reporting.logs import log

Function = TypeVar("Function", bound=Callable[..., Any])
Fields = TypeVar("Fields", bound=tuple[Any, ...])

# One element of a structured array. Kernels read and write its fields by name.
Record: TypeAlias = Any

# No fastmath: it lets each cached copy of a kernel round differently, and replay must be exact.
_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}
# Kernels have no closures, comprehensions or array expressions, which these would look for.
_NEEDLESS_PASSES = untyped_passes.InlineClosureLikes, typed_passes.NopythonRewrites

on_first_compile: list[Callable[[], None]] = []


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


class _PartCompiler(Compiler):  # type: ignore[misc]
    def define_pipelines(self) -> Any:
        # As an option this would make kernels compile twice: for entry kernels, and for others.
        self.state.flags.no_cpython_wrapper = True
        self.state.library = _Part(self.state.targetctx.codegen(), self.state.func_id.func_name)
        (pipeline,) = super().define_pipelines()
        pipeline.passes = [one for one in pipeline.passes if one[0] not in _NEEDLESS_PASSES]
        pipeline.finalize()
        return [pipeline]


class _CompileNotice(event.Listener):  # type: ignore[misc]
    """Says once why a start is slow. Loading from the cache raises no event."""

    has_spoken = False

    def on_start(self, started: Any) -> None:
        if not self.has_spoken and "sdr_rbct" in str(started.data["dispatcher"].__module__):
            self.has_spoken = True
            log.info("compiling, which takes up to 20 seconds; later starts use a cache")
            for action in on_first_compile:
                action()

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _CompileNotice())


def kernel(function: Function) -> Function:
    """Compile `function` into the entry kernels that call it. From Python it runs as it is."""
    options = {"pipeline_class": _PartCompiler, "no_cpython_wrapper": False, **_OPTIONS}
    return cast(Function, register_jitable(**options)(function))


def entry_kernel(function: Function) -> Function:
    """For Python to call. It compiles at its first call, and is cached wherever Numba can write."""
    # Numba's cache notices edits to a kernel's own file only. Its file names come from
    # __qualname__, so a digest there makes it notice edits to the kernels that this one calls.
    function.__qualname__ += "_" + _source_digest(function.__module__)
    try:
        return cast(Function, numba.njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:  # a read-only install with no writable cache folder
        return cast(Function, numba.njit(**_OPTIONS)(function))


@functools.cache
def _source_digest(module_name: str) -> str:
    """A digest of a module's source and of the sdr_rbct modules it takes names from."""
    module = sys.modules[module_name]
    origins = {
        value.__name__ if inspect.ismodule(value) else str(getattr(value, "__module__", ""))
        for value in vars(module).values()
    }
    digest = hashlib.sha256(Path(str(module.__file__)).read_bytes())
    for origin in sorted(origins - {module_name}):
        if origin.startswith("sdr_rbct"):
            digest.update(_source_digest(origin).encode())
    return digest.hexdigest()[:8]


@kernel
def power(value: complex) -> float:
    """|value|², without the square root that abs() takes."""
    return value.real * value.real + value.imag * value.imag


def hold(fields: Fields) -> Fields:
    """A named tuple that reads the same, but passes between kernels as one pointer.

    Its arrays are shared, not copied. By value, each would be counted and copied at every call.
    """
    held = _holder(type(fields))(fields)
    vars(held).update(zip(cast(Any, fields)._fields, fields, strict=True), _fields=fields)
    return cast(Fields, held)


class _Held(structref.StructRefProxy):  # type: ignore[misc]
    def __reduce__(self) -> tuple[Any, ...]:
        return hold, (self._fields,)


@structref.register
class _HeldType(types.StructRef):  # type: ignore[misc]
    pass


structref.define_boxing(_HeldType, _Held)


@functools.cache
def _holder(kind: type[Any]) -> Callable[[Any], Any]:
    """Each kind has a cache of its own, named by its source, so none can name a stale class."""

    def make(fields: Any) -> Any:
        return _new_held(fields)

    make.__qualname__ = f"hold_{kind.__name__}_{_source_digest(kind.__module__)}"
    return entry_kernel(make)


def _new_held(fields: Any) -> Any:
    raise NotImplementedError("only kernels can call this")


@overload(_new_held)
def _compile_new_held(fields):  # type: ignore[no-untyped-def]
    # Numba sets fields only by literal names, so the function is written out.
    copies = "".join(f"    held.{name} = fields.{name}\n" for name in fields.fields)
    kind = _HeldType(list(zip(fields.fields, fields.types, strict=True)))
    scope = {"new": structref.new, "kind": kind}
    exec(f"def new_held(fields):\n    held = new(kind)\n{copies}    return held", scope)
    return scope["new_held"]
