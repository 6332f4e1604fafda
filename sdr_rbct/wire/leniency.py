"""Reports as MATLAB and hand-written packers send them: read where possible, or else explained."""

from typing import Any

import numpy as np

_WHOLE_KEYS = ("v", "stream", "link", "slot", "session", "command", "time_ns")
_OPTIONAL_KEYS = ("time_ns", "clipped", "powers_db")


def plain_report(keys: dict[Any, Any]) -> dict[Any, Any]:
    """The same keys in the protocol's own types. What cannot be converted is left as it is."""
    keys = dict(keys)
    for key in _OPTIONAL_KEYS:
        if keys.get(key) == [] and (key != "powers_db" or keys.get("samples")):
            del keys[key]  # MATLAB's nil is an empty array
    for key in _WHOLE_KEYS:
        if isinstance(value := keys.get(key), float) and value.is_integer() and abs(value) < 2**63:
            keys[key] = int(value)
    if keys.get("clipped") in (0, 1):
        keys["clipped"] = bool(keys["clipped"])
    if type(keys.get("powers_db")) in (int, float):  # and it has no arrays of one item
        keys["powers_db"] = [keys["powers_db"]]
    if isinstance(keys.get("samples"), list):
        keys["samples"] = _sample_bytes(keys["samples"])
    return keys


def _sample_bytes(samples: list[Any]) -> bytes | list[Any]:
    """From re, im, re, im and so on, or from [re, im] pairs."""
    numbers = samples
    if all(isinstance(pair, list) and len(pair) == 2 for pair in samples):
        numbers = [part for pair in samples for part in pair]
    if not set(map(type, numbers)) <= {int, float}:
        return samples
    with np.errstate(over="ignore"):  # an infinite sample is refused later, by name
        return np.array(numbers, float).astype("<f4").tobytes()


def packing_fault(message: object) -> str | None:
    """The mistake behind a readable MessagePack value that is no message, if it is a known one."""
    if isinstance(message, list):
        return f"an array of {len(message)} values, as when a struct is packed without its keys"
    if not isinstance(message, dict):
        return None
    if any(isinstance(key, bytes) for key in message):
        return "a map whose keys are packed as bin, not as str"
    if isinstance(message.get("type"), bytes):
        return "a map whose type is packed as bin, not as str"
    return None
