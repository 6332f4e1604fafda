"""How each element answers a path from x = sin(angle), and what follows from that."""

import dataclasses
import math
from dataclasses import dataclass

import numpy as np

from sdr_rbct.array.measurements import Measurements
from sdr_rbct.array.profile import Profile
from sdr_rbct.dtypes import Complexes, Reals

_ROWS_PER_BEAMWIDTH = 20


@dataclass(frozen=True)
class ElementResponse:
    """a(x) = gain·exp(j·2π·phase_turns), in rows evenly spaced over x = −1 … 1.

    Gain and phase are interpolated apart. An ideal element's phase is linear in x, so two rows
    describe any geometry exactly.
    """

    gain: Reals
    phase_turns: Reals
    positions: Reals  # along the axis and from the array's middle, in wavelengths
    beamwidth_x: float  # from a beam's peak to its first null; λ/Md for a line
    period_x: float  # directions this far apart look the same; infinite if none do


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
        return _measured_response(profile.array.measurements, field_of_view_x(profile))
    along, up = profile.places_wavelengths
    elevation_rad = math.radians(profile.array.elevation_deg)
    positions = along * math.cos(elevation_rad)
    columns = np.unique(positions.round(9))
    filled_aperture = np.ptp(columns) * len(columns) / (len(columns) - 1)
    beamwidth_x, period_x = float(1 / filled_aperture), _period_x(columns)
    return ElementResponse(
        gain=np.ones((2, len(positions))),
        phase_turns=np.outer([-1.0, 1.0], positions) + up * math.sin(elevation_rad),
        positions=positions - positions.mean(),
        beamwidth_x=beamwidth_x,
        period_x=period_x if period_x < 2 + 2 * beamwidth_x else math.inf,
    )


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
    return ElementResponse(
        gain=gain / math.sqrt(np.mean(gain[in_view] ** 2)),
        phase_turns=np.unwrap(np.angle(smooth), axis=0) / (2 * np.pi) + np.outer(grid_x, positions),
        positions=positions,
        beamwidth_x=beamwidth_x,
        period_x=math.inf,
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


def _period_x(columns: Reals) -> float:
    """λ/d if all elements lie on a lattice of pitch d."""
    offsets = columns - columns[0]
    for divisor in range(1, 9):  # a thinned lattice may have no two neighbours
        pitch = offsets[-1] / round(offsets[-1] * divisor / np.diff(columns).min())
        if np.abs(offsets - np.round(offsets / pitch) * pitch).max() < 0.005:
            return float(1 / pitch)
    return math.inf


def field_of_view_x(profile: Profile) -> tuple[float, float]:
    """The field of view, cut to the angles that a measured table covers."""
    low_deg, high_deg = profile.array.field_of_view_deg
    if measured := profile.array.measurements:
        low_deg, high_deg = np.clip([low_deg, high_deg], *measured.angles_deg[[0, -1]])
    return math.sin(math.radians(low_deg)), math.sin(math.radians(high_deg))


def unambiguous_x(profile: Profile, response: ElementResponse) -> tuple[float, float]:
    """The field of view, cut about its middle to at most one period."""
    low, high = field_of_view_x(profile)
    excess = max(0.0, high - low - response.period_x) / 2
    return low + excess, high - excess
