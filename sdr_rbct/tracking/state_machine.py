"""A link's state machine: sweep, track, coast, and sweep again."""

import abc
import enum

from sdr_rbct.array.phased_array import PhasedArray
from sdr_rbct.numerics.dtypes import Codes, Complexes
from sdr_rbct.reporting.errors import InputError
from sdr_rbct.tracking.interface import Plan, State, Tracker
from sdr_rbct.tracking.measurement import NO_PILOTS, Measurement
from sdr_rbct.tracking.sweep import DETECTION_LOG_RATIO, Acquisition, Sweep, best_fit


class Event(enum.IntEnum):
    """What one slot says about the signal."""

    DETECTED = 0
    FADED = 1
    LOST = 2


TRANSITIONS: dict[tuple[State, int], State] = {
    ("sweep", Event.DETECTED): "track",
    ("sweep", Event.FADED): "sweep",
    ("sweep", Event.LOST): "sweep",
    ("track", Event.DETECTED): "track",
    ("track", Event.FADED): "coast",
    ("track", Event.LOST): "sweep",
    ("coast", Event.DETECTED): "track",
    ("coast", Event.FADED): "coast",
    ("coast", Event.LOST): "sweep",
}


class SweepingTracker(Tracker):
    """A tracker that sweeps to find the signal, then follows it until it is lost."""

    def __init__(self, array: PhasedArray) -> None:
        super().__init__(array)
        if array.profile.pilot.max_probes_per_slot == 1:
            raise InputError(
                f"{type(self).__name__} compares the probes of one slot, so it cannot work with "
                "pilot.max_probes_per_slot: 1; use the tracker predictive"
            )
        self._sweep = Sweep(array)
        self._log_ratio = 0.0
        self.plan = Plan("sweep", self._sweep.next_probes(), self._sweep.beams.middle)

    def update_from_measurement(self, look: Measurement, used: Plan, elapsed_slots: int) -> Plan:
        if look.probes is not used.probes:
            raise InputError(
                f"{type(self).__name__} needs the probes that it asks for, so it cannot track from "
                "beams that the radio chose; use the tracker predictive"
            )
        return super().update_from_measurement(look, used, elapsed_slots)

    def update(self, pilots: Complexes | None, used: Plan, elapsed_slots: int) -> Plan:
        state = self.plan.state
        if state == "sweep":
            if whole := self._sweep.take(NO_PILOTS if pilots is None else pilots, used.probes):
                found = best_fit(self.array, whole)
                # A weak signal shows over several sweeps, so evidence for one carries over.
                self._log_ratio = max(self._log_ratio + found.log_ratio, 0.0)
                if self._log_ratio >= DETECTION_LOG_RATIO:
                    return self.start(found)
            event: int = Event.FADED
        elif used.state == "sweep":
            return self.plan  # the front end is behind, and still measures the finished sweep
        else:
            event = self._follow(NO_PILOTS if pilots is None else pilots, used, elapsed_slots)
        return self._enter(TRANSITIONS[state, event])

    def start(self, found: Acquisition) -> Plan:
        """Begin to follow from a sweep's estimate."""
        self._log_ratio = 0.0
        self._begin(found)
        return self._enter(TRANSITIONS["sweep", Event.DETECTED])

    def _enter(self, state: State) -> Plan:
        if state == "sweep":
            self.plan = Plan(state, self._sweep.next_probes(), self._best_beam())
        else:
            self.plan = self._aim(state)
        return self.plan

    def _best_beam(self) -> Codes:
        """The best of this sweep so far, or until it has begun the beam that was lost."""
        return self._sweep.loudest if self.plan.state == "sweep" else self.plan.data

    @abc.abstractmethod
    def _begin(self, found: Acquisition) -> None:
        """Forget the past, and take a sweep's estimate."""

    @abc.abstractmethod
    def _follow(self, pilots: Complexes, used: Plan, elapsed_slots: int) -> int:
        """Update the estimate from one slot, and return an `Event`. `pilots` may be empty."""

    @abc.abstractmethod
    def _aim(self, state: State) -> Plan:
        """The plan for the present estimate."""
