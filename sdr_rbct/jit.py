"""Compiling the per-slot kernels with Numba, and keeping them on disk."""

import functools
import hashlib
import inspect
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, Generic, TypeAlias, TypeVar, cast

import numba
from numba.core import types
from numba.experimental import structref

Function = TypeVar("Function", bound=Callable[..., Any])
Contents = TypeVar("Contents")

# One element of a structured array. Kernels read and write its fields by name.
Record: TypeAlias = Any

# No fastmath: it lets each cached copy of a kernel round differently, and replay must be exact.
_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(function: Function) -> Function:
    """Compile `function` at its first call, and cache the result wherever Numba can write."""
    # Numba's cache notices edits to a kernel's own file only. Its file names come from
    # __qualname__, so a digest there makes it notice edits to the kernels that this one calls.
    function.__qualname__ += "_" + _source_digest(function.__module__)
    try:
        return cast(Function, numba.njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:  # a read-only install with no writable cache folder
        return cast(Function, numba.njit(**_OPTIONS)(function))


def entry_kernel(function: Function) -> Function:
    """For Python to call every slot, always with the argument types of the first call.

    It skips Numba's check of those types, which costs more than a slot's arithmetic.
    """
    dispatcher: Any = kernel(function)

    def first_call(*arguments: Any) -> Any:
        entry = dispatcher.compile(tuple(map(numba.typeof, arguments)))
        call.__setstate__((entry, (), {}, vars(call)))  # from now on, no Python stands between
        return entry(*arguments)

    call: Any = functools.update_wrapper(functools.partial(first_call), function)
    return cast(Function, call)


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


class Held(structref.StructRefProxy, Generic[Contents]):  # type: ignore[misc]
    """A tuple of arrays and numbers that passes into a kernel as one pointer. See `hold`."""

    contents: Contents  # only kernels can read it


@structref.register
class _HeldType(types.StructRef):  # type: ignore[misc]
    pass


structref.define_proxy(Held, _HeldType, ["contents"])


@kernel
def hold(contents: Contents) -> Held[Contents]:
    """Arrays are shared, not copied."""
    return Held(contents)
