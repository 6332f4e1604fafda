"""The directions at which the likelihood is evaluated, with the array's response at each."""

import functools
import math
from typing import NamedTuple

import numpy as np

from sdr_rbct.array.phased_array import PhasedArray
from sdr_rbct.array.steering import ArrayModel
from sdr_rbct.dtypes import Codes, Complexes, Reals, Singles
from sdr_rbct.jit import kernel

_POINTS_PER_BEAMWIDTH = 8
_MIN_POINTS_PER_BEAMWIDTH = 4
_MAX_ENTRIES = 1 << 22  # large arrays get a coarser grid instead of a slow start
_MAX_STRIDE_X = 0.08  # a small array's beams are wide, but its mobile is no faster for that
_ROWS_AT_ONCE = 256


class Grid(NamedTuple):
    """Point n is at x = first_x + n·step_x. On a periodic grid, n may run past either end."""

    response: Singles  # (points, 2, M): re and im apart, so that sums vectorise
    positions: Reals
    first_x: float
    step_x: float
    periodic: bool
    search_low_x: float
    search_high_x: float
    stride_x: float  # the unit of the motion model: a beamwidth, for all but small arrays
    coherent: bool  # whether one slot's pilots share a phase


@functools.lru_cache(maxsize=2)
def grid_for(array: PhasedArray) -> Grid:
    """Links share one grid."""
    model, elements = array.model, array.profile.elements
    periodic = math.isfinite(model.period_x)
    span_x = model.period_x if periodic else model.high_x - model.low_x
    beams = span_x / array.beamwidth_x
    per_beam = max(_MAX_ENTRIES / (beams * elements), _MIN_POINTS_PER_BEAMWIDTH)
    steps = max(math.ceil(beams * min(per_beam, _POINTS_PER_BEAMWIDTH) - 1e-6), 32)
    points_x = model.low_x + np.arange(steps + (not periodic), dtype=float) * span_x / steps
    response = np.empty((len(points_x), 2, elements), np.float32)
    for first in range(0, len(points_x), _ROWS_AT_ONCE):
        rows = slice(first, first + _ROWS_AT_ONCE)
        values = array.response(points_x[rows])
        response[rows, 0], response[rows, 1] = values.real, values.imag
    return Grid(
        response,
        array.positions_wavelengths,
        model.low_x,
        span_x / steps,
        periodic,
        *array.search_range_x,
        min(array.beamwidth_x, _MAX_STRIDE_X),
        array.profile.pilot.coherence != "none",
    )


@kernel
def gains_on_grid(
    model: ArrayModel, grid: Grid, probes: Codes, first: int, count: int
) -> Complexes:
    """g = Wᴴa(x) at `count` points from number `first`: (points, probes)."""
    response, elements = grid.response, probes.shape[1]
    gains = np.empty((count, len(probes)), np.complex128)
    weights = np.empty((2, elements), np.float32)
    for probe in range(len(probes)):
        for element in range(elements):
            weight = model.weights[probes[probe, element]]
            weights[0, element], weights[1, element] = weight.real, weight.imag
        row = first % len(response)
        for point in range(count):
            real = imaginary = np.float32(0)
            for element in range(elements):
                re, im = response[row, 0, element], response[row, 1, element]
                real += weights[0, element] * re - weights[1, element] * im
                imaginary += weights[0, element] * im + weights[1, element] * re
            gains[point, probe] = complex(real, imaginary)
            row = row + 1 if row + 1 < len(response) else 0
    return gains
