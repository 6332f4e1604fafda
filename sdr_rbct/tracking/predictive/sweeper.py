"""Sending a sweep's parts, and gathering them for the scene."""

import numpy as np

from sdr_rbct.array.phased_array import PhasedArray
from sdr_rbct.dtypes import Codes, Complexes, Integers
from sdr_rbct.tracking.predictive.scene import PLACES, SWEEP_AIM
from sdr_rbct.tracking.sweep import Acquisition, Sweep


class Sweeper:
    """Each part is sent once, and again only if it was lost. Tracking goes on meanwhile."""

    def __init__(self, array: PhasedArray) -> None:
        self._sweep = Sweep(array)
        self._unsent_parts, self._sent_slot = self._sweep.missing_parts, 0

    def is_due(self, is_wanted: bool, answered_slot: int) -> bool:
        """Whether to send a part. `answered_slot` is when the plan just measured was made."""
        if (is_wanted or self._sweep.is_begun) and answered_slot >= self._sent_slot:
            self._unsent_parts = self._unsent_parts or self._sweep.missing_parts
        return self._unsent_parts > 0

    def next_part(self, slot: int) -> tuple[Codes, Integers]:
        """The probes, and their aims."""
        probes = self._sweep.next_probes()
        self._unsent_parts, self._sent_slot = self._unsent_parts - 1, slot
        return probes, np.full(len(probes), SWEEP_AIM)

    def take(
        self, pilots: Complexes | None, probes: Codes
    ) -> tuple[Acquisition, Integers, Complexes, float] | None:
        """If this completes a sweep: its fit, its beams as scouts, its pilots and their median."""
        if (found := self._sweep.take(pilots, probes)) is None:
            return None
        whole, self._unsent_parts = self._sweep.pilots, 0
        return found, PLACES + np.arange(len(whole)), whole, float(np.median(np.abs(whole))) ** 2
