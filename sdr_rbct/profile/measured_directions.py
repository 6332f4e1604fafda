"""The directions at which a table was measured, and how to resample it evenly in x and y."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sdr_rbct.files.columns import POLARISATION, Column, Columns, listed
from sdr_rbct.numerics.dtypes import Integers, Reals
from sdr_rbct.reporting.errors import InputError, quote

_MIN_ANGLES = 5
_MIN_SPAN_DEG = 7  # a table in radians spans at most 2π
_STEADY_DEG = 0.5  # a positioner's jitter
_MAX_GRID_ENTRIES = 1 << 24


class MeasuredDirections(NamedTuple):
    """Of each row, in degrees. The elevations are 0 in a table of one angle."""

    angles_deg: Reals
    elevations_deg: Reals


def take_directions(
    table: Columns, carrier_hz: float | None, broadside_deg: float | None
) -> MeasuredDirections:
    """Take the columns that say where a row was measured, and keep the rows within ±90°."""
    table.keep_carrier(carrier_hz)
    mixed = [title for title, cells in table.notes.items() if len(set(cells)) > 1]
    mixed += [one.title for one in table.named("pol.*") if one.spread]
    if polarisations := [title for title in mixed if _holds_polarisations(table, title)]:
        raise table.error(f"has several polarisations under {quote(polarisations[0])}; keep one")
    upward = [one for one in table.named("el|elev.*|tilt") if one.unit in ("", "deg")]
    _doubt_radians(table, upward)
    elevation = next((one for one in upward if one.spread > _STEADY_DEG), None)
    table.take([elevation] if elevation else [], "the elevation")
    table.take([one for one in upward if one.spread <= _STEADY_DEG], "a fixed elevation")
    angle = _take_angle(table)
    unplaced = np.isnan(angle.values + (elevation.values if elevation else 0))
    if unplaced.any():
        first = table.lines[unplaced][0]
        table.warn(f"has rows with no angle, left out: {unplaced.sum()}, from line {first}")
    table.keep_rows(~unplaced)
    low_deg, high_deg = angle.values.min(initial=90), angle.values.max(initial=90)
    if broadside_deg is None and low_deg >= 0 and 120 <= high_deg <= 181:
        raise table.error(
            f"runs from {low_deg:g}° to {high_deg:g}°, so broadside seems to be at 90°; "
            "say where it is with array.broadside_deg: 90, or 0"
        )
    angles_deg = (angle.values - (broadside_deg or 0) + 180) % 360 - 180
    elevations_deg = (elevation.values + 180) % 360 - 180 if elevation else 0 * angles_deg
    in_front = np.maximum(np.abs(angles_deg), np.abs(elevations_deg)) <= 90 + 1e-6
    table.keep_rows(in_front)
    directions = MeasuredDirections(angles_deg[in_front], elevations_deg[in_front])
    _doubt_kinds(table, directions)
    return directions


def _doubt_radians(table: Columns, angles: list[Column]) -> None:
    """A scan in radians would pass for a narrow one in degrees, or for jitter."""
    for one in angles:
        if not one.unit and 0 < one.spread < _MIN_SPAN_DEG:
            table.warn(
                f"has no unit under {quote(one.title)}, which is taken to be in degrees but "
                "could be in radians; add _deg or _rad to its name"
            )


def _holds_polarisations(table: Columns, title: str) -> bool:
    cells = {cell.lower() for cell in table.notes.get(title, ["?"])}
    is_like_one = (POLARISATION.fullmatch(cell) or cell in ("h", "v") for cell in cells)
    return title.lower().startswith("pol") or all(is_like_one)


def _doubt_kinds(table: Columns, directions: MeasuredDirections) -> None:
    """A column of words that repeats every direction tells of several measurements."""
    for title, cells in table.notes.items():
        kinds = set(cells)
        if len(kinds) < 2 or any(map(str.isdigit, "".join(kinds))):
            continue
        places = set(zip(*directions, strict=True))
        if len(set(zip(*directions, cells, strict=True))) == len(places) * len(kinds):
            table.warn(f"has rows that differ under {quote(title)}, and they are averaged")


def _take_angle(table: Columns) -> Column:
    named = table.named("angle.*|az.*|pan|theta|phi")
    # Names such as mag(Theta) and angle(E) belong to an element, not to the positioner.
    quantities = table.named("re|im|real|imag.*|mag.*|amp.*|phase|ang|arg|gain|power")
    named = [one for one in named if one not in quantities and one.unit in ("", "deg")]
    moving = [one for one in named if one.spread > _STEADY_DEG] or named[:1]
    if len(moving) > 1:
        raise table.error(
            f"has several angles that vary, {listed([one.title for one in moving])}; "
            "keep one cut, or give the columns azimuth_deg and elevation_deg"
        )
    moving = moving or table.left[:1]
    if not moving or moving[0].values.dtype != float or moving[0].unit not in ("", "deg"):
        raise table.error("has no column of angles; name it angle_deg or angle_rad")
    if not named and table.has_header and not moving[0].unit:
        table.warn(f"names no angle, so {quote(moving[0].title)} is taken for it, in degrees")
    table.take(moving, "the angle")
    fixed = [one for one in named if one not in moving]
    _doubt_radians(table, fixed)
    table.take(fixed, "a fixed angle")
    return moving[0]


class Grid:
    """The distinct angles and elevations of some rows, rising, and each row's place among them."""

    def __init__(self, directions: MeasuredDirections, path: Path) -> None:
        self._path = path
        self.angles_deg, self._columns = np.unique(directions[0].round(6), return_inverse=True)
        levels_deg, self._rows = np.unique(directions[1].round(6), return_inverse=True)
        self.elevations_deg: Reals | None = levels_deg if len(levels_deg) > 1 else None
        self._shape = len(levels_deg), len(self.angles_deg)
        if len(self.angles_deg) < _MIN_ANGLES or np.ptp(self.angles_deg) < _MIN_SPAN_DEG:
            raise InputError(
                f"{path}: needs {_MIN_ANGLES} or more angles within ±90°, spanning "
                f"{_MIN_SPAN_DEG}° or more; give the angle from broadside in degrees, "
                "or name its column angle_rad"
            )
        if len(self._rows) < len(levels_deg) * min(_MIN_ANGLES, len(self.angles_deg)) / 2:
            raise InputError(f"{path}: has too few angles at each elevation; round them to a grid")

    def mean(self, values: NDArray[Any], items: Integers) -> NDArray[Any]:
        """By elevation, angle and item, with NaN in gaps. `values` and `items` are by row first."""
        shape = (*self._shape, int(items.max()) + 1)
        if np.prod(shape) > _MAX_GRID_ENTRIES:
            raise InputError(
                f"{self._path}: has {shape[1]} angles at {shape[0]} elevations, which is too many; "
                "round them to a coarser grid"
            )
        totals, counts = np.zeros(shape, values.dtype), np.zeros(shape)
        places = self._rows[:, None], self._columns[:, None], items
        np.add.at(totals, places, np.nan_to_num(values))
        np.add.at(counts, places, np.isfinite(values))
        return np.divide(totals, counts, out=np.full_like(totals, np.nan), where=counts > 0)


