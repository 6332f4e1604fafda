"""The search for a link that is steered at both ends: a hierarchical codebook over sector pairs.

Each end's view is cut into sectors of a beamwidth, or wider ones if the arrays are large, so that
the pairs of sectors stay few. A search probe is a beam at each end, and both may be wide. Its
pattern is its RMS gain over each sector, which is a product of the two ends' own.
"""

import itertools
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from sdr_rbct.array.phased_array import PhasedArray
from sdr_rbct.numerics.dtypes import Codes, Flags, Reals
from sdr_rbct.numerics.jit import hold
from sdr_rbct.tracking.predictive import tuning
from sdr_rbct.tracking.predictive.models.axes import MAX_AXES, ends_of
from sdr_rbct.tracking.predictive.models.grid import CellGrid
from sdr_rbct.tracking.predictive.models.search_probes import (
    Patterns,
    SearchProbes,
    SearchTables,
    beam_counts,
    covering_beams,
    wider_widths,
)
from sdr_rbct.tracking.sweep import MIN_BEAMS, cell_centres, sweep_beams

_MOST_SECTOR_PAIRS = 1300  # which two lines of 36, or two panels of 6 × 6, just fill
_POINTS_PER_BEAMWIDTH = 3  # over which a sector's gain is averaged
_LEAST_SHARE = 0.2  # of a beam's peak power; the planner leaves out sectors that get less
_MOST_PROBES = 2 * MIN_BEAMS  # in one look, after which the search is planned afresh
_DEFOCUSES = np.linspace(1, 2.5, 7)
_GOLDEN_SHARE = (math.sqrt(5) - 1) / 2  # steps of this spread any number of items evenly


class EndSectors:
    """One end's sectors, and its sets of beams. Each set covers the view, the narrowest first."""

    def __init__(self, array: PhasedArray, width: float) -> None:
        self._array, self.counts = array, beam_counts(array, width)
        self.sines = cell_centres(array, self.counts)
        spans = np.ptp([array.search_range_x, array.search_range_y], axis=1)
        self.steps = (spans / array.model.beamwidth)[: array.axes] / self.counts
        self.places = (self.sines / array.model.beamwidth)[:, : array.axes]

        per_axis = math.ceil(_POINTS_PER_BEAMWIDTH * width)
        points = cell_centres(array, self.counts * per_axis)
        by_axis = points.reshape(-1, per_axis ** (array.axes - 1), self.counts[0], per_axis, 2)
        points = by_axis.swapaxes(1, 2).reshape(len(self.sines), -1, 2)
        is_direction = np.sum(points[..., : array.axes] ** 2, axis=2) <= 1
        self.prior = is_direction.mean(axis=1)
        self._shares = is_direction / is_direction.sum(axis=1, keepdims=True).clip(1)
        self._response = array.response(*points.reshape(-1, 2).T)

        if array.profile.codebook:
            self.sets = [sweep_beams(array).probes]
        else:
            self.sets = [self._evenest_beams(own) for own in (width, *wider_widths(array, width))]
        beams = array.subarrays.beams(np.vstack(self.sets))
        self._gains_by_beam = dict(
            zip(map(np.ndarray.tobytes, beams), self._gains(beams), strict=True)
        )
        on_target = array.response(*self.sines.T) * array.weights(array.steer(*self.sines.T))
        self.beam_powers = np.abs(on_target.sum(axis=1)) ** 2 + 1e-9

    def _evenest_beams(self, width: float) -> Codes:
        """A quadratic phase widens a beam less than it should, and leaves holes between beams."""

        def pilots_needed(beams: Codes) -> float:
            best = np.abs(self._array.weights(beams) @ self._response.T).max(axis=0)
            return float(self._shares.ravel() @ (1 / (best**2 + 1e-9)))

        sets = (covering_beams(self._array, width, defocus) for defocus in _DEFOCUSES)
        return min(sets, key=pilots_needed)

    def gains(self, beam: Codes) -> Reals:
        """A beam's RMS gain over each sector."""
        known = self._gains_by_beam.get(beam.tobytes())
        return np.asarray(self._gains(beam[None])[0]) if known is None else known

    def _gains(self, beams: Codes) -> Reals:
        powers = np.abs(self._array.weights(beams) @ self._response.T) ** 2
        by_sector = powers.reshape(-1, *self._shares.shape)
        return np.asarray(np.sqrt(np.sum(by_sector * self._shares, axis=2)))

    def main_lobes(self, probes: Codes) -> sparse.csr_array:
        """Each probe's power, over all channels, in the sectors that it hears well."""
        powers = self._gains(self._array.subarrays.beams(probes)) ** 2
        powers = powers.reshape(len(probes), -1, len(self.sines)).sum(axis=1)
        return sparse.csr_array(powers * (powers > _LEAST_SHARE * powers.max(axis=1)[:, None]))


