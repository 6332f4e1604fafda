"""The sweeps of a long log, which has a row for each reading."""

import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sdr_rbct.files.columns import Columns
from sdr_rbct.numerics.dtypes import Integers, Reals

_CLOCK = re.compile(r"(?i)sweep|report|time|slot|frame|sfn|^t(?![a-z])")
_SWEEP_COUNTER = re.compile(r"(?i)sweep|report|scan|seq")


def order_measured(
    table: Columns, beams: Integers, marks: Integers, times: Reals | None
) -> Integers:
    """The rows as they were measured, if they were since sorted by beam or by power."""
    counters = (one.values for one in table.left if _SWEEP_COUNTER.search(one.title))
    if (times := next(counters, None) if times is None else times) is not None:
        falls = np.diff(times) < 0
        is_by_beam = _mostly_repeats(beams) and falls[changes(beams)[1:]].mean() > 0.5
        if is_by_beam or falls.sum() > 0.3 * len(beams):
            table.check_rows(np.isfinite(times), "has no time, which a sorted log needs")
            return np.lexsort((times, marks))
    return np.arange(len(beams))


def sweep_of_each_row(
    table: Columns, beams: Integers, marks: Integers, times: Reals | None, *, is_confirmed: bool
) -> Integers:
    """A sweep ends where a beam comes round again, or with its pass.

    If each sweep names only a few beams, the next may open with a new one. Then they are told
    apart by a clock that stands still during a sweep, or else by being all of one length.
    """
    if _mostly_repeats(beams):
        _check_is_serving_beam(table, beams, is_confirmed)
        return np.arange(len(beams))
    sweeps = _until_a_repeat(beams, marks)
    if _are_whole(sweeps, beams):
        return sweeps
    clocks = [] if times is None else [times]
    clocks += [table.cells_under(title) for title in filter(_CLOCK.search, table.unused_titles)]
    for clock in clocks:
        ticks = np.cumsum(changes(clock) | changes(marks), dtype=np.int64)
        if 2 * ticks[-1] < len(ticks) and _has_no_repeat(ticks, beams):
            return ticks
    for length in range(np.count_nonzero(sweeps == 0), 1, -1):
        if _has_no_repeat(equal := np.arange(len(beams)) // length, beams):
            return equal
    table.warn(
        "does not say where a sweep ends, so each runs until a beam repeats; add a column sweep"
    )
    return sweeps


def changes(values: NDArray[Any]) -> NDArray[np.bool_]:
    return np.append(False, values[1:] != values[:-1])


def _are_whole(sweeps: Integers, beams: Integers) -> bool:
    """Whether a typical sweep of a long log names nearly all of its beams."""
    return bool(np.median(np.bincount(sweeps)) >= 0.8 * len(np.unique(beams)))


def _has_no_repeat(sweeps: Integers, beams: Integers) -> bool:
    return len(np.unique(sweeps * (beams.max() + 1) + beams)) == len(beams)


def _until_a_repeat(beams: Integers, marks: Integers) -> Integers:
    starts, seen = changes(marks), set[int]()
    for row, beam in enumerate(beams.tolist()):
        if starts[row] or beam in seen:
            starts[row], seen = True, set()
        seen.add(beam)
    return np.cumsum(starts)


def _mostly_repeats(beams: Integers) -> bool:
    return bool(len(beams) > 6 and changes(beams).mean() < 0.6)


def _check_is_serving_beam(table: Columns, beams: Integers, is_confirmed: bool) -> None:
    """Rows that stay on one beam are the radio's choice only if they follow no schedule."""
    starts = np.flatnonzero(changes(beams))
    visits, count = beams[np.append(0, starts)], len(np.unique(beams))
    goes_round = len(visits) > 2 * count > 4 and np.mean(visits[count:] == visits[:-count]) > 0.9
    if goes_round or np.ptp(np.diff(starts, prepend=0, append=len(beams))) == 0:
        raise table.error(
            "has each beam's readings one after another, so its sweeps cannot be told apart; "
            "give the column that orders them with --time-column, keep one source with --where, "
            "or else keep one reading of a beam in each sweep"
        )
    if not is_confirmed:
        raise table.error(
            "seems to hold only the serving beam, one row for each sweep, which gives the "
            "direction no better than the beams' spacing; log several beams in each sweep, "
            "or name its column with --beam-column to read it so"
        )
    table.warn("holds one beam in each sweep, so directions are as coarse as the beams' spacing")
