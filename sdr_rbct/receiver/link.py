"""The protocol's rules for one link: a report goes in, a command comes out. No I/O."""

from collections import deque
from collections.abc import Callable
from typing import Any

from msgspec import UNSET

from sdr_rbct.dtypes import Codes, Reals
from sdr_rbct.errors import InputError
from sdr_rbct.receiver.counters import Counters
from sdr_rbct.tracking.held_paths import estimate_as_paths
from sdr_rbct.tracking.pilots import update_from_samples
from sdr_rbct.tracking.powers import MAX_POWER_DB, linear_powers
from sdr_rbct.tracking.tracker import MAX_ELAPSED_SLOTS, Plan, Tracker
from sdr_rbct.wire.messages import (
    MAX_COMMAND_AGE,
    MAX_SCHEDULED_BEAMS,
    SAMPLE_BYTES,
    Avoided,
    Command,
    PeerError,
    Report,
)

_STRIKES_TO_RESET_CLOCK = 3
_LAST_PLANNED_SLOT = 2**63  # the slots after a later one might not fit in a message


class Link:
    """One mobile's tracker, with the commands that reports may still name."""

    def __init__(
        self, number: int, session: int, new_tracker: Callable[[], Tracker], counters: Counters
    ) -> None:
        self._number, self._session, self._counters = number, session, counters
        self._new_tracker = new_tracker
        self._tracker = new_tracker()
        self._array = self._tracker.array
        self._pilot_length = len(self._array.matched_filter)
        self._has_codebook = self._array.profile.codebook is not None
        self._has_codes = self._array.profile.patterns is None
        self._probe_bytes = self._pilot_length * SAMPLE_BYTES
        self._plans: deque[Plan] = deque(maxlen=MAX_COMMAND_AGE + 1)  # newest first
        self._slots: deque[int] = deque(maxlen=MAX_COMMAND_AGE)  # taken in; newest first
        self._stream: int | None = None
        self._old_stream: int | None = None
        self._stream_since_id = self._jump_since_id = self._strikes = 0
        self.lag = 0  # how many commands old the one was that the last report named
        self.command = self._issue(self._tracker.plan, 1, None)

    def take(self, report: Report) -> Command:
        """Answer a report, or raise `PeerError` and leave the estimate alone."""
        newest_id = self.command.id
        self.lag = lag = newest_id - report.command
        if not 0 <= lag < len(self._plans):
            raise PeerError(
                "unknown_command",
                f"link {self._number} got a report for command {report.command}; expected "
                f"{newest_id - len(self._plans) + 1} to {newest_id}",
            )
        used = self._plans[lag]
        if report.stream != self._stream:
            self._change_stream(report)
        elapsed_slots = report.slot - self._slots[0] if self._slots else 1
        if elapsed_slots != 1:
            elapsed_slots = self._check_jump(report, elapsed_slots)
        self._strikes = 0
        self._slots.appendleft(report.slot)
        self._counters.elapsed_slots += elapsed_slots
        self._counters.pilots += len(used.probes)
        tracker = self._tracker
        if report.clipped:
            self._counters.warn("clipped", f"link {self._number} overloads; lower the gain")
        if report.powers_db is None:
            samples, plan = report.samples or b"", None
            if len(samples) == len(used.probes) * self._probe_bytes:
                plan = update_from_samples(tracker, samples, used, elapsed_slots)
            if plan is None:
                self._explain_unusable(samples, used)
                plan = tracker.update(None, used, elapsed_slots)
        elif (powers := self._powers(report, used)) is None:
            plan = tracker.update(None, used, elapsed_slots)
        else:
            plan = tracker.update_from_powers(powers, used, elapsed_slots)
        if tracker.notices:
            for notice in tracker.notices:
                self._counters.warnings.write("notice", f"link {self._number}: {notice}")
            tracker.notices = ()
        self.command = self._issue(plan, newest_id + 1, report.slot)
        return self.command

    def avoided(self) -> list[Avoided]:
        return [
            Avoided(self._number, float(angle), None if elevation is None else float(elevation))
            for angle, elevation in self._tracker.avoided
        ]

    def substitute(self, probes: Codes, is_sweep: bool) -> None:
        """For replay: the front end was sent these probes in place of the newest command's."""
        self._plans[0] = Plan("sweep" if is_sweep else "track", probes, self._plans[0].data)

    def _issue(self, plan: Plan, command_id: int, slot: int | None) -> Command:
        self._plans.appendleft(plan)
        gain = plan.gain
        paths: list[Any] = estimate_as_paths(plan) if plan.paths is None else plan.paths
        command = Command(  # by position, which is quicker
            1,
            "command",
            self._session,
            self._number,
            command_id,
            plan.state,
            plan.probes.tobytes() if self._has_codes else b"",
            plan.data.tobytes() if self._has_codes else b"",
            slot,
            plan.angle_deg,
            plan.std_deg,
            plan.snr_db,
            None if gain is None else (gain.real, gain.imag),
            UNSET,
            UNSET,
            plan.elevation_deg,
            plan.elevation_std_deg,
            paths,
        )
        if self._has_codebook:
            command.probe_indices = self._array.indices(plan.probes)
            (command.data_index,) = self._array.indices(plan.data)
        if plan.gap_slots is not None or plan.predicted_loss_db is not None or plan.schedule:
            self._add_timing(command, plan)
        return command

    def _add_timing(self, command: Command, plan: Plan) -> None:
        """A plan counts from the slot just measured, and a command by the front end's clock."""
        command.predicted_loss_db = plan.predicted_loss_db
        if (slot := command.slot) is None or slot > _LAST_PLANNED_SLOT:
            return
        if plan.gap_slots is not None:
            command.next_slot = slot + int(plan.gap_slots)
        beams = (plan.schedule or [])[:MAX_SCHEDULED_BEAMS]
        if self._has_codebook:
            indices, has_codes = self._array.indices, self._has_codes
            command.schedule = [
                (slot + int(ahead), codes.tobytes() if has_codes else b"", *indices(codes))
                for ahead, codes in beams
            ]
        else:
            command.schedule = [(slot + int(ahead), codes.tobytes()) for ahead, codes in beams]

    def _change_stream(self, report: Report) -> None:
        if report.stream == self._old_stream and report.command < self._stream_since_id:
            raise PeerError(
                "old_stream",
                f"link {self._number} got a late report from stream {report.stream}; "
                f"expected stream {self._stream}",
            )
        if self._stream is not None:
            self._counters.warn(
                "restarts", f"link {self._number} has a new stream, so it is acquired again"
            )
            self._tracker = self._new_tracker()
            self._slots.clear()
        self._old_stream, self._stream = self._stream, report.stream
        self._stream_since_id = self._jump_since_id = self.command.id + 1

    def _check_jump(self, report: Report, elapsed_slots: int) -> int:
        """How much time to let pass for a report that is not for the very next slot."""
        if elapsed_slots > 1:
            self._jump_since_id = self.command.id + 1
            elapsed_slots = min(elapsed_slots, MAX_ELAPSED_SLOTS)
            asked_slot = self.command.next_slot
            planned_slots = 1 if asked_slot is None else asked_slot - self._slots[0]
            self._counters.missed_slots += max(elapsed_slots - planned_slots, 0)
            return elapsed_slots
        self._strikes = self._strikes + 1 if self._contradicts_clock(report) else 0
        if self._strikes < _STRIKES_TO_RESET_CLOCK:
            raise PeerError(
                "repeated_slot",
                f"link {self._number} got slot {report.slot}; expected one after {self._slots[0]}",
            )
        self._counters.warn(
            "clock_resets",
            f"link {self._number} goes on from slot {report.slot}; slot {self._slots[0]} was wrong",
        )
        return 1

    def _contradicts_clock(self, report: Report) -> bool:
        """Whether a report shows that the last jump ahead was a corrupted slot number.

        It then names a command sent since the jump, yet a slot that the jump passed over. Left
        alone, one such number would make every later report a repeat.
        """
        if report.command < self._jump_since_id or report.slot in self._slots:
            return False
        return report.slot > min(self._slots) or len(self._slots) < _STRIKES_TO_RESET_CLOCK

    def _powers(self, report: Report, used: Plan) -> Reals | None:
        powers, problem = None, "both samples and powers_db; expected one of the two"
        if not report.samples:
            problem = f"NaN or infinite powers_db; expected numbers within ±{MAX_POWER_DB}"
            try:
                powers = linear_powers(report.powers_db, len(used.probes), self._array.profile)  # type: ignore[arg-type]
            except InputError as error:
                problem = f"a report that it cannot use: {error}"
        if powers is None:
            self._counters.warn("unusable_samples", f"link {self._number} got {problem}")
        return powers

    def _explain_unusable(self, samples: bytes, used: Plan) -> None:
        problem = "NaN or infinite samples; expected finite ones"
        if len(samples) != (expected_bytes := len(used.probes) * self._probe_bytes):
            problem = (
                f"{len(samples)} bytes of samples; expected {expected_bytes} "
                f"({len(used.probes)} probes × {self._pilot_length} complex64)"
            )
        self._counters.warn("unusable_samples", f"link {self._number} got {problem}")
