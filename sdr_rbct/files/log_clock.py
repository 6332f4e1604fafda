"""A log's column of times, in any of the usual spellings, as seconds."""

import math
import re
from datetime import UTC, datetime
from typing import NamedTuple

import numpy as np

from sdr_rbct.files.columns import Columns, listed, words_in
from sdr_rbct.files.table import SECONDS
from sdr_rbct.numerics.dtypes import Integers, Reals
from sdr_rbct.reporting.errors import InputError, quote

_DAY_S = 86400
_UNITS_S = SECONDS | {"secs": 1, "second": 1, "min": 60, "minutes": 60, "hours": 3600}
_UNITS_S |= dict.fromkeys(("msec", "millis", "milliseconds"), 1e-3) | {"days": _DAY_S}
_UNITS_S |= dict.fromkeys(("usec", "μs", "micros", "microseconds"), 1e-6)
_UNITS_S |= dict.fromkeys(("nsec", "nanos", "nanoseconds"), 1e-9)
_TIME_WORDS = {"time", "times", "timestamp", "timestamps", "datetime", "date", "stamp", "clock"}
_TIME_WORDS |= {"t", "ts", "utc", "epoch", "unix", "elapsed", "uptime", "zeit"}
_OTHER_TIMES = {"dwell", "delay", "delta", "duration", "advance", "offset", "period", "rtt"}
_OTHER_TIMES |= {"slot", "index", "idx", "step", "zone", "interval", "latency", "db", "dbm"}
_CLOCK_TIME = re.compile(
    r"(?i)(?:.*[ T_])?(?:(\d+):)?(\d\d?):(\d\d(?:[.,]\d+)?) ?([ap]m)?(?: ?(?:z|utc|gmt))?"
)
_NUMBER = re.compile(r"([-+]?\d+(?:[.,]\d*)?(?:[eE][-+]?\d\d?)?) ?([^\W\d]*)")
_EPOCHS_S = 9e8, 4e9  # 1998 to 2096
_SERIAL_DAYS = (36_000, 60_000), (730_000, 750_000)  # today, as Excel and MATLAB count
_SMALLEST_ZONE_S = 900
_JITTER = 0.9  # of a step; a missed sweep makes more


class LogClock(NamedTuple):
    title: str
    times: Reals  # NaN where a row has none
    doubt: str = ""  # why `times` may not be seconds, and what settles it


def find_clock(table: Columns, choice: str | None = None) -> LogClock | None:
    """The column that `choice` names, as NAME or NAME:UNIT, or else the log's finest clock."""
    if choice and choice.lower() == "none":
        return None
    if choice:
        name, _, unit = choice.rpartition(":")
        if not name or unit not in _UNITS_S:
            name, unit = choice, ""
        title = table.title_of(name, "--time-column")
        if not (clock := _read_clock(table, title, unit)):
            raise table.error(f"has no times under {quote(title)}; check --time-column")
        return clock
    found = (_read_clock(table, title) for title in table.titles if _is_clock(table, title))
    clocks = [one for one in found if one and np.nanmax(one.times) > np.nanmin(one.times)]
    clocks = [one for one in clocks if not one.doubt] or clocks
    if not clocks:
        return None
    finest = max(clocks, key=lambda one: len(np.unique(one.times)))
    if any(_disagree(finest, other) for other in clocks):
        titles = listed([one.title for one in clocks])
        return finest._replace(
            doubt=f"has clocks that disagree, {titles}; choose one with --time-column"
        )
    return finest


def sweep_times_s(table: Columns, clock: LogClock, passes: Integers) -> Reals | None:
    """The time of each sweep. None, with a warning, if the clock is not reliable."""
    known = np.flatnonzero(np.isfinite(clock.times))
    if len(known) < 2:
        return None
    times = np.interp(np.arange(len(passes)), known, clock.times[known])
    steps = np.diff(times)[np.diff(passes) == 0]
    if clock.doubt:
        ticks = steps[steps != 0]
        if ticks.size and np.ptp(ticks) > _JITTER * abs(np.median(ticks)):
            raise InputError(f"{table.path}: {clock.doubt}")
        if np.any(steps != 1):  # or else it only counts the sweeps
            table.warn(f"is evenly spaced, but gets no times, since it {clock.doubt}")
        return None
    if (steps < 0).any():
        table.warn(
            f"goes back in time under {quote(clock.title)}, so its sweeps are taken as evenly "
            "spaced; sort it, mark each restart in a column pass, or give another --time-column"
        )
        return None
    return times


def names_a_time(title: str) -> bool:
    words = set(words_in(title))
    if words & _OTHER_TIMES or re.fullmatch(r"(?i)[a-z]{1,2}[\W_]?\d+", title):  # t1 is a beam
        return False
    return bool(words & _TIME_WORDS or (words and words <= _UNITS_S.keys() - {"s", "min"}))


