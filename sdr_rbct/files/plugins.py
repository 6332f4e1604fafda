"""A user's own class, named as `module:Class`."""

import importlib
import importlib.machinery
import importlib.util
import os
import sys
import traceback
import zlib
from pathlib import Path
from types import ModuleType
from typing import Any

from sdr_rbct.reporting.errors import InputError, quote

_OUR_FILES = (
    f"{Path(__file__).parents[1]}{os.sep}",
    f"{Path(importlib.__file__).parent}{os.sep}",
    str(Path(traceback.__file__).with_name("contextlib.py")),
    "<frozen ",
)


def load_class(name: str, base: type, folder: Path | None = None) -> Any:
    """Import a subclass of `base` from `folder`, an installed module, or the current folder."""
    module, _, attribute = name.partition(":")
    folders = dict.fromkeys(str(one) for one in (folder, os.getcwd()) if one)
    sys.path += [one for one in folders if one not in sys.path]
    importlib.invalidate_caches()
    try:
        found = getattr(_import(module, folder), attribute)
    except (Exception, SystemExit) as error:  # the user's module may raise anything
        problem = (
            f"{type(error).__name__}: {error.msg if isinstance(error, SyntaxError) else error}"
        )
        place = where_raised(error)
        if isinstance(error, ModuleNotFoundError) and not place:
            problem += f"; looked in {', '.join(folders)} and the installed packages"
        raise InputError(f"cannot load {quote(name)} as module:Class: {place}{problem}") from None
    if not (isinstance(found, type) and issubclass(found, base)):
        raise InputError(f"{quote(name)} must be a subclass of sdr_rbct.{base.__name__}")
    return found


def where_raised(error: BaseException) -> str:
    """`file:line: ` of the user's last line that ran, rather than of a library that it called."""
    if isinstance(error, SyntaxError) and error.filename and os.path.isfile(error.filename):
        return f"{error.filename}:{error.lineno}: "
    frames = traceback.extract_tb(error.__traceback__)
    theirs = [frame for frame in frames if not frame.filename.startswith(_OUR_FILES)]
    for frame in reversed(theirs):
        if Path(frame.filename).parent == Path(theirs[0].filename).parent:
            return f"{frame.filename}:{frame.lineno}: "
    return ""


def _import(module: str, folder: Path | None) -> ModuleType:
    """A module in `folder` is taken even if another has its name, and both stay usable."""
    top, dot, rest = module.partition(".")
    beside = importlib.machinery.PathFinder.find_spec(top, [str(folder)]) if folder else None
    if beside and beside.origin:
        usual = importlib.util.find_spec(top)
        if not usual or usual.origin != beside.origin:
            top = f"{top}_{zlib.crc32(os.fsencode(beside.origin)):x}"
            if top not in sys.modules:
                _run_as(top, beside.origin)
    return importlib.import_module(top + dot + rest)


def _run_as(name: str, file: str) -> None:
    spec = importlib.util.spec_from_file_location(name, file)
    if not (spec and spec.loader):
        raise ImportError(f"{file} is not a module")
    sys.modules[name] = importlib.util.module_from_spec(spec)
    try:
        spec.loader.exec_module(sys.modules[name])
    except BaseException:
        del sys.modules[name]
        raise
