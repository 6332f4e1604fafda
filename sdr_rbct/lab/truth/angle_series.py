"""Angles against time: a run's estimates, and the truth."""

from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from sdr_rbct.files.columns import Column, Columns, listed
from sdr_rbct.files.log_clock import find_clock
from sdr_rbct.numerics.dtypes import Reals
from sdr_rbct.reporting.errors import InputError

_ANGLE = "angle|azimuth|az|azi|yaw|pan|heading"
_ELEVATION = "elevation|el|elev|pitch|tilt"
_MAX_DISORDER_STEPS = 5  # a time that goes further back has started again
_MAX_TIME_S = 1e11  # far past any epoch time
_DROPOUT_STEPS = 5
_BRIDGED_DEG = 1  # a dropout hides little if the angle is this near after it


class Estimates(NamedTuple):
    times_s: Reals
    angles_deg: Reals  # (rows, axes), NaN where there is no estimate
    stds_deg: Reals
    start_s: float = 0  # what the input's own clock read where `times_s` is 0

    @classmethod
    def from_columns(cls, columns: Mapping[str, ArrayLike]) -> "Estimates":
        """From the table of `track` or `replay`. A tracker that is sweeping has no estimate."""

        def numbers(*names: str) -> Reals:
            return np.column_stack(
                [np.array(columns[one], float) for one in names if one in columns]
            )

        angles_deg = numbers("angle_deg", "elevation_deg")
        stds_deg = numbers("std_deg", "elevation_std_deg")
        angles_deg[np.asarray(columns["state"]) == "sweep"] = np.nan
        axes = 2 if np.isfinite(angles_deg[:, 1:]).any() else 1
        return cls(numbers("time_s")[:, 0], angles_deg[:, :axes], stds_deg[:, :axes])


class TruthLog(NamedTuple):
    name: str
    times_s: Reals  # rising
    angles_deg: Reals  # (rows, axes), unwrapped

    def at(self, times_s: Reals) -> Reals:
        """NaN outside the log and in its dropouts."""
        return np.column_stack(
            [np.interp(times_s, self.times_s, axis, np.nan, np.nan) for axis in self.angles_deg.T]
        )

    def mirrored(self) -> "TruthLog":
        return self._replace(angles_deg=self.angles_deg * [-1, 1][: self.angles_deg.shape[1]])


def wrapped(angles_deg: Reals) -> Reals:
    return (angles_deg + 180) % 360 - 180


def read_truth(path: Path) -> TruthLog:
    table = Columns(path, is_log=True)
    clock = find_clock(table)
    if not clock or clock.doubt:
        raise table.error("needs a header, and one column time_s of seconds that rise")
    if np.nanmax(np.abs(clock.times)) > _MAX_TIME_S:
        raise table.error("has times too large for seconds; name their unit, as in time_ms")
    table.explain([clock.title], "the time")
    table.left = [one for one in table.left if one.title != clock.title]
    elevation = _take_angle(table, _ELEVATION, "elevation")
    if not (angle := _take_angle(table, _ANGLE, "angle")):
        raise table.error(f"needs a column angle_deg; it has {listed(table.titles)}")
    axes = [angle, elevation] if elevation and np.isfinite(elevation.values).any() else [angle]
    angles_deg = np.column_stack([one.values for one in axes])
    known = np.flatnonzero(np.isfinite(clock.times) & np.isfinite(angles_deg).all(axis=1))
    if len(np.unique(clock.times[known])) < 2:
        raise table.error("needs an angle at two times or more")
    if (np.diff(clock.times[known]) <= 0).all():  # the newest row is first
        known = known[::-1]
    order, times_s = in_time_order(clock.times[known], str(path))
    table.finish().report(path)
    unwrapped_deg = np.unwrap(angles_deg[known[order]], period=360, axis=0)
    return TruthLog(path.name, *_with_dropouts(times_s, unwrapped_deg))


def _take_angle(table: Columns, pattern: str, name: str) -> Column | None:
    found = table.named(pattern)
    found = [one for one in found if one.words == (name,)] or found
    if len(found) > 1:
        titles = listed([one.title for one in found])
        raise table.error(
            f"has several columns that may be the {name}, {titles}; name one {name}_deg"
        )
    table.take(found, f"the true {name}")
    return found[0] if found else None


def in_time_order(times_s: Reals, name: str) -> tuple[list[int], Reals]:
    """The rows' order, and their times. Rows that share a clock's tick are spread over it."""
    order = np.argsort(times_s, kind="stable")
    ticks_s, firsts, counts = np.unique(times_s[order], return_index=True, return_counts=True)
    steps_s = np.diff(times_s)
    if len(ticks_s) < 2:
        raise InputError(f"{name}: its clock stands still, so it cannot be matched in time")
    tick_s = np.median(np.abs(steps_s[steps_s != 0]))
    if steps_s.min() < -_MAX_DISORDER_STEPS * tick_s:
        row = steps_s.argmin()
        raise InputError(
            f"{name}: its time goes back from {times_s[row]:.3f} to {times_s[row + 1]:.3f} s, "
            "so one offset cannot match the clocks; compare one pass at a time"
        )
    shares_s = np.minimum(np.diff(ticks_s, append=np.inf), tick_s) / counts
    places = np.arange(len(order)) - np.repeat(firsts, counts)
    return order.tolist(), times_s[order] + places * np.repeat(shares_s, counts)


def _with_dropouts(times_s: Reals, angles_deg: Reals) -> tuple[Reals, Reals]:
    """With a row of NaN in each long gap, so that no line is drawn across it."""
    steps_s, moves_deg = np.diff(times_s), np.abs(np.diff(angles_deg, axis=0)).max(axis=1)
    is_long = steps_s > _DROPOUT_STEPS * np.quantile(steps_s, 0.75)
    gaps = np.flatnonzero(is_long & (moves_deg > _BRIDGED_DEG))
    return (
        np.insert(times_s, gaps + 1, times_s[gaps] + steps_s[gaps] / 2),
        np.insert(angles_deg, gaps + 1, np.nan, axis=0),
    )
