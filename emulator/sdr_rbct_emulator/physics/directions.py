"""Directions, as angles and as vectors with x ahead of the array, y along its axis and z up."""

from typing import NamedTuple, Self

import numpy as np

from sdr_rbct.numerics.dtypes import Reals


class Directions(NamedTuple):
    azimuth_rad: Reals
    elevation_rad: Reals  # NaN where none is given, which means the profile's fixed elevation

    @classmethod
    def from_sines(cls, along: Reals, up: Reals) -> Self:
        """The direction in front with these parts. A flat array cannot tell it from behind."""
        ahead = np.sqrt(np.maximum(1 - along**2 - up**2, 0))
        return cls(np.arctan2(along, ahead), np.arcsin(np.clip(up, -1, 1)))

    def sines(self) -> tuple[Reals, Reals]:
        """The unit vector's parts along the array's axis, and upward."""
        return np.sin(self.azimuth_rad) * np.cos(self.elevation_rad), np.sin(self.elevation_rad)

    def vectors(self) -> Reals:
        ahead = np.cos(self.azimuth_rad) * np.cos(self.elevation_rad)
        return np.stack([ahead, *self.sines()], axis=-1)
