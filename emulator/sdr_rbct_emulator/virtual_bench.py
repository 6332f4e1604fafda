"""The emulator where the hardware stands: beam writes in, and a faulty radio's raw samples out."""

import contextlib
import math
import struct
import time
from collections import deque

import numpy as np
import zmq

from sdr_rbct.lab.drivers.interfaces import Steering
from sdr_rbct.numerics.dtypes import Codes
from sdr_rbct.profile.loading import Profile
from sdr_rbct.reporting.logs import log
from sdr_rbct.running import Shutdown
from sdr_rbct.wire.messages import PeerError
from sdr_rbct.wire.session import unpack_beams
from sdr_rbct.wire.sockets import Sockets
from sdr_rbct_emulator.physics.antenna import Antenna
from sdr_rbct_emulator.scenario import ArrayFaults

SAMPLE_RATE_HZ = 1e6
_CHUNK = 1024
_STALE_S = 0.003
_OFFSET_HZ, _DRIFT_HZ, _DRIFT_RAD_PER_S = 20e3, 2e3, 0.1
_DC, _SPUR, _SPUR_HZ, _NOISE_STD = 2.0, 0.3, -310e3, 0.05  # against the pilot in the main beam
_DROP_CHANCE = 0.02
_ELEMENT_SNR = 10**0.5
_SCORE_INTERVAL_S = 2.0


class VirtualSteering(Steering):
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


class VirtualBench:
    """Its array is uncalibrated, unless the beams are stored ones."""

    def __init__(self, profile: Profile) -> None:
        faults = ArrayFaults(gain_error_db=2, phase_error_deg=180)
        self.antenna = Antenna(profile, ArrayFaults() if profile.codebook else faults)
        self._rng = np.random.default_rng(0)
        self.move(0, 0)

    def move(self, angle_deg: float, elevation_deg: float) -> None:
        elements = self.antenna.response(np.radians([angle_deg]), np.radians([elevation_deg]))
        self._elements = elements / np.sqrt(self.antenna.best_power(elements))

    def capacity_share(self, codes: Codes) -> float:
        """Of a data beam, against the best one, at the paper's 5 dB for each element."""
        profile = self.antenna.profile
        best_snr = _ELEMENT_SNR * (profile.states if profile.patterns else profile.elements)
        gain = abs(self.antenna.outputs(codes[None], self._elements)[0]) ** 2
        return math.log1p(best_snr * gain) / math.log1p(best_snr)

    def watch(self, commands: Sockets, stop: Shutdown) -> None:
        """Log how good a receiver's data beams are, which no real bench could tell."""
        shares: list[float] = []
        due_s = 0.0
        while not stop.requested:
            commands.tend()
            with contextlib.suppress(PeerError):  # a status, or another array's command
                command = commands.codec.read_command(commands.receive() or b"")
                if command.angle_deg is not None:
                    due_s = due_s if shares else time.monotonic() + _SCORE_INTERVAL_S
                    data = unpack_beams(command, self.antenna.profile)[1]
                    shares.append(self.capacity_share(data))
            if shares and time.monotonic() > due_s:
                log.info("the data beam kept %.1f%% of capacity", 100 * np.mean(shares))
                shares.clear()

    def serve(self, beams: zmq.Socket[bytes], stream: zmq.Socket[bytes], stop: Shutdown) -> None:
        profile, started_s, sent = self.antenna.profile, time.monotonic(), -1
        writes = deque([(started_s, np.zeros(profile.elements, np.uint16))])
        while not stop.requested:
            if beams.poll(1):
                frame = beams.recv()
                codes = np.frombuffer(frame, "<u2", len(frame) // 2).copy()
                fits = len(codes) == profile.elements and codes.max() < profile.states
                writes += [(time.monotonic() + _STALE_S, codes)] if fits else []
                beams.send(b"" if fits else b"these codes are for another profile")
            while len(writes) > 1 and writes[1][0] <= time.monotonic():
                writes.popleft()
            due = int((time.monotonic() - started_s) * SAMPLE_RATE_HZ / _CHUNK)
            for number in range(max(sent + 1, due - 1), due + 1):  # older ones have overflowed
                if self._rng.random() > _DROP_CHANCE:
                    stream.send(self._frame(number * _CHUNK, writes[0][1]))
            sent = due

    def _frame(self, position: int, codes: Codes) -> bytes:
        numbers, sequence = position + np.arange(_CHUNK), self.antenna.sequence
        times_s = numbers / SAMPLE_RATE_HZ
        drift = _DRIFT_HZ / _DRIFT_RAD_PER_S * np.sin(_DRIFT_RAD_PER_S * times_s)
        carrier = np.exp(2j * np.pi * (_OFFSET_HZ * times_s + drift) / len(sequence))
        symbols = sequence[numbers % len(sequence)] / np.sqrt(np.mean(np.abs(sequence) ** 2))
        pilot = self.antenna.outputs(codes[None], self._elements)[0] * symbols * carrier
        noise = self._rng.normal(0, _NOISE_STD, 2 * _CHUNK).view(complex)
        samples = pilot + noise + _DC + _SPUR * np.exp(2j * np.pi * _SPUR_HZ * times_s)
        header = struct.pack("<HBQQ", 0x5FF0, 1, position, 0)  # GNU Radio's, with no tags
        return header + bytes(samples.astype("<c8"))
