"""The bench's side of the protocol: take the newest command, measure it, report."""

import contextlib
import logging
import time
from collections import deque
from typing import Any

from sdr_rbct.lab.bench import Bench, DeviceError
from sdr_rbct.reporting.logs import LimitedLog, log
from sdr_rbct.running import Heartbeat, Shutdown
from sdr_rbct.tracking.measurement import check_incoherent
from sdr_rbct.wire.codes import ScheduledBeam, unpack_beams, unpack_schedule
from sdr_rbct.wire.messages import (
    MAX_COMMAND_AGE,
    REPEAT_INTERVAL_S,
    Command,
    PeerError,
    Report,
    random_id,
)
from sdr_rbct.wire.silence import Silence
from sdr_rbct.wire.sockets import Sockets

_REOPEN_INTERVAL_S = 1.0
_EMPTY_SLOT_S = 0.1
_MAX_DRAIN_S = 0.1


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
        self._stream, self._slot = random_id(), -1
        self._warnings = LimitedLog(logging.WARNING, burst=1)
        self._silence = Silence(sockets)
        self._started_s = self._reopen_due_s = time.monotonic()
        self._reported_slots: deque[int] = deque(maxlen=MAX_COMMAND_AGE)
        self._served, self._served_s = (0, 0), self._started_s  # a command's session and id
        self._data_beam: ScheduledBeam | None = None  # the one in force
        self._schedule: deque[ScheduledBeam] = deque()  # those to come
        self._has_jumped = False

    def run(self, shutdown: Shutdown) -> None:
        command = None
        while not shutdown.requested:
            self._heartbeat.beat()
            if newest := self._newest_command():
                self._adopt(command := newest)
            self._play_schedule()
            if command is None:
                self._silence.log_if_long(f"none is for link {self._link}")
            elif self._slot_is_due(command.next_slot):
                self._serve(command, shutdown)
                command = None
        log.info(f"stopped at slot {self._slot}" if self._slot >= 0 else "stopped before any slot")

    def _newest_command(self) -> Command | None:
        newest = None
        self._sockets.tend()
        self._sockets.wait(0.001 if self._rate_hz else 0.02)
        for frame in self._sockets.drain(time.monotonic() + _MAX_DRAIN_S):
            try:
                command = self._sockets.codec.read_command(frame)
                if command.link == self._link and not self._crossed_report(command):
                    self._check(command)
                    newest = command
                    self._silence.end()
            except PeerError as error:
                if error.reason == "unknown_type":
                    self._compare_profiles(frame)
                else:
                    self._silence.note_refusal(error)
        return newest

    def _crossed_report(self, command: Command) -> bool:
        """Whether this repeat left before its report arrived. Measuring again wastes pilots."""
        is_served = command.next_slot is not None and (command.session, command.id) == self._served
        return is_served and time.monotonic() < self._served_s + REPEAT_INTERVAL_S

    def _compare_profiles(self, frame: bytes) -> None:
        """Codes for coarser shifters are valid here too, so only the name can show a mismatch."""
        with contextlib.suppress(PeerError):
            theirs, ours = self._sockets.codec.read_status(frame).profile, self._bench.profile.name
            if theirs not in (ours, self._other_profile):
                self._other_profile = theirs
                log.warning("the receiver's profile is %.60r, but this side's is %r", theirs, ours)

    def _check(self, command: Command) -> None:
        probes, _ = unpack_beams(command, self._bench.profile)
        if self._bench.profile.codebook and len(command.probe_indices or ()) != len(probes):
            raise PeerError("wrong_array", "it has no beam indices; give both sides one profile")
        unpack_schedule(command, self._bench.profile)

    def _adopt(self, command: Command) -> None:
        """Replace the data beams with this command's."""
        if command.slot not in self._reported_slots:  # it counts by an earlier front end's clock
            command.next_slot, command.schedule = None, []
        index = command.data_index if isinstance(command.data_index, int) else None
        self._data_beam = ScheduledBeam(0, unpack_beams(command, self._bench.profile)[1], index)
        self._schedule.clear()
        if self._rate_hz and (command.next_slot is not None or command.schedule):
            self._schedule += self._data_beam, *unpack_schedule(command, self._bench.profile)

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

    def _serve(self, command: Command, shutdown: Shutdown) -> None:
        names = self._stream, self._link, self._slot, command.session, command.id
        report = Report(1, "pilots", *names, b"", time.time_ns(), False)
        try:
            if self._bench.is_open or self._reopen():
                self._measure(command, report, shutdown)
        except DeviceError as error:  # the empty report makes the receiver coast
            self._note_failure(error)
        if report.clipped:
            self._warnings.write("clipped", "the converter overloads; lower the gain")
        if not shutdown.requested:
            self._sockets.send(self._sockets.codec.encode(report))
        self._reported_slots.append(self._slot)
        self._served = command.session, command.id
        self._served_s = time.monotonic()
        self._silence.end()  # a planned gap was none

    def _note_failure(self, error: DeviceError) -> None:
        self._warnings.write("device", f"{error}; trying again every second")
        self._reopen_due_s = time.monotonic() + _REOPEN_INTERVAL_S

    def _reopen(self) -> bool:
        if time.monotonic() < self._reopen_due_s:
            time.sleep(_EMPTY_SLOT_S)
            return False
        self._bench.open()
        self._warnings.write("reopened", "the drivers are open again")
        return True

    def _measure(self, command: Command, report: Report, shutdown: Shutdown) -> None:
        probes, _ = unpack_beams(command, self._bench.profile)
        indices: list[int | None] = [*(command.probe_indices or ()), *[None] * len(probes)]
        measure = self._bench.read_power_db if self._bench.reads_powers else self._bench.measure
        beams, search = list(zip(probes, indices, strict=False)), self._bench.finder.search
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
