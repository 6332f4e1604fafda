"""Each element's response to a direction (x, y), and the array's range and beamwidth."""

import dataclasses
import math
from dataclasses import dataclass

import numpy as np

from sdr_rbct.array.measured_elements import measured_tables
from sdr_rbct.numerics.dtypes import Pair, Reals
from sdr_rbct.profile.loading import Profile
from sdr_rbct.reporting.errors import InputError

MAX_SWEEP_BEAMS = 8192  # its table grows as the square of this, to some gigabytes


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
    if not profile.codebook:
        _check_sweep_size(profile, nominal.beamwidth, nominal.period)
    if profile.corrections is None:
        return nominal
    errors = profile.corrections.errors
    turns = nominal.phase_turns + np.angle(errors) / (2 * np.pi)
    return dataclasses.replace(nominal, gain=nominal.gain * np.abs(errors), phase_turns=turns)


def _nominal_response(profile: Profile) -> ElementResponse:
    if profile.array.measurements:
        tables = measured_tables(profile.array.measurements, field_of_view(profile))
        return ElementResponse(*tables, period=(math.inf, math.inf))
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


def view_sines(profile: Profile) -> tuple[Pair, Pair]:
    """Those of the view's ends in azimuth and elevation, cut to what a table or beams cover."""
    azimuths_deg = np.array(profile.array.field_of_view_deg)
    if measured := profile.array.measurements:
        azimuths_deg = np.clip(azimuths_deg, *measured.angles_deg[[0, -1]])
    aims_deg = np.unique((profile.codebook and profile.codebook.angles_deg) or [])
    if len(aims_deg) > 1 and np.ptp(azimuths_deg) == 180:
        # Past its outermost beams a radio has only sidelobes, which no profile gets right.
        step_deg = np.diff(aims_deg).mean()
        azimuths_deg = np.clip(azimuths_deg, aims_deg[0] - step_deg, aims_deg[-1] + step_deg)
    elevations_deg = profile.array.elevation_range_deg or (0, 0)
    (left, right), (low, high) = np.sin(
        np.radians(np.array([azimuths_deg, elevations_deg]))
    ).tolist()
    return (left, right), (low, high)


def field_of_view(profile: Profile) -> tuple[Pair, Pair]:
    """The ranges of x and y that hold the view."""
    azimuth_sines, (low, high) = view_sines(profile)
    x = np.outer(azimuth_sines, np.sqrt(1 - np.square([low, high, np.clip(0, low, high)])))
    return (float(x.min()), float(x.max())), (low, high)


def unambiguous(profile: Profile, period: Pair, axis: int) -> Pair:
    """The view's range on one axis, cut about its middle to at most one period."""
    low, high = field_of_view(profile)[axis]
    excess = max(0.0, high - low - period[axis]) / 2
    return low + excess, high - excess


def _check_sweep_size(profile: Profile, beamwidth: Pair, period: Pair) -> None:
    """A few elements spread far apart have such narrow beams that no sweep could cover the view."""
    spans = [np.ptp(unambiguous(profile, period, axis)) for axis in range(profile.axes)]
    beams = math.prod(
        math.ceil(span / width) for span, width in zip(spans, beamwidth, strict=False)
    )
    if beams > MAX_SWEEP_BEAMS:
        raise InputError(
            f"{profile.name}: its beams are so narrow that a sweep needs {beams:,} of them, over "
            f"the limit of {MAX_SWEEP_BEAMS:,}; check the units of the elements' places, or narrow "
            "array.field_of_view_deg and array.elevation_range_deg"
        )
