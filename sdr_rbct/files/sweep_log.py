"""Logs of sweeps: a row is a sweep, and a column is a stored beam's power in dB."""

import math
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sdr_rbct.files.arrays import as_cells, read_array
from sdr_rbct.files.columns import Column, Columns, listed
from sdr_rbct.files.log_choices import LogChoices
from sdr_rbct.files.log_clock import find_clock
from sdr_rbct.files.power_columns import (
    BEAM_WORDS,
    numbered_beams,
    possible_powers,
    take_db,
    take_power,
)
from sdr_rbct.files.table import MAX_BYTES
from sdr_rbct.numerics.dtypes import Integers, Reals
from sdr_rbct.reporting.errors import InputError, quote

MAX_BEAMS = 4096
_MAX_ARRAY_VALUES = MAX_BYTES // 4  # as many as a text log has room for
_MAX_DB = 300
# What modems write for a beam that they did not hear, and how far real readings keep from it.
_MARKERS = (0, -1, 99, 127, -127, -128, -200, 255, -255, 999, -999, -1000, 9999, -9999)
_MARKERS_OF_WIDE_INTEGERS = (2**15 - 1, -(2**15), 2**16 - 1, 2**31 - 1, -(2**31))
_MARKER_CLEARANCE_DB = 20
_PASS = re.compile(r"(?i)(pass|run|seq|sequence|trial)[\W_]*(id|index|no|number)?\W*")
_CLOCK = re.compile(r"(?i)sweep|report|time|slot|frame|sfn|^t(?![a-z])")
_BOOKKEEPING = (
    "pass|run|seq|sequence|trial|time|timestamp|t|date|row|index|id|slot|sweep|frame|unnamed"
    "|report|rank|sfn|best|angle|azimuth|elevation|lat|lon|distance|temp|temperature"
)


class SweepLog(NamedTuple):
    powers_db: Reals  # (rows, beams), NaN in gaps. A beam's column is its index
    passes: NDArray[np.int64]  # counts from 0, and rises where the source starts afresh
    times_s: Reals | None = None  # each row's, on the log's own clock; never falls within a pass

    @property
    def holds_strongest_only(self) -> bool:
        """Whether its gaps are beams too weak to report, rather than lost readings.

        Such gaps are many, and follow the source, so each sweep's are much like the last one's.
        """
        gaps = np.isnan(self.powers_db)
        gaps = gaps[~gaps.all(axis=1)][:, ~gaps.all(axis=0)]
        if not gaps.size or gaps.mean() < 0.1:
            return False
        changes = gaps - gaps.mean(axis=0)
        return bool(np.sum(changes[1:] * changes[:-1]) > 0.25 * np.sum(changes**2))


def read_sweep_log(
    path: Path, carrier_hz: float | None = None, choices: LogChoices | None = None
) -> SweepLog:
    """Read a log, wide or long, with or without a header, and log how each column was read."""
    table = _open(path)
    if any(one.values.dtype != float or one.says("im|imag.*") for one in table.left):
        raise table.error("holds complex values; give each beam's power in dB")
    if any(one.unit == "Hz" or one.frequency_hz or one.says("freq.*") for one in table.left):
        table.keep_carrier(carrier_hz)
    clock = find_clock(table, (choices or LogChoices()).time_column)
    marks = _take_passes(table)
    beams = numbered_beams(table)
    is_numbered = len(beams) >= max(2, len(possible_powers(table)) / 3)
    labels = None if is_numbered else table.take_labels(BEAM_WORDS, "the beam's number")
    if labels is not None:
        for column in possible_powers(table):
            if column.unit == "dB" or column.says("snr|sinr|rssi?|rsrp|power|pwr"):
                _blank_markers(table, [column])
        numbers, values = labels.astype(int)[:, None], take_power(table)
        sweeps = _sweep_of_each_row(table, numbers[:, 0], marks)
    else:
        if not is_numbered:
            beams = dict(enumerate(_unnumbered_beams(table) if table.has_header else table.left))
        if not is_numbered and table.has_header:
            titles = listed([one.title for one in beams.values()])
            table.warn(f"numbers no beams, so {len(beams)} columns are taken in order: {titles}")
        numbers, sweeps = np.array([[*beams]], int), np.arange(len(marks))
        _check_size(table, numbers, len(sweeps))
        _blank_markers(table, [*beams.values()])
        _check_range(table, [*beams.values()])
        values = take_db(table, [*beams.values()], "each beam's power")
    _check_size(table, numbers, sweeps[-1] + 1)
    if not np.isfinite(values).any():
        raise table.error("holds no powers")
    names_all = labels is None or _are_whole(sweeps, numbers)  # or beam 0 may just be weak
    if names_all and numbers.min() == 1 and numbers.max() == len(np.unique(numbers)):
        table.warn("counts from 1, but the first beam is given index 0")
        numbers = numbers - 1
    powers_db = np.full((sweeps[-1] + 1, numbers.max() + 1), math.nan)
    powers_db[sweeps[:, None], numbers] = values
    table.take([one for one in table.left if one.says(_BOOKKEEPING)], "not a beam")
    table.finish().report(path)
    firsts = np.unique(sweeps, return_index=True)[1]
    times_s = clock.times[firsts] if clock and not clock.doubt else None
    return SweepLog(powers_db, np.cumsum(_changes(marks[firsts])), times_s)


