"""Stored beams and elements that are known only by their measured responses."""

import numpy as np
from scipy.interpolate import RegularGridInterpolator

from sdr_rbct.numerics.dtypes import Complexes, Reals
from sdr_rbct.profile.loading import Profile
from sdr_rbct.profile.pattern_file import Patterns, read_patterns
from sdr_rbct.profile.response_file import Measurements
from sdr_rbct.reporting.errors import InputError
from sdr_rbct_emulator.physics.rays import Directions
from sdr_rbct_emulator.scenario import ArrayFaults


class BeamTable:
    """The measured points, noise and all, joined by straight lines in dB.

    In half of the directions in view, the best beam's gain is 1 or more.
    """

    def __init__(self, profile: Profile, faults: ArrayFaults) -> None:
        patterns = _true_patterns(profile, faults)
        self.has_elevation = patterns.elevations_deg is not None
        elevations_deg = np.zeros(1) if patterns.elevations_deg is None else patterns.elevations_deg
        self._axes_deg = elevations_deg, patterns.angles_deg
        powers_db = np.apply_along_axis(_bridged, 1, patterns.powers_db, patterns.angles_deg)
        powers_db = np.apply_along_axis(_bridged, 0, powers_db, elevations_deg)
        views = profile.array.elevation_range_deg or (-90, 90), profile.array.field_of_view_deg
        in_view = np.outer(*map(_within, self._axes_deg, views))
        best_db = powers_db.max(axis=2)
        typical_db = np.median(best_db[in_view] if in_view.any() else best_db)
        self._gains_db = RegularGridInterpolator(self._axes_deg, powers_db - typical_db)

    def at(self, directions: Directions) -> Reals:
        """Each beam's real gain, on the last axis. Past the table's edge, the edge's holds."""
        angles_deg = np.degrees(np.nan_to_num(directions))[::-1]
        points = [
            one.clip(axis[0], axis[-1])
            for one, axis in zip(angles_deg, self._axes_deg, strict=True)
        ]
        return np.asarray(10 ** (self._gains_db(np.stack(points, axis=-1)) / 20))


def _within(angles_deg: Reals, limits_deg: tuple[float, float]) -> Reals:
    return np.asarray((angles_deg >= limits_deg[0]) & (angles_deg <= limits_deg[1]))


def _bridged(values: Reals, places: Reals) -> Reals:
    known = np.isfinite(values)
    return np.interp(places, places[known], values[known]) if known.any() else values


def _true_patterns(profile: Profile, faults: ArrayFaults) -> Patterns:
    stated = profile.patterns
    if stated is None:
        raise InputError(f"array.pattern_file: needs a profile with one, unlike {profile.name}")
    if faults != ArrayFaults(pattern_file=faults.pattern_file, seed=faults.seed):
        raise InputError(f"array: {profile.name} has no elements, so only pattern_file applies")
    if faults.pattern_file is None:
        return stated
    true = read_patterns(faults.pattern_file, profile.carrier_hz, profile.array.broadside_deg)
    if not np.array_equal(np.diff(true.numbers), np.diff(stated.numbers)):
        raise InputError(
            f"array.pattern_file: its {len(true.numbers)} beams are not numbered "
            f"like the profile's {len(stated.numbers)}"
        )
    if profile.axes == 2 and true.elevations_deg is None:
        raise InputError(
            "array.pattern_file: holds one angle, but the profile tracks elevation too"
        )
    return true


class ResponseTable:
    """A measured response, noise and all, joined by straight lines in magnitude and in phase."""

    def __init__(self, measured: Measurements, profile: Profile) -> None:
        if (count := measured.response.shape[-1]) != profile.elements:
            raise InputError(
                f"array.response_file: has {count} elements, but the profile has {profile.elements}"
            )
        self.has_elevation = measured.elevations_deg is not None
        if profile.axes == 2 and not self.has_elevation:
            raise InputError(
                "array.response_file: holds one angle, but the profile tracks elevation too"
            )
        levels = measured.response.reshape(-1, len(measured.angles_deg), count)
        low, high = profile.array.field_of_view_deg
        in_view = (measured.angles_deg >= low - 1) & (measured.angles_deg <= high + 1)
        unit = np.sqrt(np.nanmean(np.abs(levels[:, in_view] if in_view.any() else levels) ** 2))
        self._cuts = [_TableCut(measured.angles_deg, level / unit) for level in levels]
        self._elevations_deg = measured.elevations_deg
        self._elements = count

    def at(self, directions: Directions) -> Complexes:
        angles_deg, elevations_deg = np.degrees(directions)
        if self._elevations_deg is None:
            return self._cuts[0].at(angles_deg)
        places = np.interp(elevations_deg, self._elevations_deg, np.arange(len(self._cuts)))
        below = np.minimum(places.astype(int), len(self._cuts) - 2)
        response = np.empty((*below.shape, self._elements), complex)
        for level in np.unique(below):
            here = below == level
            lower, upper = (cut.at(angles_deg[here]) for cut in self._cuts[level : level + 2])
            response[here] = _between(lower, upper, places[here][:, None] - level)
        return response


def _between(lower: Complexes, upper: Complexes, share: Reals) -> Complexes:
    # Two cuts share no phase, so their common turn is taken out before each element's is wrapped.
    turns = upper * lower.conj()
    common = np.angle(turns.sum(axis=1, keepdims=True))
    phases = np.angle(lower) + share * (common + np.angle(turns * np.exp(-1j * common)))
    return np.asarray(((1 - share) * np.abs(lower) + share * np.abs(upper)) * np.exp(1j * phases))


class _TableCut:
    """The response along azimuth, at one elevation."""

    def __init__(self, angles_deg: Reals, response: Complexes) -> None:
        self._elements = []
        for column in response.T:
            known = np.isfinite(column) | ~np.isfinite(column).any()
            values = np.nan_to_num(column[known])
            self._elements.append((angles_deg[known], np.abs(values), np.unwrap(np.angle(values))))

    def at(self, angles_deg: Reals) -> Complexes:
        columns = [
            np.interp(angles_deg, at, magnitudes) * np.exp(1j * np.interp(angles_deg, at, phases))
            for at, magnitudes, phases in self._elements
        ]
        return np.stack(columns, axis=-1)
