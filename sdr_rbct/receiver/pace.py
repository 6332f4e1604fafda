"""When a link's next report is due, and so when to repeat its command. It reads no clock."""

import itertools
import statistics
from collections import deque
from typing import NamedTuple

import msgspec

from sdr_rbct.wire.messages import REPEAT_INTERVAL_S, Command

_REMEMBERED_ANSWERS = 8
_RATE_MARGIN = 1.1  # the slot rate is only learnt from when reports arrive
_MAX_JITTER_S = 0.5  # in their arrival: a sweep takes longer to measure than two probes
_LEAST_PATIENCE_S = 0.01  # a healthy process may wait this long for a core


class _Span(NamedTuple):
    """From one report to the next."""

    slots: int
    duration_s: float
    asked_slots: int


class _Gap(NamedTuple):
    likely_s: float = 0.0
    longest_s: float = 0.0
    patience_s: float = REPEAT_INTERVAL_S  # from its likely end to the first repeat


class Pace:
    def __init__(self, now_s: float) -> None:
        self.repeat_due_s = now_s
        self.is_resting = False  # whether the link is silent because its command asked for that
        self._is_interrupted = False
        self._answered_s = now_s - REPEAT_INTERVAL_S
        self._answers: deque[tuple[int, int | None, float]] = deque(maxlen=_REMEMBERED_ANSWERS)

    def note_answer(self, command: Command, now_s: float) -> None:
        """This runs for every report, so it leaves the estimates to `repeat`."""
        next_slot, self._answered_s = command.next_slot, now_s
        self._answers.append((command.slot or 0, next_slot, now_s))
        self.repeat_due_s = now_s + (REPEAT_INTERVAL_S if next_slot is None else _LEAST_PATIENCE_S)
        self.is_resting = self._is_interrupted = False

    def note_disconnect(self, now_s: float) -> None:
        """The next front end may have another clock, so it must not wait for this one's slot."""
        self._is_interrupted = True
        self.repeat_due_s = min(self.repeat_due_s, now_s + REPEAT_INTERVAL_S)

    def repeat(self, command: Command, now_s: float) -> Command | None:
        """The command to send at `repeat_due_s`, or None until the report is overdue.

        An early repeat is harmless, but an early warning of silence misleads. So repeats use the
        likeliest length of the gap, and `is_resting` uses the longest.
        """
        gap, quiet_from_s = self._gap(), self._answered_s + REPEAT_INTERVAL_S
        self.is_resting = quiet_from_s <= now_s < quiet_from_s + gap.longest_s
        expected_s = self._answered_s + gap.likely_s
        if now_s < (overdue_s := expected_s + gap.patience_s):
            self.repeat_due_s = min(overdue_s, quiet_from_s) if now_s < quiet_from_s else overdue_s
            return None
        self.repeat_due_s = now_s + min(now_s - expected_s, REPEAT_INTERVAL_S)  # so waits double
        return msgspec.structs.replace(command, next_slot=None) if self._is_interrupted else command

    def _gap(self) -> _Gap:
        """The planned gap, which has no length if none is expected."""
        slot, next_slot, _ = self._answers[-1] if self._answers else (0, None, 0.0)
        if next_slot is None or self._is_interrupted:
            return _Gap()
        spans, gaps_kept = [], []
        for (first, asked, first_s), (second, _, second_s) in itertools.pairwise(self._answers):
            if second > first:
                spans.append(
                    _Span(second - first, second_s - first_s, asked - first if asked else 1)
                )
            if asked is not None and asked > first + 1:
                gaps_kept.append(second >= asked)
        if gaps_kept and not any(gaps_kept):
            return _Gap()
        if not spans:
            return _Gap(longest_s=(next_slot - slot) * _MAX_JITTER_S * _RATE_MARGIN)
        return _estimate_gap(next_slot - slot, spans)


def _estimate_gap(slots: int, spans: list[_Span]) -> _Gap:
    # Jitter matters least in the longest spans. The median of three rejects a span with a stall,
    # and the next one, in which the front end catches up.
    longest = sorted(sorted(spans)[-3:], key=lambda span: span.duration_s / span.slots)
    typical = longest[len(longest) // 2]
    slot_s = typical.duration_s / typical.slots
    # With few spans a stall may go unrejected, so limit the wait to twice the longest span.
    limit_s = 2 * (max(span.duration_s for span in spans) + _MAX_JITTER_S)
    late_s = statistics.median(span.duration_s - span.asked_slots * slot_s for span in spans)
    return _Gap(
        likely_s=min(slots * slot_s * _RATE_MARGIN, limit_s),
        longest_s=slots * (slot_s + _MAX_JITTER_S / typical.slots) * _RATE_MARGIN,
        patience_s=min(_LEAST_PATIENCE_S + 2 * max(late_s, 0), REPEAT_INTERVAL_S),
    )
