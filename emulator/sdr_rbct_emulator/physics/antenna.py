"""The array itself, straight from the signal conventions."""

import numpy as np

from sdr_rbct.array.profile import Profile
from sdr_rbct.dtypes import Complexes, Reals


class Antenna:
    def __init__(self, profile: Profile) -> None:
        self.profile = profile
        self._positions_wavelengths = profile.positions_wavelengths
        turns = profile.phase_shifter.sign * np.arange(profile.states) / profile.states
        self.weight_by_code: Complexes = np.exp(2j * np.pi * turns) / np.sqrt(profile.elements)
        self.sequence: Complexes = np.array(profile.pilot.sequence, complex)

    def response(self, angles_rad: Reals) -> Complexes:
        """What each element receives from a path of gain 1; elements are the last axis."""
        turns = np.sin(angles_rad)[..., None] * self._positions_wavelengths
        return np.asarray(np.exp(2j * np.pi * turns))

    def sine_error(self, estimate_rad: Reals, truth_rad: Reals) -> Reals:
        """The error in x, less any whole multiple of λ/d, which an even line cannot see."""
        error = np.sin(estimate_rad) - np.sin(truth_rad)
        steps = np.diff(self._positions_wavelengths)
        if np.ptp(steps) < 1e-9:
            error -= np.round(error * steps[0]) / steps[0]
        return np.asarray(error)
