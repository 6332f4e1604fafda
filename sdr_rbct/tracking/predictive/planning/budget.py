"""A loss budget: the longest gap between looks that meets it, and the data beams for that gap.

The filter's forecast of the loss is corrected by the pointing errors that each look finds.
"""

import math

import numpy as np

from sdr_rbct.array.phased_array import PhasedArray, quantisation_loss_db
from sdr_rbct.numerics.dtypes import Codes, Integers
from sdr_rbct.numerics.jit import entry_kernel, kernel
from sdr_rbct.reporting.errors import InputError
from sdr_rbct.tracking.predictive import tuning
from sdr_rbct.tracking.predictive.filter.births import return_rate
from sdr_rbct.tracking.predictive.filter.link_state import (
    ANY_AIM,
    DEFAULT_MAX_GAP_SLOTS,
    PLACES,
    SEARCH_AIM,
    LinkState,
)
from sdr_rbct.tracking.predictive.filter.path import ahead
from sdr_rbct.tracking.predictive.filter.scene import served_path
from sdr_rbct.tracking.predictive.models.axes import ends_of, place_of, steer_at
from sdr_rbct.tracking.predictive.models.prediction import pointing_loss, squared_speed
from sdr_rbct.tracking.predictive.planning.planner import revisit_wait
from sdr_rbct.tracking.predictive.planning.search import appraise
from sdr_rbct.tracking.predictive.planning.timing import Timing

_LARGEST_BUDGET_DB = 3.0  # beyond half power, the path would leave the lobe between looks
_LARGEST_GAP_SLOTS = 100_000
MAX_SCHEDULE_ENTRIES = 64
MIN_RUN_ON_SLOTS = 16  # how far a schedule runs past the next look, in case its answer is late
_WARNING_LOOKS = 50  # net count of looks over the budget, before a warning
_MOST_GAP_WEIGHT = 3  # the most weight that one error gets, in mean gaps
_NO_MISS = -1.0  # for a look that was not at the best path
_HALVINGS = 6  # bisections of the gap's logarithm, which find it to within 10%
_STEP_BEAMWIDTHS = 0.05  # between scheduled beams, which loses 0.003 dB


class Budget:
    def __init__(
        self, array: PhasedArray, loss_db: float, max_gap_slots: int | None, burst_looks: int
    ) -> None:
        gap = DEFAULT_MAX_GAP_SLOTS if max_gap_slots is None else max_gap_slots
        if not 0 < loss_db <= _LARGEST_BUDGET_DB:
            limit = f"above 0 and at most {_LARGEST_BUDGET_DB:g}"
            raise InputError(f"the loss budget must be {limit} dB, not {loss_db}")
        if not (1 <= gap <= _LARGEST_GAP_SLOTS and gap == int(gap)):
            limit = f"a whole number from 1 to {_LARGEST_GAP_SLOTS}"
            raise InputError(f"the longest gap must be {limit}, not {gap}")
        self._loss_db, self._max_gap_slots = loss_db, int(gap)
        # Stored beams may cover only a part of the view, and the mobile is then in that part.
        self._array_loss_db = sum(
            quantisation_loss_db(end, least_share=0.5) for end in ends_of(array)
        )
        most = tuning.MOST_POINTING_LOSS if burst_looks == 1 else tuning.MOST_LONE_PROBE_LOSS
        self._allowance = min(max(1 - 10 ** ((self._array_loss_db - loss_db) / 10), 0.0), most)
        self._trust = 1.0  # scales the allowance, to correct for bias in the filter's forecast
        self._waited_slots = self._over_looks = 0
        self._usual_gap_slots = 1.0
        self._burst_looks, self._looks_in_a_row, self._burst_miss = burst_looks, 0, _NO_MISS
        self.predicted_loss_db = 0.0

    def gap_slots(
        self, link: LinkState, timing: Timing, elapsed_slots: int, limit_slots: int | None
    ) -> int:
        """How long to wait for the next look; 1 is as soon as the front end can."""
        least = round(timing.lead_slots)
        most = min(timing.longest_gap_slots, self._max_gap_slots, limit_slots or _LARGEST_GAP_SLOTS)
        most = max(most, least) if self._looks_in_a_row + 1 >= self._burst_looks else least
        allowance = self._trust * self._allowance
        gap, loss, miss = choose_gap(link, allowance, least, most, self._max_gap_slots)
        self._waited_slots += elapsed_slots
        self._looks_in_a_row = self._looks_in_a_row + 1 if gap == least else 0
        miss = self._miss_of_burst(miss)
        if miss >= 0:
            # The error goes on growing, as the cube of the time, until the answer is in force.
            self._learn_trust(min(miss * (1 + (least - 1) / self._waited_slots) ** 3, 1.0))
        pointing_db = -10 * math.log10(1 - min(loss / self._trust, 0.999))
        self.predicted_loss_db = self._array_loss_db + pointing_db
        is_over = gap == least and self.predicted_loss_db > self._loss_db and miss >= 0
        if self._over_looks >= 0:
            self._over_looks = max(self._over_looks + (1 if is_over else -1) * (miss >= 0), 0)
        return gap if gap > least else 1

    def _miss_of_burst(self, miss: float) -> float:
        """The largest error of a burst of looks, once the burst has surrounded the path."""
        self._burst_miss = max(self._burst_miss, miss)
        if 0 < self._looks_in_a_row < self._burst_looks:
            return _NO_MISS
        miss, self._burst_miss = self._burst_miss, _NO_MISS
        return miss

    def _learn_trust(self, miss: float) -> None:
        """Correct the forecast's scale.

        Errors are weighted by gap, as the budget is a mean over slots.
        """
        waited_slots, self._waited_slots = self._waited_slots, 0
        self._usual_gap_slots += tuning.TRUST_RATE * (waited_slots - self._usual_gap_slots)
        if waited_slots > 1 and self._allowance:
            weight = min(waited_slots / self._usual_gap_slots, _MOST_GAP_WEIGHT)
            excess = miss / self._allowance - tuning.BUDGET_SHARE
            self._trust *= math.exp(-tuning.TRUST_RATE * weight * excess)
            self._trust = min(max(self._trust, 1 / tuning.TRUST_RANGE), tuning.TRUST_RANGE)

    def notices(self) -> tuple[str, ...]:
        """One warning, once it is plain that a look in every slot cannot keep to the budget."""
        if self._over_looks < _WARNING_LOOKS:
            return ()
        self._over_looks = -1
        return (
            f"the loss budget of {self._loss_db:g} dB cannot be met, so pilots are asked for as "
            f"often as they can come: the array's own beams lose {self._array_loss_db:.2f} dB, and "
            f"noise, motion and delay make that {self.predicted_loss_db:.2f} dB",
        )


