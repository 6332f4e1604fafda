"""Finding the noise level from search probes, at the start and after a change of scale.

One path is fitted to a sweep, or to the last few search probes, and what it leaves is noise. From
then on the filter follows the level by itself.
"""

import math
from collections import deque
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from sdr_rbct.array.phased_array import PhasedArray
from sdr_rbct.array.steering import gains_toward
from sdr_rbct.numerics.dtypes import Codes, Complexes, Flags, Reals
from sdr_rbct.tracking.measurement import Measurement
from sdr_rbct.tracking.predictive import tuning
from sdr_rbct.tracking.predictive.filter.link_state import SEARCH_AIM, LinkState
from sdr_rbct.tracking.predictive.filter.update import observe
from sdr_rbct.tracking.predictive.models.floor import MIN_SCATTER, fit_floor
from sdr_rbct.tracking.predictive.models.noise import MAX_MISFIT
from sdr_rbct.tracking.predictive.models.search_probes import ArrayTables, Patterns
from sdr_rbct.tracking.predictive.models.search_tables import search_tables
from sdr_rbct.tracking.sweep import (
    DETECTION_LOG_RATIO,
    MIN_BEAMS,
    Acquisition,
    BeamPatterns,
    Whole,
    best_fit,
)

_PATH_LOG_RATIO = 4.0  # above this log-likelihood ratio, the fitted path is subtracted
_UNHEARD_SHARE = 0.1
_FEWEST_FITTED = 4  # a direction, a gain and a floor take three readings


class SearchLook(NamedTuple):
    """The part of a look that was aimed at no path. Beams past the values have an upper limit."""

    beams: Codes
    values: Complexes
    noise_factors: Reals  # or empty
    patterns: Patterns


class Levels(NamedTuple):
    power: float
    floor: float
    misfit: float
    pilots: int
    least_scatter: float = MIN_SCATTER
    log_ratio: float = 0.0  # of the fitted path over noise alone


class NoiseSurvey:
    def __init__(self, array: PhasedArray, are_powers: bool) -> None:
        self._array, self.are_powers = array, are_powers
        self._tables = search_tables(array)
        self._looks: deque[SearchLook] = deque()  # the fewest that hold MIN_BEAMS beams
        self._beams = self._unfitted_beams = 0
        self._first_reading = 0.0

    def take(
        self, link: LinkState, look: Measurement, is_search: Flags, factors: Reals
    ) -> tuple[Patterns, Levels | None]:
        """The patterns of a look's search probes, and the levels if they were fitted anew."""
        patterns = self._tables.patterns(look.beams, is_search)
        given = is_search[: len(look.values)]
        if not given.any():
            return patterns, None
        was_provisional, own_factors = self._beams < MIN_BEAMS, factors[given[: len(factors)]]
        self._add(
            SearchLook(look.beams[is_search], look.values[given], own_factors, patterns[is_search])
        )
        link.scenes["noise"]["is_surveyed"] = self._beams >= MIN_BEAMS
        self._unfitted_beams *= _is_in_doubt(link)
        if not (was_provisional or self._unfitted_beams >= MIN_BEAMS):
            return patterns, None
        self._unfitted_beams, levels = 0, self._fit()
        if _take_levels(link, levels, was_provisional):
            for beams, values, own_factors, own_patterns in [*self._looks][:-1]:
                aims = np.full(len(beams), SEARCH_AIM)
                observe(link, beams, aims, values, own_factors, own_patterns, 0)
            link.scenes["noise"]["pilots"] = levels.pilots  # or these would count twice
        return patterns, levels

    def as_quiet(self, link: LinkState, look: Measurement) -> Measurement:
        """Give a look in which every power was too weak to report one reading, at the noise floor.

        Until the floor is known, it is taken to be well below the first power that was reported.
        """
        if not (self.are_powers and self._looks):
            return look
        noise = link.scenes["noise"][0]
        floor = noise["floor"] if noise["is_surveyed"] else self._first_reading * _UNHEARD_SHARE
        return replace(look, values=np.array([floor], complex))

    def _add(self, look: SearchLook) -> None:
        self._first_reading = self._first_reading or float(look.values.real.min())
        self._looks.append(look)
        self._beams += len(look.beams)
        self._unfitted_beams += len(look.beams)
        while self._beams - len(self._looks[0].beams) >= MIN_BEAMS:
            self._beams -= len(self._looks.popleft().beams)

    def _fit(self) -> Levels:
        array, tables, looks = self._array, self._tables, self._looks
        beams = np.vstack([look.beams for look in looks])
        values = np.concatenate([_with_limits(look) for look in looks])
        factors = np.concatenate([look.noise_factors for look in looks])
        factors = factors if len(factors) == len(values) else factors[:0]
        is_given = np.concatenate([np.arange(len(one.beams)) < len(one.values) for one in looks])
        patterns = np.vstack([look.patterns for look in looks]).T
        if self.are_powers:
            levels = _floor_levels(patterns, values.real, is_given)
        else:
            levels = _quiet_levels(beams, np.abs(values) ** 2 / (factors if len(factors) else 1))
        # A path's gains are not known within a sector, so there is none to fit.
        if len(values) < _FEWEST_FITTED or not levels.power or not isinstance(tables, ArrayTables):
            return levels
        is_coherent = len(looks) == 1 and array.profile.pilot.coherence != "none"
        table = BeamPatterns(
            beams,
            tables.sines,
            tables.grid.steps * array.model.beamwidth[: array.axes],
            patterns,
            len(beams) if is_coherent else array.subarrays.count,
        )
        whole = Whole(table, values, factors)
        if self.are_powers:
            return levels._replace(misfit=_misfit_of_readings(array, whole, levels.floor, is_given))
        return _fit_samples(array, whole, levels, is_one_look=len(looks) == 1)


