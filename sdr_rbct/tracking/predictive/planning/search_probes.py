"""Beams that look for paths not yet held: those of the sweep, and wider ones. Links share them."""

import functools
from typing import NamedTuple

import numpy as np

from sdr_rbct.array.phased_array import PhasedArray
from sdr_rbct.array.steering import steer_each
from sdr_rbct.numerics.dtypes import Codes, Reals
from sdr_rbct.numerics.jit import hold
from sdr_rbct.tracking.sweep import cell_centres, sweep_beams

_WIDE_CELLS = 4  # a wide beam covers this many of the sweep's, and is as much weaker


class SearchProbes(NamedTuple):
    """The sweep's beams come first, in its order."""

    codes: Codes
    places: Reals  # where each beam listens, by axis, in beamwidths
    variances: Reals  # and how widely
    beam_powers: Reals  # its typical |wᴴa|² there
    shares: Reals  # of the view
    sweep_size: int


@functools.lru_cache(maxsize=2)
def search_probes_for(array: PhasedArray) -> SearchProbes:
    sweep = sweep_beams(array, by_channel=True)
    wide = _wide_beams(array)
    powers = np.abs(sweep.pattern).reshape(len(sweep.grid), -1, sweep.channels) ** 2
    wide_powers = np.abs(array.pattern(wide, *sweep.grid.T)) ** 2
    powers = np.hstack([powers.sum(axis=2), wide_powers]) + 1e-12
    weights = powers**2 * (powers > powers.max(axis=0) / 4)  # where a loud pilot comes from
    weights /= weights.sum(axis=0)
    grid = sweep.grid / array.model.beamwidth
    peaks = grid[powers.argmax(axis=0)]
    places, variances = peaks.copy(), np.zeros_like(peaks)
    for axis in range(array.axes):
        offsets = grid[:, axis, None] - peaks[:, axis]
        if np.isfinite(period := array.model.period[axis] / array.model.beamwidth[axis]):
            offsets = (offsets + period / 2) % period - period / 2
        places[:, axis] += (shifts := np.sum(weights * offsets, axis=0))
        variances[:, axis] = 2 * np.sum(weights * (offsets - shifts) ** 2, axis=0)
    shares = [1 / len(beams) for beams in (sweep.probes, wide) for _ in beams]
    search = SearchProbes(
        np.vstack([sweep.probes, wide]),
        places,
        variances,
        np.sum(weights * powers, axis=0),
        np.array(shares),
        len(sweep.probes),
    )
    return hold(search)


def _wide_beams(array: PhasedArray) -> Codes:
    width = _WIDE_CELLS ** (1 / array.axes)
    spans = np.ptp([array.search_range_x, array.search_range_y], axis=1) / array.model.beamwidth
    centres = cell_centres(array, np.ceil(spans[: array.axes] / width).astype(int))
    beams = steer_each(array.model, centres[:, 0].copy(), centres[:, 1].copy(), width)
    return beams[:0] if array.profile.codebook or array.subarrays.count > 1 else beams