def _is_clock(table: Columns, title: str) -> bool:
    first = table.notes.get(title, [""])[0]
    looks_like_one = re.search(r"(?<![\w:])\d\d?:\d\d:\d\d(?!:)|\dT\d\d:\d\d", first)
    return names_a_time(title) or bool(looks_like_one)


def _disagree(fine: LogClock, coarse: LogClock) -> bool:
    """Whether two clocks drift apart by more than the coarser one's step."""
    apart = np.nan_to_num(fine.times - coarse.times, nan=np.nanmedian(fine.times - coarse.times))
    step = np.median(np.diff(np.unique(coarse.times[np.isfinite(coarse.times)])))
    return bool(np.ptp(apart) > 2 * step)


def _read_clock(table: Columns, title: str, unit: str = "") -> LogClock | None:
    unit = unit or next((word for word in words_in(title)[::-1] if word in _UNITS_S), "")
    cells = table.cells_under(title)
    if cells.dtype == float:
        return _from_numbers(title, cells, unit) if np.isfinite(cells).any() else None
    texts, places = np.unique(cells.astype(str), return_inverse=True)
    parsed = [_parse(text, unit) for text in texts.tolist()]
    times = np.array([time for time, _ in parsed])[places]
    spellings = np.array([spelling for _, spelling in parsed])[places]
    if not (known := np.isfinite(times)).any():
        return None
    if "time of day" in spellings:
        times[known] = np.unwrap(times[known] % _DAY_S, period=_DAY_S)
    # Spellings may be mixed if the time runs on across each change.
    rows = np.flatnonzero(spellings != "gap")
    steps = np.diff(times[rows])
    is_change = spellings[rows][1:] != spellings[rows][:-1]
    if (breaks := is_change & ~((steps >= 0) & (steps < _SMALLEST_ZONE_S))).any():
        before, after = rows[breaks.argmax() :][:2]
        return LogClock(
            title,
            times,
            f"spells the time in two ways that do not fit, {quote(str(cells[before]))} and then "
            f"{quote(str(cells[after]))} on line {table.lines[after]}; use one spelling, "
            "or give another --time-column, or --time-column none",
        )
    return LogClock(title, times)


def _from_numbers(title: str, values: Reals, unit: str) -> LogClock:
    """Without a unit, a Unix time's size gives its unit, and fractional values are seconds."""
    if unit:
        return LogClock(title, values * _UNITS_S[unit])
    known = values[np.isfinite(values)]
    if np.isfinite(_epoch_s(known)).all():
        return LogClock(title, _epoch_s(values))
    may_be_days = np.ptp(known) < 1 and any(low < known[0] < high for low, high in _SERIAL_DAYS)
    if (known % 1).any() and not may_be_days and np.isnan(_epoch_s(known)).all():
        return LogClock(title, values)
    example = quote(f"{title}:{'days' if may_be_days else 'ms'}")
    return LogClock(
        title,
        values,
        f"has no unit of time under {quote(title)}; "
        f"give one, as in --time-column {example}, or give --time-column none",
    )


def _epoch_s(values: Reals) -> Reals:
    """NaN for what is not a Unix time in s, ms, µs or ns."""
    seconds = values / 1e3 ** (np.log10(np.fmax(values / _EPOCHS_S[0], 1)) // 3)
    return np.where((seconds >= _EPOCHS_S[0]) & (seconds < _EPOCHS_S[1]), seconds, math.nan)


def _parse(text: str, unit: str) -> tuple[float, str]:
    """A cell's seconds, and the kind of its spelling."""
    if text.lower() in ("", "nan", "nat", "-"):
        return math.nan, "gap"
    if number := _NUMBER.fullmatch(text):
        value, unit = float(number[1].replace(",", ".")), number[2] or unit
        if unit:
            return value * _UNITS_S.get(unit, math.nan), unit
        return float(np.nan_to_num(_epoch_s(np.array(value)), nan=value)), "number"
    try:
        date = datetime.fromisoformat(text.replace("/", "-"))
        spelling = "date and zone" if date.tzinfo else "date"
        return date.replace(tzinfo=date.tzinfo or UTC).timestamp(), spelling
    except (ValueError, OverflowError):
        pass
    if not (clock := _CLOCK_TIME.fullmatch(text)):
        return math.nan, "unknown"
    hours = float(clock[1] or 0)
    if clock[4]:
        hours = hours % 12 + 12 * (clock[4].lower() == "pm")
    return 3600 * hours + 60 * int(clock[2]) + float(clock[3].replace(",", ".")), "time of day"
