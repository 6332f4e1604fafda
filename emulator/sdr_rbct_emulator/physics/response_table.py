"""Elements that are known by their measured responses."""

import numpy as np

from sdr_rbct.numerics.dtypes import Complexes, Reals
from sdr_rbct.profile.loading import Profile
from sdr_rbct.profile.response_file import Measurements
from sdr_rbct.reporting.errors import InputError
from sdr_rbct_emulator.physics.directions import Directions


class ResponseTable:
    """A measured response, noise and all, joined by straight lines in size and in phase."""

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
        self._cuts = [_Cut(measured.angles_deg, level / unit) for level in levels]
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


class _Cut:
    """The response along azimuth, at one elevation."""

    def __init__(self, angles_deg: Reals, response: Complexes) -> None:
        self._elements = []
        for column in response.T:
            known = np.isfinite(column) | ~np.isfinite(column).any()
            values = np.nan_to_num(column[known])
            self._elements.append((angles_deg[known], np.abs(values), np.unwrap(np.angle(values))))

    def at(self, angles_deg: Reals) -> Complexes:
        columns = [
            np.interp(angles_deg, at, sizes) * np.exp(1j * np.interp(angles_deg, at, phases))
            for at, sizes, phases in self._elements
        ]
        return np.stack(columns, axis=-1)
