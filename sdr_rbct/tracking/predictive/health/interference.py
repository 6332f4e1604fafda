"""Other transmitters, as told by what a pilot's sequence leaves unexplained in each probe."""

import math

import numpy as np

from sdr_rbct.array.phased_array import PhasedArray
from sdr_rbct.numerics.dtypes import Codes, Flags, Integers, Reals
from sdr_rbct.tracking.interface import in_degrees
from sdr_rbct.tracking.measurement import Measurement
from sdr_rbct.tracking.predictive import tuning
from sdr_rbct.tracking.predictive.filter.link_state import SEARCH_AIM, LinkState
from sdr_rbct.tracking.predictive.models.search_tables import search_tables
from sdr_rbct.tracking.sweep import MIN_BEAMS

_CHANCE_DEVIATIONS = 4.0  # a residual this far above the usual one is not chance
_MAX_AVOIDED = 4
_MEMORY = 0.7  # of a direction's level, at each quieter visit: a source may come in bursts
_SUSPECT_VISITS = 4  # to each suspect, for the same reason
_SUSPECT_INTERVAL_LOOKS = 4


class Interference:
    def __init__(self, array: PhasedArray) -> None:
        self._array, self._tables = array, search_tables(array)
        self._length = len(array.matched_filter)
        self._chance_factor = 1 + _CHANCE_DEVIATIONS / math.sqrt(max(self._length - 1, 1))
        self._usual_power = 0.0  # of a probe that holds noise alone
        self._levels = np.zeros(self._tables.probes.narrow_count)  # over the usual power
        self.suspects: list[int] = []  # narrow search probes, within a wide one that was drowned
        self.avoided: tuple[tuple[float, float | None], ...] = ()

    def noise_factors(self, residuals: Reals, noise_power: float) -> Reals:
        """How many times the usual noise each probe holds. `noise_power` is 0 if unknown."""
        if len(residuals) >= MIN_BEAMS or not (noise_power or self._usual_power):
            self._usual_power = float(np.median(residuals))  # a sweep may also show a new scale
        elif noise_power:
            self._usual_power = noise_power
        factors = residuals / (self._usual_power or math.inf)
        return np.where(factors > self._chance_factor, factors, 1.0)

    def note(
        self, link: LinkState, look: Measurement, is_search: Flags, factors: Reals
    ) -> tuple[str, ...]:
        """Remember where search probes met interference. Returns a warning of any new direction."""
        channels = self._array.subarrays.count
        rows = self._tables.rows(look.beams[::channels])
        is_known = is_search[::channels] & (rows >= 0)
        probes = rows[is_known] // channels
        # A strong pilot with a frequency offset also leaves some over, but less than itself.
        leftovers = factors * self._usual_power * self._length
        is_foreign = leftovers > np.abs(look.values) ** 2
        is_foreign &= leftovers > self._own_leakage(link, look, rows).repeat(channels)
        factors, foreign = (
            by_beam.reshape(-1, channels).max(axis=1)[is_known]
            for by_beam in (factors, factors * is_foreign)
        )
        link.noise_factors[probes] = np.maximum(factors, _MEMORY * link.noise_factors[probes])
        is_narrow = probes < len(self._levels)
        narrow = probes[is_narrow]
        self._levels[narrow] = np.maximum(foreign[is_narrow], _MEMORY * self._levels[narrow])
        self._suspect(probes[~is_narrow & (foreign > tuning.INTERFERER_FACTOR)])

        before, self.avoided = len(self.avoided), self._peaks()
        if len(self.avoided) <= before:
            return ()
        self.suspects.clear()
        places = " and ".join(f"{angle:+.0f}" for angle, _ in self.avoided)
        return (f"avoiding a source at {places} deg that does not send our pilot",)

    def _own_leakage(self, link: LinkState, look: Measurement, rows: Integers) -> Reals:
        """The envelope of what each search probe may hear of our own source.

        A beam squints across a wide pilot, so near a null it hears only a distorted one.
        """
        places = self._tables.peak_sines[rows // self._array.subarrays.count]
        places = places / self._array.model.beamwidth
        scene, powers = link.scenes[0], np.abs(look.values) ** 2
        source_power, source = powers.max(), places[powers.argmax() * len(rows) // len(powers)]
        best = scene["paths"][scene["best"]]
        if (
            best["count"]
            and (held_power := best["amplitude"] ** 2 * best["beam_power"]) > source_power
        ):
            source_power, source = held_power, best["lead"][0]["axes"]["place"]
        apart = np.linalg.norm((places - source[:2])[:, : self._array.axes], axis=1)
        return np.asarray(source_power / (1 + apart**2))

    def _suspect(self, wide_probes: Integers) -> None:
        """A wide probe cannot say where a source is, so the narrow ones within it must."""
        for probe in wide_probes:
            within = self._tables.narrow_probes_within(probe)
            if not self.suspects and self._levels.max() < tuning.INTERFERER_FACTOR:
                self.suspects = within.tolist() * _SUSPECT_VISITS

    def probe_suspects(self, probes: Codes, aims: Integers, looks: int) -> None:
        """Now and then, put the next suspects in place of a plan's probes."""
        if looks % _SUSPECT_INTERVAL_LOOKS == 0 and len(probes) < MIN_BEAMS:
            for probe in range(min(len(probes), len(self.suspects))):
                probes[-1 - probe] = self._tables.probes.codes[self.suspects.pop()]
                aims[-1 - probe] = SEARCH_AIM

    def _peaks(self) -> tuple[tuple[float, float | None], ...]:
        levels, beamwidths = self._levels.copy(), self._array.model.beamwidth
        places = self._tables.peak_sines[: len(levels)] / beamwidths
        least = max(tuning.INTERFERER_FACTOR, levels.max() / tuning.INTERFERER_FACTOR)
        found: list[tuple[float, float | None]] = []
        while levels.max() > least and len(found) < _MAX_AVOIDED:
            apart = np.linalg.norm(places - places[levels.argmax()], axis=1)
            lobe = apart < 2 * tuning.LOBE
            x, y = np.average(places[lobe], 0, levels[lobe]) * beamwidths
            azimuth_deg, _, elevation_deg, _ = in_degrees(x, y, 0.0, 0.0)
            found.append((azimuth_deg, elevation_deg if self._array.axes == 2 else None))
            levels[apart < tuning.NEARBY] = 0
        return tuple(found)
