"""What reaches the array in one block of slots."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from sdr_rbct.numerics.dtypes import Complexes, Flags, Reals
from sdr_rbct_emulator.physics.directions import Directions


class Rays(NamedTuple):
    """Each array has a row for each slot and a column for each ray."""

    angles_rad: Reals
    elevations_rad: Reals  # NaN where none is given
    gains: Complexes

    @property
    def directions(self) -> Directions:
        return Directions(self.angles_rad, self.elevations_rad)

    @classmethod
    def joined(cls, parts: Iterable["Rays"]) -> "Rays":
        return cls(*map(np.hstack, zip(*parts, strict=True)))


class Arrival(NamedTuple):
    rays: Rays
    centres: Rays  # the same, but with each cluster as one ray of its mean power
    blocked: Flags

    @classmethod
    def in_turn(cls, parts: Sequence["Arrival"]) -> "Arrival":
        """Consecutive blocks as one."""
        rays, centres, blocked = zip(*parts, strict=True)
        all_rays, all_centres = (
            Rays(*map(np.concatenate, zip(*one, strict=True))) for one in (rays, centres)
        )
        return cls(all_rays, all_centres, np.concatenate(blocked))
