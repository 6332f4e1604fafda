"""The predictive tracker: a slot's way through the scene, the state table and the planner."""

from typing import Any

import numpy as np

from sdr_rbct.array.phased_array import PhasedArray
from sdr_rbct.dtypes import Complexes, Integers
from sdr_rbct.tracking.machine import NO_PILOTS, TRANSITIONS, Event
from sdr_rbct.tracking.predictive.planner import plan_slot
from sdr_rbct.tracking.predictive.scene import (
    UNKNOWN_AIM,
    new_link,
    observe,
    take_sweep,
)
from sdr_rbct.tracking.predictive.sweeper import Sweeper
from sdr_rbct.tracking.predictive.timing import Timing
from sdr_rbct.tracking.sweep import sweep_beams
from sdr_rbct.tracking.tracker import Plan, State, Tracker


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
        self._state: State = "sweep"
        middle = sweep_beams(array).middle
        probes, aims = self._sweeper.next_part(0)
        self.plan = AimedPlan("sweep", probes, middle, aims=aims, issued_slot=0)

    def update(self, pilots: Complexes | None, used: Plan, elapsed_slots: int) -> Plan:
        link, timing, sweeper = self._link, self._timing, self._sweeper
        if not isinstance(used, AimedPlan):  # as in a replay of another tracker's probes
            aims = np.full(len(used.probes), UNKNOWN_AIM)
            used = AimedPlan(used.state, used.probes, used.data, aims=aims, issued_slot=timing.slot)
        timing.advance(used.issued_slot, elapsed_slots)

        measured = NO_PILOTS if pilots is None else pilots
        event = observe(link, used.probes, used.aims, measured, elapsed_slots)
        if used.state == "sweep" and (whole := sweeper.take(pilots, used.probes)):
            event = take_sweep(link, *whole)
        if event == Event.LOST and not self._reacquire:
            event = Event.FADED
        self._state = state = TRANSITIONS[self._state, event]

        may_roam = self._reacquire or state == "sweep"
        probes, aims, wants_sweep, has_path, estimate = plan_slot(
            link, timing.delay_slots, timing.lead_slots, may_roam
        )
        shown: tuple[Any, ...] = estimate[: 3 + 2 * self.array.axes]
        if state == "sweep":  # an unproven path gets the data beam, but is not claimed
            shown = estimate[:1] if has_path else (self.plan.data,)
        if sweeper.is_due(wants_sweep, used.issued_slot):
            state, (probes, aims) = "sweep", sweeper.next_part(timing.slot)
        self.plan = AimedPlan(state, probes, *shown, aims=aims, issued_slot=timing.slot)
        return self.plan
