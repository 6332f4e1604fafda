"""The channel between two arrays, kept as rays: a ray of gain β gives β·(wᵣ·aᵣ)·(wₜ·aₜ).

Nothing here has the size of the product of the two arrays.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sdr_rbct.numerics.dtypes import Codes, Complexes
from sdr_rbct_emulator.physics.antenna import Antenna
from sdr_rbct_emulator.physics.rays import Directions, Rays
from sdr_rbct_emulator.physics.slots import batches


class RayResponses(NamedTuple):
    """Each ray at each end's elements, as (slots, rays, M). The near end's hold the ray's gain."""

    near: Complexes
    far: Complexes

    def received(self, transmit_weights: Complexes) -> Complexes:
        """What the near elements receive, from a row of the far end's weights for each slot."""
        return np.asarray((self.near.mT @ (self.far @ transmit_weights[..., None]))[..., 0])

    def reversed(self) -> "RayResponses":
        """The same channel as the far end would hear it."""
        return RayResponses(self.far, self.near)


class RayEnds:
    """A block's rays between the `near` array and the `far` one."""

    def __init__(self, near: Antenna, far: Antenna, rays: Rays, strongest: Rays) -> None:
        self.near, self.far, self._rays = near, far, rays
        self.strongest = strongest  # the strongest path or cluster, one for each slot
        self._cells_per_slot = rays.gains.shape[1] * (near.inputs + far.inputs)
        self._kept_rows, self._kept = range(0), RayResponses(*np.empty((2, 0), complex))

    def through(self, row: int, transmit_beams: Codes) -> Complexes:
        """What the near elements receive in one slot from each of these beams: (beams, M)."""
        if row not in self._kept_rows:
            self._kept_rows = range(len(self._rays.gains))[row:][next(self._batches(1))]
            self._kept = self._responses(slice(row, self._kept_rows.stop))
        near, far = (end[row - self._kept_rows.start] for end in self._kept)
        return np.asarray(self.far.weights(transmit_beams) @ far.T @ near)

    def in_batches(self, slots: int) -> Iterator[tuple[slice, RayResponses]]:
        """The block's first slots, a few at a time."""
        for batch in self._batches(slots):
            rows = slice(batch.start, min(batch.stop, slots))
            yield rows, self._responses(rows)

    def true_departures(self) -> Directions:
        """The strongest path's, as the far array would report an arrival."""
        departures = self.strongest.departures
        azimuth_rad, elevation_rad = self.far.perceived(departures)
        has_elevation = np.isfinite(departures.elevation_rad) | (self.far.profile.axes == 2)
        return Directions(azimuth_rad, np.where(has_elevation, elevation_rad, np.nan))

    def _batches(self, slots: int) -> Iterator[slice]:
        return batches(slots, self._cells_per_slot)

    def _responses(self, rows: slice) -> RayResponses:
        rays = self._rays.mapped(lambda array: array[rows].reshape(-1, 1))
        shape = *self._rays.gains[rows].shape, -1
        return RayResponses(
            self.near.receive(rays.gains, rays.arrivals).reshape(shape),
            self.far.receive(np.ones_like(rays.gains), rays.departures).reshape(shape),
        )
