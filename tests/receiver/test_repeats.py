"""When a budgeted link's command is repeated, on a made-up clock."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sdr_rbct.receiver.pace import Pace
from sdr_rbct.wire.messages import Command

SLOT_S = 1 / 8000
GAPS = st.lists(st.integers(1, 2000), min_size=5, max_size=12)


class ClockedLink:
    """A front end that measures in the first slot from `next_slot` on in which it can."""

    def __init__(self, round_trip_slots=2):
        self.pace, self.slot, self.stalled_s = Pace(0), 0, 0.0
        self.round_trip_slots = round_trip_slots

    @property
    def now_s(self):
        return self.slot * SLOT_S + self.stalled_s

    def ask(self, gap_slots):
        """Answer a report, and go on to when the next one should arrive."""
        self.command = Command(1, "command", 9, 0, 1, "track", b"", b"", self.slot)
        self.command.next_slot = self.slot + gap_slots
        self.pace.note_answer(self.command, self.now_s)
        self.slot += max(gap_slots, self.round_trip_slots)

    def repeats_s(self, until_s=0.0):
        """Their times, counted from when the report should arrive."""
        times_s = []
        while (due_s := self.pace.repeat_due_s) < self.now_s + until_s:
            if self.pace.repeat(self.command, due_s):
                times_s.append(due_s - self.now_s)
        return times_s


@given(GAPS, st.integers(1, 40))
def test_a_healthy_link_gets_no_repeat(gaps, round_trip_slots):
    link = ClockedLink(round_trip_slots)
    for gap in gaps:
        link.ask(gap)
        assert link.repeats_s() == []


@given(GAPS)
def test_a_lost_message_is_repeated_soon_and_then_ever_more_rarely(gaps):
    link = ClockedLink()
    for gap in gaps:
        link.ask(gap)
    times_s = link.repeats_s(2)
    assert 0 < times_s[0] / SLOT_S < 90 + gaps[-1] / 10
    waits_s = np.diff(times_s)
    assert len(times_s) <= 13
    assert np.all(np.diff(waits_s) > -1e-9)
    assert waits_s[-1] == pytest.approx(0.25)


def test_a_slow_round_trip_is_waited_for():
    link = ClockedLink(round_trip_slots=400)
    for _ in range(5):
        link.ask(10)
        assert link.repeats_s() == []
    assert 0 < link.repeats_s(1)[0] < 0.1


@given(GAPS, st.integers(0, 11), st.booleans())
def test_a_stall_does_not_change_the_slot_rate(gaps, place, clock_runs_on):
    link, stalled = ClockedLink(), place % len(gaps)
    for index, gap in enumerate(gaps):
        link.ask(gap)
        if index == stalled:
            link.stalled_s = 10.0
        elif index == stalled + 1 and clock_runs_on:  # it was the receiver that stalled
            link.slot, link.stalled_s = link.slot + 80_000, 0.0
    link.ask(4000)
    assert 0 < link.repeats_s(1)[0] < 0.07


def test_a_stall_in_the_only_gap_so_far_delays_a_repeat_by_little_more_than_itself():
    link = ClockedLink()
    link.ask(1)
    link.stalled_s = 10.0
    link.ask(200)
    assert link.repeats_s(30)[0] < 22
