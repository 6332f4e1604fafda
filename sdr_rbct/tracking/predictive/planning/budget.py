"""A loss budget: how long the planner may stay silent, and the data beams until then.

The filter's forecast of the loss is kept true by the errors that each look finds.
"""

import math

import numpy as np

from sdr_rbct.array.phased_array import PhasedArray, quantisation_loss_db
from sdr_rbct.numerics.dtypes import Codes, Integers
from sdr_rbct.numerics.jit import entry_kernel, kernel
from sdr_rbct.reporting.errors import InputError
from sdr_rbct.tracking.predictive import tuning
from sdr_rbct.tracking.predictive.filter.path import ahead
from sdr_rbct.tracking.predictive.filter.scene import (
    ANY_AIM,
    DEFAULT_MAX_GAP_SLOTS,
    PLACES,
    LinkState,
    lost_share,
    served_path,
)
from sdr_rbct.tracking.predictive.models.axes import place_of, steer_at
from sdr_rbct.tracking.predictive.models.prediction import pointing_loss, squared_speed
from sdr_rbct.tracking.predictive.planning.planner import revisit_wait, sweep_wait

_LARGEST_BUDGET_DB = 3.0  # beyond half power, the path would leave the lobe between looks
_LARGEST_GAP_SLOTS = 100_000
MAX_SCHEDULE_ENTRIES = 64
MIN_RUN_ON_SLOTS = 16  # past the next look, in case its answer is late
_HALVINGS = 6  # of the gap's logarithm, which leaves it within a tenth
_STEP_BEAMWIDTHS = 0.05  # between scheduled beams, which loses 0.003 dB


class Budget:
    def __init__(self, array: PhasedArray, loss_db: float, max_gap_slots: int | None) -> None:
        gap = DEFAULT_MAX_GAP_SLOTS if max_gap_slots is None else max_gap_slots
        if not 0 < loss_db <= _LARGEST_BUDGET_DB:
            limit = f"above 0 and at most {_LARGEST_BUDGET_DB:g}"
            raise InputError(f"the loss budget must be {limit} dB, not {loss_db}")
        if not (1 <= gap <= _LARGEST_GAP_SLOTS and gap == int(gap)):
            limit = f"a whole number from 1 to {_LARGEST_GAP_SLOTS}"
            raise InputError(f"the longest gap must be {limit}, not {gap}")
        self._loss_db, self._max_gap_slots = loss_db, int(gap)
        # Stored beams may cover only a part of the view, and the mobile is then in that part.
        self._array_loss_db = quantisation_loss_db(array, least_share=0.5)
        self._allowance = max(1 - 10 ** ((self._array_loss_db - loss_db) / 10), 0.0)
        self._trust = 1.0  # in the filter's forecast: how many allowances it may plan to spend
        self._waited_slots = self._over_looks = 0
        self._usual_gap_slots = 1.0
        self.predicted_loss_db = 0.0

    def gap_slots(
        self, link: LinkState, elapsed_slots: int, least: int, most: int, may_roam: bool
    ) -> int:
        """How long to wait for the next look, between two limits that the front end sets."""
        most = max(min(most, self._max_gap_slots), least)
        link.scenes["longest_slots"] = self._max_gap_slots
        gap, loss, miss = choose_gap(link, self._trust * self._allowance, least, most, may_roam)
        self._waited_slots += elapsed_slots
        if miss >= 0:
            # The error goes on growing, as the cube of the time, until the answer is in force.
            self._learn_trust(min(miss * (1 + (least - 1) / self._waited_slots) ** 3, 1.0))
        pointing_db = -10 * math.log10(1 - min(loss / self._trust, 0.999))
        self.predicted_loss_db = self._array_loss_db + pointing_db
        is_over = gap == least and self.predicted_loss_db > self._loss_db and miss >= 0
        if self._over_looks >= 0:
            self._over_looks = max(self._over_looks + (1 if is_over else -1) * (miss >= 0), 0)
        return gap

    def _learn_trust(self, miss: float) -> None:
        """The budget is for the mean over slots, so a long gap's error counts for more."""
        waited_slots, self._waited_slots = self._waited_slots, 0
        self._usual_gap_slots += tuning.TRUST_RATE * (waited_slots - self._usual_gap_slots)
        if waited_slots > 1 and self._allowance:
            weight = min(waited_slots / self._usual_gap_slots, tuning.DOUBT_LOOKS)
            excess = miss / self._allowance - tuning.BUDGET_SHARE
            self._trust *= math.exp(-tuning.TRUST_RATE * weight * excess)
            self._trust = min(max(self._trust, 1 / tuning.TRUST_RANGE), tuning.TRUST_RANGE)

    def notices(self) -> tuple[str, ...]:
        """One warning, once it is plain that a look in every slot cannot keep to the budget."""
        if self._over_looks < tuning.COAST_LOOKS / 2:
            return ()
        self._over_looks = -1
        return (
            f"the loss budget of {self._loss_db:g} dB cannot be met, so pilots are asked for as "
            f"often as they can come: the array's own beams lose {self._array_loss_db:.2f} dB, and "
            f"noise, motion and delay make that {self.predicted_loss_db:.2f} dB",
        )


def data_beams(link: LinkState, gap_slots: int) -> tuple[Codes, list[tuple[int, Codes]]]:
    """The data beam for now, and the schedule that follows it."""
    starts, beams = schedule_beams(link, gap_slots)
    return beams[0], list(zip(starts[1:].tolist(), beams[1:], strict=True))


@entry_kernel
def choose_gap(
    link: LinkState, allowance: float, least: int, most: int, may_roam: bool
) -> tuple[int, float, float]:
    """The longest gap whose mean loss stays within `allowance`, a share of the power.

    Also returns that loss, and how far the last look found the path off its course, as a loss.
    """
    scene = link.scenes[0]
    best = scene.paths[scene.best]
    low, high = float(least), float(most)
    if not (best.count and best.detected) or _mean_loss(link, high) < allowance:
        low = high
    for _ in range(_HALVINGS if high > low else 0):
        middle = math.sqrt(low * high)
        low, high = (middle, high) if _mean_loss(link, middle) < allowance else (low, middle)
    is_busy = low < least + 1  # then the planner weighs each look, as it does without a budget

    # Whatever falls due first ends the gap.
    gap_slots, scene.due = low, scene.best if best.count else PLACES
    for index in range(PLACES):
        path = scene.paths[index]
        left_slots = revisit_wait(scene, path) - path.age_slots
        if path.count and path.idle_slots > 0 and left_slots < gap_slots:
            gap_slots, scene.due = left_slots, index
    if may_roam and scene.lost_looks > 0:
        gap_slots = min(gap_slots, sweep_wait(scene))
    search_looks = 1 + tuning.SEARCH_INTERVAL * (1 - lost_share(scene)) ** 2
    if may_roam and best.detected and scene.looks > scene.searched_look + search_looks:
        gap_slots, scene.due = 0.0, PLACES
    scene.due = ANY_AIM if is_busy else scene.due
    gap = max(int(gap_slots), least)
    has_miss = best.count and best.age_looks == 0 and best.idle_slots <= 1
    return gap, _mean_loss(link, float(gap)), best.miss if has_miss else -1.0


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
    starts = np.empty(steps + 1, np.int64)
    beams = np.empty((steps + 1, model.stored_beams.shape[1]), np.uint16)
    for step in range(steps + 1):
        starts[step], end = step * horizon // steps, (step + 1) * horizon // steps
        middle = (starts[step] + end - 1) / 2
        steer_at(model, place_of(ahead(model, path, middle)), beams[step])
    return starts, beams
