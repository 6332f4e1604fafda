"""The state machine that every kind of pilot shares."""

import re

from hypothesis import given
from hypothesis import strategies as st

from sdr_rbct.lab.finding.acquisition import (
    CONFIRM,
    FOLLOW,
    HOLDOVER,
    SEARCH,
    LockState,
    Patience,
)

COUNTS = st.integers(1, 4)
PATIENCES = st.builds(Patience, COUNTS, COUNTS, st.integers(0, 3), COUNTS)


def stage_after(history, patience):
    """Read from the whole history of hits (x) and misses (.), with no table."""
    if not (history := history.lstrip(".")):
        return SEARCH
    end = 1
    while history[1:end].count("x") < patience.confirming_hits:
        if history[1:end].count(".") == patience.confirming_misses:
            return stage_after(history[end:], patience)
        if end == len(history):
            return CONFIRM
        end += 1
    _, is_lost, rest = history[end:].partition(
        "." * (patience.following_misses + patience.holdover_misses)
    )
    if is_lost:
        return stage_after(rest, patience)
    return HOLDOVER if history.endswith("." * patience.following_misses) else FOLLOW


@given(PATIENCES, st.text("x.", max_size=60))
def test_the_stage_follows_from_the_hits_and_misses(patience, history):
    acquisition = LockState(patience)
    for count, mark in enumerate(history, 1):
        acquisition.note(mark == "x")
        assert acquisition.stage is stage_after(history[:count], patience)
        assert acquisition.misses == len(re.search(r"\.*$", history[:count])[0])


@given(PATIENCES, st.lists(st.booleans(), max_size=20))
def test_other_evidence_ends_only_a_confirmation_and_a_restart_ends_anything(patience, history):
    acquisition = LockState(patience)
    for is_heard in history:
        acquisition.note(is_heard)
    before = acquisition.stage
    acquisition.confirm()
    assert acquisition.stage is (FOLLOW if before is CONFIRM else before)
    acquisition.restart()
    assert acquisition.stage is SEARCH
