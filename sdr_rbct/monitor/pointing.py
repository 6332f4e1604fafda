"""Where beams point, worked out from their codes: a command names no direction for its probes."""

import functools
import math

import numpy as np

from sdr_rbct.array.phased_array import PhasedArray
from sdr_rbct.numerics.dtypes import Codes, Reals, Samples
from sdr_rbct.tracking.tracker import in_degrees

_POINTS_PER_BEAMWIDTH = 2
_MAX_TABLE_ENTRIES = 1 << 23
_REFINEMENTS = 5  # each halves the step
_NEIGHBOURS = np.array([(x, y) for x in (0, -1, 1) for y in (0, -1, 1)])


@functools.lru_cache(maxsize=1)
def _grid(array: PhasedArray) -> tuple[Reals, Reals, Samples] | None:
    """MeasuredDirections over the view, the step between them, and the response at each."""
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
        sizes = np.abs(np.einsum("bnm,bm->bn", responses, weights))
        peaks = near[np.arange(len(beams)), sizes.argmax(axis=1)]
    return [in_degrees(x, y, 0.0, 0.0)[::2] for x, y in peaks.tolist()]
