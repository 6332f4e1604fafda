"""Logs that mix the rows of several cells, transmit beams or antennas."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sdr_rbct.files.columns import Columns, title_says
from sdr_rbct.files.power_columns import POWER_WORDS
from sdr_rbct.numerics.dtypes import Integers, Reals
from sdr_rbct.reporting.errors import InputError, quote

SOURCE_WORDS = "n?r?pci|(?:phys)?cell(?:id)?|nci|[ge]nb|trp|bssid|ssid|mac|rnti|imsi"
_FOLLOWS_THE_POWER = f"{POWER_WORDS}|rsrq|dbm?|rank|best|cqi|mcs"
_MAX_SOURCES = 64
_TAKES_TURNS = 0.05  # the share of a beam's readings at which the source must change


def keep_rows_where(table: Columns, condition: str) -> None:
    name, equals, wanted = (part.strip() for part in condition.partition("="))
    if not (name and equals):
        raise InputError(f"--where needs NAME=VALUE, such as PCI=317, not {quote(condition)}")
    title = table.title_of(name, "--where")
    cells = table.cells_under(title)
    if title in table.notes:
        kept = np.char.lower(cells) == wanted.lower()
    else:
        kept = cells == _number(wanted)
    if not kept.any():
        raise InputError(
            f"{table.path}: has no row for --where {quote(condition)}; "
            f"{quote(title)} holds {_some_values(cells)}"
        )
    table.keep_rows(kept)
    table.take_titles([title], f"only the rows with {quote(wanted)} are used")


def _number(text: str) -> float:
    try:
        return float(text.replace(",", "."))
    except ValueError:
        return math.nan


def _spelled(value: object) -> str:
    return f"{value:.15g}" if isinstance(value, float) else str(value)


def _some_values(cells: NDArray[Any]) -> str:
    values = np.unique(cells).tolist()
    return ", ".join(quote(_spelled(one)) for one in values[:8]) + ", …" * (len(values) > 8)


def refuse_mixed_sources(
    table: Columns, beams: Integers, powers_db: Reals, in_time: Integers
) -> None:
    """Refuse a log with an alternating column whose name or powers suggest several sources.

    `in_time` gives the rows in the order in which they were measured.
    """
    for title in table.unused_titles:
        cells = table.cells_under(title)
        values, sources = np.unique(cells[in_time], return_inverse=True)
        is_source = title_says(title, SOURCE_WORDS)
        if len(values) < 2 or title_says(title, _FOLLOWS_THE_POWER):
            continue
        takes_turns = np.count_nonzero(np.diff(sources)) >= len(values)
        if takes_turns and not is_source and len(values) <= min(_MAX_SOURCES, len(cells) / 4):
            every = np.broadcast_to(beams, powers_db.shape)
            is_source = _explains_jumps(sources, every[in_time], powers_db[in_time])
        if is_source and takes_turns:
            example = quote(f"{title}={_spelled(cells[0].item())}")
            raise InputError(
                f"{table.path}: mixes the rows of several sources, since {quote(title)} holds "
                f"{_some_values(cells)}; keep one, as with --where {example}"
            )
        if is_source:
            table.warn(f"goes from one {quote(title)} to another; keep one with --where")


def _explains_jumps(sources: Integers, beams: Integers, powers_db: Reals) -> bool:
    """Whether a beam's power follows its last reading from this source better than from any."""
    rows, columns = np.nonzero(np.isfinite(powers_db))
    sources, beams, levels_db = sources[rows], beams[rows, columns], powers_db[rows, columns]
    last, last_alike = _previous(beams), _previous(beams * _MAX_SOURCES + sources)
    turns = (last_alike >= 0) & (last != last_alike)
    if turns.sum() < max(20, _TAKES_TURNS * len(turns)):
        return False
    jumps_db, steps_db = (levels_db[turns] - levels_db[one[turns]] for one in (last, last_alike))
    return bool(np.mean(jumps_db**2) > 2 * np.mean(steps_db**2))


def _previous(keys: Integers) -> Integers:
    """The place at which each key last stood, or -1."""
    order, previous = np.argsort(keys, kind="stable"), np.full(len(keys), -1)
    repeats = np.diff(keys[order]) == 0
    previous[order[1:][repeats]] = order[:-1][repeats]
    return previous
