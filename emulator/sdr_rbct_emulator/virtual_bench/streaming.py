"""A bench with no clock, which streams a faulty radio's samples as a GNU Radio sink does."""

import contextlib
import functools
import math
import struct
import time
from collections import deque

import numpy as np
import zmq

from sdr_rbct.numerics.dtypes import Codes
from sdr_rbct.reporting.logs import log
from sdr_rbct.running import Shutdown
from sdr_rbct.wire.messages import PeerError
from sdr_rbct.wire.session import unpack_beams
from sdr_rbct.wire.sockets import Sockets
from sdr_rbct_emulator.physics.paths import complex_normal
from sdr_rbct_emulator.virtual_bench.beacon import Beacon, radios_own
from sdr_rbct_emulator.virtual_bench.stage import Stage

SAMPLE_RATE_HZ = 1e6
_CHUNK = 1024
_STALE_S = 0.003
_DROP_CHANCE = 0.02
_ELEMENT_SNR = 10**0.5
_SCORE_INTERVAL_S = 2.0


class StreamingBench:
    def __init__(self, stage: Stage) -> None:
        self._rng = np.random.default_rng(0)
        self._stage, self.antenna = stage, stage.antenna
        self._beacon = Beacon(stage.profile.pilot, SAMPLE_RATE_HZ)
        self._commanded: tuple[float, Codes] | None = None  # when, and which data beam
        self._shares: list[float] = []
        self._score_due_s = 0.0
        self._scene = stage.at(np.array([0]))

    def capacity_share(self, codes: Codes) -> float:
        """Of a data beam, against the best one, at the paper's 5 dB for each element."""
        best_snr, elements = _ELEMENT_SNR * self._stage.array_gain, self._scene.wanted
        power = abs(self.antenna.outputs(codes[None], elements)[0]) ** 2
        best_power = self.antenna.best_power(elements)[0]
        return math.log1p(best_snr * power / best_power) / math.log1p(best_snr) if power else 0.0

    def watch(self, commands: Sockets, stop: Shutdown) -> None:
        """Note each data beam of a receiver that has an estimate."""
        while not stop.requested:
            commands.tend()
            with contextlib.suppress(PeerError):  # a status, or another array's command
                command = commands.codec.read_command(commands.receive() or b"")
                if command.angle_deg is not None:
                    data = unpack_beams(command, self.antenna.profile)[1]
                    self._commanded = time.monotonic(), data

    def _keep_score(self) -> None:
        """Log how good the data beam is over time, which no real bench could tell."""
        now_s = time.monotonic()
        if not self._shares:
            self._score_due_s = now_s + _SCORE_INTERVAL_S
        if (commanded := self._commanded) and now_s < commanded[0] + _SCORE_INTERVAL_S:
            self._shares.append(self.capacity_share(commanded[1]))
        if now_s > self._score_due_s:
            log.info("the data beam kept %.1f%% of capacity", 100 * np.mean(self._shares))
            self._shares.clear()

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
            slot = int((time.monotonic() - started_s) * self._stage.slot_rate_hz)
            self._scene = self._stage.at(np.array([slot]), rate_hz=SAMPLE_RATE_HZ)
            due = int((time.monotonic() - started_s) * SAMPLE_RATE_HZ / _CHUNK)
            for number in range(max(sent + 1, due - 1), due + 1):  # older ones have overflowed
                if self._rng.random() > _DROP_CHANCE:
                    stream.send(self._frame(number * _CHUNK, writes[0][1]))
            sent = due
            self._keep_score()

    def _frame(self, position: int, codes: Codes) -> bytes:
        numbers = position + np.arange(_CHUNK)
        scene, channels = self._scene, self.antenna.profile.channels
        outputs = functools.partial(self.antenna.channel_outputs, codes[None])
        samples = np.zeros((_CHUNK, channels), complex)
        for lag, elements in scene.taps.items():
            samples += np.outer(self._beacon.sent(numbers - lag), outputs(elements))
        for other in scene.interferers:
            samples += np.outer(complex_normal(self._rng, _CHUNK), outputs(other))
        samples += (
            scene.noise_std / math.sqrt(channels) * complex_normal(self._rng, _CHUNK, channels)
        )
        samples += radios_own(numbers)[:, None] / channels
        header = struct.pack("<HBQQ", 0x5FF0, 1, position, 0)  # GNU Radio's, with no tags
        return header + samples.astype("<c8").tobytes()  # vectors, of a sample for each channel
