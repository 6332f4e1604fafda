"""The predictive tracker's phases: waiting for a signal, confirming it, and following it."""

from typing import Any

import numpy as np
from msgspec.structs import replace

from sdr_rbct.array.phased_array import PhasedArray
from sdr_rbct.dtypes import Codes, Complexes
from sdr_rbct.jit import hold
from sdr_rbct.tracking.machine import NO_PILOTS, TRANSITIONS, Event
from sdr_rbct.tracking.predictive.aiming import aim, idle_scouts
from sdr_rbct.tracking.predictive.belief import HYPOTHESIS, MAX_KEPT
from sdr_rbct.tracking.predictive.follower import FOLLOWER, take_sweep
from sdr_rbct.tracking.predictive.grid import grid_for
from sdr_rbct.tracking.predictive.lookout import HEARD_SNR
from sdr_rbct.tracking.predictive.step import follow
from sdr_rbct.tracking.sweep import DETECTION_LOG_RATIO, Acquisition, Sweep
from sdr_rbct.tracking.tracker import Plan, State, Tracker

_HEARD = int(Event.HEARD)
_MAX_COAST_SLOTS = 100
_HOPELESS_LOG_RATIO = -1.5
_MAX_CONFIRMING_SLOTS = 60
_FIRST_PAUSE_SLOTS = 2
_MAX_PAUSE_SLOTS = 512
_MAX_DELAY_SLOTS = 64
_DELAY_RATE = 1 / 8
_IDLE_NOISE_RATE = 1 / 64
_RESCALED_SHARE = 1e-3  # pilots this far below the noise mean that the front end's gain has dropped
_IDLE_WIDTHS = (8.0, 1.0)  # in turn: wide beams find a strong signal soon, narrow ones a weak one


class DatedPlan(Plan, frozen=True, eq=False, gc=False):
    scouts_width: float = 0.0  # in beamwidths; 0 unless the probes are scouts
    issued_slot: int = 0


