"""A loss budget: what it allows for pointing, kept true by the errors that each look finds."""

import math

from sdr_rbct.array.phased_array import PhasedArray, quantisation_loss_db
from sdr_rbct.numerics.dtypes import Codes
from sdr_rbct.reporting.errors import InputError
from sdr_rbct.tracking.predictive import tuning
from sdr_rbct.tracking.predictive.pacing import choose_gap, schedule_beams
from sdr_rbct.tracking.predictive.scene import Link

DEFAULT_MAX_GAP_SLOTS = 512
_LARGEST_BUDGET_DB = 3.0  # beyond half power, the path would leave the lobe between looks
_LARGEST_GAP_SLOTS = 100_000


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

    def gap_slots(self, link: Link, elapsed_slots: int, least: int, most: int) -> int:
        """How long to wait for the next look, between two limits that the front end sets."""
        most = max(min(most, self._max_gap_slots), least)
        gap, loss, miss = choose_gap(link, self._trust * self._allowance, least, most)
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


def data_beams(link: Link, gap_slots: int) -> tuple[Codes, list[tuple[int, Codes]]]:
    """The data beam for now, and the schedule that follows it."""
    starts, beams = schedule_beams(link, gap_slots)
    return beams[0], list(zip(starts[1:].tolist(), beams[1:], strict=True))
