"""The predictive tracker, which passes each look to the health checks, filter and planner."""

import numpy as np
from msgspec.structs import replace

from sdr_rbct.array.phased_array import PhasedArray
from sdr_rbct.numerics.dtypes import Codes, Integers, Reals
from sdr_rbct.reporting.errors import InputError
from sdr_rbct.tracking.interface import MeasurementTracker, Plan, State
from sdr_rbct.tracking.measurement import Measurement
from sdr_rbct.tracking.predictive import both_ends
from sdr_rbct.tracking.predictive.filter.link_state import (
    ANY_AIM,
    SEARCH_AIM,
    forget_amplitudes,
    new_link,
    noise_power,
)
from sdr_rbct.tracking.predictive.filter.noise_survey import NoiseSurvey
from sdr_rbct.tracking.predictive.filter.update import observe
from sdr_rbct.tracking.predictive.health import freeze
from sdr_rbct.tracking.predictive.health.interference import Interference
from sdr_rbct.tracking.predictive.health.phases.channel_phases import ChannelPhases
from sdr_rbct.tracking.predictive.health.profile_fit import FitCheck
from sdr_rbct.tracking.predictive.models.axes import ends_of
from sdr_rbct.tracking.predictive.models.search_probes import NO_PATTERNS, Patterns
from sdr_rbct.tracking.predictive.models.search_tables import search_tables
from sdr_rbct.tracking.predictive.planning.budget import Budget, data_beams
from sdr_rbct.tracking.predictive.planning.outlook import plan_slot, published
from sdr_rbct.tracking.predictive.planning.timing import Timing
from sdr_rbct.tracking.state_machine import TRANSITIONS


