"""The shapes of a command's beams, for the polar plot and the map."""

import functools
import math

import numpy as np

from sdr_rbct.array.phased_array import PhasedArray
from sdr_rbct.numerics.dtypes import Codes, Reals, Samples
from sdr_rbct.tracking.interface import in_degrees
from sdr_rbct.wire.messages import Command, PeerError
from sdr_rbct.wire.session import unpack_beams

_MAX_DRAWN_PROBES = 32
_PATTERN_DEG = np.linspace(-90, 90, 721)
_POINTS_PER_BEAMWIDTH = 2
_MAX_TABLE_ENTRIES = 1 << 23
_REFINEMENTS = 5  # each halves the step
_NEIGHBOURS = np.array([(x, y) for x in (0, -1, 1) for y in (0, -1, 1)])


def patterns_db(command: Command, array: PhasedArray | None) -> list[list[float]] | None:
    """The data beam and then the probes, in dB below the data beam's peak, over ±90°."""
    if array is None or (beams := drawn_beams(command, array)) is None:
        return None
    x, y = np.sin(np.radians(_PATTERN_DEG)), None
    if command.elevation_deg is not None:
        elevation_rad = math.radians(command.elevation_deg)
        x, y = x * math.cos(elevation_rad), np.full(len(x), math.sin(elevation_rad))
    magnitudes = np.abs(array.pattern(beams, x, y)).T + 1e-9
    decibels: list[list[float]] = (
        (20 * np.log10(magnitudes / magnitudes[0].max())).round(1).tolist()
    )
    return decibels


def drawn_beams(command: Command, array: PhasedArray) -> Codes | None:
    """The data beam, then the probes, thinned. None if they are for another array."""
    try:
        probes, data = unpack_beams(command, array.profile)
    except PeerError:
        return None
    return np.vstack([data, probes[:: len(probes) // (_MAX_DRAWN_PROBES + 1) + 1]])


@functools.lru_cache(maxsize=1)
def _grid(array: PhasedArray) -> tuple[Reals, Reals, Samples] | None:
    """Directions over the view, the step between them, and the response at each."""
    lows, highs = np.transpose([array.search_range_x, array.search_range_y])
    counts = np.ceil((highs - lows) / array.model.beamwidth * _POINTS_PER_BEAMWIDTH).astype(int) + 1
    if math.prod(counts.tolist()) * array.response(0).size > _MAX_TABLE_ENTRIES:
        return None
    sides = map(np.linspace, lows, highs, counts)
    points = np.column_stack([table.ravel() for table in np.meshgrid(*sides)])
    steps = np.array(array.model.beamwidth) / _POINTS_PER_BEAMWIDTH
    return points, steps, array.response(*points.T).astype(np.complex64)


def peaks_deg(array: PhasedArray, beams: Codes) -> list[tuple[float, float]]:
    """The azimuth and elevation of each beam's peak; none if the view is too large to search."""
    if (grid := _grid(array)) is None:
        return []
    points, steps, response = grid
    weights = array.weights(beams).astype(np.complex64)
    peaks = points[np.abs(response @ weights.T).argmax(axis=0)]
    for refinement in range(_REFINEMENTS):
        near = np.clip(peaks[:, None] + _NEIGHBOURS * steps / 2**refinement, -1, 1)
        responses = array.response(*near.reshape(-1, 2).T).reshape(*near.shape[:2], -1)
        magnitudes = np.abs(np.einsum("bnm,bm->bn", responses, weights))
        peaks = near[np.arange(len(beams)), magnitudes.argmax(axis=1)]
    return [in_degrees(x, y, 0.0, 0.0)[::2] for x, y in peaks.tolist()]
