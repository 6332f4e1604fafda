"""Measuring a list of beams on any front end, by standing in for the receiver."""

import threading
from collections import Counter, deque
from collections.abc import Callable

import numpy as np

from sdr_rbct.array.phased_array import PhasedArray
from sdr_rbct.numerics.dtypes import Codes, Complexes
from sdr_rbct.receiver.process import ReceiverProcess
from sdr_rbct.receiver.receiver import Receiver
from sdr_rbct.receiver.startup import max_report_bytes
from sdr_rbct.reporting.errors import RunError
from sdr_rbct.running import Shutdown
from sdr_rbct.tracking.interface import Plan, Tracker
from sdr_rbct.tracking.measurement import Measurement
from sdr_rbct.tracking.sweep import sweep_beams
from sdr_rbct.wire.messages import random_id
from sdr_rbct.wire.sockets import Sockets

_MAX_LOSSES = 5


class Surveyor(Tracker):
    """Asks for each part of `beams` until all are measured, then calls `on_done`."""

    def __init__(self, array: PhasedArray, beams: Codes, on_done: Callable[[], None]) -> None:
        super().__init__(array)
        self._on_done = on_done
        size, data = sweep_beams(array).probes_per_slot, sweep_beams(array).middle
        self._plans = [Plan("sweep", beams[n : n + size], data) for n in range(0, len(beams), size)]
        self._unmeasured = deque(self._plans)
        self._pilots: dict[Plan, Complexes] = {}
        self._losses: Counter[Plan] = Counter()  # each just after a look that was heard
        self._last_pilots: Complexes | None = None
        self.plan = self._plans[0]

    def update_from_measurement(self, look: Measurement, used: Plan, elapsed_slots: int) -> Plan:
        """A power with no number is a NaN pilot. Asking for it again might never end."""
        if look.are_powers and len(look.beams) and look.probes is used.probes:
            return self.update(np.sqrt(look.by_probe()), used, elapsed_slots)
        return super().update_from_measurement(look, used, elapsed_slots)

    def update(self, pilots: Complexes | None, used: Plan, elapsed_slots: int) -> Plan:
        last, self._last_pilots = self._last_pilots, pilots
        if pilots is None and len(used.probes) == 1 and self._pilots:
            self._losses[used] += last is not None
            if last is None or self._losses[used] < _MAX_LOSSES:
                # Measuring a known good beam distinguishes a dead beam from a dead radio.
                self.plan = next(iter(self._pilots))
                return self.plan
            pilots = np.full_like(last[:1], np.nan)
        if pilots is not None and used in self._unmeasured:
            self._pilots[used] = pilots
            self._unmeasured.remove(used)
        if not self._unmeasured:
            self._on_done()
        elif self._unmeasured[0] is self.plan or self._losses[self._unmeasured[0]]:
            self._unmeasured.rotate(-1)  # it is under way, or was lost and will come round again
        self.plan = self._unmeasured[0] if self._unmeasured else self.plan
        return self.plan

    @property
    def pilots(self) -> Complexes | None:
        if self._unmeasured:
            return None
        return np.concatenate([self._pilots[plan] for plan in self._plans])


class _ChannelSurveyor(Surveyor):
    """Keeps a row of pilots for each beam, with one from each channel, in place of their sum."""

    def update_from_measurement(self, look: Measurement, used: Plan, elapsed_slots: int) -> Plan:
        subarrays = self.array.subarrays
        if look.probes is not used.probes or len(look.values) <= len(look.probes):
            return super().update_from_measurement(look, used, elapsed_slots)
        mixing = subarrays.combine(np.eye(subarrays.count, dtype=np.complex64), conjugated=False)
        pilots = look.values.reshape(-1, subarrays.count) @ np.linalg.inv(mixing).T
        return self.update(pilots, used, elapsed_slots)


def survey(
    sockets: Sockets, array: PhasedArray, beams: Codes, timeout_s: float | None
) -> Complexes:
    """Each beam's pilot on each channel. A survey is a new session, which no old report enters."""
    done = Shutdown()
    surveyors: list[Surveyor] = []

    def new_surveyor() -> Surveyor:  # again if the front end restarts, since its phases may change
        surveyors.append(_ChannelSurveyor(array, beams, done.request))
        return surveyors[-1]

    receiver = Receiver(new_surveyor, 1, random_id(), max_report_bytes(array), sockets.codec)
    timer = threading.Timer(timeout_s or threading.TIMEOUT_MAX, done.request)
    timer.daemon = True
    timer.start()
    receiver.counters.expected = ("wrong_session",)  # the last survey's late reports
    ReceiverProcess(receiver, sockets, array.profile.name, logs_status=False).run(done)
    timer.cancel()
    if (pilots := surveyors[-1].pilots) is None:
        raise RunError(f"gave up after {timeout_s:g} s, with {receiver.counters.reports} reports")
    if receiver.counters.clipped > receiver.counters.reports / 10:
        raise RunError("the converter overloads, which would bend the result; lower the gain")
    if (unheard := np.isnan(pilots)).all():
        raise RunError("no beam was heard; check that the source is on")
    pilots[unheard] = np.abs(pilots[~unheard]).min()  # their upper limit
    return pilots
