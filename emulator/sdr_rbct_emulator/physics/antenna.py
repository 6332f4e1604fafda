"""The array itself, straight from the signal conventions."""

import functools
import math

import numpy as np

from sdr_rbct.numerics.dtypes import Codes, Complexes, Integers, Reals
from sdr_rbct.numerics.jit import entry_kernel, power
from sdr_rbct.profile.loading import Profile
from sdr_rbct.profile.response_file import read_measurements
from sdr_rbct.reporting.errors import InputError
from sdr_rbct_emulator.physics.measured_tables import BeamTable, ResponseTable
from sdr_rbct_emulator.physics.rays import Directions
from sdr_rbct_emulator.physics.slots import batches
from sdr_rbct_emulator.physics.yardstick import LobeSearch, TwoAngleSearch
from sdr_rbct_emulator.scenario import ArrayFaults

_MAX_STEERED_BEAMS = 4096


class Antenna:
    """With measured `beams`, each beam stands in for an element, and a code picks one of them.

    `transmitter` is the far array, if the profile has one. The `faults` are the near one's alone.
    """

    def __init__(self, profile: Profile, faults: ArrayFaults = ArrayFaults()) -> None:  # noqa: B008
        self.profile = profile
        self.transmitter = Antenna(profile.transmitter) if profile.transmitter else None
        self.beams = BeamTable(profile, faults) if profile.patterns or faults.pattern_file else None
        self.inputs = profile.states if self.beams else profile.elements
        calibration = None if faults.replaces_calibration else profile.corrections
        self.conjugates = bool(calibration and calibration.conjugated)
        sign = (calibration or profile.phase_shifter).sign * (-1 if faults.opposite_sign else 1)
        turns = sign * np.arange(profile.states) / profile.states
        self.weight_by_code: Complexes = np.exp(2j * np.pi * turns) / np.sqrt(profile.elements)
        self.sequence: Complexes = np.array(profile.pilot.sequence, complex)
        self._element_channels = profile.element_channels
        self.channel_shares: Reals = np.bincount(self._element_channels) / profile.elements
        self.errors = _element_errors(faults, self._element_channels)
        if calibration:
            self.errors = self.errors * calibration.errors
        file = faults.response_file
        measured = (
            read_measurements(file, profile.carrier_hz, profile.array.broadside_deg)
            if file
            else profile.array.measurements
        )
        self._table = ResponseTable(measured, profile) if measured else None
        self._fixed_elevation_rad = np.radians(profile.array.elevation_deg)
        nowhere = np.zeros(profile.elements)
        self._along, self._up = (
            (nowhere, nowhere) if measured or self.beams else profile.places_wavelengths
        )
        if calibration and calibration.upside_down:
            self._up = -self._up
        self._pitches_wavelengths = _pitch(self._along), _pitch(self._up)
        # A level line hears only the part of a direction along its axis. So does a level table.
        table = self.beams or self._table
        self.planar = table.has_elevation if table else bool(np.ptp(self._up) > 0)

    def response(self, angles_rad: Reals, elevations_rad: Reals | None = None) -> Complexes:
        """What each element receives from a path of gain 1; elements are the last axis."""
        if elevations_rad is None:
            elevations_rad = np.full(np.shape(angles_rad), np.nan)
        directions = Directions(angles_rad, elevations_rad)
        if table := self.beams or self._table:
            heard = self.perceived(directions)
            if self.planar:
                heard = Directions.from_sines(*heard.sines())  # what is behind, mirrored
            return np.asarray(table.at(heard) * self.errors)
        along, up = self.placed(directions).sines()
        turns = along[..., None] * self._along + up[..., None] * self._up
        return np.asarray(np.exp(2j * np.pi * turns) * self.errors)

    def receive(self, gains: Complexes, directions: Directions) -> Complexes:
        """The sum of all rays at each element: (slots, rays) in, (slots, M) out."""
        if self.has_geometry:
            along, up = self.placed(directions).sines()
            return _sum_over_rays(gains, along, up, *self._steps, self.errors)
        elements = np.empty((len(gains), self.inputs), complex)
        for slots in batches(len(gains), gains.shape[1] * self.inputs):
            batch = Directions(*(angles[slots] for angles in directions))
            elements[slots] = np.einsum("sp,spm->sm", gains[slots], self.response(*batch))
        return elements

    @functools.cached_property
    def _steps(self) -> tuple[Reals, Integers]:
        """The distinct steps from one element to the next, and which of them leads to each."""
        steps = np.diff([self._along, self._up], prepend=0).T
        _, first, which = np.unique(
            steps.round(12) + 0.0, axis=0, return_index=True, return_inverse=True
        )
        return np.ascontiguousarray(steps[first]), which.ravel()

    def outputs(self, beams: Codes, elements: Complexes) -> Complexes:
        """Each beam's output, from a row of elements for each beam or from one for all."""
        return np.asarray(self.channel_outputs(beams, elements).sum(axis=1))

    def channel_outputs(self, beams: Codes, elements: Complexes) -> Complexes:
        """The same before the receive channels are added up: (beams, K)."""
        if self.beams:
            return np.take_along_axis(elements, beams.astype(int), axis=1)
        channels, count = self._element_channels, len(self.channel_shares)
        return _sum_over_elements(self.weight_by_code, beams, elements, channels, count)

    def weights(self, beams: Codes) -> Complexes:
        """What each beam multiplies the elements by."""
        if self.beams:
            return np.asarray(beams == np.arange(self.inputs), complex)
        return self.weight_by_code.take(beams, mode="wrap")

    def ideal_weights(self, elements: Complexes) -> Complexes:
        """The weights that give `best_power` in each slot."""
        if self.beams:
            return self.weights(np.abs(elements).argmax(axis=1, keepdims=True))
        return np.asarray(np.exp(-1j * np.angle(elements)) / np.sqrt(self.inputs))

    def best_power(self, elements: Complexes) -> Reals:
        """Each slot's output power with ideal phases on every element, or in the best beam."""
        if self.beams:
            return np.asarray(np.abs(elements).max(axis=1) ** 2)
        return np.asarray(_sum_of_magnitudes(elements) ** 2 / elements.shape[1])

    def best_power_among(self, beams: Codes, elements: Complexes) -> Reals:
        """Each slot's output power in the best of these beams."""
        weights = self.weight_by_code[beams].T
        return np.asarray(np.abs(elements @ weights).max(axis=1) ** 2)

    def placed(self, directions: Directions) -> Directions:
        """With the profile's fixed elevation where none is given."""
        azimuth, elevation = directions
        return Directions(
            azimuth, np.where(np.isnan(elevation), self._fixed_elevation_rad, elevation)
        )

    def perceived(self, directions: Directions) -> Directions:
        """What a perfect tracker would say: a line names the like angle at its fixed elevation."""
        if self.planar:
            return self.placed(directions)
        x = np.clip(directions.sines()[0] / np.cos(self._fixed_elevation_rad), -1, 1)
        azimuth = np.where(np.isnan(x), directions.azimuth_rad, np.arcsin(x))
        return Directions(azimuth, np.full(azimuth.shape, np.nan))

    def steered_gain(self, elements: Complexes) -> Reals:
        """Each slot's largest output with ideal phases toward an angle at the fixed elevation."""
        return np.asarray(np.abs(elements @ self._steered_weights).max(axis=1))

    def steered_gain_in_two_angles(self, elements: Complexes, strongest: Directions) -> Reals:
        """The same over azimuth and elevation."""
        if self._table:
            return self.steered_gain(elements)
        aligned = elements * np.exp(-1j * np.angle(self.errors)) / np.sqrt(self.profile.elements)
        return self._search.best_sum(aligned, np.column_stack(strongest.sines()))

    @property
    def has_geometry(self) -> bool:
        """Whether its response is worked out, not measured."""
        return not (self.beams or self._table)

    def lobe_tops(self, elements: Complexes, estimate: Directions) -> Directions:
        """The local top of an ideally steered beam's power that is nearest to each estimate.

        An estimate without an elevation is judged along azimuth, at the fixed elevation.
        """
        sines = np.column_stack(self.placed(estimate).sines())
        turns = sines @ np.stack([self._along, self._up])
        terms = elements * np.exp(-1j * (np.angle(self.errors) + 2 * np.pi * turns))
        both = np.isfinite(estimate.elevation_rad) & self.planar
        for axes, chosen in enumerate((~both, both), start=1):
            if (chosen := chosen & np.isfinite(estimate.azimuth_rad)).any():
                sines[chosen, :axes] += self._lobe_searches[axes].offsets_to_top(terms[chosen])
        return Directions.from_sines(*sines.T)

    @functools.cached_property
    def _lobe_searches(self) -> dict[int, LobeSearch]:
        places = np.stack([self._along, self._up])
        return {axes: LobeSearch(places[:axes]) for axes in range(1, 2 + self.planar)}

    @functools.cached_property
    def _search(self) -> TwoAngleSearch:
        return TwoAngleSearch(self._along, self._up)

    @functools.cached_property
    def _steered_weights(self) -> Complexes:
        """Ideal phases toward each of many directions: (M, directions)."""
        if self._table and self.planar:
            sines = np.linspace(-1, 1, math.isqrt(_MAX_STEERED_BEAMS) + 1)
            along, up = (one.ravel() for one in np.meshgrid(sines, sines))
            response = self.response(*Directions.from_sines(along, up))
        else:
            count = min(16 * self.profile.elements, _MAX_STEERED_BEAMS)
            response = self.response(np.arcsin(np.linspace(-1, 1, count + 1)))
        return np.asarray(np.exp(-1j * np.angle(response.T)) / np.sqrt(self.profile.elements))

    def sine_errors(self, estimate: Directions, truth: Directions) -> tuple[Reals, Reals]:
        """The errors in x and y, less any whole multiple of λ/d, which an even grid cannot see.

        With both elevations, x = sin az · cos el and y = sin el. Without, x = sin az and y is NaN.
        """
        column_pitch, row_pitch = self._pitches_wavelengths
        error_x, error_y = np.subtract(estimate.sines(), truth.sines())
        one_angle_x = _unaliased(
            np.sin(estimate.azimuth_rad) - np.sin(truth.azimuth_rad),
            column_pitch * np.cos(self._fixed_elevation_rad),
        )
        error_x = np.where(np.isnan(error_y), one_angle_x, _unaliased(error_x, column_pitch))
        return error_x, _unaliased(error_y, row_pitch)


