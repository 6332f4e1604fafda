"""One time line for a recording, whatever its front ends' clocks did."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sdr_rbct.numerics.dtypes import Reals

_MAX_DELAY_NS = 10**9  # more than a report takes to arrive


class Stamp(NamedTuple):
    link: int
    stream: int
    slot: int
    time_ns: int | None
    received_ns: int


def slot_times_s(stamps: Sequence[Stamp]) -> tuple[Reals, float]:
    """Seconds from the first report, and what the clock read then.

    They follow `time_ns`. Where that is missing or starts again, the times of arrival bridge it.
    The sums are of whole nanoseconds, since a float cannot hold epoch time so finely.
    """
    if not stamps:
        return np.empty(0), 0
    has_clock = len({one.time_ns for one in stamps} - {None}) > 1
    anchors: dict[int, tuple[Stamp, int]] = {}  # each link's last stamp with a time, and its place
    newest, previous = None, (stamps[0], 0)
    start_ns, places_ns = None, []
    for stamp in stamps:
        place_ns = previous[1] + max(stamp.received_ns - previous[0].received_ns, 0)
        if has_clock and stamp.time_ns is not None:
            anchor = anchors.get(stamp.link, newest)
            if anchor and (step_ns := _step_ns(anchor[0], stamp)) is not None:
                place_ns = anchor[1] + step_ns
            newest = anchors[stamp.link] = stamp, place_ns
            start_ns = stamp.time_ns - place_ns if start_ns is None else start_ns
        previous = stamp, place_ns
        places_ns.append(place_ns)
    start_ns = stamps[0].received_ns if start_ns is None else start_ns
    return np.array(places_ns, float) / 1e9, start_ns / 1e9


def _step_ns(before: Stamp, after: Stamp) -> int | None:
    """None if the two were not read from one running clock."""
    step_ns = (after.time_ns or 0) - (before.time_ns or 0)
    if (after.link, after.stream) == (before.link, before.stream) and after.slot >= before.slot:
        return step_ns if step_ns > -_MAX_DELAY_NS else None
    agrees = abs(step_ns - (after.received_ns - before.received_ns)) < _MAX_DELAY_NS
    return step_ns if agrees and (step_ns >= 0 or after.link != before.link) else None
