"""Where the source stands during a calibration, and what the profile expects from there."""

import dataclasses
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sdr_rbct.array.phased_array import PhasedArray
from sdr_rbct.numerics.dtypes import Complexes
from sdr_rbct.profile.loading import Profile
from sdr_rbct.reporting.errors import InputError


class Source(NamedTuple):
    angle_deg: float
    elevation_deg: float | None = None  # if not given, the profile's fixed one, which may be 0

    def __str__(self) -> str:
        up = "" if self.elevation_deg is None else f" (elevation {self.elevation_deg:g} deg)"
        return f"{self.angle_deg:g} deg{up}"


def sources(
    profile: Profile, angles_deg: Sequence[float], elevations_deg: Sequence[float]
) -> list[Source]:
    if not elevations_deg:
        return [Source(angle_deg) for angle_deg in angles_deg]
    if not profile.is_planar:
        raise InputError("--elevation needs a planar array whose elements' places are known")
    if len(elevations_deg) != len(angles_deg):
        raise InputError("give one --elevation for each --angle, or none")
    return [Source(*place) for place in zip(angles_deg, elevations_deg, strict=True)]


def changes_elevation(places: Sequence[Source]) -> bool:
    return len({place.elevation_deg for place in places}) > 1


def level_with(profile: Profile, elevation_deg: float | None) -> Profile:
    """The one-angle form of a profile, fixed at a source's elevation."""
    fixed_deg = profile.array.elevation_deg if elevation_deg is None else elevation_deg
    array = dataclasses.replace(profile.array, elevation_deg=fixed_deg, elevation_range_deg=None)
    return dataclasses.replace(profile, array=array)


def expected(profile: Profile, places: Sequence[Source], upside_down: bool) -> Complexes:
    """The elements' response toward each place. Upside down, a source above seems to be below."""
    rows = []
    for angle_deg, elevation_deg in places:
        seen_deg = -elevation_deg if upside_down and elevation_deg else elevation_deg
        array = PhasedArray(level_with(profile, seen_deg))
        rows.append(array.response(math.sin(math.radians(angle_deg))))
    return np.vstack(rows)
