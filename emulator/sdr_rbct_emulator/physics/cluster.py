"""A path that is scattered into many rays, which beat against each other."""

from dataclasses import dataclass
from typing import Annotated, NamedTuple, TypeAlias

import numpy as np

from sdr_rbct.files.schema import Range
from sdr_rbct.numerics.dtypes import Complexes, Integers, Reals
from sdr_rbct_emulator.physics.directions import Directions

Spread: TypeAlias = Annotated[float, Range(0, 60, "deg")]


class Scatter(NamedTuple):
    """One draw of a cluster: each ray's offset from the centre, and its phase."""

    offsets: Directions
    phases_rad: Reals
    dopplers_rad_per_slot: Reals

    def rays(
        self, slots: Integers, centres: Directions, gains: Complexes
    ) -> tuple[Directions, Complexes]:
        """(slots, paths) in, (slots, paths × rays) out, with the same mean power."""
        phases = self.phases_rad + slots[:, None, None] * self.dopplers_rad_per_slot
        shares = gains[..., None] * np.exp(1j * phases) / np.sqrt(len(self.phases_rad))
        angles = (
            (centre[..., None] + offset).reshape(len(slots), -1)
            for centre, offset in zip(centres, self.offsets, strict=True)
        )
        return Directions(*angles), shares.reshape(len(slots), -1)


@dataclass(frozen=True, kw_only=True)
class Cluster:
    spread_deg: Spread  # RMS
    elevation_spread_deg: Spread = 0.0
    rays: Annotated[int, Range(2, 100)] = 20
    peak_doppler_rad_per_slot: Annotated[float, Range(0, 100, "rad")] = 0.0

    def draw(self, rng: np.random.Generator) -> Scatter:
        offsets = rng.normal(size=(2, self.rays))
        offsets = (offsets - offsets.mean(1, keepdims=True)) / offsets.std(1, keepdims=True)
        spreads_rad = np.radians([[self.spread_deg], [self.elevation_spread_deg]])
        return Scatter(
            Directions(*(offsets * spreads_rad)),
            rng.uniform(0, 2 * np.pi, self.rays),
            rng.uniform(-1, 1, self.rays) * self.peak_doppler_rad_per_slot,
        )
