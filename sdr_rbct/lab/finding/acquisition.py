"""Search, confirmation, following and holdover: the one state machine of every kind of pilot.

Confirmation is an M-of-N test. In holdover the pilot is not detected, but its frequency and timing
are kept, since they do not depend on the beam.
"""

import enum
import math
from typing import NamedTuple


class AcquisitionStage(enum.Enum):
    SEARCH = enum.auto()
    CONFIRM = enum.auto()
    FOLLOW = enum.auto()
    HOLDOVER = enum.auto()


SEARCH, CONFIRM, FOLLOW, HOLDOVER = AcquisitionStage

# The next stage after enough hits, and after too many misses.
_TRANSITIONS = {
    SEARCH: (CONFIRM, SEARCH),
    CONFIRM: (FOLLOW, SEARCH),
    FOLLOW: (FOLLOW, HOLDOVER),
    HOLDOVER: (FOLLOW, SEARCH),
}


class Patience(NamedTuple):
    """How many occasions end each stage. One hit ends any but confirmation."""

    following_misses: float
    holdover_misses: float = math.inf
    confirming_hits: float = 0
    confirming_misses: float = math.inf


class LockState:
    def __init__(self, patience: Patience) -> None:
        self._patience = patience
        self.misses = 0  # in a row, whatever the stage
        self.restart()

    @property
    def is_locked(self) -> bool:
        return self.stage in (FOLLOW, HOLDOVER)

    @property
    def is_silent(self) -> bool:
        """Whether the pilot was never heard, or not for long."""
        return self.stage in (SEARCH, HOLDOVER)

    def note(self, is_heard: bool) -> None:
        """Count one occasion."""
        self.misses = 0 if is_heard else self.misses + 1
        self.stage_hits += is_heard
        self._stage_misses += not is_heard
        self._advance()

    def confirm(self) -> None:
        """End confirmation, on other evidence than a count of hits."""
        if self.stage is CONFIRM:
            self._enter(FOLLOW)

    def restart(self) -> None:
        self._enter(SEARCH)

    def _advance(self) -> None:
        patience = self._patience
        hits, misses = {
            SEARCH: (1, math.inf),
            CONFIRM: (patience.confirming_hits, patience.confirming_misses),
            FOLLOW: (1, patience.following_misses),
            HOLDOVER: (1, patience.holdover_misses),
        }[self.stage]
        after_hits, after_misses = _TRANSITIONS[self.stage]
        if self.stage_hits >= hits:
            self._enter(after_hits)
            self._advance()  # a stage that needs no hits is passed at once
        elif self._stage_misses >= misses:
            self._enter(after_misses)

    def _enter(self, stage: AcquisitionStage) -> None:
        self.stage, self.stage_hits, self._stage_misses = stage, 0, 0
