"""Stored beams that are known only by their measured powers."""

import numpy as np
from scipy.interpolate import RegularGridInterpolator

from sdr_rbct.numerics.dtypes import Reals
from sdr_rbct.profile.loading import Profile
from sdr_rbct.profile.pattern_file import Patterns, read_patterns
from sdr_rbct.reporting.errors import InputError
from sdr_rbct_emulator.physics.directions import Directions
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
