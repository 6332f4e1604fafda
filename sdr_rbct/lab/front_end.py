"""The bench's side of the protocol: take the newest command, measure it, report."""

import contextlib
import logging
import time
from collections import deque
from itertools import zip_longest
from typing import Any, NamedTuple

from sdr_rbct.lab.bench import Bench, DeviceError
from sdr_rbct.numerics.dtypes import Codes
from sdr_rbct.reporting.logs import LimitedLog, log
from sdr_rbct.running import Heartbeat, Shutdown
from sdr_rbct.tracking.measurement import check_incoherent
from sdr_rbct.wire.messages import REPEAT_INTERVAL_S, PeerError, Report
from sdr_rbct.wire.session import CommandedPlan, CommandReader, FrontEndSession
from sdr_rbct.wire.silence import Silence
from sdr_rbct.wire.sockets import Sockets

_REOPEN_INTERVAL_S = 1.0
_EMPTY_SLOT_S = 0.1
_MAX_DRAIN_S = 0.1


class _DataBeam(NamedTuple):
    slot: int  # the first in which it carries data
    codes: Codes
    stored_index: int | None


class FrontEnd:
    """Measures a slot for each command heard, from its `next_slot` on.

    With `slot_rate_hz`, slots are ticks of the clock. Without it, the count jumps to `next_slot`.
    """

    def __init__(
        self, bench: Bench, sockets: Sockets, link: int, slot_rate_hz: float | None
    ) -> None:
        self._bench, self._sockets, self._link, self._rate_hz = bench, sockets, link, slot_rate_hz
        if bench.reads_powers:
            check_incoherent(bench.profile)
        self._heartbeat, self._other_profile = Heartbeat(), ""
        self._session, self._slot = FrontEndSession(CommandReader(bench.profile), link), -1
        self._warnings = LimitedLog(logging.WARNING, burst=1)
        self._silence = Silence(sockets)
        self._started_s = self._reopen_due_s = self._served_s = time.monotonic()
        self._data_beam: _DataBeam | None = None  # the one in force
        self._schedule: deque[_DataBeam] = deque()  # those to come
        self._has_jumped = False

    def run(self, shutdown: Shutdown) -> None:
        plan = None
        while not shutdown.requested:
            self._heartbeat.beat()
            if newest := self._newest_plan():
                self._adopt(plan := newest)
            self._play_schedule()
            if plan is None:
                self._silence.log_if_long(f"none is for link {self._link}")
            elif self._slot_is_due(plan.next_slot):
                self._serve(plan, shutdown)
                plan = None
        log.info(f"stopped at slot {self._slot}" if self._slot >= 0 else "stopped before any slot")

    def _newest_plan(self) -> CommandedPlan | None:
        newest = None
        self._sockets.tend()
        self._sockets.wait(0.001 if self._rate_hz else 0.02)
        for frame in self._sockets.drain(time.monotonic() + _MAX_DRAIN_S):
            try:
                command = self._sockets.codec.read_command(frame)
                if command.link != self._link:
                    continue
                plan, is_new = self._session.take(command)
                # A repeat may have left before its report arrived. Measuring again wastes pilots.
                is_early = time.monotonic() < self._served_s + REPEAT_INTERVAL_S
                if is_new or command.next_slot is None or not is_early:
                    newest = plan
                    self._silence.end()
            except PeerError as error:
                if error.reason == "unknown_type":
                    self._compare_profiles(frame)
                else:
                    self._silence.note_refusal(error)
        return newest

    def _compare_profiles(self, frame: bytes) -> None:
        """Codes for coarser shifters are valid here too, so only the name can show a mismatch."""
        with contextlib.suppress(PeerError):
            theirs, ours = self._sockets.codec.read_status(frame).profile, self._bench.profile.name
            if theirs not in (ours, self._other_profile):
                self._other_profile = theirs
                log.warning("the receiver's profile is %.60r, but this side's is %r", theirs, ours)

    def _adopt(self, plan: CommandedPlan) -> None:
        """Replace the data beams with this plan's."""
        self._data_beam = _DataBeam(0, plan.data, plan.data_index)
        self._schedule.clear()
        if (
            self._rate_hz
            and plan.slot is not None
            and (plan.next_slot is not None or plan.schedule)
        ):
            self._schedule.append(self._data_beam)
            for (ahead, codes), index in zip(
                plan.schedule or (), plan.schedule_indices, strict=True
            ):
                self._schedule.append(_DataBeam(plan.slot + ahead, codes, index))

    def _play_schedule(self) -> None:
        if self._advance_schedule() and self._bench.is_open:
            try:
                self._point_data_beam()
            except DeviceError as error:
                self._note_failure(error)

    def _advance_schedule(self) -> bool:
        """Whether another beam's turn has come."""
        waiting = len(self._schedule)
        while self._schedule and self._schedule[0].slot <= self._clock_slot():
            self._data_beam = self._schedule.popleft()
        return len(self._schedule) < waiting

    def _point_data_beam(self) -> None:
        if self._data_beam:
            self._bench.point(self._data_beam.codes, self._data_beam.stored_index)

    def _clock_slot(self) -> int:
        return int((time.monotonic() - self._started_s) * (self._rate_hz or 0))

    def _slot_is_due(self, next_slot: int | None) -> bool:
        earliest = max(self._slot + 1, next_slot or 0)
        slot = self._clock_slot() if self._rate_hz else earliest
        if slot < earliest:
            return False
        if not (self._rate_hz or self._has_jumped) and slot > self._slot + 1:
            self._has_jumped = True
            log.warning("a loss budget saves no pilots without --slot-rate; the count only jumps")
        self._slot = slot
        return True

    def _serve(self, plan: CommandedPlan, shutdown: Shutdown) -> None:
        is_open = self._bench.is_open or self._reopen()
        report = self._session.report(self._slot, plan)
        report.time_ns, report.clipped = time.time_ns(), False
        try:
            if is_open:
                self._measure(plan, report, shutdown)
        except DeviceError as error:  # the empty report makes the receiver coast
            self._note_failure(error)
        if report.clipped:
            self._warnings.write("clipped", "the converter overloads; lower the gain")
        if not shutdown.requested:
            self._sockets.send(self._sockets.codec.encode(report))
        self._served_s = time.monotonic()
        self._silence.end()  # a planned gap was none

    def _note_failure(self, error: DeviceError) -> None:
        self._warnings.write("device", f"{error}; trying again every second")
        self._reopen_due_s = time.monotonic() + _REOPEN_INTERVAL_S

    def _reopen(self) -> bool:
        if time.monotonic() < self._reopen_due_s:
            time.sleep(_EMPTY_SLOT_S)
            return False
        try:
            self._bench.open()
        except DeviceError as error:
            self._note_failure(error)
            return False
        if self._bench.profile.channels > 1:  # their phases may have changed
            self._session.open_stream()
        self._warnings.write("reopened", "the drivers are open again")
        return True

    def _measure(self, plan: CommandedPlan, report: Report, shutdown: Shutdown) -> None:
        measure = self._bench.read_power_db if self._bench.reads_powers else self._bench.measure
        beams = list(zip_longest(plan.probes, plan.probe_indices or ()))
        search = self._bench.finder.search
        measured: list[tuple[Any, bool]] = []
        misread = 0  # how many were read before the finder last changed its mind about the pilot
        for beam in beams:
            if not shutdown.requested:
                self._heartbeat.beat()
                changes = search.changes
                measured.append(measure(*beam))
                misread = misread if search.changes == changes else len(measured) - 1
        for number in range(misread):
            if not shutdown.requested:
                self._heartbeat.beat()
                measured[number] = measure(*beams[number])
        self._advance_schedule()
        self._point_data_beam()
        report.clipped = any(clipped for _, clipped in measured)
        if self._bench.reads_powers:
            report.samples, report.powers_db = None, [power_db for power_db, _ in measured]
        else:
            report.samples = b"".join(samples.tobytes() for samples, _ in measured)
