"""Measured elements, resampled evenly in x and y, smoothed, and scaled to a mean power of 1.

What is left without each element's phase ramp changes slowly, so it can be interpolated.
"""

import math
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from sdr_rbct.numerics.dtypes import Complexes, Pair, Reals
from sdr_rbct.profile.measured_directions import blurred, filled, resampled
from sdr_rbct.profile.response_file import Measurements, aligned

_POINTS_PER_BEAMWIDTH = 20
_MAX_ENTRIES = 1 << 21  # of a table in two angles

Tables: TypeAlias = tuple[Reals, Reals, Reals, Pair]  # the first four fields of ElementResponse


def measured_tables(measured: Measurements, view: tuple[Pair, Pair]) -> Tables:
    if measured.elevations_deg is None:
        return _in_one_angle(measured, view[0])
    return _in_two_angles(measured, measured.elevations_deg, view)


def _in_one_angle(measured: Measurements, view_x: Pair) -> Tables:
    measured_x = np.sin(np.radians(measured.angles_deg))
    known, rows = np.isfinite(measured.response), np.nan_to_num(measured.response)
    positions = _apparent_positions(measured_x, rows)
    strengths = np.abs(rows).sum(axis=0)
    positions -= (centre := np.average(positions, weights=strengths))
    beamwidth_x = _beamwidth(positions, strengths, len(measured_x))

    grid_x = np.linspace(-1, 1, math.ceil(2 * _POINTS_PER_BEAMWIDTH / beamwidth_x) + 1)
    envelopes = rows * np.exp(-2j * np.pi * np.outer(measured_x, positions + centre))
    smooth = np.zeros((len(grid_x), len(positions)), complex)
    for element in np.flatnonzero(known.any(axis=0)):
        have = known[:, element]
        smooth[:, element] = np.interp(grid_x, measured_x[have], envelopes[have, element])
    smooth = blurred(smooth, 0, _POINTS_PER_BEAMWIDTH // 5)
    gain = np.abs(smooth)
    gain /= math.sqrt(np.mean(gain[_in_view(grid_x, view_x)] ** 2))
    turns = np.unwrap(np.angle(smooth), axis=0) / (2 * np.pi) + np.outer(grid_x, positions)
    places = np.array([positions, 0 * positions])
    return np.array([gain] * 2), np.array([turns] * 2), places, (beamwidth_x, 1.0)


def _in_two_angles(measured: Measurements, levels_deg: Reals, view: tuple[Pair, Pair]) -> Tables:
    levels_rad, strengths = np.radians(levels_deg), np.nansum(np.abs(measured.response), (0, 1))
    x, y = np.outer(np.cos(levels_rad), np.sin(np.radians(measured.angles_deg))), np.sin(levels_rad)
    along = _typical_positions(x, measured.response, strengths)
    envelopes = measured.response * np.exp(-2j * np.pi * x[..., None] * along)
    up = _typical_positions(np.broadcast_to(y, x.T.shape), envelopes.swapaxes(0, 1), strengths)
    envelopes *= np.exp(-2j * np.pi * y[:, None, None] * up)
    widths = _beamwidth(along, strengths, x.shape[1]), _beamwidth(up, strengths, len(y))

    # Make the common phase continuous along one level, and from there up each column.
    levels = np.array([aligned(level) for level in envelopes])
    envelopes = filled(levels, measured.angles_deg, levels_deg)
    envelopes = np.stack([aligned(column) for column in envelopes.swapaxes(0, 1)], axis=1)

    density = min(math.sqrt(_MAX_ENTRIES / len(up) * math.prod(widths)) / 2, _POINTS_PER_BEAMWIDTH)
    grid_x, grid_y = (np.linspace(-1, 1, math.ceil(2 * density / width) + 1) for width in widths)
    smooth = resampled(envelopes, measured.angles_deg, levels_deg, grid_x, grid_y)
    smooth = blurred(blurred(smooth, 0, int(density / 5)), 1, int(density / 5))
    gain = np.abs(smooth)
    gain /= math.sqrt(np.mean(gain[_in_view(grid_y, view[1])][:, _in_view(grid_x, view[0])] ** 2))
    turns = np.unwrap(np.unwrap(np.angle(smooth), axis=1), axis=0) / (2 * np.pi)
    turns += grid_x[:, None] * along + grid_y[:, None, None] * up
    return np.ascontiguousarray(gain), np.ascontiguousarray(turns), np.array([along, up]), widths


def _in_view(grid: Reals, view: Pair) -> NDArray[np.bool_]:
    return np.asarray(np.abs(grid - sum(view) / 2) <= (view[1] - view[0]) / 2 + np.diff(grid)[0])


def _beamwidth(positions: Reals, strengths: Reals, points: int) -> float:
    spread = math.sqrt(np.average(positions**2, weights=strengths))
    return 1 / min(max(math.sqrt(12) * spread, 0.5), points)


def _typical_positions(sines: Reals, cuts: Complexes, strengths: Reals) -> Reals:
    """The median over parallel cuts, from the array's middle."""
    found = []
    for places, cut in zip(sines, cuts, strict=True):
        if (heard := np.isfinite(cut).any(axis=1)).sum() > 1:
            positions = _apparent_positions(places[heard], np.nan_to_num(aligned(cut[heard])))
            found.append(positions - np.average(positions, weights=strengths))
    return np.asarray(np.median(found or [0 * strengths], axis=0))


def _apparent_positions(x: Reals, rows: Complexes) -> Reals:
    """Where each element seems to be, in wavelengths, from how fast its phase turns with x."""
    steps_x, turns = np.diff(x)[:, None], rows[1:] * rows[:-1].conj()
    weights = np.abs(turns) * (steps_x <= 2 * np.median(steps_x))  # a gap may hide a whole turn
    slopes = np.sum(weights * np.angle(turns), axis=0)
    return np.asarray(slopes / np.maximum(np.sum(weights * steps_x, axis=0), 1e-300) / (2 * np.pi))
