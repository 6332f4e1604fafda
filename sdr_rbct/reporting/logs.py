"""Rate-limited logging, so that a flood of bad input cannot hide other messages."""

import json
import logging
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime

log = logging.getLogger("sdr_rbct")


class _JsonFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        moment = datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds")
        level, message = record.levelname.lower(), record.getMessage()
        return json.dumps({"time": moment, "level": level, "message": message})


def log_to_stderr(*, as_json: bool = False) -> None:
    handler = logging.StreamHandler()
    as_text = logging.Formatter("%(asctime)s %(levelname)-7s %(message)s", "%H:%M:%S")
    handler.setFormatter(_JsonFormatter() if as_json else as_text)
    log.handlers = [handler]
    log.setLevel(logging.INFO)


def log_last_words(text: str) -> None:
    """Say why the process ends: plainly, unless the log is JSON."""
    if any(isinstance(handler.formatter, _JsonFormatter) for handler in log.handlers):
        log.error("%s", text)
    else:
        print(f"error: {text}", file=sys.stderr)


@dataclass
class _Allowance:
    lines: float
    updated_s: float
    withheld: int = 0


class LimitedLog:
    """Writes up to `burst` lines on each topic, then one every `interval_s`."""

    def __init__(
        self,
        level: int,
        *,
        burst: int = 3,
        interval_s: float = 5.0,
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        self._level, self._burst, self._interval_s, self._clock = level, burst, interval_s, clock
        self._allowances: dict[str, _Allowance] = {}

    def write(self, topic: str, text: str, *, tally: bool = True) -> None:
        """Log `text` if the topic's allowance permits. With `tally`, withheld lines are counted."""
        now_s = self._clock()
        allowance = self._allowances.setdefault(topic, _Allowance(self._burst, now_s))
        earned = (now_s - allowance.updated_s) / self._interval_s
        allowance.lines, allowance.updated_s = min(allowance.lines + earned, self._burst), now_s
        if allowance.lines < 1:
            allowance.withheld += tally
            return
        more = f" (and {allowance.withheld} more like it)" if allowance.withheld else ""
        allowance.lines, allowance.withheld = allowance.lines - 1, 0
        log.log(self._level, "%s%s", text, more)