def data_beams(
    link: LinkState, data: Codes, gap_slots: int
) -> tuple[Codes, list[tuple[int, Codes]] | None]:
    """The data beam for now and the schedule that follows it; or `data`, if no path is held."""
    starts, beams = schedule_beams(link, gap_slots)
    if not len(beams):
        return data, None
    return beams[0], list(zip(starts[1:].tolist(), beams[1:], strict=True))


@entry_kernel
def choose_gap(
    link: LinkState, allowance: float, least: int, most: int, longest_slots: int
) -> tuple[int, float, float]:
    """The longest gap whose mean loss stays within `allowance`, a share of the power.

    Also returns that loss, and how far the last look found the path off its course, as a loss.
    """
    scene = link.scenes[0]
    best, scene.longest_slots, scene.has_budget = scene.paths[scene.best], longest_slots, True
    low, high = float(least), float(most)
    if not (best.count and best.detected) or _mean_loss(link, high) < allowance:
        low = high
    for _ in range(_HALVINGS if high > low else 0):
        middle = math.sqrt(low * high)
        low, high = (middle, high) if _mean_loss(link, middle) < allowance else (low, middle)
    is_busy = low < least + 1  # then the planner weighs each look, as it does without a budget

    # Whatever falls due first ends the gap.
    gap_slots = min(low, longest_slots - best.unprobed_slots * best.detected)
    scene.due = scene.best if best.count else SEARCH_AIM
    for index in range(PLACES):
        path = scene.paths[index]
        left_slots = revisit_wait(scene, path) - path.unprobed_slots
        if path.count and path.idle_slots > 0 and left_slots < gap_slots:
            gap_slots, scene.due = left_slots, index
    left_slots = _search_wait(link) if scene.may_search else math.inf
    if left_slots < gap_slots:
        gap_slots, scene.due = left_slots, SEARCH_AIM
    scene.due = ANY_AIM if is_busy else scene.due
    gap = max(int(gap_slots), least)
    has_miss = best.count and best.age_looks == 0 and best.idle_slots <= 1
    return gap, _mean_loss(link, float(gap)), best.miss if has_miss else _NO_MISS


@kernel
def _search_wait(link: LinkState) -> float:
    """The slots until the expected gain from unfound paths justifies a search."""
    scene = link.scenes[0]
    unfound = scene.unfound
    if not unfound.is_appraised:
        appraise(link, math.inf)
    steady_rate = tuning.UNFOUND_ODDS / (tuning.UNFOUND_LOOKS * scene.look_slots)
    short = tuning.SEARCH_STAKE - unfound.level_stake - steady_rate * unfound.pending_slots
    wait_slots = (short - unfound.pending_odds) / (steady_rate + return_rate(scene))
    # A search cannot lower the stake while its looks are unusable.
    return float(max(wait_slots, scene.doubted_looks * scene.look_slots))


@kernel
def _mean_loss(link: LinkState, gap_slots: float) -> float:
    """Over the slots from the best path's last look until the next, by Simpson's rule."""
    scene = link.scenes[0]
    best, loss = scene.paths[scene.best], 0.0
    for point in range(3):
        slots = point / 2 * (best.age_slots + gap_slots - 1)
        loss += pointing_loss(link.model, best, scene.priors, slots, 1.0) * (4 if point == 1 else 1)
    return loss / 6


@entry_kernel
def schedule_beams(link: LinkState, gap_slots: int) -> tuple[Integers, Codes]:
    """Slots from now, and the data beam from each on. The first row is for the slots before."""
    model, scene = link.model, link.scenes[0]
    path, horizon = scene.paths[served_path(scene)], gap_slots + max(gap_slots, MIN_RUN_ON_SLOTS)
    travel = math.sqrt(squared_speed(path.lead[0])) * horizon
    steps = min(int(travel / _STEP_BEAMWIDTHS) + 1, horizon, MAX_SCHEDULE_ENTRIES)
    starts = np.empty(steps + 1 if path.count else 0, np.int64)
    beams = np.empty((len(starts), model.codes), np.uint16)
    for step in range(len(starts)):
        starts[step], end = step * horizon // steps, (step + 1) * horizon // steps
        middle = (starts[step] + end - 1) / 2
        steer_at(model, place_of(ahead(model, path, middle)), beams[step])
    return starts, beams
