"""The status message, and the status line in the log."""

import time

import msgspec

from sdr_rbct.logs import log
from sdr_rbct.receiver.receiver import Receiver, describe, describe_direction
from sdr_rbct.wire.messages import MAX_AVOIDED, Status
from sdr_rbct.wire.sockets import Sockets

_STATUS_INTERVAL_S = 1.0
_FIRST_LOG_LINE_S = 1.5
_LOG_INTERVAL_S = 5.0
_MAX_LOGGED_AVOIDED = 4


class StatusReporter:
    def __init__(self, receiver: Receiver, sockets: Sockets, profile_name: str) -> None:
        self._receiver, self._sockets, self._profile_name = receiver, sockets, profile_name
        self._started_s = self._status_s = self._logged_s = time.monotonic()
        self._log_due_s = self._started_s + _FIRST_LOG_LINE_S
        self._status_reports = self._logged_reports = self._logged_frames = 0

    def tend(self, now_s: float) -> None:
        if now_s >= self._status_s + _STATUS_INTERVAL_S:
            self._publish_status(now_s)
        if now_s >= self._log_due_s:
            self._log_status(now_s - self._logged_s)
            self._logged_s, self._log_due_s = now_s, now_s + _LOG_INTERVAL_S

    def _publish_status(self, now_s: float) -> None:
        counters = self._receiver.counters
        slots_per_s = (counters.reports - self._status_reports) / (now_s - self._status_s)
        self._status_s, self._status_reports = now_s, counters.reports
        status = Status(
            v=1,
            type="status",
            session=self._receiver.session,
            profile=self._profile_name,
            uptime_s=now_s - self._started_s,
            slots_per_s=slots_per_s,
            links=self._receiver.states(),
            counters=msgspec.structs.asdict(counters),
            avoided=self._receiver.avoided()[:MAX_AVOIDED],
        )
        self._sockets.send(self._sockets.codec.encode(status))

    def _log_status(self, since_s: float) -> None:
        counters, links = self._receiver.counters, self._receiver.links
        if counters.reports > self._logged_reports:
            states = ", ".join(
                f"{count} {state}" for state, count in self._receiver.states().items()
            )
            summary = describe(links[0].command) if len(links) == 1 else states
            summary += self._avoiding()
            slots_per_s = (counters.reports - self._logged_reports) / since_s
            log.info("status: %s; %.0f slots/s; %s", summary, slots_per_s, self.totals())
        else:
            log.warning(
                "waiting for pilot reports on %s: %s; commands go out on %s",
                self._sockets.incoming,
                self._why_waiting(),
                self._sockets.outgoing,
            )
        self._logged_reports, self._logged_frames = counters.reports, counters.frames

    def _avoiding(self) -> str:
        avoided = self._receiver.avoided()
        names = [
            f"{describe_direction(one.angle_deg, one.elevation_deg)} (link {one.link})"
            for one in avoided[:_MAX_LOGGED_AVOIDED]
        ]
        if unnamed := len(avoided) - len(names):
            names.append(f"{unnamed} more")
        return f"; avoiding {' and '.join(names)}" if names else ""

    def _why_waiting(self) -> str:
        if self._receiver.counters.frames > self._logged_frames:
            return "frames arrive, but all are rejected"
        if self._sockets.peers:
            return "a front end is connected but silent, so check that it hears the commands"
        return "no front end is connected (try sdr-rbct-emulator serve)"

    def totals(self) -> str:
        counters = self._receiver.counters
        return (
            f"{counters.reports} reports, {counters.missed_slots} missed slots, "
            f"{counters.rejected} rejected, {counters.sweeps} sweeps"
            + ("; RECORDING STOPPED" if counters.recording_failures else "")
        )
