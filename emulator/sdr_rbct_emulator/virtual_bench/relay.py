"""A bench between a real transmitter and modem, whose clock is the count of their samples."""

import logging
import math
import time
from collections import deque

import numpy as np
import zmq

from sdr_rbct.numerics.dtypes import Samples
from sdr_rbct.reporting.logs import LimitedLog, log
from sdr_rbct.running import Shutdown
from sdr_rbct_emulator.scenario import MAX_DELAY_S
from sdr_rbct_emulator.virtual_bench.answering import Switchboard, queued_codes
from sdr_rbct_emulator.virtual_bench.calls import (
    HISTORY_S,
    MAX_CAPTURE_SAMPLES,
    BenchCall,
    Standing,
    Verb,
)
from sdr_rbct_emulator.virtual_bench.combiner import Combiner
from sdr_rbct_emulator.virtual_bench.zmq_radio import ModemPort, TransmitterPort

_PATIENCE_S = 2.0  # how long to wait for a front end that has stopped asking for samples
_REMINDER_S = 1.0
_POLL_S = 0.01
_FREE_STEP_S = 0.001


class Relay:
    """The stream moves only as far as the front end has asked, so no beam is late.

    The front end asks only when it has a command, so the stream waits for the receiver too.
    With no front end, or one that stays silent, the stream runs no faster than the wall clock.
    """

    def __init__(
        self, combiner: Combiner, transmitter: TransmitterPort, modem: ModemPort, board: Switchboard
    ) -> None:
        self._combiner, self._board = combiner, board
        self._transmitter, self._modem = transmitter, modem
        self._position = 0
        self._delay_line: Samples = np.zeros(
            math.ceil(MAX_DELAY_S * combiner.rate_hz), np.complex64
        )
        self._history: deque[tuple[int, Samples]] = deque()  # each piece, after its position
        self._history_samples = min(HISTORY_S * combiner.rate_hz, MAX_CAPTURE_SAMPLES)
        self._pending: tuple[bytes, BenchCall] | None = None  # a call that awaits the stream
        self._held_until_s: float | None = None  # None while the stream runs free
        self._free_due_s = self._moved_s = self._reminded_s = time.monotonic()
        self._notes = LimitedLog(logging.INFO, burst=1)

    def serve(self, stop: Shutdown) -> None:
        while not stop.requested:
            self._transmitter.tend()
            self._modem.tend()
            for caller, call in self._board.calls():
                self._take(caller, call)
            self._answer_pending()
            room = self._room()
            if room and self._transmitter.has_samples and self._modem.is_asking:
                self._pass_on(self._transmitter.take(room))
                self._answer_pending()
            else:
                self._wait()
            self._remind()
        log.info("stopped after %d samples", self._position)

    def _take(self, caller: bytes, call: BenchCall) -> None:
        if call.verb == Verb.NOW:
            self._board.reply(caller, b"%d" % self._position)
            return
        self._held_until_s = time.monotonic() + _PATIENCE_S
        if call.verb == Verb.QUEUE:
            self._combiner.queue(max(call.position, self._position), queued_codes(call))
        elif call.verb == Verb.OPEN:
            self._pending = None
            self._board.reply(caller, b"")
        elif call.verb == Verb.CLOSE:
            self._pending = self._held_until_s = None
        else:
            self._pending = caller, call

    def _answer_pending(self) -> None:
        if self._pending and not self._room():
            (caller, call), self._pending = self._pending, None
            self._board.reply(caller, self._cut(call.position, call.length))
            self._held_until_s = time.monotonic() + _PATIENCE_S

    def _room(self) -> int:
        """How many samples may pass now."""
        now_s = time.monotonic()
        if self._pending:
            call = self._pending[1]
            return max(call.position + call.length - self._position, 0)
        if self._held_until_s is not None and now_s > self._held_until_s:
            log.warning("the front end has stopped asking, so the stream goes on without it")
            self._held_until_s = None
        if self._held_until_s is not None or now_s < self._free_due_s:
            return 0
        return math.ceil(_FREE_STEP_S * self._combiner.rate_hz)

    def _pass_on(self, sent: Samples) -> None:
        line = np.concatenate([self._delay_line, sent])
        self._delay_line, rms = line[len(sent) :], self._transmitter.power.rms
        rows = self._combiner.output(self._position, len(sent), lambda _, count: line[-count:], rms)
        self._modem.send(rows.sum(axis=0))
        self._history.append((self._position, rows))
        self._position += len(sent)
        self._combiner.keep_score(self._position)
        oldest = self._position - self._history_samples
        oldest = min(oldest, self._pending[1].position) if self._pending else oldest
        while len(self._history) > 1 and self._history[1][0] <= oldest:
            self._history.popleft()
        self._moved_s = time.monotonic()
        due_s = self._free_due_s + len(sent) / self._combiner.rate_hz
        self._free_due_s = self._moved_s if self._pending else max(due_s, self._moved_s - _POLL_S)

    def _cut(self, position: int, count: int) -> Samples:
        cut = np.full((self._combiner.stage.profile.channels, count), np.nan, np.complex64)
        for first, rows in reversed(self._history):
            start, end = max(first, position), min(first + rows.shape[1], position + count)
            if start < end:
                cut[:, start - position : end - position] = rows[:, start - first : end - first]
            if first <= position:
                break
        return cut

    def _wait(self) -> None:
        sockets = [self._board.socket]
        sockets += [] if self._transmitter.has_samples else [self._transmitter.socket]
        sockets += [] if self._modem.is_asking else [self._modem.socket]
        is_paced = self._held_until_s is None and len(sockets) == 1
        zmq.select(sockets, [], [], _FREE_STEP_S if is_paced else _POLL_S)

    def _remind(self) -> None:
        """Log which end the stream waits for, and send a keepalive to a waiting front end."""
        if (now_s := time.monotonic()) < self._reminded_s + _REMINDER_S:
            return
        self._reminded_s, ends = now_s, []
        if now_s > self._moved_s + _REMINDER_S:
            if not self._transmitter.has_samples:
                ends.append(f"the transmitter ({self._transmitter.endpoint})")
            if not self._modem.is_asking:
                ends.append(f"the modem ({self._modem.endpoint})")
        if news := f"the stream waits for {' and '.join(ends)}" if ends else "":
            self._notes.write(news, news, tally=False)
        if self._pending:
            self._board.reply(self._pending[0], news.encode(), Standing.WAITING)
