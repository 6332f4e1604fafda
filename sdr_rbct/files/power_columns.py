"""Which columns of a table hold stored beams' powers."""

import math
from collections.abc import Sequence

import numpy as np

from sdr_rbct.files.columns import POLARISATION, Column, Columns, listed
from sdr_rbct.numerics.dtypes import Integers, Reals
from sdr_rbct.reporting.errors import quote

POWER_WORDS = "snr|sinr|rssi?|rsrp|power|pwr|gain|level|directivity"
BEAM_WORDS = "beams?|sectors?|ssb"
_SIDE_WORDS = "low|high|min|max|std|dev|var|err.*|count|noise|phase|arg|ang"
_LINEAR_WORDS = ".*gain.*|dir.*|mag.*|amp.*|abs|power|pwr"  # often linear, if no unit is given
_READ_AS_DB = "read as dB; if they are linear, name a unit like mW"
_MAX_DB = 1000
MAX_LOGGED_DB = 300
# What modems write for a beam that they did not hear, and how far real readings keep from it.
_MARKERS = (0, -1, 99, 127, -127, -128, -200, 255, -255, 999, -999, -1000, 9999, -9999)
_MARKERS_OF_WIDE_INTEGERS = (2**15 - 1, -(2**15), 2**16 - 1, 2**31 - 1, -(2**31))
_MARKER_CLEARANCE_DB = 20


def take_power(table: Columns) -> Reals:
    """Take the one column of powers of a long table, or of one beam's file."""
    usable = possible_powers(table)
    named = [one for one in usable if one.says(POWER_WORDS) or one.unit]
    if not named and len(usable) != 1:
        raise table.error("has no column of powers; name it power_db")
    return take_db(table, _likeliest([[one] for one in named or usable]), "the beam's power")


def _likeliest(families: list[list[Column]]) -> list[Column]:
    """The largest set of columns that vary. Of two polarisations, the stronger; else the first."""

    def standing(columns: list[Column]) -> tuple[int, bool, float]:
        level = -np.inf
        if columns[0].says(POLARISATION.pattern):
            level = float(np.nan_to_num([one.values for one in columns], nan=-np.inf).max())
        return len(columns), any(one.spread for one in columns), level

    return max(families, key=standing, default=[])


def take_beam_columns(table: Columns) -> tuple[Integers, Reals]:
    """Take a wide table's columns of powers: the beams' numbers, and dB by row and beam."""
    if not table.has_header and table.left:
        return np.arange(len(table.left)), take_db(table, table.left, "beams from 0")
    if not (beams := numbered_beams(table)):
        raise table.error(
            "needs a column for each of two or more beams, each with its own number, like "
            "beam_0_db and beam_1_db, or else the columns beam and power_db; "
            f"it has {listed([one.title for one in table.left]) or 'only angles'}"
        )
    return np.array([*beams]), take_db(table, [*beams.values()], "each beam's power")


def numbered_beams(table: Columns) -> dict[int, Column]:
    """The largest set of powers whose names differ only in a number, as `beam_7_db` does."""
    families: dict[tuple[str, ...], list[Column]] = {}
    for column in possible_powers(table):
        if column.numbers:
            families.setdefault(column.words, []).append(column)
    columns = _likeliest([*families.values()])
    in_names = zip(*(one.numbers for one in columns), strict=False)
    numbers = next((one for one in in_names if len(set(one)) == len(columns) > 1), ())
    return dict(zip(numbers, columns, strict=False))


def possible_powers(table: Columns) -> list[Column]:
    real = (one for one in table.left if one.values.dtype == float)
    return [one for one in real if one.unit in ("", "dB", "W", "V") and not one.says(_SIDE_WORDS)]


def take_db(table: Columns, columns: list[Column], meaning: str) -> Reals:
    table.take(columns, f"{meaning}, in {columns[0].unit or 'dB'}")
    values = np.column_stack([one.values for one in columns])
    for column, powers in zip(columns, values.T, strict=True):
        if per_decade := {"W": 10, "V": 20}.get(column.unit, 10 * column.says("lin|linear")):
            powers[:] = per_decade * np.log10(np.where(powers > 0, powers, np.nan))
    known, titles = values[np.isfinite(values)], [one.title for one in columns]
    if np.abs(known).max(initial=0) > _MAX_DB:
        raise table.error(f"has powers past ±{_MAX_DB} dB; if they are linear, name a unit like mW")
    if not columns[0].unit and not columns[0].says("lin|linear") and known.min(initial=1) >= 0:
        if len(known) and known.max() <= 1:
            table.warn(f"has powers from 0 to 1, {_READ_AS_DB}")
        elif columns[0].says(_LINEAR_WORDS):
            table.warn(f"has no unit and nothing below 0 under {listed(titles)}, {_READ_AS_DB}")
    return values


def take_logged_db(table: Columns, columns: list[Column], meaning: str) -> Reals:
    """As `take_db`, with a modem's markers for beams that it did not hear made gaps."""
    _blank_markers(table, columns)
    _check_range(table, columns)
    return take_db(table, columns, meaning)


def _blank_markers(table: Columns, columns: Sequence[Column]) -> None:
    """Make gaps of the usual markers, where they lie far outside all the other readings."""
    if any(one.unit not in ("", "dB") or one.says("lin|linear") for one in columns):
        return
    values = np.column_stack([one.values for one in columns])
    is_usual = np.isin(values, _MARKERS + _MARKERS_OF_WIDE_INTEGERS)
    readings = values[~is_usual & np.isfinite(values)]
    if not readings.size:
        return
    for marker in np.unique(values[is_usual]):
        found = values == marker
        is_reference = marker == 0 and (found.sum(axis=1) == 1).all()  # each sweep's best beam
        clearance_db = max(readings.min() - marker, marker - readings.max())
        if clearance_db >= _MARKER_CLEARANCE_DB and not is_reference:
            table.warn(f"has {marker:.0f} in {found.sum()} cells, read as gaps: beams not heard")
            for column, gaps in zip(columns, found.T, strict=True):
                column.values = np.where(gaps, math.nan, column.values)


def _check_range(table: Columns, beams: Sequence[Column]) -> None:
    for beam in beams:
        if beam.unit in ("", "dB") and not beam.says("lin|linear"):
            problem = (
                f"{quote(beam.title)} is past ±{MAX_LOGGED_DB} dB; if linear, name a unit like mW"
            )
            table.check_rows(~(np.abs(beam.values) > MAX_LOGGED_DB), problem)
