"""The array itself, straight from the signal conventions."""

import functools

import numpy as np

from sdr_rbct.array.measurements import Measurements, read_measurements
from sdr_rbct.array.profile import Profile
from sdr_rbct.dtypes import Complexes, Reals
from sdr_rbct.errors import InputError
from sdr_rbct_emulator.scenario import ArrayFaults

_MAX_STEERED_BEAMS = 4096


class Antenna:
    def __init__(self, profile: Profile, faults: ArrayFaults = ArrayFaults()) -> None:  # noqa: B008
        self.profile = profile
        sign = profile.phase_shifter.sign * (-1 if faults.opposite_sign else 1)
        turns = sign * np.arange(profile.states) / profile.states
        self.weight_by_code: Complexes = np.exp(2j * np.pi * turns) / np.sqrt(profile.elements)
        self.sequence: Complexes = np.array(profile.pilot.sequence, complex)
        self.errors = _element_errors(faults, profile.elements)
        file = faults.response_file
        measured = read_measurements(file) if file else profile.array.measurements
        self._table = _Table(measured, profile) if measured else None
        self._pitch_wavelengths = 0.0
        if not measured:
            along, up = profile.places_wavelengths
            elevation_rad = np.radians(profile.array.elevation_deg)
            self._along, self._up = along * np.cos(elevation_rad), up * np.sin(elevation_rad)
            steps = np.diff(np.unique(self._along.round(9)))
            self._pitch_wavelengths = steps[0] if np.ptp(steps) < 1e-6 else 0.0

    def response(self, angles_rad: Reals) -> Complexes:
        """What each element receives from a path of gain 1; elements are the last axis."""
        if self._table:
            return self._table.at(np.degrees(angles_rad)) * self.errors
        turns = np.sin(angles_rad)[..., None] * self._along + self._up
        return np.asarray(np.exp(2j * np.pi * turns) * self.errors)

    @functools.cached_property
    def steered_weights(self) -> Complexes:
        """Ideal phases toward each of many directions: (M, directions)."""
        count = min(16 * self.profile.elements, _MAX_STEERED_BEAMS)
        response = self.response(np.arcsin(np.linspace(-1, 1, count + 1)))
        return np.asarray(np.exp(-1j * np.angle(response.T)) / np.sqrt(self.profile.elements))

    def sine_error(self, estimate_rad: Reals, truth_rad: Reals) -> Reals:
        """The error in x, less any whole multiple of λ/d, which even columns cannot see."""
        error = np.sin(estimate_rad) - np.sin(truth_rad)
        if pitch := self._pitch_wavelengths:
            error -= np.round(error * pitch) / pitch
        return np.asarray(error)


def _element_errors(faults: ArrayFaults, elements: int) -> Complexes:
    if max(faults.dead_elements, default=0) >= elements:
        raise InputError(f"array.dead_elements: the profile's elements are 0 to {elements - 1}")
    gains_db, phases_deg = np.random.default_rng(faults.seed).uniform(-1, 1, (2, elements))
    errors = 10 ** (faults.gain_error_db * gains_db / 20) + 0j
    errors[list(faults.dead_elements)] = 0
    return np.asarray(errors * np.exp(1j * np.radians(faults.phase_error_deg * phases_deg)))


class _Table:
    """A measured response, noise and all, joined by straight lines in size and in phase."""

    def __init__(self, measured: Measurements, profile: Profile) -> None:
        if (count := measured.response.shape[1]) != profile.elements:
            raise InputError(
                f"array.response_file: has {count} elements, but the profile has {profile.elements}"
            )
        low, high = profile.array.field_of_view_deg
        in_view = (measured.angles_deg >= low - 1) & (measured.angles_deg <= high + 1)
        rows = measured.response[in_view] if in_view.any() else measured.response
        unit = np.sqrt(np.nanmean(np.abs(rows) ** 2))
        self._elements = []
        for column in measured.response.T / unit:
            known = np.isfinite(column) | ~np.isfinite(column).any()
            values = np.nan_to_num(column[known])
            self._elements.append(
                (measured.angles_deg[known], np.abs(values), np.unwrap(np.angle(values)))
            )

    def at(self, angles_deg: Reals) -> Complexes:
        columns = [
            np.interp(angles_deg, at, sizes) * np.exp(1j * np.interp(angles_deg, at, phases))
            for at, sizes, phases in self._elements
        ]
        return np.stack(columns, axis=-1)
