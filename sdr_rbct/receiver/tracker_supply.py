"""New trackers for a receiver's links, fitted to what their front ends can measure."""

import functools
from collections.abc import Callable

from sdr_rbct.array.phased_array import PhasedArray
from sdr_rbct.files.schema import amended
from sdr_rbct.reporting.errors import InputError
from sdr_rbct.tracking.interface import Tracker


class TrackerSupply:
    def __init__(
        self,
        new_tracker: Callable[[], Tracker],
        factory_for: Callable[[PhasedArray], Callable[[], Tracker]] | None = None,
    ) -> None:
        """`factory_for` gives the same kind of factory for another array."""
        self._usual, self._factory_for = new_tracker, factory_for
        self._limited_array = functools.lru_cache(maxsize=4)(self._new_limited_array)

    def new(self, max_probes: int | None = None) -> Tracker:
        """Raises `InputError` if this kind of tracker needs more probes."""
        if max_probes is None:
            return self._usual()
        if self._factory_for is None:
            raise InputError("this receiver keeps to its profile's probes")
        return self._factory_for(self._limited_array(max_probes))()

    def _new_limited_array(self, max_probes: int) -> PhasedArray:
        profile = self._usual().array.profile
        pilot = amended(profile.pilot, max_probes_per_slot=max_probes)
        return PhasedArray(amended(profile, pilot=pilot))
