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

    def new(self, *, one_probe: bool = False) -> Tracker:
        """Raises `InputError` if this kind of tracker needs more probes."""
        if not one_probe:
            return self._usual()
        if self._factory_for is None:
            raise InputError("this receiver keeps to its profile's probes")
        return self._factory_for(self._one_probe_array)()

    @functools.cached_property
    def _one_probe_array(self) -> PhasedArray:
        profile = self._usual().array.profile
        return PhasedArray(amended(profile, pilot=amended(profile.pilot, max_probes_per_slot=1)))
