"""A user's own class, named as `module:Class`."""

import importlib
import os
import sys
from typing import Any

from sdr_rbct.errors import InputError, quote


def load_class(name: str, base: type) -> Any:
    """Import a subclass of `base` from an installed module, or from one in the current folder."""
    module, _, attribute = name.partition(":")
    if os.getcwd() not in sys.path:
        sys.path.append(os.getcwd())
    try:
        found = getattr(importlib.import_module(module), attribute)
    except Exception as error:  # the user's module may raise anything
        raise InputError(f"cannot load {quote(name)} as module:Class: {error!r}") from None
    if not (isinstance(found, type) and issubclass(found, base)):
        raise InputError(f"{quote(name)} must be a subclass of sdr_rbct.{base.__name__}")
    return found
