"""Turns a front end's slot numbers, which may skip, wrap or be corrupt, into elapsed time."""

from collections import deque
from typing import Literal

from sdr_rbct.tracking.interface import MAX_ELAPSED_SLOTS
from sdr_rbct.wire.messages import MAX_COMMAND_AGE

_LEAST_PERIOD_SLOTS = 8  # a smaller step back is more likely two reports out of order
_MOST_USUAL_DELAY_SLOTS = 64  # a longer delay is a stall, and is not expected to recur


class SlotClock:
    """One stream's slots. A report is known by its slot and the id of any command that it names."""

    def __init__(self) -> None:
        self.slot: int | None = None  # the last one taken in
        self.period_slots: int | None = None  # about where the count wraps, once it has
        self.step_back: Literal["wrap", "reset"] | None = None  # what the last step was, if back
        self._taken: deque[tuple[int, int | None]] = deque(maxlen=MAX_COMMAND_AGE)
        self._newest_id = 0
        self._elapsed_slots = 1  # in the last step
        # The slots planned and taken in the last step to a newer command, and within one command.
        self._last_steps: dict[bool, tuple[int, int]] = {}
        self._slot_before_step_back: int | None = None

    def is_stale(self, slot: int, command_id: int | None, planned_slots: int) -> bool:
        """Whether a report is a duplicate, or came after a later one."""
        if self.slot is None:
            return False
        if command_id is None:
            return self._is_stale_by_slot(slot, self.slot - slot)
        if command_id > self._newest_id:
            return False
        is_older = command_id < self._newest_id
        if self.period_slots and slot - self.slot > self.period_slots / 2:  # from before a wrap?
            return is_older or (slot, command_id) in self._taken
        if slot > self.slot:
            return False
        # A front end on a clock names one command in several slots, and may wrap among them.
        is_copy = (slot, command_id) in self._taken
        return is_older or is_copy or not self._wraps(slot, command_id, planned_slots)

    def _is_stale_by_slot(self, slot: int, back_slots: int) -> bool:
        """Judge by slot alone. A slot that was seen before may recur once the counter wraps."""
        if back_slots < 0:  # is it from just before a wrap?
            period = self.period_slots or 0
            return 0 < period + back_slots < min(_LEAST_PERIOD_SLOTS, period / 2)
        if back_slots and self._wraps(slot, None, 1):
            return False
        return back_slots < _LEAST_PERIOD_SLOTS or (slot, None) in self._taken

    def _wraps(self, slot: int, command_id: int | None, planned_slots: int) -> bool:
        """Whether a step back to this slot looks like a counter that has started again."""
        assert self.slot is not None
        expected_slots = self._expected_slots(command_id, planned_slots)
        is_long = self.slot + expected_slots - slot >= _LEAST_PERIOD_SLOTS
        return is_long and 0 <= slot < expected_slots + self.slot / 2

    def advance(self, slot: int, command_id: int | None, planned_slots: int) -> int:
        """Take in a report that is not stale. Returns how many slots have passed."""
        last, before = self.slot, self._slot_before_step_back
        self._slot_before_step_back = self.step_back = None
        if last is None:
            elapsed_slots = 1
        elif slot <= last:
            elapsed_slots = self._expected_slots(command_id, planned_slots)
            self.step_back = "wrap" if self._wraps(slot, command_id, planned_slots) else "reset"
            if self.step_back == "wrap":
                elapsed_slots = max(elapsed_slots, slot + 1)
                self.period_slots = last + elapsed_slots - slot
            self._slot_before_step_back = last
        elif before is not None and self._resumes(slot, before, last):
            elapsed_slots, self.period_slots = max(slot - before - self._elapsed_slots, 1), None
        else:
            elapsed_slots = slot - last
        if self.period_slots and slot > 2 * self.period_slots:
            self.period_slots = None
        self.slot, self._elapsed_slots = slot, elapsed_slots
        self._taken.append((slot, command_id))
        if command_id is not None:
            if last is not None:
                self._last_steps[command_id > self._newest_id] = planned_slots, elapsed_slots
            if command_id > self._newest_id:
                self._newest_id = command_id
        return elapsed_slots if elapsed_slots < MAX_ELAPSED_SLOTS else MAX_ELAPSED_SLOTS

    def _resumes(self, slot: int, before: int, last: int) -> bool:
        """Whether the count goes on from `before`, so that the step back was a corrupt number."""
        step = self._elapsed_slots
        return slot > before and abs(slot - before - 2 * step) < abs(slot - last - step)

    def _expected_slots(self, command_id: int | None, planned_slots: int) -> int:
        """The step that the front end would have taken, to judge by its last one of this kind."""
        if command_id is None:  # it keeps its own pace
            return self._elapsed_slots
        last_step = planned_slots, self._elapsed_slots
        was_planned, was_taken = self._last_steps.get(command_id > self._newest_id, last_step)
        if 2 * was_taken < was_planned:  # it does not wait for `next_slot`
            return was_taken
        late_slots = was_taken - was_planned
        return max(planned_slots + (late_slots if late_slots <= _MOST_USUAL_DELAY_SLOTS else 0), 1)