class Predictive(Tracker):
    """Follows direction and velocity with several hypotheses, whatever β's phase does.

    Args:
        reacquire: whether to sweep again once a signal has been found.
    """

    def __init__(self, array: PhasedArray, *, reacquire: bool = True) -> None:
        super().__init__(array)
        self._grid, self._sweep = grid_for(array), Sweep(array)
        belief, followers = np.zeros(MAX_KEPT, HYPOTHESIS), np.zeros(1, FOLLOWER)
        self._held = hold((array.model, self._grid, followers, belief))
        self._follower: Any = followers[0]
        self._follower["reacquire"] = self._reacquire = reacquire
        self._follower["pilot_length"] = len(array.matched_filter)
        self._state: State = "sweep"
        self._following = self._sweeping = False
        self._slot = self._state_since_slot = self._sweep_sent_slot = self._sweep_due_slot = 0
        self._unsent_parts = self._idle_turns = 0
        self._pause_slots = _FIRST_PAUSE_SLOTS
        self._idle_noise_power = self._delay_slots = 0.0
        self._last_elapsed_slots = 1
        self._start_sweep()
        self.plan = DatedPlan("sweep", self._next_part(), self._sweep.beams.middle)

    def update(self, pilots: Complexes | None, used: Plan, elapsed_slots: int) -> Plan:
        if not isinstance(used, DatedPlan) or used.issued_slot > self._slot:
            used = DatedPlan(used.state, used.probes, used.data, issued_slot=self._slot)
        if self._slot - used.issued_slot != self._delay_slots:
            self._learn_delay(used)
        self._slot += elapsed_slots
        if self._following:
            self._follow(NO_PILOTS if pilots is None else pilots, used, elapsed_slots)
        elif not self._sweeping:
            self._wait(pilots)
        if self._sweeping:
            self._take_part(pilots, used)
        # Reports may come only every few slots; a single longer gap is a loss.
        last, self._last_elapsed_slots = self._last_elapsed_slots, elapsed_slots
        self.plan = self._next_plan(
            self._delay_slots + (last if last < elapsed_slots else elapsed_slots)
        )
        return self.plan

    def _learn_delay(self, used: DatedPlan) -> None:
        """How many slots pass before a command takes effect."""
        delay_slots = min(self._slot - used.issued_slot, _MAX_DELAY_SLOTS)
        if used.issued_slot == 0:  # the front end is still filling its pipeline
            self._delay_slots = float(delay_slots)
        else:
            self._delay_slots += _DELAY_RATE * min(max(delay_slots - self._delay_slots, -4), 4)

    def _follow(self, pilots: Complexes, used: DatedPlan, elapsed_slots: int) -> None:
        event, wants_sweep = follow(
            self._held,
            used.probes,
            pilots,
            elapsed_slots,
            used.scouts_width,
        )
        if event == _HEARD and self._state == "track" and not wants_sweep:
            return
        if self._state == "sweep":
            event, wants_sweep = self._confirm(event), False
        elif event == Event.FADED and self._has_coasted_too_long():
            event, self._pause_slots = Event.LOST, _MAX_COAST_SLOTS // 2
            self._sweep_due_slot = self._slot
        self._enter(event)
        if wants_sweep and not self._sweeping:
            self._start_sweep()

    def _has_coasted_too_long(self) -> bool:
        coasted_slots = self._slot - self._state_since_slot if self._state == "coast" else 0
        return self._reacquire and coasted_slots > _MAX_COAST_SLOTS

    def _confirm(self, event: int) -> int:
        """Two probes a slot test a doubtful sweep's best fit, far more cheaply than more sweeps."""
        evidence = self._follower["evidence"]
        if evidence >= DETECTION_LOG_RATIO and event == Event.HEARD:
            return Event.HEARD
        overdue = self._slot - self._state_since_slot > _MAX_CONFIRMING_SLOTS
        hopeless = evidence < _HOPELESS_LOG_RATIO or self._follower["hidden_slots"] > 4
        return Event.LOST if overdue or hopeless else Event.FADED

    def _enter(self, event: int) -> None:
        state = TRANSITIONS[self._state, event]
        if state != self._state:
            self._state, self._state_since_slot = state, self._slot
        self._following = event != Event.LOST

    def _wait(self, pilots: Complexes | None) -> None:
        """With no signal, sweep ever more rarely, or when the scouts notice a change."""
        changed = False
        if pilots is not None:
            powers, noise_power = np.abs(pilots) ** 2, self._idle_noise_power
            changed = not _RESCALED_SHARE * noise_power <= powers.max() <= HEARD_SNR * noise_power
            self._idle_noise_power += _IDLE_NOISE_RATE * (float(powers.mean()) - noise_power)
        if changed or self._slot >= self._sweep_due_slot:
            self._start_sweep()

    def _start_sweep(self) -> None:
        self._sweeping, self._unsent_parts = True, self._sweep.missing_parts
        self._sweep_sent_slot = self._slot + 1

    def _next_part(self) -> Codes:
        self._unsent_parts -= 1
        self._sweep_sent_slot = self._slot
        return self._sweep.next_probes()

    def _take_part(self, pilots: Complexes | None, used: DatedPlan) -> None:
        if found := self._sweep.take(pilots, used.probes):
            self._sweeping, self._unsent_parts = False, 0
            self._take_sweep(found)
        elif not self._unsent_parts and used.issued_slot >= self._sweep_sent_slot:
            self._start_sweep()  # a part was lost on the way

    def _take_sweep(self, found: Acquisition) -> None:
        is_first = self._state == "sweep"
        if is_first:
            found = self._allow_for_noise(found)
            self._sweep_due_slot = self._slot + self._pause_slots
            self._pause_slots = min(2 * self._pause_slots, _MAX_PAUSE_SLOTS)
            self._state_since_slot = self._slot
            if found.log_ratio < _HOPELESS_LOG_RATIO:
                return
        # A sweep that is spread over slots gives where the mobile was some of them ago.
        staleness_x = 0.1 * self._grid.stride_x * (len(self._sweep.beams.parts) - 1)
        fit = found._replace(variance_x=found.variance_x + staleness_x**2)
        take_sweep(self._held, fit, is_first)
        heard = found.log_ratio >= DETECTION_LOG_RATIO if is_first else self._follower["heard"]
        self._enter(Event.HEARD if heard else Event.FADED)

    def _allow_for_noise(self, found: Acquisition) -> Acquisition:
        """A sweep of noise that looks like a signal is one whose fit left too little noise."""
        if found.log_ratio >= DETECTION_LOG_RATIO:
            self._idle_noise_power = found.noise_power
            return found
        is_alike = found.mean_power / 3 < self._idle_noise_power < found.mean_power * 3
        change = found.mean_power - self._idle_noise_power
        self._idle_noise_power += change / 4 if is_alike else change
        noise_power = min(max(found.noise_power, self._idle_noise_power), 3 * found.noise_power)
        return found._replace(noise_power=noise_power)

    def _next_plan(self, lead_slots: float) -> Plan:
        if self._following:
            *fields, width = aim(self._held, self._delay_slots, lead_slots)
            plan = DatedPlan(self._state, *fields, scouts_width=width, issued_slot=self._slot)  # type: ignore[arg-type,misc]
            if self._state == "sweep":  # an unconfirmed estimate is not published
                plan = replace(plan, angle_deg=None, std_deg=None, snr_db=None, gain=None)
        else:
            plan = DatedPlan("sweep", self._idle_scouts(), self.plan.data, issued_slot=self._slot)
        if self._unsent_parts:
            plan = replace(plan, state="sweep", probes=self._next_part(), scouts_width=0.0)
        return plan

    def _idle_scouts(self) -> Codes:
        turn, kind = divmod(self._idle_turns, len(_IDLE_WIDTHS))
        self._idle_turns += 1
        return idle_scouts(self._held, turn, _IDLE_WIDTHS[kind])
