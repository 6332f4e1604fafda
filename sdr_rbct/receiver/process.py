"""The receiver's loop: sockets, timers and status around a `Receiver`."""

import time
from collections import Counter
from collections.abc import Iterator

import msgspec

from sdr_rbct.logs import log
from sdr_rbct.receiver.receiver import Receiver, describe
from sdr_rbct.shutdown import Shutdown
from sdr_rbct.wire.messages import REPEAT_INTERVAL_S, Status
from sdr_rbct.wire.sockets import POLL_INTERVAL_MS, Sockets

_CHORES_INTERVAL_S = POLL_INTERVAL_MS / 2000
_MAX_DRAIN_S = 0.1  # a flood must not keep the timers and signals waiting
_STATUS_INTERVAL_S = 1.0
_FIRST_LOG_LINE_S = 1.5
_LOG_INTERVAL_S = 5.0


class ReceiverProcess:
    def __init__(self, receiver: Receiver, sockets: Sockets, profile_name: str) -> None:
        self._receiver, self._sockets, self._profile_name = receiver, sockets, profile_name
        self._started_s = self._status_s = time.monotonic()
        self._repeat_due_s = [self._started_s] * len(receiver.links)
        self._log_due_s = self._started_s + _FIRST_LOG_LINE_S
        self._status_reports = self._logged_reports = self._logged_frames = 0
        self._slots_per_s = 0.0

    def run(self, shutdown: Shutdown) -> None:
        receiver, sockets, repeat_due_s = self._receiver, self._sockets, self._repeat_due_s
        encode, chores_due_s = sockets.codec.encode, 0.0
        while not shutdown.requested:
            frame = sockets.receive()
            command = None if frame is None else receiver.answer(frame)
            if command is not None:
                sockets.send(encode(command))
            # The answer is on its way: nothing below adds to the round trip.
            now_s = time.monotonic()
            if command is not None:
                repeat_due_s[command.link] = now_s + REPEAT_INTERVAL_S
            if frame is not None and sockets.is_waiting():
                for command in receiver.answer_backlog(self._waiting_frames(now_s)):
                    sockets.send(encode(command))
                    repeat_due_s[command.link] = time.monotonic() + REPEAT_INTERVAL_S
            if now_s >= chores_due_s:
                chores_due_s = now_s + _CHORES_INTERVAL_S
                self._do_chores(now_s)
        log.info("stopped: %s", self._totals())

    def _waiting_frames(self, now_s: float) -> Iterator[bytes]:
        while time.monotonic() < now_s + _MAX_DRAIN_S and self._sockets.is_waiting():
            yield self._sockets.receive() or b""

    def _do_chores(self, now_s: float) -> None:
        self._tend_connection()
        for number, due_s in enumerate(self._repeat_due_s):
            if now_s >= due_s:
                self._sockets.send(self._sockets.codec.encode(self._receiver.links[number].command))
                self._repeat_due_s[number] = now_s + REPEAT_INTERVAL_S
                self._receiver.counters.repeats += 1
        if now_s >= self._status_s + _STATUS_INTERVAL_S:
            self._publish_status(now_s)
        if now_s >= self._log_due_s:
            self._log_due_s = now_s + _LOG_INTERVAL_S
            self._log_status()

    def _tend_connection(self) -> None:
        counters, cap_bytes = self._receiver.counters, self._sockets.frame_cap_bytes
        ended, over_cap = self._sockets.tend()
        if ended:
            explanation = f"the front end quit, or sent a frame over {cap_bytes} bytes"
            counters.warn("disconnects", explanation, ended)
        if over_cap:
            counters.frames += over_cap
            counters.warn("oversize", f"reconnected after a frame over {cap_bytes} bytes", over_cap)

    def _states(self) -> dict[str, int]:
        states = Counter(link.command.state for link in self._receiver.links)
        return {state: states[state] for state in ("track", "coast", "sweep")}

    def _publish_status(self, now_s: float) -> None:
        counters = self._receiver.counters
        self._slots_per_s = (counters.reports - self._status_reports) / (now_s - self._status_s)
        self._status_s, self._status_reports = now_s, counters.reports
        status = Status(
            v=1,
            type="status",
            session=self._receiver.session,
            profile=self._profile_name,
            uptime_s=now_s - self._started_s,
            slots_per_s=self._slots_per_s,
            links=self._states(),
            counters=msgspec.structs.asdict(counters),
        )
        self._sockets.send(self._sockets.codec.encode(status))

    def _log_status(self) -> None:
        counters, links = self._receiver.counters, self._receiver.links
        if counters.reports > self._logged_reports:
            states = ", ".join(f"{count} {state}" for state, count in self._states().items())
            summary = describe(links[0].command) if len(links) == 1 else states
            log.info("status: %s; %.0f slots/s; %s", summary, self._slots_per_s, self._totals())
        else:
            log.warning(
                "waiting for pilot reports on %s: %s; commands go out on %s",
                self._sockets.incoming,
                self._why_waiting(),
                self._sockets.outgoing,
            )
        self._logged_reports, self._logged_frames = counters.reports, counters.frames

    def _why_waiting(self) -> str:
        if self._receiver.counters.frames > self._logged_frames:
            return "frames arrive, but all are rejected"
        if self._sockets.peers:
            return "a front end is connected but silent, so check that it hears the commands"
        return "no front end is connected (try sdr-rbct-emulator serve)"

    def _totals(self) -> str:
        counters = self._receiver.counters
        return (
            f"{counters.reports} reports, {counters.missed_slots} missed slots, "
            f"{counters.rejected} rejected, {counters.sweeps} sweeps"
        )
