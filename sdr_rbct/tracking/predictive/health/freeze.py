"""Noticing a radio whose readings no longer depend on the beam.

A still source on a coarse meter also repeats itself. But then a probe that points away reads less.
"""

import numpy as np

from sdr_rbct.numerics.dtypes import Complexes, Integers
from sdr_rbct.tracking.predictive import tuning
from sdr_rbct.tracking.predictive.filter.scene import PLACES, SWEEP_AIM, LinkState

NOTICE = (
    "the readings are frozen: they stay the same wherever the beam points. They are ignored until "
    "they change; sdr-rbct check tests the radio"
)


class FreezeCheck:
    def __init__(self) -> None:
        self._first: tuple[list[complex], Integers] | None = None  # the look that others repeat
        self._repeats = 0
        self.is_frozen = False

    def take(self, link: LinkState, values: Complexes, aims: Integers, is_tracking: bool) -> None:
        fresh, first = values.tolist(), self._first
        if not (first and fresh[0] in first[0] and set(fresh) <= _path_values(*first)):
            self._first, self._repeats, self.is_frozen = (fresh, aims), 0, False
            return
        is_aside = aims[len(fresh) - 1] >= PLACES or aims[0] == SWEEP_AIM
        self._repeats += 1
        self.is_frozen |= bool(is_tracking and is_aside and self._repeats > tuning.FROZEN_LOOKS)
        if is_tracking and self._repeats % tuning.FROZEN_LOOKS == 0:
            scene, search = link.scenes[0], link.search
            place = scene["paths"][scene["best"]]["lead"][0]["axes"]["place"][:2]
            apart = np.linalg.norm(search.places[: search.sweep_size] - place, axis=1)
            link.sent_looks[np.argmin(np.abs(apart - 2 * tuning.NEARBY))] = -np.inf  # due at once


def _path_values(values: list[complex], aims: Integers) -> set[complex]:
    """What a look's probes on a path gave. A search probe's own value must not count."""
    return {value for value, aim in zip(values, aims, strict=False) if 0 <= aim < PLACES} or {
        values[0]
    }
