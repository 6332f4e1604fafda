"""The bench's side of the protocol: take the newest command, measure it, report."""

import contextlib
import functools
import logging
import time
from collections.abc import Iterator

from sdr_rbct.lab.bench import Bench, DeviceError, ProbeReadings
from sdr_rbct.lab.commanded_beams import data_beams, probe_beams, with_probes_in_phase
from sdr_rbct.lab.diagnosis.radio_watch import RadioWatch
from sdr_rbct.lab.pacing import SlotPace
from sdr_rbct.lab.rigs.timed import TimedRig
from sdr_rbct.reporting.logs import LimitedLog, log
from sdr_rbct.running import Heartbeat, Shutdown
from sdr_rbct.tracking.measurement import check_incoherent
from sdr_rbct.wire.messages import REPEAT_INTERVAL_S, PeerError
from sdr_rbct.wire.profile_check import ProfileCheck
from sdr_rbct.wire.session import CommandedPlan, CommandReader, FrontEndSession
from sdr_rbct.wire.silence import Silence
from sdr_rbct.wire.sockets import Sockets

_REOPEN_INTERVAL_S = 1.0
_EMPTY_SLOT_S = 0.1
_MAX_DRAIN_S = 0.1


class FrontEnd:
    """Measures a slot for each command heard, from its `next_slot` on."""

    def __init__(
        self, bench: Bench, sockets: Sockets, link: int, slot_rate_hz: float | None
    ) -> None:
        self._bench, self._sockets, self._link = bench, sockets, link
        if bench.reads_powers:
            check_incoherent(bench.profile)
        self._heartbeat, self._profile_check = Heartbeat(), ProfileCheck(sockets, bench.profile)
        self._session = FrontEndSession(CommandReader(bench.profile), link)
        self._pace = SlotPace(bench, slot_rate_hz)
        self._watch = RadioWatch(bench)
        self._warnings = LimitedLog(logging.WARNING, burst=1)
        self._silence = Silence(sockets)
        self._reopen_due_s = self._served_s = time.monotonic()
        self._plays_between_slots = False
        self._sent: dict[int, bytes] = {}  # the last report, by the command that it names

    def run(self, shutdown: Shutdown) -> None:
        if self._bench.is_timed:
            log.info(f"the bench is timed, at {self._pace.rate_hz:.4g} slots a second")
        plan = None
        while not shutdown.requested:
            self._heartbeat.beat()
            if newest := self._newest_plan():
                self._adopt(plan := newest)
            if plan is None:
                self._silence.log_if_long(f"none is for link {self._link}")
            is_due = False
            with self._surviving():
                horizon_s = self._bench.clock_s() + self._bench.rig.notice_s
                is_due = plan is not None and self._pace.due_s(plan.next_slot) <= horizon_s
                if self._plays_between_slots and self._bench.is_open and not is_due:
                    self._bench.rig.play()
                    if plan and isinstance(self._bench.rig, TimedRig):
                        self._bench.rig.let_time_pass()
            if plan and is_due:
                self._serve(plan, shutdown)
                self._test_radio(plan, shutdown)
                plan = None
        slot, rig = self._pace.slot, self._bench.rig
        late = f"; {rig.late_beams} beams were queued late" if isinstance(rig, TimedRig) else ""
        log.info(f"stopped at slot {slot}{late}" if slot >= 0 else "stopped before any slot")

    def _newest_plan(self) -> CommandedPlan | None:
        newest = None
        self._sockets.tend()
        self._sockets.wait(0.001 if self._pace.rate_hz else 0.02)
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
                elif plan.id in self._sent:  # but the report may have been lost
                    self._sockets.send(self._sent[plan.id])
            except PeerError as error:
                self._profile_check.inspect(frame, error)
                if error.reason != "unknown_type":
                    self._silence.note_refusal(error)
        return newest

    def _adopt(self, plan: CommandedPlan) -> None:
        """Replace the data beams with this plan's."""
        (_, first), *scheduled = data_beams(plan)
        later = []
        has_timing = bool(self._pace.rate_hz and (plan.next_slot is not None or plan.schedule))
        if has_timing and plan.slot is not None:
            later = [(self._pace.start_s(plan.slot + ahead), beam) for ahead, beam in scheduled]
        self._bench.rig.hold(first, later)
        # An untimed array is slow to load, so its data beam waits for probes that are due at once.
        self._plays_between_slots = has_timing or self._bench.is_timed

    def _serve(self, plan: CommandedPlan, shutdown: Shutdown) -> None:
        look, time_ns, start_s = None, time.time_ns(), 0.0
        with self._surviving():
            start_s = self._bench.clock_s()
            if self._bench.is_open or self._reopen(plan):
                look = self._measure(plan, shutdown)
        if look and look.start_s is not None:
            start_s = look.start_s
        report = self._session.report(self._pace.take(plan.next_slot, start_s), plan)
        report.time_ns, report.clipped = time_ns, bool(look and look.clipped)
        report.max_probes = self._bench.listener.max_probes
        report.one_probe = report.max_probes == 1 or None  # which older receivers know
        if look and not self._watch.distrusts_samples:  # an empty report makes the receiver coast
            report.samples = look.samples.tobytes() if look.powers_db is None else None
            report.powers_db, report.transmit_beam = look.powers_db, look.transmit_beam
            report.searching = look.is_searching or None
        if report.clipped:
            self._warnings.write("clipped", "the converter overloads; lower the gain")
        if not shutdown.requested:
            self._sent = {plan.id: self._sockets.codec.encode(report)}
            self._sockets.send(self._sent[plan.id])
        self._served_s = time.monotonic()
        self._silence.end()  # a planned gap does not count as silence

    def _measure(self, plan: CommandedPlan, shutdown: Shutdown) -> ProbeReadings:
        beams = probe_beams(with_probes_in_phase(plan, self._bench.profile))
        goes_on = functools.partial(self._goes_on, shutdown)
        look = self._bench.look(beams, self._pace.due_s(plan.next_slot), goes_on)
        self._watch.note(beams, look)
        self._bench.rig.play()
        if plan.state != "track":
            self._pace.rest_after(look)
        return look

    def _test_radio(self, plan: CommandedPlan, shutdown: Shutdown) -> None:
        goes_on = functools.partial(self._goes_on, shutdown)
        tracked = self._bench.rig.data_beam if plan.state == "track" else None
        with self._surviving():
            if self._bench.is_open and self._watch.tend(tracked, goes_on):
                self._session.open_stream()  # so that the receiver acquires the link again
        self._served_s = time.monotonic()

    def _goes_on(self, shutdown: Shutdown) -> bool:
        self._heartbeat.beat()
        return not shutdown.requested

    @contextlib.contextmanager
    def _surviving(self) -> Iterator[None]:
        try:
            yield
        except DeviceError as error:
            self._warnings.write("device", f"{error}; trying again every second")
            self._reopen_due_s = time.monotonic() + _REOPEN_INTERVAL_S

    def _reopen(self, plan: CommandedPlan) -> bool:
        if time.monotonic() < self._reopen_due_s:
            time.sleep(_EMPTY_SLOT_S)
            return False
        self._bench.open()
        self._adopt(plan)
        if self._bench.profile.channels > 1:  # their phases may have changed
            self._session.open_stream()
        self._warnings.write("reopened", "the drivers are open again")
        return True
