"""The predictive tracker: a slot's way through the scene, the state table and the planner."""

from typing import Any

import numpy as np

from sdr_rbct.array.phased_array import PhasedArray
from sdr_rbct.dtypes import Complexes, Integers, Reals
from sdr_rbct.tracking.machine import NO_PILOTS, TRANSITIONS, Event
from sdr_rbct.tracking.predictive.planner import plan_slot
from sdr_rbct.tracking.predictive.scene import UNKNOWN_AIM, fits_poorly, new_link
from sdr_rbct.tracking.predictive.sweeper import Sweeper
from sdr_rbct.tracking.predictive.timing import Timing
from sdr_rbct.tracking.predictive.update import observe, take_sweep
from sdr_rbct.tracking.sweep import NO_NOISES
from sdr_rbct.tracking.tracker import Plan, State, Tracker

_CHECK_INTERVAL_LOOKS = 12
_POOR_FIT = (
    "the pilots do not fit the profile: the real beams differ from it, or several rays arrive "
    "close together. Tracking goes on; sdr-rbct calibrate or sdr-rbct profile learn may improve it"
)


class AimedPlan(Plan, frozen=True, eq=False, gc=False, kw_only=True):
    """A plan that remembers why and when it was made, since its report may come late."""

    aims: Integers  # what each probe is aimed at, as the scene numbers it
    issued_slot: int


class Predictive(Tracker):
    """Follows the directions and rates of a few paths, whatever β's phase does.

    Args:
        reacquire: whether to scout and sweep again once a signal has been found.
    """

    def __init__(self, array: PhasedArray, *, reacquire: bool = True) -> None:
        super().__init__(array)
        self._link, self._reacquire = new_link(array), reacquire
        self._sweeper, self._timing = Sweeper(array), Timing()
        self._poor_checks, self._has_readings = 0, False
        self._state: State = "sweep"
        probes, aims = self._sweeper.next_part(0)
        self.plan = AimedPlan("sweep", probes, self._sweeper.loudest, aims=aims, issued_slot=0)

    def update(self, pilots: Complexes | None, used: Plan, elapsed_slots: int) -> Plan:
        return self._slot(
            NO_PILOTS if pilots is None else pilots, NO_NOISES, False, used, elapsed_slots
        )

    def update_from_powers(self, powers: Reals, used: Plan, elapsed_slots: int) -> Plan:
        return self._slot(powers.astype(complex), NO_NOISES, True, used, elapsed_slots)

    def _slot(
        self, values: Complexes, noises: Reals, are_readings: bool, used: Plan, elapsed_slots: int
    ) -> Plan:
        if len(values) and are_readings != self._has_readings:  # no level carries over
            self._link, self._has_readings = new_link(self.array), are_readings
        link, timing, sweeper = self._link, self._timing, self._sweeper
        if not isinstance(used, AimedPlan):  # as in a replay of another tracker's probes
            aims = np.full(len(used.probes), UNKNOWN_AIM)
            used = AimedPlan(used.state, used.probes, used.data, aims=aims, issued_slot=timing.slot)
        timing.advance(used.issued_slot, elapsed_slots)

        event = observe(link, used.probes, used.aims, values, noises, elapsed_slots)
        if used.state == "sweep" and (
            whole := sweeper.take(values, used.probes, noises, are_readings)
        ):
            event = take_sweep(link, *whole)
        if event == Event.LOST and not self._reacquire:
            event = Event.FADED
        self._state = state = TRANSITIONS[self._state, event]

        if timing.looks % _CHECK_INTERVAL_LOOKS == 0:
            self._check_fit()

        may_roam = self._reacquire or state == "sweep"
        probes, aims, wants_sweep, has_path, estimate = plan_slot(
            link, timing.delay_slots, timing.lead_slots, may_roam
        )
        shown: tuple[Any, ...] = estimate[: 3 + 2 * self.array.axes]
        if state == "sweep":  # an unproven path gets the data beam, but is not claimed
            shown = estimate[:1] if has_path else (sweeper.loudest,)
        if sweeper.is_due(wants_sweep, used.issued_slot):
            state, (probes, aims) = "sweep", sweeper.next_part(timing.slot)
        self.plan = AimedPlan(state, probes, *shown, aims=aims, issued_slot=timing.slot)
        return self.plan

    def _check_fit(self) -> None:
        """Warn once, when the pilots have disagreed with the profile at two checks in a row."""
        if self._poor_checks < 2:
            self._poor_checks = self._poor_checks + 1 if fits_poorly(self._link) else 0
            self.notices += (_POOR_FIT,) * (self._poor_checks == 2)
