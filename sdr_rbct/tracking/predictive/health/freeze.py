"""Detecting a frozen radio, whose readings no longer depend on the beam.

A still source on a coarse meter also gives repeated readings. The two cases are told apart by a
probe that points away, which should read less. If the radio chooses its own beams, they are told
apart by whether its readings used to change.
"""

import numpy as np

from sdr_rbct.array.phased_array import PhasedArray
from sdr_rbct.numerics.dtypes import Codes, Complexes
from sdr_rbct.tracking.measurement import Measurement
from sdr_rbct.tracking.predictive import tuning
from sdr_rbct.tracking.predictive.filter.link_state import LinkState
from sdr_rbct.tracking.predictive.models.search_tables import search_tables

NOTICE = (
    "the readings are frozen: they stay the same wherever the beam points. They are ignored until "
    "they change; sdr-rbct check tests the radio"
)
_FINEST_STEP_DB = 0.05  # readings on multiples of this may repeat by rounding
_FEWEST_ROUNDED_READINGS = 8  # fewer may all stay the same when a source comes to rest
_LEAST_LIKENESS = 0.1  # the correlation of two beams' powers over the view, below which they differ


class FreezeCheck:
    def __init__(self, array: PhasedArray) -> None:
        self._array = array
        self._values: list[complex] = []  # of the look that others repeat
        self._loudest = 0j  # of the values that have been repeated
        self._loudest_beam: Codes = np.empty(0, np.uint16)
        self._repeats = self._looks = self._changes = 0
        self.is_frozen = False

    def repeats(self, look: Measurement) -> bool:
        """Take in a look, and tell whether it holds no new value."""
        values = look.values.tolist()
        self._looks += 1
        if not (values[0] in self._values and set(values) <= set(self._values)):
            self._values, self._loudest, self.is_frozen = values, 0j, False
            self._repeats, self._changes = 0, self._changes + 1
            return False
        self._repeats += 1
        if abs(loudest := max(values, key=abs)) > abs(self._loudest):
            self._loudest, self._loudest_beam = loudest, look.beams[values.index(loudest)]
        return True

    def judge(self, link: LinkState, look: Measurement, is_ours: bool) -> None:
        """For a look that repeats. `is_ours` is whether we chose its beams."""
        if self._repeats % tuning.FROZEN_LOOKS == 0:
            link.scenes["wants_search"] = True
        if self._repeats > tuning.FROZEN_LOOKS and not self.is_frozen and self._loudest:
            self.is_frozen = self._ignores_the_beam(look) if is_ours else self._is_too_steady(look)

    def _ignores_the_beam(self, look: Measurement) -> bool:
        """Whether the loudest value has come again, from a beam that points elsewhere."""
        repeating = look.beams[: len(look.values)][look.values == self._loudest]
        tables = search_tables(self._array)
        beams = np.vstack([self._loudest_beam, repeating])
        powers = np.abs(tables.patterns(beams, np.ones(len(beams), bool))) ** 2
        shapes = powers / np.linalg.norm(powers, axis=1, keepdims=True)
        return bool((shapes @ shapes[0]).min() < _LEAST_LIKENESS)

    def _is_too_steady(self, look: Measurement) -> bool:
        """Whether repeats are suspect: readings are not rounded, or else they used to change."""
        if not _are_rounded(look.values):
            return True
        used_to_change = self._changes > max((self._looks - self._repeats) / 2, tuning.FROZEN_LOOKS)
        return used_to_change and len(look.values) >= _FEWEST_ROUNDED_READINGS


def _are_rounded(values: Complexes) -> bool:
    steps = 10 * np.log10(np.abs(values) + 1e-300) / _FINEST_STEP_DB
    return bool(np.allclose(steps - steps[0], np.round(steps - steps[0]), atol=1e-3, rtol=0))
