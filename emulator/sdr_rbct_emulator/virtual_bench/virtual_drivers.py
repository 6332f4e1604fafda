"""The drivers that a virtual bench's profile names. They run in the front end's process."""

import logging
import weakref

import numpy as np
import zmq

from sdr_rbct.lab.drivers.interfaces import Capture, Steering
from sdr_rbct.numerics.dtypes import Codes, Samples
from sdr_rbct.profile.loading import Profile
from sdr_rbct.reporting.logs import LimitedLog
from sdr_rbct_emulator.virtual_bench.calls import (
    HISTORY_S,
    BenchCall,
    Standing,
    Verb,
    WallClock,
    array_shape,
)

_SILENCE_MS = 3000
_HEAD_START_S = 0.005


class VirtualSteering(Steering):
    """For the bench that streams as a GNU Radio sink does."""

    def __init__(self, profile: Profile, endpoint: str) -> None:
        self._socket: zmq.Socket[bytes] = zmq.Context.instance().socket(zmq.REQ)
        self._socket.setsockopt(zmq.RCVTIMEO, 800)
        self._socket.setsockopt(zmq.LINGER, 0)
        self._socket.connect(endpoint)

    def load(self, codes: Codes, index: int | None) -> None:
        self._socket.send(codes.astype("<u2").tobytes())
        if problem := self._socket.recv():
            raise ValueError(problem.decode())

    def close(self) -> None:
        self._socket.close()


class _BenchLine:
    """One connection for all drivers, so that no capture overtakes the beams before it."""

    def __init__(self, profile: Profile, endpoint: str) -> None:
        self._endpoint, self._channels = endpoint, profile.channels
        self._warnings = LimitedLog(logging.WARNING, burst=1)
        self._socket: zmq.Socket[bytes] = zmq.Context.instance().socket(zmq.DEALER)
        self._socket.setsockopt(zmq.RCVTIMEO, _SILENCE_MS)
        self._socket.setsockopt(zmq.SNDTIMEO, _SILENCE_MS)
        self._socket.setsockopt(zmq.LINGER, 100)
        self._socket.connect(endpoint)
        try:
            clock = self._ask(BenchCall(Verb.OPEN, payload=array_shape(profile)))
        except Exception:
            self._socket.close()
            raise
        self.clock = WallClock.unpacked(bytes(clock)) if clock else None

    @property
    def is_open(self) -> bool:
        return not self._socket.closed

    def now(self) -> int:
        return self.clock.now() if self.clock else int(bytes(self._ask(BenchCall(Verb.NOW))))

    def queue(self, position: int, codes: Codes, verb: Verb = Verb.QUEUE) -> None:
        position = max(position, self.clock.now()) if self.clock else position
        self._socket.send(BenchCall(verb, position, 0, codes.astype("<u2").tobytes()).packed())

    def capture_at(self, position: int, count: int) -> Samples:
        """No beam can be queued meanwhile, so the bench computes the samples as they pass."""
        if self.clock:
            self.clock.wait_until(position + count - int(_HEAD_START_S * self.clock.rate_hz))
        samples = np.frombuffer(self._ask(BenchCall(Verb.CAPTURE, position, count)), np.complex64)
        if self.clock:
            self.clock.wait_until(position + count)
        return samples.reshape(self._channels, count) if self._channels > 1 else samples

    def _ask(self, call: BenchCall) -> memoryview:
        self._socket.send(call.packed())
        while True:
            try:
                standing, body = self._socket.recv(), self._socket.recv(copy=False).buffer
            except zmq.Again:
                raise TimeoutError(f"no virtual bench answers at {self._endpoint}") from None
            if standing == Standing.DONE:
                return body
            if standing == Standing.REFUSED:
                raise ValueError(bytes(body).decode())
            if body:
                self._warnings.write("waiting", bytes(body).decode(), tally=False)

    def close(self) -> None:
        if self.is_open:
            with self._socket:
                self._socket.send(BenchCall(Verb.CLOSE).packed(), zmq.NOBLOCK)


_lines: weakref.WeakValueDictionary[str, _BenchLine] = weakref.WeakValueDictionary()


class _OnBenchLine:
    def __init__(self, profile: Profile, endpoint: str) -> None:
        line = _lines.get(endpoint)
        self._line = line if line and line.is_open else _BenchLine(profile, endpoint)
        _lines[endpoint] = self._line

    def close(self) -> None:
        self._line.close()


class UntimedVirtualSteering(_OnBenchLine, Steering):
    def load(self, codes: Codes, index: int | None) -> None:
        self._line.queue(0, codes)  # which is late, and so takes effect at once


class TimedVirtualSteering(UntimedVirtualSteering):
    def queue(self, position: int, codes: Codes, index: int | None) -> None:
        self._line.queue(position, codes)


class UntimedVirtualTransmitter(Steering):
    """The far array. It shares the line that the near one has opened."""

    def __init__(self, profile: Profile, endpoint: str) -> None:
        if not (line := _lines.get(endpoint)):
            raise ValueError("the near array must be on the same virtual bench")
        self._line = line

    def load(self, codes: Codes, index: int | None) -> None:
        self._line.queue(0, codes, Verb.QUEUE_FAR)


class TimedVirtualTransmitter(UntimedVirtualTransmitter):
    def queue(self, position: int, codes: Codes, index: int | None) -> None:
        self._line.queue(position, codes, Verb.QUEUE_FAR)


class UntimedVirtualCapture(_OnBenchLine, Capture):
    _next_position: int | None = None

    def discard(self) -> None:
        self._next_position = None

    def capture(self, count: int) -> Samples:
        position, clock = self._next_position, self._line.clock
        if position is None or (clock and clock.now() - position > clock.rate_hz * HISTORY_S / 2):
            position = self._line.now()
        self.position, self._next_position = position, position + count
        return self._samples_at(position, count)

    def _samples_at(self, position: int, count: int) -> Samples:
        return self._line.capture_at(position, count)


class TimedVirtualCapture(UntimedVirtualCapture):
    def now(self) -> int:
        return self._line.now()

    def let_pass(self, count: int) -> None:
        """Advance the stream by `count` samples, unless it follows the wall clock."""
        if not self._line.clock:
            self._line.capture_at(self.now() + count - 1, 1)

    def capture_at(self, position: int, count: int) -> Samples:
        return self._samples_at(position, count)
