"""When a link's next report is due, and so when to repeat its command. It reads no clock."""

import itertools
from collections import deque

import msgspec

from sdr_rbct.wire.messages import REPEAT_INTERVAL_S, Command

_REMEMBERED_ANSWERS = 8
_RATE_MARGIN = 1.1  # the slot rate is only learnt from when reports arrive
_MAX_JITTER_S = 0.5  # in their arrival: a sweep takes longer to measure than two probes


class Pace:
    def __init__(self, now_s: float) -> None:
        self.repeat_due_s = now_s
        self.is_resting = False  # whether the link is silent because its command asked for that
        self._is_interrupted = False
        self._answers: deque[tuple[int, int | None, float]] = deque(maxlen=_REMEMBERED_ANSWERS)

    def note_answer(self, command: Command, now_s: float) -> None:
        self._answers.append((command.slot or 0, command.next_slot, now_s))
        self.repeat_due_s = now_s + REPEAT_INTERVAL_S
        self.is_resting = self._is_interrupted = False

    def note_disconnect(self, now_s: float) -> None:
        """The next front end may have another clock, so it must not wait for this one's slot."""
        self._is_interrupted = True
        self.repeat_due_s = min(self.repeat_due_s, now_s + REPEAT_INTERVAL_S)

    def repeat(self, command: Command, now_s: float) -> Command | None:
        """What to send at `repeat_due_s`: nothing while a planned gap lasts.

        An early repeat is harmless and an early alarm is not. So repeats go by the likeliest
        length of the gap, and `is_resting` by the longest.
        """
        likely_s, longest_s = self._gap_s()
        silent_s = now_s - self._answers[-1][2] if self._answers else 0.0
        self.is_resting = longest_s > 0 and silent_s < longest_s + REPEAT_INTERVAL_S
        self.repeat_due_s = now_s + max(likely_s - silent_s, 0) + REPEAT_INTERVAL_S
        if silent_s < likely_s:
            return None
        return msgspec.structs.replace(command, next_slot=None) if self._is_interrupted else command

    def _gap_s(self) -> tuple[float, float]:
        """The planned gap's likeliest length and its longest. Both are 0 if none is expected."""
        slot, next_slot, _ = self._answers[-1] if self._answers else (0, None, 0.0)
        if next_slot is None or self._is_interrupted:
            return 0.0, 0.0
        spans, gaps_kept = [], []
        for (first, asked, first_s), (second, _, second_s) in itertools.pairwise(self._answers):
            if second > first:
                spans.append((second - first, second_s - first_s))
            if asked is not None and asked > first + 1:
                gaps_kept.append(second >= asked)
        if gaps_kept and not any(gaps_kept):
            return 0.0, 0.0
        span_slots, span_s = max(spans, default=(1, 0.0))  # jitter matters least in the longest
        scale = (next_slot - slot) / span_slots * _RATE_MARGIN
        return span_s * scale, (span_s + _MAX_JITTER_S) * scale
