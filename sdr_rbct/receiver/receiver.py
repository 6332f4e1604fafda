"""All links together: frames go in, commands come out. No sockets and no clock."""

import contextlib
import itertools
import logging
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator

from sdr_rbct.array.phased_array import PhasedArray
from sdr_rbct.receiver.counters import Counters
from sdr_rbct.receiver.link import Link
from sdr_rbct.receiver.tracker_supply import TrackerSupply
from sdr_rbct.reporting.logs import LimitedLog
from sdr_rbct.tracking.interface import STATES, Tracker
from sdr_rbct.wire.messages import MSGPACK, Avoided, Codec, Command, PeerError, Report

MAX_BACKLOG_REPORTS = 32  # for one link; half of what the command history can answer
_MAX_MISMATCH_CHARACTERS = 200


class Receiver:
    def __init__(
        self,
        new_tracker: Callable[[], Tracker],
        links: int,
        session: int,
        max_frame_bytes: int,
        codec: Codec = MSGPACK,
        factory_for: Callable[[PhasedArray], Callable[[], Tracker]] | None = None,
    ) -> None:
        self.session, self._max_frame_bytes = session, max_frame_bytes
        self._read_report, self._read_mismatch = codec.read_report, codec.read_mismatch
        self.counters = Counters(sweeps=links)
        trackers = TrackerSupply(new_tracker, factory_for)
        self.links = [Link(number, session, trackers, self.counters) for number in range(links)]
        # Called with every report that reaches a link, and its answer.
        self.on_taken: Callable[[Report, Command | None], None] | None = None
        self.pilots_per_slot: float | None = None  # a recent mean, which the caller updates
        self._changes = LimitedLog(logging.INFO, burst=20, interval_s=0.5)

    def answer(self, frame: bytes) -> Command | None:
        """The command that answers a frame, if it holds a report that can be taken in."""
        report = self._admit(frame)
        return None if report is None else self.take(report)

    def answer_backlog(self, frames: Iterable[bytes]) -> Iterator[Command]:
        """Answer frames that queued up. A link that is far behind takes only its newest."""
        queues: dict[int, list[Report]] = defaultdict(list)
        skipped: dict[int, int] = {}
        for frame in frames:
            if (report := self._admit(frame)) is None:
                continue
            queue = queues[report.link]
            if report.link in skipped or len(queue) == MAX_BACKLOG_REPORTS:
                skipped[report.link] = skipped.get(report.link, 0) + len(queue)
                queue.clear()
            queue.append(report)
        if count := sum(skipped.values()):
            explanation = f"fell behind, and skipped a backlog of {count} reports"
            self.counters.warn("skipped_backlog", explanation, count)
        for turn in itertools.zip_longest(*queues.values()):  # so that no link waits for long
            yield from filter(None, map(self.take, filter(None, turn)))

    def _admit(self, frame: bytes) -> Report | None:
        try:
            if len(frame) > self._max_frame_bytes:
                limit = self._max_frame_bytes
                raise PeerError("oversize", f"got {len(frame)} bytes; expected at most {limit}")
            report = self._read_report(frame)
            if report.samples is None and report.powers_db is None:
                raise PeerError("malformed", "got a report with neither samples nor powers_db")
            if report.session != self.session or report.command is None:
                self._check_stands_alone(report)
                report.command = None  # another session's ids mean nothing here
            if not 0 <= report.link < len(self.links):
                raise PeerError(
                    "unknown_link",
                    f"got link {report.link}; expected 0 to {len(self.links) - 1} (see --links)",
                )
        except PeerError as error:
            self._reject(frame, error)
            return None
        if self.links[report.link].is_resend(report):
            self.counters.resends += 1
            return None
        self.counters.frames += 1
        return report

    def _reject(self, frame: bytes, error: PeerError) -> None:
        if error.reason == "unknown_type":
            with contextlib.suppress(PeerError):
                mismatch = self._read_mismatch(frame)
                why = "".join(
                    filter(str.isprintable, mismatch.explanation[:_MAX_MISMATCH_CHARACTERS])
                )
                self.counters.note(
                    "mismatches",
                    f"a front end has the profile {mismatch.profile[:60]!r}, and {why}",
                )
                return
        self.counters.frames += 1
        self.counters.warn(error.reason, str(error))

    def _check_stands_alone(self, report: Report) -> None:
        """Without a command of this session, only `probe_indices` can say what was measured."""
        if report.probe_indices is not None:
            return
        if report.session is None or report.command is None:
            raise PeerError("malformed", "a report needs session and command, or probe_indices")
        raise PeerError("wrong_session", f"got session {report.session}; expected {self.session}")

    def take(self, report: Report) -> Command | None:
        """Answer a report for one of this session's links."""
        link = self.links[report.link]
        before, command = link.command.state, None
        try:
            command = link.take(report)
        except PeerError as error:
            self.counters.warn(error.reason, str(error))
        else:
            self.counters.reports += 1
            if command.state != before:
                self._note_change(before, command)
        if self.on_taken:
            self.on_taken(report, command)
        return command

    def states(self) -> dict[str, int]:
        """How many links are in each state."""
        states = Counter(link.command.state for link in self.links)
        return {state: states[state] for state in reversed(STATES)}

    def predicted_loss_db(self) -> float | None:
        """The worst link's, under a loss budget."""
        losses_db = (link.command.predicted_loss_db for link in self.links)
        return max((loss_db for loss_db in losses_db if loss_db is not None), default=None)

    def avoided(self) -> list[Avoided]:
        """The other transmitters that the links keep away from."""
        return [direction for link in self.links for direction in link.avoided()]

    def _note_change(self, before: str, command: Command) -> None:
        self.counters.sweeps += command.state == "sweep"
        self.counters.fades += command.state == "coast"
        self._changes.write(
            "state", f"link {command.link}, slot {command.slot}: {before} -> {describe(command)}"
        )


def describe(command: Command) -> str:
    """A link's state in a few words."""
    if command.angle_deg is None:
        return f"{command.state} (no signal found yet)"
    where = describe_direction(command.angle_deg, command.elevation_deg)
    snr = "" if command.snr_db is None else f", SNR {command.snr_db:.1f} dB"
    return f"{command.state} at {where}{snr}"


def describe_direction(angle_deg: float, elevation_deg: float | None) -> str:
    elevation = "" if elevation_deg is None else f", elevation {elevation_deg:+.2f} deg"
    return f"{angle_deg:+.2f} deg{elevation}"
