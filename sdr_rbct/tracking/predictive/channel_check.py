"""Noticing that the receive channels' phases have changed, as they may at a radio's restart.

To monopulse such a change looks like an angle. But a subarray's own beam does not depend on it. So
the first looks circle the estimate, and the channels' powers show where the source really is.
"""

import math

import numpy as np

from sdr_rbct.array.phased_array import PhasedArray
from sdr_rbct.numerics.dtypes import Codes, Complexes, Pair
from sdr_rbct.tracking.predictive import tuning
from sdr_rbct.tracking.sweep import DETECTION_LOG_RATIO

_LOOKS_PER_TEST, _MOST_LOOKS = 16, 64
_MOST_ROUNDS = 3  # a correction is checked in its turn
_LEAST_CHANGE_RAD = math.radians(25)  # less may be an echo, or what a calibration leaves
_GRID_POINTS = 41  # on each axis, over a subarray's main lobe


class ChannelCheck:
    def __init__(self, array: PhasedArray) -> None:
        self.array = array  # with the phases found so far
        self.phases_rad = np.zeros(array.subarrays.count)
        self._looks: list[tuple[Codes, Complexes, Pair]] = []
        self.rounds_left = _MOST_ROUNDS * (array.subarrays.count > 1)

    def take(self, probe: Codes, values: Complexes, direction: Pair) -> bool:
        """Take in one probe's K beams. Returns whether the phases are found to have changed."""
        self._looks.append((probe, self.array.subarrays.separate(values), direction))
        if len(self._looks) % _LOOKS_PER_TEST:
            return False
        # Which steady errors of the estimate explain the magnitudes, and what phases go with each?
        heard, expected = np.array([one[1] for one in self._looks]), self._expected_gains()
        measured, magnitudes = np.linalg.norm(heard, axis=1), np.linalg.norm(expected, axis=2)
        errors = measured @ measured - (magnitudes @ measured) ** 2 / np.sum(magnitudes**2, axis=1)
        errors += tuning.MODEL_ERROR * measured @ measured
        is_plausible = len(heard) * np.log(errors / errors.min()) < DETECTION_LOG_RATIO
        ratios = heard * expected.conj()
        phases_rad = np.angle(np.sum(ratios * ratios[..., :1].conj(), axis=1))
        changes_rad = np.abs(phases_rad).max(axis=1)
        best_rad, plausible_rad = changes_rad[errors.argmin()], changes_rad[is_plausible]
        if best_rad < _LEAST_CHANGE_RAD or plausible_rad.min() < _LEAST_CHANGE_RAD / 2:
            is_done = plausible_rad.max() < 2 * _LEAST_CHANGE_RAD or len(heard) >= _MOST_LOOKS
            self.rounds_left *= not is_done
            return False
        self.phases_rad = np.angle(np.exp(1j * (self.phases_rad + phases_rad[errors.argmin()])))
        self._looks, self.rounds_left = [], self.rounds_left - 1
        if self.array.profile.codebook:  # stored beams cannot follow
            self.rounds_left = 0
        else:
            self.array = self.array.with_channel_phases(self.phases_rad)
        return True

    @property
    def notice(self) -> str:
        phases = ", ".join(f"{phase:+.0f}" for phase in np.degrees(self.phases_rad))
        remedy = "the angles are wrong" if self.array.profile.codebook else "this is allowed for"
        return (
            f"the channels' phases are off by about {phases} deg, as after a restart of the "
            f"radio; {remedy} until you run sdr-rbct calibrate again"
        )

    def _expected_gains(self) -> Complexes:
        """By error of the estimate, look and channel."""
        array, subarrays = self.array, self.array.subarrays
        reaches = 0.75 * subarrays.widths * array.model.beamwidth * subarrays.told_axes
        by_axis = (np.linspace(-reach, reach, _GRID_POINTS) if reach else [0] for reach in reaches)
        offsets_x, offsets_y = (table.ravel() for table in np.meshgrid(*by_axis))
        members = np.eye(subarrays.count)[subarrays.element_channels]
        gains = [
            (array.response(x + offsets_x, y + offsets_y) * array.weights(probe)) @ members
            for probe, _, (x, y) in self._looks
        ]
        return np.stack(gains, axis=1)