def _with_limits(look: SearchLook) -> Complexes:
    """The look's values, with the weakest power in place of each unreported one."""
    return np.append(look.values, [look.values.real.min()] * (len(look.beams) - len(look.values)))


def _fit_samples(array: PhasedArray, whole: Whole, quiet: Levels, is_one_look: bool) -> Levels:
    powers = np.abs(whole.values) ** 2 / (whole.noises if len(whole.noises) else 1)
    quiet_power, quiet_pilots = quiet.power, quiet.pilots
    found = best_fit(array, whole)
    # The residual underestimates the noise if there is no path, and overestimates it with several.
    noise_power, pilots = quiet_power, quiet_pilots
    if found.log_ratio > _PATH_LOG_RATIO:
        noise_power, pilots = min(found.noise_power, 2 * quiet_power), len(powers)
    # Count as misfit only errors near the path and within one look. Others may be due to another
    # path, or to motion.
    peaks = whole.beams.grid[np.abs(whole.beams.pattern).argmax(axis=0)]
    apart = np.linalg.norm((peaks - (found.x, found.y)) / array.model.beamwidth, axis=1)
    near = _innovations(array, whole, found)[(apart < tuning.NEARBY) & is_one_look]
    excess = max(near.max(initial=0) - tuning.OUTLIER_POWER * min(noise_power, quiet_power), 0.0)
    return Levels(
        noise_power,
        0.0,
        tuning.FIRST_MISFIT * excess / powers.max(),
        pilots,
        log_ratio=found.log_ratio,
    )


def _quiet_levels(beams: Codes, powers: Reals) -> Levels:
    """The mean of exponential powers whose louder half is censored, and how many that rests on.

    A search returns to loud beams, so each beam counts once.
    """
    by_beam = dict(zip((beam.tobytes() for beam in beams), powers.tolist(), strict=True))
    rising, count = np.sort([*by_beam.values()]), (len(by_beam) + 1) // 2
    return Levels(float(np.minimum(rising, rising[count - 1]).sum() / count), 0.0, 0.0, count)


