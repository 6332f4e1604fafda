"""How each element answers a path from a direction (x, y), and what follows from that."""

import dataclasses
import math
from dataclasses import dataclass

import numpy as np

from sdr_rbct.array.measurements import Measurements
from sdr_rbct.array.profile import Profile
from sdr_rbct.dtypes import Complexes, Pair, Reals

_ROWS_PER_BEAMWIDTH = 20


@dataclass(frozen=True)
class ElementResponse:
    """a = gain·exp(j·2π·phase_turns), in tables by y, x and element, evenly over −1 … 1.

    Gain and phase are interpolated apart. An ideal element's phase is linear in x and y, so the
    four corners describe any geometry exactly. Pairs are for x, then y.
    """

    gain: Reals
    phase_turns: Reals
    positions: Reals  # by axis and element, in wavelengths from the array's middle
    beamwidth: Pair  # from a beam's peak to its first null; λ/Md for a line
    period: Pair  # directions this far apart look the same; infinite if none do


def element_response(profile: Profile) -> ElementResponse:
    """The response that a profile describes, with its calibration."""
    nominal = _nominal_response(profile)
    if profile.corrections is None:
        return nominal
    errors = profile.corrections.errors
    turns = nominal.phase_turns + np.angle(errors) / (2 * np.pi)
    return dataclasses.replace(nominal, gain=nominal.gain * np.abs(errors), phase_turns=turns)


def _nominal_response(profile: Profile) -> ElementResponse:
    if profile.array.measurements:
        return _measured_response(profile.array.measurements, field_of_view(profile)[0])
    along, up = profile.places_wavelengths
    if profile.corrections and profile.corrections.upside_down:
        up = -up
    fixed_rad = math.radians(profile.array.elevation_deg)
    positions = np.array([along * math.cos(fixed_rad), up * (profile.axes == 2)])
    ends = np.array([-1.0, 1.0])[:, None]
    turns = ends * positions[0] + (ends * positions[1])[:, None] + up * math.sin(fixed_rad)
    (width_x, period_x), (width_y, period_y) = map(_width_and_period, positions)
    centred = positions - positions.mean(axis=1, keepdims=True)
    return ElementResponse(
        np.ones_like(turns), turns, centred, (width_x, width_y), (period_x, period_y)
    )


def _width_and_period(positions: Reals) -> Pair:
    columns = np.unique(positions.round(9))
    if len(columns) == 1:
        return 1.0, math.inf
    filled_aperture = np.ptp(columns) * len(columns) / (len(columns) - 1)
    beamwidth, period = float(1 / filled_aperture), _period(columns)
    return beamwidth, period if period < 2 + 2 * beamwidth else math.inf


def _measured_response(measured: Measurements, view_x: tuple[float, float]) -> ElementResponse:
    """Resample a table evenly in x, smooth it, and give it a mean element power of 1."""
    measured_x = np.sin(np.radians(measured.angles_deg))
    known, rows = np.isfinite(measured.response), np.nan_to_num(measured.response)
    positions = _apparent_positions(measured_x, rows)
    strengths = np.abs(rows).sum(axis=0)
    positions -= (centre := np.average(positions, weights=strengths))
    spread = math.sqrt(np.average(positions**2, weights=strengths))
    beamwidth_x = 1 / min(max(math.sqrt(12) * spread, 0.5), len(measured_x))

    # What is left without each element's phase ramp changes slowly, so it can be interpolated.
    grid_x = np.linspace(-1, 1, math.ceil(2 * _ROWS_PER_BEAMWIDTH / beamwidth_x) + 1)
    envelopes = rows * np.exp(-2j * np.pi * np.outer(measured_x, positions + centre))
    smooth = np.zeros((len(grid_x), len(positions)), complex)
    for element in np.flatnonzero(known.any(axis=0)):
        have = known[:, element]
        smooth[:, element] = _blur(np.interp(grid_x, measured_x[have], envelopes[have, element]))
    gain = np.abs(smooth)
    in_view = np.abs(grid_x - sum(view_x) / 2) <= (view_x[1] - view_x[0]) / 2 + np.diff(grid_x)[0]
    turns = np.unwrap(np.angle(smooth), axis=0) / (2 * np.pi) + np.outer(grid_x, positions)
    return ElementResponse(
        gain=np.array([gain / math.sqrt(np.mean(gain[in_view] ** 2))] * 2),
        phase_turns=np.array([turns] * 2),
        positions=np.array([positions, 0 * positions]),
        beamwidth=(beamwidth_x, 1.0),
        period=(math.inf, math.inf),
    )


def _apparent_positions(x: Reals, rows: Complexes) -> Reals:
    """Where each element seems to be, in wavelengths, from how fast its phase turns with x."""
    steps_x, turns = np.diff(x)[:, None], rows[1:] * rows[:-1].conj()
    weights = np.abs(turns) * (steps_x <= 2 * np.median(steps_x))  # a gap may hide a whole turn
    slopes = np.sum(weights * np.angle(turns), axis=0)
    return np.asarray(slopes / np.maximum(np.sum(weights * steps_x, axis=0), 1e-300) / (2 * np.pi))


def _blur(values: Complexes) -> Complexes:
    """Average over a fifth of a beamwidth: finer detail is the measurement's noise."""
    window = np.hanning(2 * (_ROWS_PER_BEAMWIDTH // 5) + 3)
    padded = np.pad(values, len(window) // 2, mode="edge")
    return np.convolve(padded, window / window.sum(), mode="valid")


def _period(columns: Reals) -> float:
    """λ/d if all elements lie on a lattice of pitch d."""
    offsets = columns - columns[0]
    for divisor in range(1, 9):  # a thinned lattice may have no two neighbours
        pitch = offsets[-1] / round(offsets[-1] * divisor / np.diff(columns).min())
        if np.abs(offsets - np.round(offsets / pitch) * pitch).max() < 0.005:
            return float(1 / pitch)
    return math.inf


def direction_from_degrees(azimuth_deg: float, elevation_deg: float) -> Pair:
    """x and y."""
    azimuth_rad, elevation_rad = math.radians(azimuth_deg), math.radians(elevation_deg)
    return math.sin(azimuth_rad) * math.cos(elevation_rad), math.sin(elevation_rad)


def field_of_view(profile: Profile) -> tuple[Pair, Pair]:
    """The ranges of x and y that hold the view, cut to the angles that a measured table covers."""
    azimuths_deg = np.array(profile.array.field_of_view_deg)
    if measured := profile.array.measurements:
        azimuths_deg = np.clip(azimuths_deg, *measured.angles_deg[[0, -1]])
    low_rad, high_rad = np.radians(profile.array.elevation_range_deg or (0, 0))
    cosines = np.cos([low_rad, high_rad, np.clip(0, low_rad, high_rad)])
    x = np.outer(np.sin(np.radians(azimuths_deg)), cosines)
    return (float(x.min()), float(x.max())), (math.sin(low_rad), math.sin(high_rad))


def unambiguous(profile: Profile, period: Pair, axis: int) -> Pair:
    """The view's range on one axis, cut about its middle to at most one period."""
    low, high = field_of_view(profile)[axis]
    excess = max(0.0, high - low - period[axis]) / 2
    return low + excess, high - excess
