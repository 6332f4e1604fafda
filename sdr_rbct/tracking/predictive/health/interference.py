"""Other transmitters, as told by what a pilot's sequence leaves unexplained in each probe."""

import math

import numpy as np

from sdr_rbct.array.phased_array import PhasedArray
from sdr_rbct.numerics.dtypes import Complexes, Integers, Reals
from sdr_rbct.tracking.interface import in_degrees
from sdr_rbct.tracking.predictive import tuning
from sdr_rbct.tracking.predictive.filter.scene import PLACES
from sdr_rbct.tracking.predictive.planning.search_probes import search_probes_for
from sdr_rbct.tracking.sweep import MIN_BEAMS

_CHANCE_DEVIATIONS = 4.0  # a residual this far above the usual one is not chance
_MAX_AVOIDED = 4
_MEMORY = 0.7  # of a direction's level, at each quieter visit: a source may come in bursts


class Interference:
    def __init__(self, array: PhasedArray) -> None:
        self._array, self._search = array, search_probes_for(array)
        self._length = len(array.matched_filter)
        self._chance_factor = 1 + _CHANCE_DEVIATIONS / math.sqrt(max(self._length - 1, 1))
        self._usual_power = 0.0  # of a probe that holds noise alone
        self._levels = np.zeros(self._search.sweep_size)  # by direction, over the usual power
        self.avoided: tuple[tuple[float, float | None], ...] = ()

    def noise_factors(self, residuals: Reals, noise_power: float) -> Reals:
        """How many times the usual noise each probe holds. `noise_power` is 0 if unknown."""
        if len(residuals) >= MIN_BEAMS or not (noise_power or self._usual_power):
            self._usual_power = float(np.median(residuals))  # a sweep may also show a new scale
        elif noise_power:
            self._usual_power = noise_power
        factors = residuals / (self._usual_power or math.inf)
        return np.where(factors > self._chance_factor, factors, 1.0)

    def note(self, aims: Integers, pilots: Complexes, factors: Reals) -> bool:
        """Remember where search probes met interference. Returns whether a direction is new."""
        search = aims - PLACES
        narrow = (search >= 0) & (search < len(self._levels))
        # A strong pilot with a frequency offset also leaves some over, but less than itself.
        foreign = factors * (factors * self._usual_power * self._length > np.abs(pilots) ** 2)
        levels = self._levels[search[narrow]]
        self._levels[search[narrow]] = np.maximum(foreign[narrow], _MEMORY * levels)
        before, self.avoided = len(self.avoided), self._peaks()
        return len(self.avoided) > before

    def suspects(self, aims: Integers, factors: Reals) -> Integers:
        """The narrow search probes under a wide one that met interference, if none is known yet."""
        search = self._search
        wide = aims[(aims >= PLACES + search.sweep_size) & (factors > tuning.WEAK_SNR)] - PLACES
        if self.avoided or not len(wide):
            return wide[:0]
        apart = np.linalg.norm(search.places[: search.sweep_size] - search.places[wide[0]], axis=1)
        return np.flatnonzero(apart < tuning.NEARBY)

    def _peaks(self) -> tuple[tuple[float, float | None], ...]:
        levels, places = self._levels.copy(), self._search.places[: len(self._levels)]
        least = max(tuning.WEAK_SNR, levels.max() / tuning.WEAK_SNR)
        found: list[tuple[float, float | None]] = []
        while levels.max() > least and len(found) < _MAX_AVOIDED:
            apart = np.linalg.norm(places - places[levels.argmax()], axis=1)
            lobe = apart < 2 * tuning.LOBE
            x, y = np.average(places[lobe], 0, levels[lobe]) * self._array.model.beamwidth
            azimuth_deg, _, elevation_deg, _ = in_degrees(x, y, 0.0, 0.0)
            found.append((azimuth_deg, elevation_deg if self._array.axes == 2 else None))
            levels[apart < tuning.NEARBY] = 0
        return tuple(found)