def _floor_levels(patterns: Patterns, readings: Reals, is_given: Flags) -> Levels:
    if len(readings) < _FEWEST_FITTED:
        return Levels(float(readings.min()), float(readings.min()), 0.0, len(readings))
    floor = fit_floor(np.abs(patterns) ** 2, readings, is_given)
    return Levels(floor.deviation, floor.power, 0.0, len(readings), floor.least_scatter)


def _misfit_of_readings(array: PhasedArray, whole: Whole, floor: float, is_given: Flags) -> float:
    magnitudes = np.sqrt(np.maximum(whole.values.real - floor, 0)) * is_given
    whole = whole._replace(values=magnitudes.astype(complex))
    innovations = _innovations(array, whole, best_fit(array, whole))[is_given]
    return float(tuning.FIRST_MISFIT * innovations.max() / (magnitudes.max() ** 2 + 1e-300))


def _innovations(array: PhasedArray, whole: Whole, found: Acquisition) -> Reals:
    """Each beam's squared error. A single look has too few probes to show such errors."""
    gains = gains_toward(array.model, whole.beams.codes, found.x, found.y)[0]
    errors = np.abs(whole.values - found.gain * gains)
    if whole.beams.group_size < len(gains):
        errors = np.abs(whole.values) - np.abs(found.gain * gains)
    return np.asarray(errors**2 / (whole.noises if len(whole.noises) else 1))


def _is_in_doubt(link: LinkState) -> bool:
    """Whether the noise level may be far too low, so that noise is tracked as ill-fitting paths."""
    scene = link.scenes[0]
    return bool(not scene["is_held"] or scene["noise"]["misfit"] > MAX_MISFIT / 2)


def _is_significant(change: float, pilots: int) -> bool:
    """A likelihood-ratio test for a change in the noise level.

    A rise also needs several pilots, because a search revisits the strong beams.
    """
    log_ratio = pilots * (change - 1 - math.log(change + 1e-300))
    return log_ratio > DETECTION_LOG_RATIO and (change < 1 or pilots > MIN_BEAMS / 3)


def _take_levels(link: LinkState, levels: Levels, were_provisional: bool) -> bool:
    """Adopt a survey's levels if the present ones are provisional, or differ significantly.

    Returns whether the filter was reset, which happens if no path is confirmed or the scale has
    changed.
    """
    scene = link.scenes[0]
    noise, paths, has_signal = scene["noise"], scene["paths"], scene["is_held"]
    old_level, new_level = noise["floor"] or noise["power"], levels.floor or levels.power
    change = min(new_level / (float(old_level) + 1e-200), 1e100)
    if levels.floor > 0:
        is_new = abs(levels.floor - noise["floor"]) > noise["floor"] / 4 + noise["power"]
    else:
        # Other paths and sidelobes may look like noise, so with a signal the rise must be large.
        is_new = not 1 / 4 < change < (tuning.WILD_FACTOR if has_signal else 2)
        is_new &= were_provisional or _is_significant(change, levels.pilots)
        # In a narrow view every probe hears the source, which may then have been learned as noise.
        is_new |= levels.log_ratio > DETECTION_LOG_RATIO and change < 1 / 2 and not has_signal
    noise["least_scatter"] = max(levels.least_scatter, noise["least_scatter"] * (not is_new))
    if is_new or were_provisional:
        noise["power"], noise["floor"] = max(levels.power, 1e-200), levels.floor
        noise["pilots"], noise["misfit"] = levels.pilots, min(levels.misfit, MAX_MISFIT)
    if not is_new:
        return False
    if paths["confirmed"].any() and 1 / tuning.WILD_FACTOR < change < tuning.WILD_FACTOR:
        return False
    paths["count"] = paths["confirmed"] = paths["detected"] = scene["lost_slots"] = 0
    link.unfound_odds[:] = tuning.FIRST_ODDS * link.grid.prior
    return True
