"""An even grid of cells over the view, on which paths that are not yet found are held."""

import math
from typing import NamedTuple

import numpy as np

from sdr_rbct.array.phased_array import PhasedArray
from sdr_rbct.numerics.dtypes import Integers, Reals
from sdr_rbct.tracking.predictive import tuning
from sdr_rbct.tracking.predictive.models.axes import MAX_AXES

_MOST_CELLS = 512  # beyond which a large array's grid gets coarser, down to the next figure
_FEWEST_CELLS_PER_BEAMWIDTH, _MOST_CELLS_PER_BEAMWIDTH = 2, 5
_MARGIN_BEAMWIDTHS = 2  # past the view's edges, from where a source still reaches a sidelobe


class CellGrid(NamedTuple):
    """The first axis runs fastest."""

    places: Reals  # a row for each cell
    counts: Integers  # of cells, by axis
    steps: Reals  # between cells, by axis, in beamwidths
    prior: Reals  # each cell's share of the paths that appear
    beam_powers: Reals  # |wᴴa|² of the best beam toward each cell
    lobe: float = tuning.LOBE  # the reach, in beamwidths, of the cells that a new path starts from
    has_sectors: bool = False  # whether cells are so wide that only their mean powers are known


def grid_for(array: PhasedArray) -> tuple[CellGrid, Reals]:
    """The grid, and each cell's x and y."""
    model, axes = array.model, array.axes
    views = np.array([array.search_range_x, array.search_range_y])
    ranges = [_with_margins(array, axis, *views[axis]) for axis in range(axes)]
    spans = np.ptp(ranges, axis=1) / model.beamwidth[:axes]
    density = (_MOST_CELLS / spans.prod()) ** (1 / axes)
    density = min(max(density, _FEWEST_CELLS_PER_BEAMWIDTH), _MOST_CELLS_PER_BEAMWIDTH)
    counts = np.ceil(spans * density).astype(np.int64).clip(1)
    shares = (np.indices(counts[::-1])[::-1].reshape(axes, -1).T + 0.5) / counts
    sines = np.tile(views.mean(axis=1), (len(shares), 1))
    sines[:, :axes] = np.min(ranges, axis=1) + shares * np.ptp(ranges, axis=1)
    places = np.zeros((len(sines), MAX_AXES))
    places[:, :axes] = (sines / model.beamwidth)[:, :axes]

    is_in_view = np.all((views[:, 0] <= sines) & (sines <= views[:, 1]), axis=1)
    is_direction = np.sum(sines[:, :axes] ** 2, axis=1) <= 1
    prior = np.where(is_in_view, 1.0, tuning.OUT_OF_VIEW_SHARE) * is_direction
    gains = np.sum(array.response(*sines.T) * array.weights(array.steer(*sines.T)), axis=1)
    grid = CellGrid(places, counts, spans / counts, prior / prior.sum(), np.abs(gains) ** 2 + 1e-9)
    return grid, sines


def _with_margins(array: PhasedArray, axis: int, low: float, high: float) -> tuple[float, float]:
    """Widened as far as the array is known, and its directions can be told apart."""
    model = array.model
    margin = min(_MARGIN_BEAMWIDTHS * model.beamwidth[axis], (model.period[axis] - high + low) / 2)
    if array.profile.array.measurements or not math.isfinite(margin):
        return low, high
    return max(low - margin, model.low[axis], -1.0), min(high + margin, model.high[axis], 1.0)
