"""The directions at which the likelihood is evaluated, with the array's response at each."""

import functools
import math
from typing import NamedTuple

import numpy as np

from sdr_rbct.array.phased_array import PhasedArray
from sdr_rbct.array.steering import ArrayModel, steer
from sdr_rbct.dtypes import Codes, Complexes, Reals, Singles
from sdr_rbct.jit import kernel

MAX_WINDOW_POINTS = 320
_POINTS_PER_BEAMWIDTH = 8
_MIN_POINTS_PER_BEAMWIDTH = 4
_MAX_ENTRIES = 1 << 22  # large arrays get a coarser grid instead of a slow start
_MAX_STRIDE_X = 0.08  # a small array's beams are wide, but its mobile is no faster for that
_ROWS_AT_ONCE = 256


class Grid(NamedTuple):
    """Point n is at x = first_x + n·step_x. On a periodic grid, n may run past either end."""

    response: Singles  # by element, re or im, and point; a periodic one runs a window further
    points: int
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
    periodic = math.isfinite(model.period[0])
    span_x = model.period[0] if periodic else model.high[0] - model.low[0]
    beams = span_x / array.beamwidth_x
    per_beam = max(_MAX_ENTRIES / (beams * elements), _MIN_POINTS_PER_BEAMWIDTH)
    steps = max(math.ceil(beams * min(per_beam, _POINTS_PER_BEAMWIDTH) - 1e-6), 32)
    points = steps + (not periodic)
    numbers = np.arange(points + periodic * (MAX_WINDOW_POINTS + 1)) % points
    points_x = model.low[0] + numbers * span_x / steps
    response = np.empty((elements, 2, len(points_x)), np.float32)
    for first in range(0, len(points_x), _ROWS_AT_ONCE):
        rows = slice(first, first + _ROWS_AT_ONCE)
        values = array.response(points_x[rows]).T
        response[:, 0, rows], response[:, 1, rows] = values.real, values.imag
    return Grid(
        response,
        points,
        array.positions_wavelengths[0],
        model.low[0],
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
    gains = np.empty((count, len(probes)), np.complex128)
    real, imaginary = np.empty(count, np.float32), np.empty(count, np.float32)
    start = first % grid.points
    for probe in range(len(probes)):
        real[:] = imaginary[:] = 0
        for element in range(probes.shape[1]):
            weight = np.complex64(model.weights[probes[probe, element]])
            re, im = grid.response[element, 0, start:], grid.response[element, 1, start:]
            for point in range(count):
                real[point] += weight.real * re[point] - weight.imag * im[point]
                imaginary[point] += weight.real * im[point] + weight.imag * re[point]
        for point in range(count):
            gains[point, probe] = complex(real[point], imaginary[point])
    return gains


@kernel
def steer_wide(model: ArrayModel, positions: Reals, x: float, width: float, codes: Codes) -> None:
    """Write the codes of a beam about x that is `width` beamwidths wide, and as much weaker."""
    steer(model, x, 0.0, codes)
    states = len(model.weights)
    for element in range(len(codes) if width > 1 and not len(model.stored_beams) else 0):
        defocus_turns = width * (model.beamwidth[0] * positions[element]) ** 2 / 2
        codes[element] = round(codes[element] - model.sign * defocus_turns * states) % states
