"""The predictive tracker: a slot's way through the scene, the state table and the planner."""

import numpy as np
from msgspec.structs import replace

from sdr_rbct.array.phased_array import PhasedArray
from sdr_rbct.numerics.dtypes import Codes, Complexes, Integers, Reals
from sdr_rbct.reporting.errors import InputError
from sdr_rbct.tracking.interface import MeasurementTracker, Plan, State
from sdr_rbct.tracking.measurement import Measurement
from sdr_rbct.tracking.predictive.channel_check import ChannelCheck
from sdr_rbct.tracking.predictive.filter.scene import (
    ANY_AIM,
    DEFAULT_MAX_GAP_SLOTS,
    PLACES,
    fits_poorly,
    forget_amplitudes,
    new_link,
    noise_power,
    scanned_axes,
)
from sdr_rbct.tracking.predictive.filter.update import observe, take_sweep
from sdr_rbct.tracking.predictive.grid_filter import FEWEST_BEAMS, GridFilter
from sdr_rbct.tracking.predictive.health import freeze
from sdr_rbct.tracking.predictive.health.interference import Interference
from sdr_rbct.tracking.predictive.planning.budget import Budget, data_beams
from sdr_rbct.tracking.predictive.planning.outlook import Estimate, plan_slot
from sdr_rbct.tracking.predictive.planning.timing import Timing
from sdr_rbct.tracking.predictive.sweeper import Sweeper, fit_sweep, search_aims
from sdr_rbct.tracking.predictive.tuning import POOR_FIT, WEAK_SNR
from sdr_rbct.tracking.state_machine import TRANSITIONS, Event
from sdr_rbct.tracking.sweep import Whole

_Shown = tuple[float | None, float | None, float | None, complex | None, float | None, float | None]
_CHECK_INTERVAL_LOOKS = 12
_DECIBELS = "the samples are real and negative, like levels in dB; give those as powers_db instead"
_POOR_FIT = (
    "the pilots do not fit the profile: the real beams differ from it, or several rays arrive "
    "close together. Tracking goes on; sdr-rbct calibrate or sdr-rbct profile learn may improve it"
)


class AimedPlan(Plan, frozen=True, eq=False, gc=False, kw_only=True):
    """A plan that remembers why and when it was made, since its report may come late."""

    aims: Integers  # what each probe is aimed at, as the scene numbers it
    issued_slot: int