class AimedPlan(Plan, frozen=True, eq=False, gc=False, kw_only=True):
    """A plan with its probes' aims and its time of issue, since its report may come late."""

    aims: Integers  # of each probe: a path's number, SEARCH_AIM or ANY_AIM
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
        self._start(are_powers=False)
        self._budget = (
            None
            if loss_budget_db is None
            else Budget(array, loss_budget_db, max_gap_slots, self._link.burst_looks)
        )
        self._reacquire, self._timing = reacquire, Timing()
        self._last_transmit_beam: int | None = None
        self._fit_check = FitCheck()
        self._phases = ChannelPhases(array) if ChannelPhases.can_watch(array) else None
        link, rows = self._link, search_tables(array).first_rows
        link.sent_looks[rows] = 0
        ahead = np.hstack([end.steer(sum(end.search_range_x) / 2)[0] for end in ends_of(array)])
        aims = np.full(len(rows), SEARCH_AIM)
        self.plan = AimedPlan("sweep", link.search.codes[rows], ahead, aims=aims, issued_slot=0)
        if array.transmitter:
            self.plan = both_ends.split_beams(self.plan, array)

    def _start(self, are_powers: bool) -> None:
        self._link, self._survey = new_link(self.array), NoiseSurvey(self.array, are_powers)
        self._freeze_check = freeze.FreezeCheck(self.array)
        self._interference, self.avoided = Interference(self.array), ()
        self._state: State = "sweep"
        self._swept_slot = 0

    def update_from_measurement(self, look: Measurement, used: Plan, elapsed_slots: int) -> Plan:
        if self.array.transmitter:
            look = both_ends.with_transmit_beams(look, used.transmit_probes)
        if look.probes is not used.probes or not isinstance(used, AimedPlan):
            used = _unaimed(used, look.probes, self._timing.slot)
        if len(look.values):
            look = self._screened(look, used)
        elif look.are_powers and len(look.beams):
            look = self._survey.as_quiet(self._link, look)
        self._timing.advance(used.issued_slot, used.gap_slots, elapsed_slots)
        self._state = TRANSITIONS[self._state, self._observe(look, used, elapsed_slots)]
        if self._timing.looks % self._fit_check.interval_looks == 0:
            self.notices += self._fit_check.check(self._link)
        if self._phases and len(look.values) and self._is_on_path(used.aims):
            self._watch_phases(self._phases, look)
        self.plan = self._next_plan(elapsed_slots)
        return self.plan

    def _screened(self, look: Measurement, used: AimedPlan) -> Measurement:
        """The look, or an empty one if it fails the health checks."""
        if look.are_powers != self._survey.are_powers:  # no level carries over
            self._start(look.are_powers)
        if self.transmit_beam not in (None, self._last_transmit_beam):
            self._last_transmit_beam = self.transmit_beam
            forget_amplitudes(self._link)
        check, was_frozen = self._freeze_check, self._freeze_check.is_frozen
        if not check.repeats(look):
            return look
        if not look.values.any():  # a dropout, which says nothing of the noise
            return Measurement.empty(look.probes)
        check.judge(self._link, look, is_ours=used.aims[0] != ANY_AIM)
        if check.is_frozen and not was_frozen:
            self.notices += (freeze.NOTICE,)
        return Measurement.empty(look.probes) if check.is_frozen else look

    def _observe(self, look: Measurement, used: AimedPlan, elapsed_slots: int) -> int:
        aims = used.aims if look.probe_numbers is None else used.aims[look.probe_numbers]
        factors, patterns = look.noise_powers, NO_PATTERNS
        if len(factors):
            factors = self._interference.noise_factors(factors, noise_power(self._link))
        if used.aims[-1] < 0 and len(look.values) and not self._is_needless_sweep(used):
            patterns = self._search(look, aims, factors)
        return observe(self._link, look.beams, aims, look.values, factors, patterns, elapsed_slots)

    def _is_needless_sweep(self, used: AimedPlan) -> bool:
        """Detect repeats of a sweep, which a front end measures until our answer reaches it."""
        if used.state != "sweep":
            return False
        if self._state == "track" and used.issued_slot < self._swept_slot:
            return True
        self._swept_slot = self._timing.slot
        return False

    def _search(self, look: Measurement, aims: Integers, factors: Reals) -> Patterns:
        """Process the search probes, which are aimed at no path."""
        searched, levels = self._survey.take(self._link, look, aims < 0, factors)
        if levels:
            self.notices += self._fit_check.check_survey(look, levels)
        if len(factors):
            self.notices += self._interference.note(self._link, look, aims < 0, factors)
            self.avoided = self._interference.avoided
        return searched

    def _is_on_path(self, aims: Integers) -> bool:
        return bool(self._state != "sweep" and aims[0] == self._link.scenes["best"][0])

    def _watch_phases(self, phases: ChannelPhases, look: Measurement) -> None:
        self.notices += phases.take(look)
        if phases.array is not self.array:  # every direction so far was measured wrongly
            self.array = phases.array
            self._start(are_powers=False)

    def _next_plan(self, elapsed_slots: int) -> Plan:
        link, timing = self._link, self._timing
        may_search = self._reacquire or self._state == "sweep"
        gap_slots = 1
        if self._budget:
            gap_slots = self._budget.gap_slots(link, timing, elapsed_slots, self.gap_limit_slots)
            self.notices += self._budget.notices()
        elif self._phases and self._state == "track":
            self._phases.keep_to_the_path(link)
        probes, aims, data, estimate, departure, spares = plan_slot(
            link, timing.delay_slots, timing.lead_slots, gap_slots, may_search
        )
        if self._interference.suspects and may_search:
            self._interference.probe_suspects(probes, aims, timing.looks)
        if self._phases and self._is_on_path(aims):
            self._phases.add_test_probe(link, probes, max(timing.lead_slots, gap_slots))
        shown, paths = published(self._state, estimate, spares, self.array.axes)
        is_sweep = aims[0] < 0 and len(aims) > link.probe_count
        state = "sweep" if is_sweep else self._state
        plan = AimedPlan(
            state, probes, data, *shown, paths=paths, aims=aims, issued_slot=timing.slot
        )
        if self._budget:
            data, schedule = data_beams(link, data, max(gap_slots, round(timing.lead_slots)))
            loss_db = self._budget.predicted_loss_db if self._state == "track" else None
            plan = replace(
                plan, data=data, gap_slots=gap_slots, schedule=schedule, predicted_loss_db=loss_db
            )
        if far := self.array.transmitter:
            plan = both_ends.split_beams(plan, self.array)
            return both_ends.with_departures(plan, far, departure, spares)
        return plan


def _unaimed(plan: Plan, probes: Codes, slot: int) -> AimedPlan:
    """For probes that the radio chose, or another tracker did, as in a replay."""
    aims = np.full(len(probes), ANY_AIM)
    return AimedPlan(
        plan.state, probes, plan.data, gap_slots=plan.gap_slots, aims=aims, issued_slot=slot
    )