def _open(path: Path) -> Columns:
    """An array names neither its axes nor its unit, so each doubt about them is voiced."""
    if (matrix := read_array(path, _MAX_ARRAY_VALUES, min_rank=2)) is None:
        return Columns(path, is_log=True)
    rows, columns = matrix.shape
    layout = f"is read as {rows} sweeps of {columns} beams; if a row is a beam, transpose it"
    if columns > MAX_BEAMS:
        raise InputError(f"{path}: has over {MAX_BEAMS} beams when it {layout}")
    table = Columns(path, cells=as_cells(np.where(matrix == -math.inf, math.nan, matrix)))
    if rows <= columns:
        table.warn(layout)
    if not (matrix.real < 0).any():
        table.warn("has nothing below 0, and is read as dB; if it is linear, save it in dB")
    return table


def _take_passes(table: Columns) -> NDArray[Any]:
    """For each row, a mark that changes where a pass begins."""
    for column in table.left:
        if _PASS.fullmatch(column.title):
            table.take([column], "the pass")
            return np.asarray(np.nan_to_num(column.values, nan=-1))
    for title, cells in table.notes.items():
        if _PASS.fullmatch(title):
            table.explain([title], "the pass")
            return np.array(cells)
    if not table.has_header:
        beams = _unnumbered_beams(table)
        others = [one for one in table.left if one not in beams]
        table.take(others, "a clock or a counter, not a beam")
        if others:
            table.warn(
                f"has no header, so {listed([one.title for one in others])} is taken for a clock "
                "or a counter; if it is a beam, use a CSV header like beam_0_db,beam_1_db,…"
            )
        for column in others:
            if _is_pass(column.values):
                table.explain([column.title], "the pass")
                return column.values
    return np.zeros(len(table.lines))