def _pitch(places: Reals) -> float:
    """The step between evenly spaced places, or else 0."""
    steps = np.diff(np.unique(places.round(9)))
    return float(steps[0]) if len(steps) and np.ptp(steps) < 1e-6 else 0.0


def _unaliased(error: Reals, pitch_wavelengths: float) -> Reals:
    if not pitch_wavelengths:
        return error
    return np.asarray(error - np.round(error * pitch_wavelengths) / pitch_wavelengths)


def _element_errors(faults: ArrayFaults, element_channels: Integers) -> Complexes:
    """Each element's own error, times that of its channel."""
    elements, rng = len(element_channels), np.random.default_rng(faults.seed)
    if max(faults.dead_elements, default=0) >= elements:
        raise InputError(f"array.dead_elements: the profile's elements are 0 to {elements - 1}")

    def drawn(gain_error_db: float, phase_error_deg: float) -> Complexes:
        gains, phases = rng.uniform(-1, 1, (2, elements))
        sizes = 10 ** (gain_error_db * gains / 20)
        return np.asarray(sizes * np.exp(1j * np.radians(phase_error_deg * phases)))

    errors = drawn(faults.gain_error_db, faults.phase_error_deg)
    errors *= drawn(faults.channel_gain_error_db, faults.channel_phase_error_deg)[element_channels]
    errors[list(faults.dead_elements)] = 0
    return errors