class Predictive(MeasurementTracker):
    """Follows the directions and rates of a few paths, whatever β's phase does.

    Args:
        reacquire: whether to search and sweep again once a signal has been found.
        loss_budget_db: ask for as few pilots as keep the data beam's mean loss within this.
        max_gap_slots: the longest that a budget may leave the link unmeasured.
    """

    def __init__(
        self,
        array: PhasedArray,
        *,
        reacquire: bool = True,
        loss_budget_db: float | None = None,
        max_gap_slots: int | None = None,
    ) -> None:
        super().__init__(array)
        if loss_budget_db is None and max_gap_slots is not None:
            raise InputError("the longest gap has a meaning only with a loss budget; give that too")
        self._budget = (
            None if loss_budget_db is None else Budget(array, loss_budget_db, max_gap_slots)
        )
        self._reacquire, self._timing = reacquire, Timing()
        self._last_transmit_beam: int | None = None
        self._poor_checks, self._has_warned, self._has_readings = 0, False, False
        self._grid: GridFilter | None = None  # while the radio chooses its own beams
        self._channel_check, self._freeze_check = ChannelCheck(array), freeze.FreezeCheck()
        self._start()

    def _start(self) -> None:
        array, slot = self.array, self._timing.slot
        self._link, self._interference = new_link(array), Interference(array)
        self._sweeper, self._swept_slot = Sweeper(array), slot
        self._state: State = "sweep"
        probes, aims = self._sweeper.next_part(slot)
        self.plan = AimedPlan("sweep", probes, self._sweeper.loudest, aims=aims, issued_slot=slot)

    def update_from_measurement(self, look: Measurement, used: Plan, elapsed_slots: int) -> Plan:
        if look.probes is not used.probes:  # the radio chose them, or only changed a few of ours
            is_ours = self._state != "sweep" and len(look.probes) < FEWEST_BEAMS
            self._grid = self._grid or (None if is_ours else GridFilter(self.array))
        elif self._grid and len(look.values):
            self._grid = None
        if self._grid:
            self.plan = self._grid.update(look, elapsed_slots, self.plan.probes)
        else:
            self._follow(look, used, elapsed_slots)
        return self.plan

    def _follow(self, look: Measurement, used: Plan, elapsed_slots: int) -> None:
        if len(look.values) and look.are_powers != self._has_readings:  # no level carries over
            self._link, self._has_readings = new_link(self.array), look.are_powers
        if self.transmit_beam not in (None, self._last_transmit_beam):
            self._last_transmit_beam = self.transmit_beam
            forget_amplitudes(self._link)
        link, timing, sweeper = self._link, self._timing, self._sweeper
        if look.probes is not used.probes or not isinstance(used, AimedPlan):
            used = _unaimed(used, look.probes, timing.slot)
        aims = used.aims if look.probe_numbers is None else used.aims[look.probe_numbers]
        if len(look.values) and self._is_frozen(look, aims):
            look, aims = Measurement.empty(look.probes), used.aims
        if len(noises := look.noise_powers):
            noises = self._interference.noise_factors(noises, noise_power(link))
            if aims[-1] >= PLACES:
                self._note_interference(aims, look.values, noises)
        timing.advance(used.issued_slot, used.gap_slots, elapsed_slots)

        # The scene takes in the look, and the state table its verdict.
        event = observe(link, look.beams, aims, look.values, noises, elapsed_slots)
        if self._is_wanted_sweep(used) and (swept := sweeper.take(look, noises, timing.slot)):
            event, self._swept_slot = self._take_sweep(swept), timing.slot
        if event == Event.LOST and not self._reacquire:
            event = Event.FADED
        self._state = state = TRANSITIONS[self._state, event]
        if timing.looks % _CHECK_INTERVAL_LOOKS == 0:
            self._check_fit()

        if self._channel_check.rounds_left and self._channels_changed(look, aims):
            self.array = self._channel_check.array
            self.notices += (self._channel_check.notice,)
            self._start()
            return

        # The planner chooses the probes, or a sweep takes their place.
        may_roam = self._reacquire or state == "sweep"
        gap_slots = self._gap_slots(elapsed_slots, may_roam)
        probes, aims, wants_sweep, data, estimate, spares = plan_slot(
            link, *self._leads_slots(gap_slots), may_roam
        )
        shown, paths = _published(state, estimate, spares, self.array.axes)
        if sweeper.is_due(wants_sweep, used.issued_slot):
            state, (probes, aims), gap_slots = "sweep", sweeper.next_part(timing.slot), 1
        beam = data if len(data) else sweeper.loudest
        self.plan = AimedPlan(
            state, probes, beam, *shown, paths=paths, aims=aims, issued_slot=timing.slot
        )
        if self._budget:
            schedule = None
            if len(data):
                beam, schedule = data_beams(link, max(gap_slots, round(timing.lead_slots)))
            loss_db = self._budget.predicted_loss_db if self._state == "track" else None
            self.plan = replace(
                self.plan,
                data=beam,
                gap_slots=gap_slots,
                schedule=schedule,
                predicted_loss_db=loss_db,
            )

    def _is_frozen(self, look: Measurement, aims: Integers) -> bool:
        check, was_frozen = self._freeze_check, self._freeze_check.is_frozen
        check.take(self._link, look.values, aims, self._state == "track")
        if check.is_frozen and not was_frozen:
            self.notices += (freeze.NOTICE,)
        return check.is_frozen

    def _leads_slots(self, gap_slots: int) -> tuple[float, float]:
        """How far ahead to aim the data beam, and the probes.

        The data beam is held until the next look, so it aims at the middle of that wait. A slot of
        several probes is taken to be short, and counts for none of it.
        """
        delay_slots, lead_slots = self._timing.delay_slots, self._timing.lead_slots
        data_slots = (delay_slots + lead_slots - (self._link.probe_count > 1)) / 2
        is_monopulse = self._link.probe_count == 1 and self.array.subarrays.told_axes.any()
        if is_monopulse and gap_slots == 1:  # then the array holds one beam for both
            return data_slots, data_slots
        return data_slots, max(lead_slots, float(gap_slots))

    def _is_wanted_sweep(self, used: AimedPlan) -> bool:
        """A front end repeats a sweep until it hears our answer. On a fast clock, fitting each
        copy would only make that answer later."""
        is_copy = self._state == "track" and used.issued_slot < self._swept_slot
        return used.state == "sweep" and not (self._budget and is_copy)

    def _gap_slots(self, elapsed_slots: int, may_roam: bool) -> int:
        if self._budget is None:
            if self._timing.looks % _CHECK_INTERVAL_LOOKS == 1:  # NumPy's fields are slow to reach
                self._link.scenes["longest_slots"] = DEFAULT_MAX_GAP_SLOTS * self._timing.lead_slots
            return 1
        least, most = round(self._timing.lead_slots), self._timing.longest_gap_slots
        most = min(most, self.gap_limit_slots or most)
        gap_slots = self._budget.gap_slots(self._link, elapsed_slots, least, most, may_roam)
        self.notices += self._budget.notices()
        return gap_slots if gap_slots > least else 1  # or else as soon as it can

    def _take_sweep(self, swept: Whole) -> int:
        found, levels = fit_sweep(self.array, swept, self._has_readings)
        aims = search_aims(self.array, swept)
        if (
            not (self._has_warned or swept.values.imag.any())
            and swept.values.real.mean() < -swept.values.real.std()
        ):
            self.notices, self._has_warned = (*self.notices, _DECIBELS), True
        if levels.misfit > POOR_FIT and not self._has_readings:
            self._warn_of_poor_fit()  # two probes, one to each side, cannot see a beam's width
        if len(swept.noises):
            self._note_interference(aims, swept.values, swept.noises)
        age_slots = self._timing.slot - self._sweeper.loudest_slot
        looked = swept.beams.codes, aims, swept.values, swept.noises
        return take_sweep(self._link, found, levels, *looked, age_slots)

    def _note_interference(self, aims: Integers, pilots: Complexes, factors: Reals) -> None:
        if self._interference.note(aims, pilots, factors):
            places = " and ".join(f"{angle:+.0f}" for angle, _ in self._interference.avoided)
            self.notices += (f"avoiding a source at {places} deg that does not send our pilot",)
        self.avoided = self._interference.avoided
        self._link.sent_looks[self._interference.suspects(aims, factors)] = -np.inf  # due at once

    def _channels_changed(self, look: Measurement, aims: Integers) -> bool:
        """Circle a strong path until the channels are checked."""
        array, scene, check = self.array, self._link.scenes[0], self._channel_check
        best, subarrays, has_changed = scene["paths"][scene["best"]], array.subarrays, False
        snr = best["amplitude"] ** 2 * best["beam_power"] / (noise_power(self._link) or np.inf)
        is_strong = self._state == "track" and snr > WEAK_SNR
        if is_strong and len(look.values) and aims[0] == scene["best"]:
            x, y = best["lead"][0]["axes"]["place"][:2] * array.model.beamwidth
            has_changed = check.take(look.probes[0], look.values[: subarrays.count], (x, y))
        is_circling = is_strong and check.rounds_left > 0
        scene["scan"][:2] = (
            scanned_axes(array) + is_circling * subarrays.told_axes * subarrays.widths
        )
        return has_changed

    def _check_fit(self) -> None:
        """Warn when the pilots have disagreed with the profile at two checks in a row."""
        self._poor_checks = self._poor_checks + 1 if fits_poorly(self._link) else 0
        if self._poor_checks >= 2:
            self._warn_of_poor_fit()

    def _warn_of_poor_fit(self) -> None:
        self.notices += () if self._has_warned else (_POOR_FIT,)
        self._has_warned = True


def _unaimed(plan: Plan, probes: Codes, slot: int) -> AimedPlan:
    """For probes that the radio chose, or another tracker did, as in a replay."""
    aims = np.full(len(probes), ANY_AIM)
    return AimedPlan(plan.state, probes, plan.data, aims=aims, issued_slot=slot)


def _published(
    state: State, estimate: Estimate, spares: Reals, axes: int
) -> tuple[_Shown, list[dict[str, float | None]]]:
    """A plan's estimate and its paths. A tentative path gets the data beam, but is not claimed."""
    if state == "sweep":
        return (None, None, None, None, None, None), []
    rows = [(estimate[0], estimate[4], estimate[2]), *spares.tolist()]
    paths = [
        {"angle_deg": azimuth, "elevation_deg": elevation if axes == 2 else None, "snr_db": snr}
        for azimuth, elevation, snr in rows
    ]
    return estimate if axes == 2 else (*estimate[:4], None, None), paths
