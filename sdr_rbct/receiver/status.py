"""The status message, and the status line in the log."""

import logging
import time
from collections.abc import Sequence

import msgspec

from sdr_rbct.array.digest import array_digest
from sdr_rbct.receiver.counters import REJECT_REASONS
from sdr_rbct.receiver.pace import Pace
from sdr_rbct.receiver.receiver import Receiver, describe, describe_direction
from sdr_rbct.reporting.logs import log
from sdr_rbct.wire.connection import HANDSHAKE_ADVICE
from sdr_rbct.wire.messages import MAX_AVOIDED, Status
from sdr_rbct.wire.sockets import Sockets

_STATUS_INTERVAL_S = 1.0
_FIRST_LOG_LINE_S = 1.5
_LOG_INTERVAL_S = 5.0
_MAX_LOGGED_AVOIDED = 4
_FRONT_END_FAULTS = ("mismatches", "unusable_samples", *REJECT_REASONS)  # the most telling first


class StatusReporter:
    def __init__(
        self,
        receiver: Receiver,
        sockets: Sockets,
        profile_name: str,
        paces: Sequence[Pace] = (),
        logs_status: bool = True,
    ) -> None:
        self._level = logging.INFO if logs_status else logging.DEBUG
        self._paces, self._status_pilots, self._status_slots = paces, 0, 0
        self._receiver, self._sockets, self._profile_name = receiver, sockets, profile_name
        self._started_s = self._status_s = self._logged_s = time.monotonic()
        self._log_due_s = self._started_s + _FIRST_LOG_LINE_S
        self._status_reports = self._logged_reports = self._logged_frames = 0
        self._logged_mismatches = 0
        self._array_digest = array_digest(receiver.links[0].array)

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
        resting = self._resting()
        self._measure_pilots(bool(resting))
        fault, fault_explanation = self._take_fault()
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
            pilots_per_slot=self._receiver.pilots_per_slot,
            predicted_loss_db=self._receiver.predicted_loss_db(),
            resting=resting,
            choosing=[n for n, link in enumerate(self._receiver.links) if link.chooses_beams],
            array_digest=self._array_digest,
            fault=fault,
            fault_explanation=fault_explanation,
        )
        self._sockets.send(self._sockets.codec.encode(status))

    def _take_fault(self) -> tuple[str | None, str | None]:
        """A front end's fault since the last status: its counter, and its explanation."""
        counters = self._receiver.counters
        explanations, counters.explanations = counters.explanations, {}
        faults = ((name, explanations[name]) for name in _FRONT_END_FAULTS if name in explanations)
        return next(faults, (None, None))

    def _resting(self) -> list[int]:
        return [link for link, pace in enumerate(self._paces) if pace.is_resting]

    def _measure_pilots(self, is_resting: bool) -> None:
        """Since the last status. The figure stands through a planned gap."""
        counters = self._receiver.counters
        if slots := counters.elapsed_slots - self._status_slots:
            self._receiver.pilots_per_slot = (counters.pilots - self._status_pilots) / slots
        elif not is_resting:
            self._receiver.pilots_per_slot = None
        self._status_pilots, self._status_slots = counters.pilots, counters.elapsed_slots

    def _log_status(self, since_s: float) -> None:
        counters, links = self._receiver.counters, self._receiver.links
        if counters.reports > self._logged_reports or self._resting():
            states = ", ".join(
                f"{count} {state}" for state, count in self._receiver.states().items()
            )
            summary = describe(links[0].command) if len(links) == 1 else states
            summary += self._avoiding() + self._spending()
            slots_per_s = (counters.reports - self._logged_reports) / since_s
            log.log(
                self._level, "status: %s; %.0f slots/s; %s", summary, slots_per_s, self._totals()
            )
        else:
            is_fault = (
                counters.frames > self._logged_frames
                or counters.mismatches > self._logged_mismatches
                or self._sockets.has_failed_handshake
            )
            log.log(
                logging.WARNING if is_fault else logging.INFO,
                "waiting for pilot reports on %s: %s; commands go out on %s",
                self._sockets.incoming,
                self._why_waiting(),
                self._sockets.outgoing,
            )
        self._logged_reports, self._logged_frames = counters.reports, counters.frames
        self._logged_mismatches = counters.mismatches

    def _avoiding(self) -> str:
        avoided = self._receiver.avoided()
        names = [
            f"{describe_direction(one.angle_deg, one.elevation_deg)} (link {one.link})"
            for one in avoided[:_MAX_LOGGED_AVOIDED]
        ]
        if unnamed := len(avoided) - len(names):
            names.append(f"{unnamed} more")
        return f"; avoiding {' and '.join(names)}" if names else ""

    def _spending(self) -> str:
        pilots, loss_db = self._receiver.pilots_per_slot, self._receiver.predicted_loss_db()
        if pilots is None or loss_db is None:
            return ""
        return f"; {pilots:.3g} pilots a slot, predicted loss {loss_db:.2f} dB"

    def _why_waiting(self) -> str:
        if self._receiver.counters.mismatches > self._logged_mismatches:
            return "a front end is connected, but it has another profile"
        if self._receiver.counters.frames > self._logged_frames:
            return "frames arrive, but all are rejected"
        if self._sockets.has_failed_handshake:
            return HANDSHAKE_ADVICE
        if self._sockets.peers:
            return "a front end is connected but silent, so check that it hears the commands"
        return "no front end is connected (try sdr-rbct frontend, or sdr-rbct-emulator serve)"

    def log_totals(self) -> None:
        log.log(self._level, "stopped: %s", self._totals())

    def _totals(self) -> str:
        counters = self._receiver.counters
        return (
            f"{counters.reports} reports, {counters.missed_slots} missed slots, "
            f"{counters.rejected} rejected, {counters.sweeps} sweeps"
            + ("; RECORDING STOPPED" if counters.recording_failures else "")
        )
