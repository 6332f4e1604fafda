"""What the receiver counts. docs/protocol.md explains each counter."""

import logging

import msgspec

from sdr_rbct.reporting.logs import LimitedLog

_REMARK_INTERVAL_S = 60.0
# Every frame is taken in, skipped as backlog, or rejected for one of these.
REJECT_REASONS = (
    "malformed",
    "oversize",
    "unknown_type",
    "wrong_version",
    "unknown_link",
    "wrong_session",
    "unknown_command",
    "repeated_slot",
    "old_stream",
)


class Counters(msgspec.Struct, dict=True):
    frames: int = 0
    reports: int = 0
    skipped_backlog: int = 0
    malformed: int = 0
    oversize: int = 0
    unknown_type: int = 0
    wrong_version: int = 0
    unknown_link: int = 0
    wrong_session: int = 0
    unknown_command: int = 0
    repeated_slot: int = 0
    old_stream: int = 0
    unusable_samples: int = 0
    clipped: int = 0
    missed_slots: int = 0
    clock_resets: int = 0
    restarts: int = 0
    disconnects: int = 0
    sweeps: int = 0
    fades: int = 0
    repeats: int = 0
    recording_failures: int = 0
    pilots: int = 0
    elapsed_slots: int = 0
    resends: int = 0
    mismatches: int = 0

    def __post_init__(self) -> None:
        self.warnings = LimitedLog(logging.WARNING)
        self.expected: tuple[str, ...] = ()  # faults that are counted, but not logged
        self.explanations: dict[str, str] = {}  # of the newest event in each counter
        self._remarks = LimitedLog(logging.INFO, burst=1, interval_s=_REMARK_INTERVAL_S)

    def warn(self, counter: str, explanation: str, count: int = 1) -> None:
        """Count a fault, and log it at a limited rate."""
        setattr(self, counter, getattr(self, counter) + count)
        if counter not in self.expected:
            self.explanations[counter] = explanation
            self.warnings.write(counter, f"{counter}: {explanation}")

    def note(self, counter: str, explanation: str, count: int = 1) -> None:
        """The same for an event that a healthy run may have."""
        setattr(self, counter, getattr(self, counter) + count)
        self.explanations[counter] = explanation
        self._remarks.write(counter, explanation, tally=False)

    @property
    def rejected(self) -> int:
        return sum(getattr(self, reason) for reason in REJECT_REASONS)
