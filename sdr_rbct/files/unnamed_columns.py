"""Which columns of a log are beams, clocks and counters, where no name says so."""

import numpy as np

from sdr_rbct.files.columns import Column, Columns
from sdr_rbct.files.power_columns import MAX_LOGGED_DB, possible_powers
from sdr_rbct.numerics.dtypes import Reals

BOOKKEEPING = (
    "pass|run|seq|sequence|trial|time|timestamp|t|date|row|index|id|slot|sweep|frame|unnamed"
    "|report|rank|sfn|best|angle|azimuth|elevation|lat|lon|distance|temp|temperature"
)


def unnumbered_beams(table: Columns) -> list[Column]:
    """The columns left without those named otherwise, and the clocks and counters at each end."""
    named_by_angle = [one for one in table.left if one.numbers and one.unit == "deg"]
    beams = [one for one in possible_powers(table) if not one.says(BOOKKEEPING)]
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
    known, readings = column[~np.isnan(column)], table[np.abs(table) <= MAX_LOGGED_DB]
    if 2 * len(known) <= len(column):
        return False
    if _is_dark(known, table):
        return False
    if np.mean(np.abs(known) > MAX_LOGGED_DB) > 0.5:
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
        return False  # it is a counter
    rests = table == rest
    returns = np.sum(rests[:, 1:] & ~rests[:, :-1], axis=1)
    leaves = np.sum(~rests[:, 1:] & rests[:, :-1], axis=1)
    beams = rests[(returns > 0) & (leaves > 0)]
    return bool(np.mean(known == rest) > 0.5 and len(beams) > 1 and beams.mean() > 0.2)


def is_pass(column: Reals) -> bool:
    """Whether a column without a name counts up now and then."""
    if not (np.abs(column) < 1e6).all():
        return False
    steps = np.diff(column)
    return bool((column % 1 == 0).all() and (steps >= 0).all() and steps.any() and not steps.all())
