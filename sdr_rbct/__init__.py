"""A beam-tracking receiver for analog phased arrays.

The names in `__all__` are the public API; every submodule is internal.
"""

from typing import TYPE_CHECKING

from sdr_rbct.lazy_names import lazy_names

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
    __getattr__, __dir__ = lazy_names(__name__, _HOMES)
