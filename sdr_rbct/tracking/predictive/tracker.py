"""The predictive tracker: a slot's way through the scene, the state table and the planner."""

from typing import Any

import numpy as np

from sdr_rbct.array.phased_array import PhasedArray
from sdr_rbct.dtypes import Complexes, Integers, Reals
from sdr_rbct.tracking.machine import NO_PILOTS, TRANSITIONS, Event
from sdr_rbct.tracking.predictive.interference import Interference
from sdr_rbct.tracking.predictive.outlook import Estimate, plan_slot
from sdr_rbct.tracking.predictive.scene import (
    PLACES,
    UNKNOWN_AIM,
    fits_poorly,
    new_link,
    noise_power,
)
from sdr_rbct.tracking.predictive.sweeper import Sweeper, as_scouts, fit_sweep
from sdr_rbct.tracking.predictive.timing import Timing
from sdr_rbct.tracking.predictive.update import observe, take_sweep
from sdr_rbct.tracking.sweep import NO_NOISES, Whole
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
        self._interference = Interference(array)
        self._state: State = "sweep"
        probes, aims = self._sweeper.next_part(0)
        self.plan = AimedPlan("sweep", probes, self._sweeper.loudest, aims=aims, issued_slot=0)

    def update(self, pilots: Complexes | None, used: Plan, elapsed_slots: int) -> Plan:
        return self._slot(NO_PILOTS if pilots is None else pilots, NO_NOISES, used, elapsed_slots)

    def update_with_residuals(
        self, pilots: Complexes, residuals: Reals, used: Plan, elapsed_slots: int
    ) -> Plan:
        factors = self._interference.noise_factors(residuals, noise_power(self._link))
        if isinstance(used, AimedPlan) and used.aims[-1] >= PLACES:
            self._note_interference(used.aims, pilots, factors)
        return self._slot(pilots, factors, used, elapsed_slots)

    def update_from_powers(self, powers: Reals, used: Plan, elapsed_slots: int) -> Plan:
        return self._slot(powers.astype(complex), NO_NOISES, used, elapsed_slots, are_readings=True)

    def _slot(
        self,
        values: Complexes,
        noises: Reals,
        used: Plan,
        elapsed_slots: int,
        are_readings: bool = False,
    ) -> Plan:
        if len(values) and are_readings != self._has_readings:  # no level carries over
            self._link, self._has_readings = new_link(self.array), are_readings
        link, timing, sweeper = self._link, self._timing, self._sweeper
        used = used if isinstance(used, AimedPlan) else _unaimed(used, timing.slot)
        timing.advance(used.issued_slot, elapsed_slots)

        # The scene takes in the look, and the state table its verdict.
        event = observe(link, used.probes, used.aims, values, noises, elapsed_slots)
        if used.state == "sweep" and (swept := sweeper.take(values, used.probes, noises)):
            event = self._take_sweep(swept)
        if event == Event.LOST and not self._reacquire:
            event = Event.FADED
        self._state = state = TRANSITIONS[self._state, event]
        if timing.looks % _CHECK_INTERVAL_LOOKS == 0:
            self._check_fit()

        # The planner chooses the probes, or a sweep takes their place.
        may_roam = self._reacquire or state == "sweep"
        probes, aims, wants_sweep, data, estimate, spares = plan_slot(
            link, timing.delay_slots, timing.lead_slots, may_roam
        )
        shown, paths = _published(state, estimate, spares, self.array.axes)
        if sweeper.is_due(wants_sweep, used.issued_slot):
            state, (probes, aims) = "sweep", sweeper.next_part(timing.slot)
        data = data if len(data) else sweeper.loudest
        self.plan = AimedPlan(
            state, probes, data, *shown, paths=paths, aims=aims, issued_slot=timing.slot
        )
        return self.plan

    def _take_sweep(self, swept: Whole) -> int:
        found, levels = fit_sweep(self.array, swept, self._has_readings)
        aims = as_scouts(self.array, swept)
        if len(swept.noises):
            self._note_interference(aims, swept.values, swept.noises)
        look = swept.beams.codes, aims, swept.values, swept.noises
        return take_sweep(self._link, found, levels, *look)

    def _note_interference(self, aims: Integers, pilots: Complexes, factors: Reals) -> None:
        if self._interference.note(aims, pilots, factors):
            places = " and ".join(f"{angle:+.0f}" for angle, _ in self._interference.avoided)
            self.notices += (f"avoiding a source at {places} deg that does not send our pilot",)
        self.avoided = self._interference.avoided

    def _check_fit(self) -> None:
        """Warn once, when the pilots have disagreed with the profile at two checks in a row."""
        if self._poor_checks < 2:
            self._poor_checks = self._poor_checks + 1 if fits_poorly(self._link) else 0
            self.notices += (_POOR_FIT,) * (self._poor_checks == 2)


def _unaimed(plan: Plan, slot: int) -> AimedPlan:
    """Another tracker's plan, as in a replay."""
    aims = np.full(len(plan.probes), UNKNOWN_AIM)
    return AimedPlan(plan.state, plan.probes, plan.data, aims=aims, issued_slot=slot)


def _published(
    state: State, estimate: Estimate, spares: Reals, axes: int
) -> tuple[tuple[Any, ...], list[dict[str, float | None]]]:
    """A plan's estimate and its paths. An unproven path gets the data beam, but is not claimed."""
    if state == "sweep":
        return (), []
    rows = [(estimate[0], estimate[4], estimate[2]), *spares.tolist()]
    paths = [
        {"angle_deg": azimuth, "elevation_deg": elevation if axes == 2 else None, "snr_db": snr}
        for azimuth, elevation, snr in rows
    ]
    return estimate[: 2 + 2 * axes], paths
