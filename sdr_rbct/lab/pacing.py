"""When the front end may take its next slot, and what number that has."""

import math

from sdr_rbct.lab.bench import Bench, ProbeReadings
from sdr_rbct.reporting.logs import log

_PROBE_SHARE = 0.05  # of all time, during which a timed array is off its data beam
_SHORTEST_SLOT_S = 0.002
_QUICK_SLOT_S, _QUICK_PROBE_SHARE = 0.00225, 0.1  # the rate for hand motion may take a larger share
_ROUND_TRIP_S = 0.0005  # from a capture to the next command
_LONGEST_REST_S = 0.1


class SlotPace:
    """With a rate, slots are ticks of the bench's clock. Without, the count jumps to `next_slot`.

    A timed bench always has a rate.
    """

    def __init__(self, bench: Bench, rate_hz: float | None) -> None:
        self._bench = bench
        self.rate_hz = rate_hz or (1 / _fitting_slot_s(bench) if bench.is_timed else None)
        self.slot = -1  # the last one taken
        self._origin_s, self._rested_s = bench.clock_s(), 0.0
        self._has_jumped = False

    def start_s(self, slot: int) -> float:
        return self._origin_s + slot / self.rate_hz if self.rate_hz else 0.0

    def due_s(self, next_slot: int | None) -> float:
        return max(self.start_s(self._earliest(next_slot)), self._rested_s)

    def take(self, next_slot: int | None, start_s: float) -> int:
        """The number of the slot whose probes began then."""
        slot = self._earliest(next_slot)
        if self.rate_hz:
            slot = max(slot, int((start_s - self._origin_s) * self.rate_hz))
        elif slot > self.slot + 1 and not self._has_jumped:
            self._has_jumped = True
            log.warning("a loss budget saves no pilots without --slot-rate; the count only jumps")
        self.slot = slot
        return slot

    def rest_after(self, look: ProbeReadings) -> None:
        """Leave the array to the data beam, so that sweeps keep to their share of the time."""
        if look.held_s and look.start_s is not None:
            rest_s = min(look.held_s / _PROBE_SHARE, look.held_s + _LONGEST_REST_S)
            self._rested_s = look.start_s + rest_s

    def _earliest(self, next_slot: int | None) -> int:
        return max(self.slot + 1, next_slot or 0)


def _fitting_slot_s(bench: Bench) -> float:
    """Long enough for a command's round trip, and for tracking probes to keep to their share."""
    profile, settings = bench.profile, bench.settings
    if period_s := profile.pilot.period_s:
        return period_s * math.ceil(_SHORTEST_SLOT_S / period_s)
    probes = min(profile.axes + 1, profile.pilot.max_probes_per_slot or 3)
    samples = max(settings.samples, len(profile.pilot.sequence))
    probes_s = probes * (samples / (settings.rate_hz or 1) + settings.guard_s)
    quick_s = max(_QUICK_SLOT_S, probes_s / _QUICK_PROBE_SHARE)
    shared_s = min(probes_s / _PROBE_SHARE, quick_s, probes_s + _LONGEST_REST_S)
    return max(_SHORTEST_SLOT_S, 1.5 * settings.lead_s + probes_s + _ROUND_TRIP_S, shared_s)
