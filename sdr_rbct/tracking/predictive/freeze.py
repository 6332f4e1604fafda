"""Noticing a radio whose readings no longer depend on the beam.

A still source on a coarse meter also repeats itself. But then a probe that points away reads less.
"""

import numpy as np

from sdr_rbct.numerics.dtypes import Complexes, Integers
from sdr_rbct.tracking.predictive import tuning
from sdr_rbct.tracking.predictive.scene import PLACES, SWEEP_AIM, LinkState

NOTICE = (
    "the readings are frozen: they stay the same wherever the beam points. They are ignored until "
    "they change; sdr-rbct check tests the radio"
)


class FreezeCheck:
    def __init__(self) -> None:
        self._values: set[complex] = set()  # of the look that the others have repeated
        self._repeats = 0
        self.is_frozen = False

    def take(self, link: LinkState, values: Complexes, aims: Integers, is_tracking: bool) -> None:
        fresh = values.tolist()
        is_aside = self._repeats > 0 and (aims[len(fresh) - 1] >= PLACES or aims[0] == SWEEP_AIM)
        if not self._values.issuperset(fresh):
            # A search probe's own value must not count as one that the path gave.
            self._values = {fresh[0]} if aims[-1] >= PLACES else set(fresh[: 1 + link.model.axes])
            self._repeats, self.is_frozen = 0, False
            return
        self._repeats += 1
        self.is_frozen |= bool(is_tracking and is_aside and self._repeats > tuning.FROZEN_LOOKS)
        if is_tracking and self._repeats % tuning.FROZEN_LOOKS == 0:
            scene, search = link.scenes[0], link.search
            place = scene["paths"][scene["best"]]["lead"][0]["axes"]["place"]
            apart = np.linalg.norm(search.places[: search.sweep_size] - place, axis=1)
            link.sent_looks[np.argmin(np.abs(apart - 2 * tuning.NEARBY))] = -np.inf  # due at once
