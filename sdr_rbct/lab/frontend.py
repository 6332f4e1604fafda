"""The bench's side of the protocol: take the newest command, measure it, report."""

import contextlib
import logging
import time
from typing import Any

from sdr_rbct.lab.bench import Bench, DeviceError
from sdr_rbct.logs import LimitedLog, log
from sdr_rbct.service import Heartbeat
from sdr_rbct.shutdown import Shutdown
from sdr_rbct.tracking.powers import check_incoherent
from sdr_rbct.wire.codes import unpack_beams
from sdr_rbct.wire.messages import Command, PeerError, Report, random_id
from sdr_rbct.wire.sockets import Sockets

_REOPEN_INTERVAL_S = 1.0
_EMPTY_SLOT_S = 0.1
_PATIENCE_S = 2.0
_MAX_DRAIN_S = 0.1


class FrontEnd:
    """Measures a slot for each command heard. With `slot_rate_hz`, slots are ticks of the clock."""

    def __init__(
        self, bench: Bench, sockets: Sockets, link: int, slot_rate_hz: float | None
    ) -> None:
        self._bench, self._sockets, self._link, self._rate_hz = bench, sockets, link, slot_rate_hz
        if bench.reads_powers:
            check_incoherent(bench.profile)
        self._heartbeat, self._other_profile = Heartbeat(), ""
        self._stream, self._slot = random_id(), -1
        self._warnings = LimitedLog(logging.WARNING, burst=1)
        self._started_s = self._heard_s = self._reopen_due_s = time.monotonic()

    def run(self, shutdown: Shutdown) -> None:
        command = None
        while not shutdown.requested:
            self._heartbeat.beat()
            command = self._newest_command() or command
            if command is None:
                self._explain_silence()
            elif self._slot_is_due():
                self._serve(command, shutdown)
                command = None
        log.info("stopped at slot %d", self._slot)

    def _newest_command(self) -> Command | None:
        newest = None
        self._sockets.tend()
        self._sockets.wait(0.001 if self._rate_hz else 0.02)
        for frame in self._sockets.drain(time.monotonic() + _MAX_DRAIN_S):
            try:
                command = self._sockets.codec.read_command(frame)
                if command.link == self._link:
                    self._check(command)
                    newest, self._heard_s = command, time.monotonic()
            except PeerError as error:
                if error.reason == "unknown_type":
                    self._compare_profiles(frame)
                else:
                    self._warnings.write(error.reason, f"ignored a command: {error}")
        return newest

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

    def _slot_is_due(self) -> bool:
        now_s = time.monotonic()
        slot = int((now_s - self._started_s) * self._rate_hz) if self._rate_hz else self._slot + 1
        due, self._slot = slot > self._slot, slot
        return due

    def _serve(self, command: Command, shutdown: Shutdown) -> None:
        names = self._stream, self._link, self._slot, command.session, command.id
        report = Report(1, "pilots", *names, b"", time.time_ns(), False)
        try:
            if self._bench.is_open or self._reopen():
                self._measure(command, report, shutdown)
        except DeviceError as error:  # the empty report makes the receiver coast
            self._warnings.write("device", f"{error}; trying again every second")
            self._reopen_due_s = time.monotonic() + _REOPEN_INTERVAL_S
        if report.clipped:
            self._warnings.write("clipped", "the converter overloads; lower the gain")
        if not shutdown.requested:
            self._sockets.send(self._sockets.codec.encode(report))

    def _reopen(self) -> bool:
        if time.monotonic() < self._reopen_due_s:
            time.sleep(_EMPTY_SLOT_S)
            return False
        self._bench.open()
        self._warnings.write("reopened", "the drivers are open again")
        return True

    def _measure(self, command: Command, report: Report, shutdown: Shutdown) -> None:
        probes, data = unpack_beams(command, self._bench.profile)
        indices: list[int | None] = [*(command.probe_indices or ()), *[None] * len(probes)]
        measure = self._bench.read_power_db if self._bench.reads_powers else self._bench.measure
        measured: list[tuple[Any, bool]] = []
        for codes, index in zip(probes, indices, strict=False):
            if not shutdown.requested:
                self._heartbeat.beat()
                measured.append(measure(codes, index))
        self._bench.point(data, command.data_index if isinstance(command.data_index, int) else None)
        report.clipped = any(clipped for _, clipped in measured)
        if self._bench.reads_powers:
            report.samples, report.powers_db = None, [power_db for power_db, _ in measured]
        else:
            report.samples = b"".join(samples.tobytes() for samples, _ in measured)

    def _explain_silence(self) -> None:
        if time.monotonic() > self._heard_s + _PATIENCE_S:
            why = (
                f"none is usable for link {self._link}"
                if self._sockets.peers
                else "no receiver is there"
            )
            text = f"waiting for commands on {self._sockets.incoming}: {why}"
            self._warnings.write("waiting", text, tally=False)
