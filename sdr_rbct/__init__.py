"""A beam-tracking receiver for analog phased arrays.

The names in `__all__` are the public API; every submodule is internal.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from sdr_rbct.array.phased_array import PhasedArray
    from sdr_rbct.lab.drivers.interfaces import Capture, Steering
    from sdr_rbct.profile.loading import Profile, load_profile
    from sdr_rbct.reporting.errors import InputError
    from sdr_rbct.tracking.beam_tracker import BeamTracker
    from sdr_rbct.tracking.bound import best_offset, cramer_rao_bound, fisher_matrix
    from sdr_rbct.tracking.interface import Plan, Tracker

__all__ = [
    "BeamTracker",
    "Capture",
    "InputError",
    "PhasedArray",
    "Plan",
    "Profile",
    "Steering",
    "Tracker",
    "best_offset",
    "cramer_rao_bound",
    "fisher_matrix",
    "load_profile",
]

# Names are imported at first use, so that `sdr-rbct --help` does not wait for Numba.
_HOMES = {
    "BeamTracker": "tracking.beam_tracker",
    "Capture": "lab.drivers.interfaces",
    "InputError": "reporting.errors",
    "PhasedArray": "array.phased_array",
    "Plan": "tracking.interface",
    "Profile": "profile.loading",
    "Steering": "lab.drivers.interfaces",
    "Tracker": "tracking.interface",
    "best_offset": "tracking.bound",
    "cramer_rao_bound": "tracking.bound",
    "fisher_matrix": "tracking.bound",
    "load_profile": "profile.loading",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)

    def __dir__() -> list[str]:
        return __all__