class SectorTables(SearchTables):
    def __init__(self, array: PhasedArray) -> None:
        arrays, width = ends_of(array), 1.0
        while math.prod(beam_counts(end, width).prod() for end in arrays) > _MOST_SECTOR_PAIRS:
            width *= 1.05
        self._ends = near, far = [EndSectors(end, width) for end in arrays]
        self._split = array.profile.elements
        self.grid = hold(_paired_grid(near, far))

        pairs = _paired_sets(len(near.sets), len(far.sets))
        sets = [_every_pair(near.sets[a], far.sets[b]) for a, b in pairs]
        near_lobes, far_lobes = ([end.main_lobes(own) for own in end.sets] for end in self._ends)
        lobes = [sparse.kron(far_lobes[b], near_lobes[a], "csr") for a, b in pairs]
        codes, powers = np.vstack(sets), sparse.vstack(lobes, "csr")
        channels = array.subarrays.count
        near_beams = array.subarrays.beams(np.ascontiguousarray(codes[:, : self._split]))
        super().__init__(np.hstack([near_beams, codes[:, self._split :].repeat(channels, axis=0)]))

        sweep_size = min(_MOST_PROBES, len(codes) - 1)
        heard = powers.indptr.astype(np.int64), powers.indices.astype(np.int64), powers.data
        peak_powers = powers.max(axis=1).toarray().ravel()
        self.probes = hold(SearchProbes(codes, *heard, peak_powers, sweep_size, len(sets[0])))
        self._peak_cells = np.asarray(powers.argmax(axis=1)).ravel()
        self.peak_sines = near.sines[self._peak_cells % len(near.sines)]

        # The first look has the widest beams that are enough for a noise level.
        sizes = np.array([len(own) for own in sets])
        first = np.argmin(np.where(sizes >= MIN_BEAMS, sizes, np.inf))
        spread = np.argsort(np.arange(sizes[first]) * _GOLDEN_SHARE % 1)
        count = min(array.profile.pilot.max_probes_per_slot or sweep_size, sweep_size)
        self.first_rows = sizes[:first].sum() + spread[:count]

    def patterns(self, beams: Codes, is_wanted: Flags) -> Patterns:
        near, far = self._ends
        patterns = np.zeros((len(beams), len(far.sines), len(near.sines)), np.complex64)
        for row in np.flatnonzero(is_wanted):
            near_beam, far_beam = beams[row, : self._split], beams[row, self._split :]
            patterns[row] = far.gains(far_beam)[:, None] * near.gains(near_beam)
        return patterns.reshape(len(beams), -1)


def _paired_sets(near_count: int, far_count: int) -> list[tuple[int, int]]:
    """Sets of about equal width, unless one end has none wider. Other pairs would add no gain."""
    return [
        (near, far)
        for near, far in itertools.product(range(near_count), range(far_count))
        if near - far in (0, 1) or far == far_count - 1 < near or near == near_count - 1 < far
    ]


def _every_pair(near: NDArray[Any], far: NDArray[Any]) -> NDArray[Any]:
    """Each row of the first beside each of the second. The first's run fastest."""
    return np.hstack([np.tile(near, (len(far), 1)), far.repeat(len(near), axis=0)])


def _paired_grid(near: EndSectors, far: EndSectors) -> CellGrid:
    places, steps = _every_pair(near.places, far.places), np.append(near.steps, far.steps)
    prior = np.outer(far.prior, near.prior).ravel()
    return CellGrid(
        np.pad(places, [(0, 0), (0, MAX_AXES - len(steps))]),
        np.append(near.counts, far.counts),
        steps,
        prior / prior.sum(),
        np.outer(far.beam_powers, near.beam_powers).ravel(),
        lobe=float(tuning.SECTOR_REACH * steps.max()),
        has_sectors=True,
    )
