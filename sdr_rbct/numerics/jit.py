"""Compiling the per-slot kernels with Numba, and keeping them on disk."""

import functools
import hashlib
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeAlias, TypeVar, cast

import numba
from numba.core import event, types
from numba.experimental import structref
from numba.extending import overload, register_jitable

from sdr_rbct.reporting.logs import log

Function = TypeVar("Function", bound=Callable[..., Any])
Fields = TypeVar("Fields", bound=tuple[Any, ...])

# One element of a structured array. Kernels read and write its fields by name.
Record: TypeAlias = Any

TESTED_NUMBA_VERSIONS = ("0.68.1",)  # add one once `make test` passes on it

# No fastmath: it lets each cached copy of a kernel round differently, and replay must be exact.
_OPTIONS: dict[str, Any] = {"error_model": "numpy"}
_PART_OPTIONS: dict[str, Any] = {}
if numba.__version__ in TESTED_NUMBA_VERSIONS:
    from sdr_rbct.numerics.quick_linking import PartCompiler

    _OPTIONS["no_cfunc_wrapper"] = True
    _PART_OPTIONS = {"pipeline_class": PartCompiler, "no_cpython_wrapper": False}

on_first_compile: list[Callable[[], None]] = []


class _CompileNotice(event.Listener):  # type: ignore[misc]
    """Says once why a start is slow. Loading from the cache raises no event."""

    has_spoken = False

    def on_start(self, started: Any) -> None:
        if not self.has_spoken and "sdr_rbct" in str(started.data["dispatcher"].__module__):
            self.has_spoken = True
            log.info("compiling, which can take a minute; later starts use a cache")
            for action in on_first_compile:
                action()

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _CompileNotice())


def kernel(function: Function) -> Function:
    """Compile `function` into the entry kernels that call it. From Python it runs as it is."""
    return cast(Function, register_jitable(**_OPTIONS, **_PART_OPTIONS)(function))


def entry_kernel(function: Function) -> Function:
    """For Python to call. It compiles at its first call, and is cached wherever Numba can write."""
    # Numba's cache notices edits to a kernel's own file only. Its file names come from
    # __qualname__, so a digest there makes it notice edits to any kernel or constant.
    function.__qualname__ += "_" + source_digest(function.__module__.partition(".")[0])
    try:
        return cast(Function, _mending_its_cache(numba.njit(cache=True, **_OPTIONS)(function)))
    except RuntimeError:  # a read-only install with no writable cache folder
        return cast(Function, numba.njit(**_OPTIONS)(function))


def _mending_its_cache(dispatcher: Any) -> Any:
    """Numba gives up on a cache file that is empty or cut short, as after a power cut."""
    cache: Any = getattr(dispatcher, "_cache", None)  # private, so any other shape is left alone
    if hasattr(cache, "load_overload") and hasattr(cache, "flush"):
        load = cache.load_overload

        def load_or_forget(*arguments: Any) -> Any:
            try:
                return load(*arguments)
            except Exception:  # unpickling raises whatever the damage leads to
                return cache.flush()

        cache.load_overload = load_or_forget
    return dispatcher


@functools.cache
def source_digest(package: str) -> str:
    """A digest of all the source of a package and of this one, whatever its line ends."""
    digest = hashlib.sha256()
    for name in sorted({package, "sdr_rbct"}):
        folders = getattr(sys.modules.get(name), "__path__", ())
        files = (file for folder in folders for file in Path(folder).rglob("*.py"))
        for file in sorted(files, key=Path.as_posix):
            digest.update(file.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:12]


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

    make.__qualname__ = f"hold_{kind.__name__}_{source_digest(kind.__module__.partition('.')[0])}"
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