@entry_kernel
def _sum_over_rays(
    gains: Complexes, along: Reals, up: Reals, steps: Reals, step_to: Integers, errors: Complexes
) -> Complexes:
    """What each element receives. A grid has few distinct steps, so this needs few phasors."""
    elements = np.zeros((len(gains), len(errors)), np.complex128)
    phasors = np.empty(len(steps), np.complex128)
    for slot in range(len(gains)):
        for ray in range(gains.shape[1]):
            for step in range(len(steps)):
                turns = along[slot, ray] * steps[step, 0] + up[slot, ray] * steps[step, 1]
                phasors[step] = complex(
                    math.cos(2 * math.pi * turns), math.sin(2 * math.pi * turns)
                )
            term = gains[slot, ray]
            for element in range(len(errors)):
                term *= phasors[step_to[element]]
                elements[slot, element] += term * errors[element]
    return elements


@entry_kernel
def _sum_over_elements(
    weight_by_code: Complexes, beams: Codes, elements: Complexes, channel_of: Integers, count: int
) -> Complexes:
    outputs, states = np.zeros((len(beams), count), np.complex128), len(weight_by_code)
    for beam in range(len(beams)):
        row = min(beam, len(elements) - 1)
        for element in range(elements.shape[1]):
            code = beams[beam, element]
            weight = weight_by_code[code] if code < states else weight_by_code[code % states]
            outputs[beam, channel_of[element]] += weight * elements[row, element]
    return outputs


@entry_kernel
def _sum_of_magnitudes(elements: Complexes) -> Reals:
    """Each slot's Σ|element|."""
    magnitudes = np.zeros(len(elements))
    for slot in range(len(elements)):
        for element in range(elements.shape[1]):
            magnitudes[slot] += math.sqrt(power(elements[slot, element]))
    return magnitudes