def _sweep_of_each_row(table: Columns, beams: Integers, marks: NDArray[Any]) -> Integers:
    """In a long log, a sweep ends where a beam comes round again, or with its pass.

    If each sweep names only a few beams, the next may open with a new one. Then they are told
    apart by a clock that stands still during a sweep, or else by being all of one length.
    """
    sweeps = _until_a_repeat(beams, marks)
    if _are_whole(sweeps, beams):
        return sweeps
    clocks = {one.title: one.values for one in table.left} | table.notes
    for title in filter(_CLOCK.search, clocks):
        ticks = np.cumsum(_changes(np.asarray(clocks[title])) | _changes(marks), dtype=np.int64)
        if 2 * ticks[-1] < len(ticks) and _has_no_repeat(ticks, beams):
            table.explain([title], "the sweep")
            return ticks
    for length in range(np.count_nonzero(sweeps == 0), 1, -1):
        if _has_no_repeat(equal := np.arange(len(beams)) // length, beams):
            return equal
    table.warn(
        "does not say where a sweep ends, so each runs until a beam repeats; add a column sweep"
    )
    return sweeps


def _changes(values: NDArray[Any]) -> NDArray[np.bool_]:
    return np.append(False, values[1:] != values[:-1])


def _are_whole(sweeps: Integers, beams: Integers) -> bool:
    """Whether a typical sweep of a long log names nearly all of its beams."""
    return bool(np.median(np.bincount(sweeps)) >= 0.8 * len(np.unique(beams)))


def _has_no_repeat(sweeps: Integers, beams: Integers) -> bool:
    return len(np.unique(sweeps * (beams.max() + 1) + beams)) == len(beams)


def _until_a_repeat(beams: Integers, marks: NDArray[Any]) -> Integers:
    starts, seen = _changes(marks), set[int]()
    for row, beam in enumerate(beams.tolist()):
        if starts[row] or beam in seen:
            starts[row], seen = True, set()
        seen.add(beam)
    return np.cumsum(starts)


def _check_size(table: Columns, numbers: Integers, sweeps: int) -> None:
    count, highest = len(np.unique(numbers)), int(numbers.max(initial=0))
    if count < 2 or highest >= MAX_BEAMS:
        raise table.error(
            f"needs a column of dB for each of 2 to {MAX_BEAMS} beams, numbered from 0; "
            f"it has {count}, up to number {highest}"
        )
    if sweeps * highest > MAX_BYTES:
        raise table.error(f"has {sweeps} sweeps of {highest + 1} beams, which is too many")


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
            problem = f"{quote(beam.title)} is past ±{_MAX_DB} dB; if linear, name a unit like mW"
            table.check_rows(~(np.abs(beam.values) > _MAX_DB), problem)


def _unnumbered_beams(table: Columns) -> list[Column]:
    """The columns left without those named otherwise, and the clocks and counters at each end."""
    named_by_angle = [one for one in table.left if one.numbers and one.unit == "deg"]
    beams = [one for one in possible_powers(table) if not one.says(_BOOKKEEPING)]
    if len(beams) < 2:
        beams = named_by_angle
    if len(with_unit := [one for one in beams if one.unit]) >= 2:
        beams = with_unit
    for end in (0, -1):
        while len(beams) > 1 and _is_bookkeeping(
            beams[end].values, np.array([one.values for one in beams])
        ):
            beams.pop(end)
    return beams


def _is_bookkeeping(column: Reals, table: Reals) -> bool:
    known, readings = column[~np.isnan(column)], table[np.abs(table) <= _MAX_DB]
    if 2 * len(known) <= len(column):
        return False
    if _is_dark(known, table):
        return False
    if np.mean(np.abs(known) > _MAX_DB) > 0.5:
        return True
    steps = np.diff(known[np.isfinite(known)])
    rises, falls = np.sum(steps > 0), np.sum(steps < 0)
    if known.min() < 0 or 4 * falls > rises:
        return False
    if not rises and known[0] not in (0, 1):
        return False  # a beam stuck at the lowest reading
    is_whole = (known % 1 == 0).all() and np.mean(readings % 1 == 0) < 0.5
    return bool(is_whole or np.median(readings) < 0 or len(known) >= 10)


def _is_dark(known: Reals, table: Reals) -> bool:
    """Whether a column rests at a value to which the beams, too, keep coming back."""
    rest, steps = np.median(known), np.diff(known)
    if steps.any() and np.isin(steps, (0, 1)).all():
        return False  # it counts
    rests = table == rest
    returns = np.sum(rests[:, 1:] & ~rests[:, :-1], axis=1)
    leaves = np.sum(~rests[:, 1:] & rests[:, :-1], axis=1)
    beams = rests[(returns > 0) & (leaves > 0)]
    return bool(np.mean(known == rest) > 0.5 and len(beams) > 1 and beams.mean() > 0.2)


def _is_pass(column: Reals) -> bool:
    """Whether a column without a name counts up now and then."""
    if not (np.abs(column) < 1e6).all():
        return False
    steps = np.diff(column)
    return bool((column % 1 == 0).all() and (steps >= 0).all() and steps.any() and not steps.all())
