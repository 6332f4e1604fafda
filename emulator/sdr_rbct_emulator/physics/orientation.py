"""A device that turns as a recording says, and so sees a fixed source move."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import numpy as np

from sdr_rbct.files.schema import FieldError, Range
from sdr_rbct.numerics.dtypes import Integers, Reals
from sdr_rbct.profile.geometry import Angle
from sdr_rbct.reporting.errors import InputError
from sdr_rbct_emulator.physics.rays import Directions
from sdr_rbct_emulator.physics.slots import BLOCK_SLOTS, there_and_back
from sdr_rbct_emulator.physics.trace_table import TraceTable

if TYPE_CHECKING:
    from scipy.spatial.transform import Rotation

_MAX_DURATION_S = 10**6
_STRETCH_SLOTS = 8 * BLOCK_SLOTS
_KEPT_STRETCHES = 16
_LEAST_MEAN_FACING = 0.01  # below this length, the mean of unit vectors points nowhere


@dataclass(frozen=True, kw_only=True)
class Orientation:
    """The array faces along the device's x; its axis is y, to the left, and z is up."""

    kind: Literal["orientation"] = "orientation"
    file: Path
    slot_rate_hz: Annotated[float, Range(0.01, 1e6, "Hz")] = 1000.0
    source_azimuth_deg: Annotated[float, Range(-360, 360, "deg")] | None = None
    source_elevation_deg: Angle | None = None
    _poses: Any = field(init=False, compare=False, repr=False)  # SciPy's Slerp
    _source: Reals = field(init=False, compare=False, repr=False)
    _stretches: dict[int, Directions] = field(
        init=False, compare=False, repr=False, default_factory=dict
    )

    has_elevation = True

    def __post_init__(self) -> None:
        from scipy.spatial.transform import Rotation, Slerp  # slow to import, and seldom needed

        try:
            times_s, yaw, pitch, roll = _read_recording(self.file).T
        except InputError as error:
            raise FieldError("file", str(error)) from None
        poses = Rotation.from_euler("ZYX", np.column_stack([yaw, -pitch, roll]), degrees=True)
        object.__setattr__(self, "_poses", Slerp(times_s - times_s[0], poses))
        object.__setattr__(self, "_source", self._place_source(poses.apply([1, 0, 0])))

    def _place_source(self, facings: Reals) -> Reals:
        """Its unit vector in the room: as given, or else where the device faces on average."""
        spans_s = np.diff(self._poses.times)
        mean = np.average((facings[1:] + facings[:-1]) / 2, axis=0, weights=spans_s)
        x, y, z = mean if np.linalg.norm(mean) > _LEAST_MEAN_FACING else facings[0]
        azimuth, elevation = self.source_azimuth_deg, self.source_elevation_deg
        return Directions(
            np.arctan2(y, x) if azimuth is None else np.radians(azimuth),
            np.arctan2(z, np.hypot(x, y)) if elevation is None else np.radians(elevation),
        ).vectors()

    @property
    def slots(self) -> int:
        return math.floor(round(float(self._poses.times[-1]) * self.slot_rate_hz, 6)) + 1

    def poses(self, slots: Integers) -> "Rotation":
        """For each slot, the rotation from the device's frame to the room's."""
        times_s = there_and_back(slots, self.slots) / self.slot_rate_hz
        return self._poses(np.minimum(times_s, self._poses.times[-1]))

    def directions(self, rng: np.random.Generator) -> Iterator[Directions]:
        for first in itertools.count(0, _STRETCH_SLOTS):
            angles_rad = np.reshape(self._stretch(first), (2, -1, BLOCK_SLOTS))
            yield from map(Directions, *angles_rad)

    def _stretch(self, first: int) -> Directions:
        """The latest are kept, since every link plays the same recording."""
        if first not in self._stretches:
            if len(self._stretches) == _KEPT_STRETCHES:
                del self._stretches[next(iter(self._stretches))]
            poses = self.poses(np.arange(first, first + _STRETCH_SLOTS))
            _, along, up = poses.apply(self._source, inverse=True).T
            self._stretches[first] = Directions.from_sines(along, up)
        return self._stretches[first]


def _read_recording(path: Path) -> Reals:
    table = TraceTable(path, "time_s, yaw_deg, pitch_deg, roll_deg")
    values = np.column_stack([table.seconds(), *map(table.degrees, ("yaw", "pitch", "roll"))])
    if len(values) < 2:
        raise InputError(f"{path}: needs two rows or more")
    times_s = values[:, 0]
    table.check_rows(np.isfinite(values).all(axis=1), "needs four numbers")
    table.check_rows(np.diff(times_s, prepend=-np.inf) > 0, "time_s must rise from row to row")
    table.check_rows(times_s - times_s[0] <= _MAX_DURATION_S, f"is over {_MAX_DURATION_S} s in")
    table.report()
    return values
