"""The receiver's loop: sockets, timers and status around a `Receiver`."""

import itertools
import time
from collections.abc import Callable
from typing import Protocol

from sdr_rbct.receiver.pace import Pace
from sdr_rbct.receiver.receiver import Receiver
from sdr_rbct.receiver.status import StatusReporter
from sdr_rbct.running import Heartbeat, Shutdown
from sdr_rbct.wire.messages import Command, Report
from sdr_rbct.wire.sockets import Sockets

_CHORES_INTERVAL_S = 0.03  # and whenever the socket is idle
_SUSPECT_LAG_COMMANDS = 2  # queued reports name ever older commands
_BURST_COMMANDS = 64
_MAX_DRAIN_S = 0.1  # a flood must not keep the timers and signals waiting


class RecordSink(Protocol):
    failure: str

    def add(self, report: Report, command: Command | None) -> None: ...
    def tend(self, now_s: float) -> None: ...


class ReceiverProcess:
    def __init__(
        self,
        receiver: Receiver,
        sockets: Sockets,
        profile_name: str,
        *,
        recorder: RecordSink | None = None,
        on_processed: Callable[[float], None] | None = None,
        logs_status: bool = True,
    ) -> None:
        """`on_processed` gets the seconds that each answer took, outside a backlog.

        A command that only borrows the receiver to measure beams turns `logs_status` off.
        """
        self._receiver, self._sockets = receiver, sockets
        self._recorder, self._on_processed = recorder, on_processed
        receiver.on_taken = recorder.add if recorder else None
        self._paces = [Pace(time.monotonic()) for _ in receiver.links]
        self._status = StatusReporter(receiver, sockets, profile_name, self._paces, logs_status)
        self._heartbeat = Heartbeat()

    def run(self, shutdown: Shutdown, *, busy_poll: bool = False) -> None:
        # Work after the send delays the answer as much as work before it, since ZeroMQ's own thread
        # often shares this core. So the common path does as little as possible.
        receiver, sockets, paces = self._receiver, self._sockets, self._paces
        receive = sockets.receive_spinning if busy_poll else sockets.receive
        answer, encode, send = receiver.answer, sockets.codec.encode, sockets.send
        on_processed, clock, chores_due_s = self._on_processed, time.monotonic, 0.0
        is_shared = len(receiver.links) > 1
        while not shutdown.requested:
            frame = receive()
            now_s = clock()
            if frame is None:
                chores_due_s = now_s
            elif command := answer(frame):
                send(encode(command))
                paces[command.link].note_answer(command, now_s)
                if on_processed:
                    on_processed(clock() - now_s)
                if is_shared or receiver.links[command.link].lag > _SUSPECT_LAG_COMMANDS:
                    self._clear_backlog(now_s)
            else:
                self._clear_backlog(now_s)
            if now_s >= chores_due_s:
                chores_due_s = now_s + _CHORES_INTERVAL_S
                self._do_chores(now_s)
        self._status.log_totals()

    def _clear_backlog(self, now_s: float) -> None:
        sockets = self._sockets
        if not sockets.is_waiting():
            return
        answers = self._receiver.answer_backlog(sockets.drain(now_s + _MAX_DRAIN_S))
        # ZeroMQ wakes its thread once for a burst, but for every frame of a trickle.
        while burst := list(itertools.islice(answers, _BURST_COMMANDS)):
            sent_s = time.monotonic()
            for command in burst:
                sockets.send(sockets.codec.encode(command))
                self._paces[command.link].note_answer(command, sent_s)

    def _do_chores(self, now_s: float) -> None:
        self._tend_connection(now_s)
        for pace, link in zip(self._paces, self._receiver.links, strict=True):
            if now_s >= pace.repeat_due_s and (command := pace.repeat(link.command, now_s)):
                self._sockets.send(self._sockets.codec.encode(command))
                link.note_repeat()
        if self._recorder:
            self._recorder.tend(now_s)
            self._receiver.counters.recording_failures = int(bool(self._recorder.failure))
        self._status.tend(now_s)
        self._heartbeat.beat()

    def _tend_connection(self, now_s: float) -> None:
        counters, cap_bytes = self._receiver.counters, self._sockets.frame_cap_bytes
        ended, over_cap = self._sockets.tend()
        if ended:
            counters.note("disconnects", "a front end has disconnected", ended)
            for pace in self._paces:
                pace.note_disconnect(now_s)
        if over_cap:
            counters.frames += over_cap
            counters.warn("oversize", f"reconnected after a frame over {cap_bytes} bytes", over_cap)
