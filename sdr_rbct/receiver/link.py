"""The protocol's rules for one link: a report goes in, a command comes out. No I/O."""

import math
from collections import deque

from sdr_rbct.array.phased_array import PhasedArray
from sdr_rbct.numerics.dtypes import Codes
from sdr_rbct.receiver.clock import SlotClock
from sdr_rbct.receiver.command_writer import CommandWriter
from sdr_rbct.receiver.counters import Counters
from sdr_rbct.receiver.tracker_supply import TrackerSupply
from sdr_rbct.reporting.errors import InputError
from sdr_rbct.tracking.interface import Plan, State
from sdr_rbct.tracking.measurement import (
    MAX_POWER_DB,
    Measurement,
    from_powers,
    probes_measured,
)
from sdr_rbct.tracking.sample_order import look_from_samples
from sdr_rbct.wire.messages import (
    MAX_COMMAND_AGE,
    Avoided,
    Command,
    PeerError,
    Report,
)

_REMEMBERED_REPEATS = 4  # a resend arrives before the report for the next command


class Link:
    """One mobile's tracker, with the commands that reports may still name."""

    def __init__(
        self, number: int, session: int, trackers: TrackerSupply, counters: Counters
    ) -> None:
        self._number, self._session, self._counters = number, session, counters
        self._trackers, self._tracker = trackers, trackers.new()
        self._max_probes: int | None = None  # the least that this stream has named
        self._array = self._tracker.array
        self._writer = CommandWriter(self._array, session, number)
        self._plans: deque[Plan] = deque(maxlen=MAX_COMMAND_AGE + 1)  # newest first
        self._clock = SlotClock()
        self._repeated_ids: deque[int] = deque(maxlen=_REMEMBERED_REPEATS)
        self._last_prompted: tuple[int, int, int | None] | None = None  # stream, slot and command
        self._stream: int | None = None
        self._old_stream: int | None = None
        self._stream_since_id = self._old_slot = 0
        self.chooses_beams = False  # whether the last report was of other beams than those asked
        self.lag = 0  # how many commands old the one was that the last report named
        self.command = self._issue(self._tracker.plan, 1, None)

    @property
    def array(self) -> PhasedArray:
        return self._array

    def take(self, report: Report) -> Command:
        """Answer a report, or raise `PeerError` and leave the estimate alone."""
        newest_id = self.command.id
        command_id = report.command
        if command_id is not None and 0 <= (lag := newest_id - command_id) < len(self._plans):
            self.lag, used = lag, self._plans[lag]
        elif report.probe_indices is not None and self._array.transmitter is None:
            # It names all of its beams, so it needs no command, and may have queued for long.
            command_id, self.lag, used = None, MAX_COMMAND_AGE, self._plans[0]
        else:
            raise PeerError(
                "unknown_command",
                f"link {self._number} got a report for command {command_id}; expected "
                f"{newest_id - len(self._plans) + 1} to {newest_id}",
            )
        if report.stream != self._stream:
            self._change_stream(report, command_id)
        planned_slots = self._planned_slots
        if self._clock.is_stale(report.slot, command_id, planned_slots):
            named = "" if command_id is None else f" for command {command_id}"
            raise PeerError(
                "repeated_slot",
                f"link {self._number} got slot {report.slot}{named}, "
                f"which is a duplicate or late; expected a slot after {self._clock.slot}",
            )
        elapsed_slots = self._let_time_pass(report, command_id, planned_slots)
        self._counters.elapsed_slots += elapsed_slots
        if max_probes := 1 if report.one_probe else report.max_probes:
            self._limit_probes(max_probes)
        tracker = self._tracker
        is_limited = tracker.array is not self._array
        if self._max_probes and is_limited and len(used.probes) > self._max_probes:
            # These probes were asked for before the change.
            self.command = self._issue(tracker.plan, newest_id + 1, report.slot)
            return self.command
        tracker.transmit_beam = report.transmit_beam
        if report.clipped:
            self._counters.warn("clipped", f"link {self._number} overloads; lower the gain")
        try:
            look = self._measurement(report, used.probes)
            plan = tracker.update_from_measurement(look, used, elapsed_slots)
        except InputError as error:
            self._warn_unusable(f"a report that it cannot use: {error}")
            plan = tracker.update_from_measurement(
                Measurement.empty(used.probes), used, elapsed_slots
            )
        if tracker.notices:
            for notice in tracker.notices:
                self._counters.warnings.write("notice", f"link {self._number}: {notice}")
            tracker.notices = ()
        self.command = self._issue(plan, newest_id + 1, report.slot)
        self.command.transmit_beam = report.transmit_beam
        return self.command

    def note_repeat(self) -> None:
        """The newest command is being sent again, which asks for its report again."""
        self._counters.repeats += 1
        if self.command.id not in self._repeated_ids:
            self._repeated_ids.append(self.command.id)

    def is_resend(self, report: Report) -> bool:
        """Whether this report is a resend that a repeated command caused."""
        if report.command not in self._repeated_ids:
            return False
        last, self._last_prompted = (
            self._last_prompted,
            (report.stream, report.slot, report.command),
        )
        return last == self._last_prompted

    def avoided(self) -> list[Avoided]:
        return [
            Avoided(self._number, float(angle), None if elevation is None else float(elevation))
            for angle, elevation in self._tracker.avoided
        ]

    def substitute(self, probes: Codes, transmit_probes: Codes | None, is_sweep: bool) -> None:
        """For replay: the front end was sent these probes in place of the newest command's."""
        state: State = "sweep" if is_sweep else "track"
        self._plans[0] = Plan(state, probes, self._plans[0].data, transmit_probes=transmit_probes)

    def substitute_gap(self, gap_slots: int) -> None:
        """For replay: the front end was asked for this gap, so those slots are not missed."""
        self._planned_slots = gap_slots

    def _issue(self, plan: Plan, command_id: int, slot: int | None) -> Command:
        self._plans.appendleft(plan)
        command = self._writer.write(plan, command_id, slot)
        # From the report that this answers to the one that it asks for.
        self._planned_slots = 1 if command.next_slot is None else command.next_slot - (slot or 0)
        return command

    def _change_stream(self, report: Report, command_id: int | None) -> None:
        if command_id is None:
            is_late = 0 <= self._old_slot - report.slot < MAX_COMMAND_AGE
        else:
            is_late = command_id < self._stream_since_id
        if report.stream == self._old_stream and is_late:
            raise PeerError(
                "old_stream",
                f"link {self._number} got a late report from stream {report.stream}; "
                f"expected stream {self._stream}",
            )
        if self._stream is not None:
            self._counters.warn(
                "restarts", f"link {self._number} has a new stream, so it is acquired again"
            )
            self._old_slot = self._clock.slot or 0
            self._tracker, self._clock, self._max_probes = self._trackers.new(), SlotClock(), None
        self._old_stream, self._stream = self._stream, report.stream
        self._stream_since_id = self.command.id + 1

    def _limit_probes(self, max_probes: int) -> None:
        """Probes that are measured far apart must each be read at their own time."""
        if max_probes >= (
            self._max_probes or self._array.profile.pilot.max_probes_per_slot or math.inf
        ):
            return
        self._max_probes = max_probes
        try:
            self._tracker = self._trackers.new(max_probes)
        except InputError as error:
            probes = "one probe" if max_probes == 1 else f"{max_probes} probes"
            notice = f"link {self._number} measures {probes} at a time, but {error}"
            self._counters.warnings.write("notice", notice)

    def _let_time_pass(self, report: Report, command_id: int | None, planned_slots: int) -> int:
        clock, last_slot = self._clock, self._clock.slot
        elapsed_slots = clock.advance(report.slot, command_id, planned_slots)
        if clock.step_back == "wrap":
            self._counters.note("clock_resets", "a front end's slot counter wraps")
        elif clock.step_back:
            explanation = f"link {self._number} goes on from slot {report.slot}, after {last_slot}"
            self._counters.warn("clock_resets", explanation)
        if elapsed_slots > planned_slots:
            self._counters.missed_slots += elapsed_slots - planned_slots
        # With a gap over half a period, a future slot could not be told from a past one.
        self._tracker.gap_limit_slots = clock.period_slots and (clock.period_slots - 1) // 2
        return elapsed_slots

    def _measurement(self, report: Report, asked: Codes) -> Measurement:
        """Warns of values that were lost, and raises `InputError` if the report makes no sense."""
        probes, powers_db = asked, report.powers_db
        if report.probe_indices or report.command is None:  # otherwise [] is MATLAB's nil
            probes = probes_measured(self._array, asked, report.probe_indices)
        self.chooses_beams = probes is not asked
        self._counters.pilots += len(probes)
        if powers_db is None:
            look = look_from_samples(self._array, probes, report.samples or b"")
            if not (len(look.values) or report.searching):
                self._warn_unusable("NaN or infinite samples; expected finite ones")
            return look
        if report.samples:
            raise InputError("both samples and powers_db; expected one of the two")
        look = from_powers(self._array, probes, powers_db)  # type: ignore[arg-type]
        if len(look.values) < len(probes) and not all(map(_is_sound, powers_db)):
            self._warn_unusable(
                f"NaN or infinite powers_db; expected numbers within ±{MAX_POWER_DB}"
            )
        return look

    def _warn_unusable(self, problem: str) -> None:
        self._counters.warn("unusable_samples", f"link {self._number} got {problem}")


def _is_sound(power_db: float | None) -> bool:
    """A number within the limit, or a beam that was too weak to report."""
    return power_db is None or power_db == -math.inf or abs(power_db) <= MAX_POWER_DB
