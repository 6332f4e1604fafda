"""What reaches the array in one block of slots."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from sdr_rbct.dtypes import Complexes, Flags, Reals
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
