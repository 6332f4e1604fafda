"""Any tracker, measured every so many slots."""

import math
from typing import Any

import numpy as np
from msgspec.structs import asdict

from sdr_rbct.array.phased_array import PhasedArray
from sdr_rbct.numerics.dtypes import Codes, Reals
from sdr_rbct.reporting.errors import InputError
from sdr_rbct.tracking.baselines import BASELINES
from sdr_rbct.tracking.interface import MeasurementTracker, Plan
from sdr_rbct.tracking.measurement import Measurement
from sdr_rbct.tracking.registry import DEFAULT_TRACKER, TRACKERS, tracker_class, tracker_factory

_BEAMS_PER_GAP = 8
_RATE_WEIGHT = 0.7  # of the newest step, in the running mean of steps


class _Spaced(Plan, frozen=True, eq=False, gc=False):
    inner: Plan | None = None  # trackers may know their own plans by identity


class FixedGap(MeasurementTracker):
    """Runs another tracker with gaps. It counts each gap as one slot, so motion seems faster.

    Args:
        of: the tracker's name. Further settings are passed to it.
        gap: slots from one measurement to the next. Sweeps go at full pace.
        extrapolate: move the data beam on at the estimates' recent rate, or else hold it.
    """

    def __init__(
        self,
        array: PhasedArray,
        *,
        of: str = DEFAULT_TRACKER,
        gap: int = 10,
        extrapolate: bool = False,
        **settings: Any,
    ) -> None:
        if not isinstance(gap, int) or gap < 1:
            raise InputError(f"gap must be a whole number of slots from 1, not {gap!r}")
        if extrapolate and array.transmitter:
            raise InputError("extrapolate moves one array's beam; with a transmitter, leave it out")
        super().__init__(array)
        self._inner = tracker_factory(array, tracker_class(of, TRACKERS | BASELINES), settings)()
        self._gap_slots, self._extrapolates = gap, extrapolate
        self._sines: Reals | None = None
        self._step = np.zeros(2)  # in x and y, over one gap
        self._space(self._inner.plan)

    def update_from_measurement(self, look: Measurement, used: Plan, elapsed_slots: int) -> Plan:
        inner = used.inner if isinstance(used, _Spaced) else None
        gaps = max(round(elapsed_slots / self._gap_slots), 1)
        return self._space(self._inner.update_from_measurement(look, inner or used, gaps))

    def _space(self, plan: Plan) -> Plan:
        fields = {name: value for name, value in asdict(plan).items() if hasattr(Plan, name)}
        if plan.state != "sweep":
            fields["gap_slots"] = self._gap_slots * (plan.gap_slots or 1)
        if self._extrapolates:
            fields["schedule"] = self._extrapolated(plan)
        self.plan = _Spaced(**fields, inner=plan)
        return self.plan

    def _extrapolated(self, plan: Plan) -> list[tuple[int, Codes]] | None:
        if plan.state == "sweep" or plan.angle_deg is None:
            self._sines, self._step = None, np.zeros(2)
            return None
        elevation_deg = plan.elevation_deg
        if elevation_deg is None:
            elevation_deg = self.array.profile.array.elevation_deg
        azimuth, elevation = math.radians(plan.angle_deg), math.radians(elevation_deg)
        sines = np.array([math.sin(azimuth) * math.cos(elevation), math.sin(elevation)])
        if self._sines is not None:
            self._step += _RATE_WEIGHT * (sines - self._sines - self._step)
        self._sines, gap = sines, self._gap_slots
        hold_slots = math.ceil(gap / _BEAMS_PER_GAP)
        firsts = np.arange(1, gap + 1, hold_slots)
        aims = sines + np.outer((firsts + (hold_slots - 1) / 2) / gap, self._step)
        return list(zip(firsts.tolist(), self.array.steer(*aims.clip(-1, 1).T), strict=True))
