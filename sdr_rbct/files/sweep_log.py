"""Logs of sweeps: a row is a sweep, and a column is a stored beam's power in dB."""

import math
import re
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sdr_rbct.files.array_log import MAX_BEAMS, open_array_log
from sdr_rbct.files.columns import Columns, listed
from sdr_rbct.files.log_choices import LogChoices
from sdr_rbct.files.log_clock import find_clock, sweep_times_s
from sdr_rbct.files.log_layouts import LoggedReadings, take_readings
from sdr_rbct.files.log_sources import keep_rows_where, refuse_mixed_sources
from sdr_rbct.files.long_log import changes, order_measured, sweep_of_each_row
from sdr_rbct.files.table import MAX_BYTES
from sdr_rbct.files.unnamed_columns import BOOKKEEPING, is_pass, unnumbered_beams
from sdr_rbct.numerics.dtypes import Integers, Reals

_PASS = re.compile(r"(?i)(pass|run|seq|sequence|trial)[\W_]*(id|index|no|number)?\W*")


class SweepLog(NamedTuple):
    powers_db: Reals  # (rows, beams), NaN in gaps. A beam's column is its index
    passes: NDArray[np.int64]  # counts from 0, and rises where the source starts afresh
    times_s: Reals | None = None  # each row's, on the log's own clock; never falls within a pass
    is_numbered: bool = False  # whether the log or the user gave the indices, or only an order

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
    path: Path,
    carrier_hz: float | None = None,
    choices: LogChoices | None = None,
    *,
    needs_times: bool = True,
) -> SweepLog:
    """Read a log in any layout, with or without a header, and log how each column was read."""
    choices = choices or LogChoices()
    if table := open_array_log(path, choices):
        choices = replace(choices, power_column=None)  # it named the variable
    else:
        table = Columns(path, is_log=True)
    _keep_wanted_rows(table, carrier_hz, choices)
    if clock := find_clock(table, choices.time_column):
        table.take_titles([clock.title], "the time")
    marks = _take_passes(table, is_positional=not (table.has_header or choices.beam_column))
    readings = take_readings(table, choices)
    _check_size(table, readings.beams, 1)
    times = clock.times if clock else None
    in_time = np.arange(len(marks)) if times is None else np.lexsort((times, marks))
    refuse_mixed_sources(table, readings.beams, readings.powers_db, in_time)
    beams, values = _numbered_as_told(table, readings, choices.first_index), readings.powers_db
    sweeps = np.arange(len(marks))
    if readings.is_long:
        table.keep_rows(order := order_measured(table, beams[:, 0], marks, times))
        beams, values, marks = beams[order], values[order], marks[order]
        times = None if times is None else times[order]
        is_confirmed = bool(choices.beam_column)
        sweeps = sweep_of_each_row(table, beams[:, 0], marks, times, is_confirmed=is_confirmed)
    powers_db = _by_sweep_and_beam(table, sweeps, beams, values)
    firsts = np.unique(sweeps, return_index=True)[1]
    passes = np.cumsum(changes(marks[firsts]), dtype=np.int64)
    if _counts_rows(passes):  # in a long log, it counted the sweeps
        passes[:] = 0
    times_s = None
    if clock and times is not None and needs_times:
        times_s = sweep_times_s(table, clock._replace(times=times[firsts]), passes)
    table.take([one for one in table.left if one.says(BOOKKEEPING)], "not a beam")
    table.finish().report(path)
    is_numbered = readings.is_numbered or choices.first_index is not None
    return SweepLog(powers_db, passes, times_s, is_numbered)


def _keep_wanted_rows(table: Columns, carrier_hz: float | None, choices: LogChoices) -> None:
    if any(one.values.dtype != float or one.says("im|imag.*") for one in table.left):
        raise table.error("holds complex values; give each beam's power in dB")
    for condition in choices.where:
        keep_rows_where(table, condition)
    if any(one.unit == "Hz" or one.frequency_hz or one.says("freq.*") for one in table.left):
        table.keep_carrier(carrier_hz)


def _take_passes(table: Columns, *, is_positional: bool) -> Integers:
    """For each row, a mark of its pass. Marks rise in the order in which they first appear."""
    named = [title for title in table.unused_titles if _PASS.fullmatch(title)]
    if is_positional:
        beams = unnumbered_beams(table)
        others = [one for one in table.left if one not in beams]
        table.take(others, "a clock or a counter, not a beam")
        if others:
            table.warn(
                f"has no header, so {listed([one.title for one in others])} is taken for a clock "
                "or a counter; if it is a beam, use a CSV header like beam_0_db,beam_1_db,…"
            )
        named += [one.title for one in others if is_pass(one.values)]
    for title in named:
        cells = table.cells_under(title)
        _, firsts, places = np.unique(cells, return_index=True, return_inverse=True)
        if not _counts_rows(marks := firsts[places]):
            table.take_titles([title], "the pass")
            return marks
    return np.zeros(len(table.lines), int)


def _counts_rows(marks: Integers) -> bool:
    """Whether nearly every row has a new mark, so that no pass would be long enough to track."""
    return bool(changes(marks)[1:].sum() > 0.8 * (len(marks) - 1))


def _numbered_as_told(
    table: Columns, readings: LoggedReadings, first_index: int | None
) -> Integers:
    """Only a log that names beam 0 or 1 shows where it starts. Others may lack their first beam."""
    lowest = int(readings.beams.min())
    if first_index is None or lowest == first_index:
        return readings.beams
    is_too_low = np.isfinite(readings.powers_db) & (readings.beams < first_index)
    if readings.is_numbered and lowest < first_index and not is_too_low.any():
        return readings.beams  # empty columns stand in front of the first beam
    if lowest > max(first_index, 1):
        table.warn(f"names no beam below {lowest}, so --first-index leaves its numbers as they are")
        return readings.beams
    if readings.is_numbered:
        table.warn(f"has its beam {lowest} renumbered {first_index}, and so on, by --first-index")
    return readings.beams - lowest + first_index


def _by_sweep_and_beam(table: Columns, sweeps: Integers, beams: Integers, values: Reals) -> Reals:
    _check_size(table, beams, sweeps[-1] + 1)
    if not (heard := np.isfinite(values)).any():
        raise table.error("holds no powers")
    powers_db = np.full((sweeps[-1] + 1, beams.max() + 1), math.nan)
    rows, columns, _ = np.broadcast_arrays(sweeps[:, None], beams, values)
    powers_db[rows[heard], columns[heard]] = values[heard]
    return powers_db


def _check_size(table: Columns, numbers: Integers, sweeps: int) -> None:
    count, highest = len(np.unique(numbers)), int(numbers.max(initial=0))
    if count < 2 or highest >= MAX_BEAMS:
        raise table.error(
            f"needs a column of dB for each of 2 to {MAX_BEAMS} beams, numbered from 0; "
            f"it has {count}, up to number {highest}"
        )
    if sweeps * highest > MAX_BYTES:
        raise table.error(f"has {sweeps} sweeps of {highest + 1} beams, which is too many")
