"""The beams that look for paths not yet held, and their patterns on the grid. Links share them."""

import abc
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sdr_rbct.array.phased_array import PhasedArray
from sdr_rbct.array.steering import steer_each
from sdr_rbct.numerics.dtypes import Codes, Flags, Integers, Reals
from sdr_rbct.numerics.jit import hold
from sdr_rbct.tracking.predictive.models.grid import CellGrid, grid_for
from sdr_rbct.tracking.sweep import cell_centres, sweep_beams

_WIDENING = 4  # each wider beam covers this many of the last kind, and is as much weaker
_LEAST_SHARE = 0.03  # of a probe's peak power; the planner leaves out cells that get less

Patterns = NDArray[np.complex64]  # wᴴa, with a row for each beam and a column for each cell
NO_PATTERNS: Patterns = np.empty((0, 0), np.complex64)


class SearchProbes(NamedTuple):
    """Probe n hears `cells[starts[n] : starts[n + 1]]`, with those items of `powers`."""

    codes: Codes
    starts: Integers
    cells: Integers
    powers: Reals  # |wᴴa|², summed over the channels
    peak_powers: Reals
    sweep_size: int
    narrow_count: int  # the wide probes come after these


class SearchTables(abc.ABC):
    grid: CellGrid
    probes: SearchProbes
    first_rows: Integers  # the probes of a link's first look
    peak_sines: Reals  # the receiver's x and y at each probe's peak
    _peak_cells: Integers

    def __init__(self, beams: Codes) -> None:
        self._row_by_beam = {beam.tobytes(): row for row, beam in reversed([*enumerate(beams)])}

    @abc.abstractmethod
    def patterns(self, beams: Codes, is_wanted: Flags) -> Patterns:
        """With zeros for the beams that are not wanted."""

    def narrow_probes_within(self, wide_probe: int) -> Integers:
        """Those whose peaks it hears."""
        start, end = self.probes.starts[wide_probe : wide_probe + 2]
        peak_cells = self._peak_cells[: self.probes.narrow_count]
        return np.flatnonzero(np.isin(peak_cells, self.probes.cells[start:end]))

    def rows(self, beams: Codes) -> Integers:
        """Each beam's row among the search probes' beams, of which a probe has K; or else −1."""
        return np.array([self._row_by_beam.get(beam.tobytes(), -1) for beam in beams])


class ArrayTables(SearchTables):
    """For one end. Its probes are the sweep's, then any other stored ones, or ever wider ones."""

    def __init__(self, array: PhasedArray) -> None:
        self._array = array
        grid, self.sines = grid_for(array)
        self.grid = hold(grid)
        swept_beams, stored = sweep_beams(array, by_channel=True), array.model.stored_beams
        sweep = swept_beams.probes
        swept = {probe.tobytes() for probe in sweep}
        narrow = np.vstack([sweep, stored[[beam.tobytes() not in swept for beam in stored]]])
        # A subarray's beam is already wide.
        is_widened = not array.profile.codebook and array.subarrays.count == 1
        widths = wider_widths(array, 1.0) if is_widened else []
        codes = np.vstack([narrow, *(covering_beams(array, width) for width in widths)])
        super().__init__(beams := array.subarrays.beams(codes))
        self._patterns = np.vstack([self._computed(beams), np.zeros(len(self.sines), np.complex64)])

        powers = np.abs(self._patterns[:-1].reshape(len(codes), -1, len(self.sines))) ** 2
        powers = powers.sum(axis=1) * (grid.prior > 0)
        peak_powers = powers.max(axis=1).astype(float)
        probes, cells = np.nonzero(powers > _LEAST_SHARE * peak_powers[:, None])
        starts = np.searchsorted(probes, np.arange(len(codes) + 1))
        heard = starts, cells.copy(), powers[probes, cells].astype(float), peak_powers
        self.probes = hold(SearchProbes(codes, *heard, len(sweep), len(narrow)))
        self.first_rows = np.arange(swept_beams.probes_per_slot)
        self._peak_cells = powers.argmax(axis=1)
        self.peak_sines = self.sines[self._peak_cells]

    def patterns(self, beams: Codes, is_wanted: Flags) -> Patterns:
        rows = self.rows(beams)
        patterns: Patterns = self._patterns[np.where(is_wanted, rows, -1)]
        if (is_new := is_wanted & (rows < 0)).any():
            patterns[is_new] = self._computed(beams[is_new])
        return patterns

    def _computed(self, beams: Codes) -> Patterns:
        return np.ascontiguousarray(self._array.pattern(beams, *self.sines.T).T, np.complex64)


def wider_widths(array: PhasedArray, width: float) -> list[float]:
    """Ever larger widths than this one, until a few such beams cover the view."""
    widths = []
    while beam_counts(array, width).prod() > _WIDENING:
        width *= _WIDENING ** (1 / array.axes)
        widths.append(width)
    return widths


def covering_beams(array: PhasedArray, width: float, defocus: float = 1.0) -> Codes:
    """Beams this many beamwidths apart, and `defocus` times as wide as that."""
    x, y = cell_centres(array, beam_counts(array, width)).T.copy()
    return steer_each(array.model, x, y, defocus * width)


def beam_counts(array: PhasedArray, width: float) -> Integers:
    """How many beams of this width, in beamwidths, span the view on each axis."""
    spans = np.ptp([array.search_range_x, array.search_range_y], axis=1) / array.model.beamwidth
    return np.asarray(np.ceil(spans[: array.axes] / width), int)
