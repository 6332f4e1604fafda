"""When a link's next report is due, and so when to repeat its command. It reads no clock."""

import itertools
import math
import statistics
from collections import deque

import msgspec

from sdr_rbct.wire.messages import REPEAT_INTERVAL_S, Command

_REMEMBERED_ANSWERS = 8
_RATE_MARGIN = 1.1  # the slot rate is only learnt from when reports arrive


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
        """What to send at `repeat_due_s`: nothing while a planned gap lasts."""
        overdue_s = self._report_due_s() + REPEAT_INTERVAL_S
        self.is_resting = now_s < overdue_s
        if self.is_resting:
            self.repeat_due_s = overdue_s
            return None
        self.repeat_due_s = now_s + REPEAT_INTERVAL_S
        return msgspec.structs.replace(command, next_slot=None) if self._is_interrupted else command

    def _report_due_s(self) -> float:
        """The end of the planned gap. Minus infinity if there is none, or no telling."""
        if self._is_interrupted or not self._answers:
            return -math.inf
        slot, next_slot, answered_s = self._answers[-1]
        if next_slot is None:
            return -math.inf
        slot_lengths_s, gaps_kept = [], []
        for (first, asked, first_s), (second, _, second_s) in itertools.pairwise(self._answers):
            if second > first:
                slot_lengths_s.append((second_s - first_s) / (second - first))
            if asked is not None and asked > first + 1:
                gaps_kept.append(second >= asked)
        ignores_gaps = bool(gaps_kept) and not any(gaps_kept)
        if ignores_gaps or not slot_lengths_s:
            return -math.inf
        return answered_s + (next_slot - slot) * statistics.median(slot_lengths_s) * _RATE_MARGIN
