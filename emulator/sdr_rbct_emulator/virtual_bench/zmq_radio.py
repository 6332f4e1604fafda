"""Both ends of the ZeroMQ radio of srsRAN, OCUDU and OpenAirInterface.

A receiver asks with one byte, and gets any number of complex64 samples. Time is their count.
"""

import logging
import math
from collections import deque

import numpy as np
import zmq

from sdr_rbct.numerics.dtypes import Samples
from sdr_rbct.reporting.logs import LimitedLog, log
from sdr_rbct.wire.connection import Connection
from sdr_rbct.wire.endpoint import Endpoint
from sdr_rbct.wire.messages import SAMPLE_BYTES

_MAX_REPLY_SAMPLES = 1 << 16  # OpenAirInterface cuts a reply at 300,000
_MEAN_POWER_S = 2.0
_MAX_SIZE = 1e18  # of a sample, which leaves float32 room for noise and gain
_MAX_CREST = 100


class MeanPower:
    """Over the latest `span` samples, from the first that is not zero."""

    def __init__(self, span: float) -> None:
        self._span, self.rms = span, 0.0
        self._parts: deque[tuple[int, float]] = deque()  # samples, and their energy

    def restart(self) -> None:
        self._parts.clear()

    def add(self, count: int, energy: float) -> None:
        parts = self._parts
        if not (parts or energy):
            return
        if parts and parts[-1][0] < self._span / 16:  # few parts keep the sums quick
            earlier_count, earlier_energy = parts.pop()
            count, energy = count + earlier_count, energy + earlier_energy
        parts.append((count, energy))
        counts, energies = map(sum, zip(*parts, strict=True))
        self.rms = math.sqrt(energies / counts) or self.rms  # noise goes on through a silence
        if counts - parts[0][0] >= self._span:
            parts.popleft()


class TransmitterPort:
    """It keeps one reply in hand, and asks again after a restart.

    To the transmitter's REP socket it is a REQ. It is a DEALER because a REQ that asks twice
    throws away a reply.
    """

    def __init__(
        self, context: zmq.Context[zmq.Socket[bytes]], endpoint: Endpoint, rate_hz: float
    ) -> None:
        self.socket: zmq.Socket[bytes] = context.socket(zmq.DEALER)
        self.endpoint, self._connection = endpoint, Connection(self.socket, endpoint)
        self.power = MeanPower(_MEAN_POWER_S * rate_hz)
        self._warnings = LimitedLog(logging.WARNING, burst=1)
        self._in_hand: Samples = np.empty(0, np.complex64)
        self._has_asked = self._has_left = False
        self._replies = 0

    @property
    def has_samples(self) -> bool:
        return len(self._in_hand) > 0

    def tend(self) -> None:
        if self._connection.tend()[0]:
            log.info("the transmitter has left")
            self._has_left = True
        if self.has_samples:
            return
        if self.socket.poll(0):
            self._has_asked = False
            self._in_hand = self._cleaned(self.socket.recv_multipart()[-1])
        elif self._has_left:  # with our request
            self._has_asked = self._has_left = False
            self._replies = 0
        if not self._has_asked and self._connection.peers:
            self._ask()

    def _ask(self) -> None:
        if self.socket.poll(0, zmq.POLLOUT):
            self.socket.send_multipart([b"", b"\xff"])
            self._has_asked = True

    def take(self, most: int) -> Samples:
        taken = self._in_hand[: min(most, _MAX_REPLY_SAMPLES)]
        self._in_hand = self._in_hand[len(taken) :]
        return taken

    def _cleaned(self, frame: bytes) -> Samples:
        """srsRAN's first reply is memory that was never written. Zeros take its place."""
        if len(frame) % SAMPLE_BYTES:
            problem = f"a reply of {len(frame)} bytes is no whole number of complex64 samples"
            self._warnings.write("size", f"{problem}; check the transmitter's sample format")
        samples = np.frombuffer(frame, "<c8", len(frame) // SAMPLE_BYTES)
        self._replies += 1
        if self._replies <= 2:  # a first reply may be garbage with plausible values
            self.power.restart()
        with np.errstate(invalid="ignore", over="ignore"):
            sizes = np.abs(samples).astype(float)
            if (sizes < _MAX_SIZE).all():
                self.power.add(len(sizes), float(sizes @ sizes))
                return samples
            self._warnings.write("rubbish", "the transmitter sent NaN or huge values; zeros go on")
            return np.where(sizes < _MAX_CREST * self.power.rms, samples, np.complex64(0))


class ModemPort:
    def __init__(self, context: zmq.Context[zmq.Socket[bytes]], endpoint: Endpoint) -> None:
        if endpoint.is_exposed:
            log.warning("%s is open to other hosts, and this protocol has no keys", endpoint)
        self.socket: zmq.Socket[bytes] = context.socket(zmq.REP)
        self.endpoint, self._connection = endpoint, Connection(self.socket, endpoint)
        self.is_asking = False

    def tend(self) -> None:
        if self._connection.tend()[0]:
            log.info("the modem has left")
            if self.is_asking:  # its request must take no samples from the next modem
                self.send(np.empty(0, np.complex64))
        if not self.is_asking and self.socket.poll(0):
            self.socket.recv_multipart()
            self.is_asking = True

    def send(self, samples: Samples) -> None:
        self.socket.send(samples.astype("<c8", copy=False).tobytes())
        self.is_asking = False