def filled(values: NDArray[Any], angles_deg: Reals, elevations_deg: Reals) -> NDArray[Any]:
    """A grid with its gaps bridged by straight lines: along the angle, or else the elevation."""
    values = values.copy()
    for axis, places in ((1, angles_deg), (0, elevations_deg)):
        lines = np.moveaxis(values, axis, -1)
        known = np.isfinite(lines)
        for index in map(tuple, np.argwhere(known.any(axis=-1) & ~known.all(axis=-1))):
            lines[index] = np.interp(places, places[known[index]], lines[index][known[index]])
    return np.asarray(np.nan_to_num(values))


def resampled(
    values: NDArray[Any], angles_deg: Reals, elevations_deg: Reals, x: Reals, y: Reals
) -> NDArray[Any]:
    """A full grid as a table by y, x and item. Past the grid's edge, the edge's values hold."""
    rows = _between(values, elevations_deg, np.degrees(np.arcsin(y)))
    reaches = np.sqrt(np.maximum(1 - y**2, 1e-12))
    wanted_deg = np.degrees(np.arcsin(np.clip(x / reaches[:, None], -1, 1)))
    return np.array([_between(row, angles_deg, wanted_deg[n]) for n, row in enumerate(rows)])


def _between(values: NDArray[Any], places: Reals, wanted: Reals) -> NDArray[Any]:
    index = np.interp(wanted, places, np.arange(len(places)))
    before, share = index.astype(int), (index % 1).reshape(-1, *[1] * (values.ndim - 1))
    after = np.minimum(before + 1, len(places) - 1)
    return np.asarray(values[before] * (1 - share) + values[after] * share)


def blurred(values: NDArray[Any], axis: int, reach: int) -> NDArray[Any]:
    """Average over so many entries to each side: finer detail is the measurement's noise."""
    window, count = np.hanning(2 * reach + 3)[1:-1], values.shape[axis]
    total = np.zeros_like(values)
    for shift, weight in enumerate(window / window.sum(), -reach):
        total += weight * values.take(np.arange(count) + shift, axis, mode="clip")
    return total
