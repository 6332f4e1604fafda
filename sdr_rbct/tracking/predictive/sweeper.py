"""Sending a sweep's parts, and gathering them for the scene."""

import numpy as np

from sdr_rbct.array.phased_array import PhasedArray
from sdr_rbct.array.steering import gains_toward
from sdr_rbct.numerics.dtypes import Codes, Integers, Reals
from sdr_rbct.tracking.measurement import Measurement
from sdr_rbct.tracking.predictive import tuning
from sdr_rbct.tracking.predictive.filter.scene import PLACES, SWEEP_AIM
from sdr_rbct.tracking.predictive.models.noise import Levels
from sdr_rbct.tracking.predictive.planning.search_probes import search_probes_for
from sdr_rbct.tracking.sweep import (
    DETECTION_LOG_RATIO,
    Acquisition,
    Sweep,
    Whole,
    best_fit,
    fit_floor,
    sweep_beams,
)


class Sweeper:
    """Each part is sent once, and again only if it was lost. Tracking goes on meanwhile."""

    def __init__(self, array: PhasedArray) -> None:
        self._sweep = Sweep(array, by_channel=True)
        self._unsent_parts, self._sent_slot = self._sweep.missing_parts, 0
        self.loudest_slot = 0  # when the loudest beam was measured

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

    @property
    def loudest(self) -> Codes:
        return self._sweep.loudest

    def take(self, look: Measurement, noises: Reals, slot: int) -> Whole | None:
        """Take in one slot. Returns the sweep if it is now whole."""
        before = self.loudest
        whole = self._sweep.take(look.by_probe(), look.probes, noises)
        self.loudest_slot = self.loudest_slot if self.loudest is before else slot
        self._unsent_parts *= whole is None
        return whole and _filled(whole)


def _filled(whole: Whole) -> Whole | None:
    """With the weakest power in place of each that has no number, unless none has."""
    known = whole.values[~np.isnan(whole.values)]
    if not len(known):
        return None
    return whole._replace(values=np.nan_to_num(whole.values, nan=known.real.min()))


def search_aims(array: PhasedArray, whole: Whole) -> Integers:
    """The aims of a sweep's beams: the first search probes, unless we did not choose them."""
    numbers = np.arange(len(whole.values)) // whole.beams.channels
    is_ours = whole.beams is sweep_beams(array, by_channel=True)
    return PLACES + numbers if is_ours else np.full(len(numbers), SWEEP_AIM)


def fit_sweep(array: PhasedArray, whole: Whole, are_readings: bool) -> tuple[Acquisition, Levels]:
    return _fit_readings(array, whole) if are_readings else _fit_samples(array, whole)


def _fit_samples(array: PhasedArray, whole: Whole) -> tuple[Acquisition, Levels]:
    found = best_fit(array, whole)
    powers = np.abs(whole.values) ** 2 / (whole.noises if len(whole.noises) else 1)
    median = float(np.median(powers))
    # A fit to noise alone leaves too little of it, and one to the first of several paths too much.
    left = found.noise_power if found.log_ratio > DETECTION_LOG_RATIO else found.mean_power
    least = median - tuning.BIRTH_SNR * tuning.MODEL_ERROR * float(powers.sum())
    noise_power = min(left, tuning.BIRTH_SNR * median)
    # Far from the path, an innovation is another path. In a sweep of many slots, it is motion.
    near, aims = np.zeros(1), search_aims(array, whole)
    if aims[0] >= PLACES and len(whole.beams.parts) == 1:
        places = search_probes_for(array).places[aims - PLACES]
        apart = np.linalg.norm(
            places - np.divide((found.x, found.y), array.model.beamwidth), axis=1
        )
        near = _innovations(array, whole, found)[apart < tuning.NEARBY]
    excess = max(near.max(initial=0) - 2 * tuning.BIRTH_SNR * min(noise_power, median), 0.0)
    return found, Levels(
        noise_power, 0.0, tuning.FIRST_MISFIT * excess / (powers.max() + 1e-300), least
    )


def _fit_readings(array: PhasedArray, whole: Whole) -> tuple[Acquisition, Levels]:
    floor = fit_floor(whole.beams, whole.values.real)
    magnitudes = np.sqrt(np.maximum(whole.values.real - floor.power, 0)).astype(complex)
    whole = whole._replace(values=magnitudes)
    found = best_fit(array, whole)._replace(log_ratio=floor.log_ratio)
    share = _innovations(array, whole, found).max() / (magnitudes.real.max() ** 2 + 1e-300)
    return found, Levels(floor.deviation, floor.power, tuning.FIRST_MISFIT * share, 0.0)


def _innovations(array: PhasedArray, whole: Whole, found: Acquisition) -> Reals:
    """Each beam's squared error. A single look has too few probes to show such errors."""
    gains = gains_toward(array.model, whole.beams.codes, found.x, found.y)[0]
    errors = np.abs(whole.values - found.gain * gains)
    if whole.beams.group_size < len(gains):
        errors = np.abs(whole.values) - np.abs(found.gain * gains)
    return np.asarray(errors**2 / (whole.noises if len(whole.noises) else 1))
