"""A plan or a command holds the far array's keys under `transmit_` names.

Under their plain names, whatever handles one array handles the far one too.
"""

from typing import Any, TypeVar

import msgspec

_END_KEYS = (
    "probes",
    "data",
    "probe_indices",
    "data_index",
    "schedule",
    "angle_deg",
    "std_deg",
    "elevation_deg",
    "elevation_std_deg",
)
_TRANSMIT_KEYS = {key: f"transmit_{key}" for key in _END_KEYS}

PlanOrCommand = TypeVar("PlanOrCommand", bound=msgspec.Struct)


def transmit_end(both: PlanOrCommand) -> PlanOrCommand:
    """A copy with the far array's beams and angles in place of the receiver's."""
    far = {key: getattr(both, name) for key, name in _TRANSMIT_KEYS.items()}
    return msgspec.structs.replace(both, **far)


def as_transmit_keys(far: msgspec.Struct) -> dict[str, Any]:
    """One array's beams and angles, named as the far array's."""
    return {name: getattr(far, key) for key, name in _TRANSMIT_KEYS.items()}
