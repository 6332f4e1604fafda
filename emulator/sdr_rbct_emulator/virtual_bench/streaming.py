"""The emulator where the hardware stands: beam writes in, and a faulty radio's raw samples out."""

import contextlib
import functools
import itertools
import math
import struct
import time
from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import zmq

from sdr_rbct.lab.drivers.interfaces import Steering
from sdr_rbct.numerics.dtypes import Codes, Complexes
from sdr_rbct.profile.loading import Profile
from sdr_rbct.reporting.errors import InputError
from sdr_rbct.reporting.logs import log
from sdr_rbct.running import Shutdown
from sdr_rbct.wire.messages import PeerError
from sdr_rbct.wire.session import unpack_beams
from sdr_rbct.wire.sockets import Sockets
from sdr_rbct_emulator.physics.antenna import Antenna
from sdr_rbct_emulator.physics.channel import Channel
from sdr_rbct_emulator.physics.paths import complex_normal
from sdr_rbct_emulator.scenario import ArrayFaults, FrontEndFaults, Scenario

SAMPLE_RATE_HZ = 1e6
_CHUNK = 1024
_STALE_S = 0.003
_OFFSET_HZ, _DRIFT_HZ, _DRIFT_RAD_PER_S = 20e3, 2e3, 0.1
_DC, _SPUR, _SPUR_HZ, _NOISE_STD = 2.0, 0.3, -310e3, 0.07  # against the pilot in the main beam
_DROP_CHANCE = 0.02
_UNCALIBRATED = ArrayFaults(
    gain_error_db=2, phase_error_deg=180, channel_gain_error_db=1.5, channel_phase_error_deg=180
)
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


class _Scene(NamedTuple):
    """What each element receives, in units of the pilot in the main beam."""

    pilot: Complexes
    noise_std: float = _NOISE_STD  # of the channels' sum
    interferers: tuple[Complexes, ...] = ()


class VirtualBench:
    """Its array has the `faults` given. Without any it is uncalibrated, unless it stores beams."""

    def __init__(self, profile: Profile, faults: ArrayFaults | None = None) -> None:
        self._rng = np.random.default_rng(0)
        faults = faults or (ArrayFaults() if profile.codebook else _UNCALIBRATED)
        self.antenna = Antenna(profile, faults)
        self._array_gain = profile.states if profile.patterns else profile.elements
        self._commanded: tuple[float, Codes] | None = None  # when, and which data beam
        self._shares: list[float] = []
        self._score_due_s = 0.0
        self.move(0, 0)
        self._scene = next(self._scenes)

    def move(self, angle_deg: float, elevation_deg: float) -> None:
        """Hold the source still."""
        elements = self.antenna.response(np.radians([angle_deg]), np.radians([elevation_deg]))
        scene = _Scene(elements / np.sqrt(self.antenna.best_power(elements)))
        self._scenes: Iterator[_Scene] = itertools.repeat(scene)

    def play(self, scenario: Scenario, slot_rate_hz: float) -> None:
        """Follow a scenario's paths and SNR from now on, without end."""
        if scenario.sweep_log or scenario.front_end.power_readings:
            raise InputError(f"{scenario.name} gives powers, but the virtual bench gives samples")
        if scenario.front_end != FrontEndFaults():
            log.warning(
                "the bench's radio has its own faults, in place of the scenario's front_end"
            )
        scenes = self._played(Channel(self.antenna, scenario, seed=0), slot_rate_hz)
        self._scenes = itertools.chain([next(scenes)], scenes)  # which compiles, on this thread

    def _played(self, channel: Channel, slot_rate_hz: float) -> Iterator[_Scene]:
        """The scene at the time of each call."""
        scale, blocks = 1 / math.sqrt(self._array_gain), channel.blocks()
        block, first, started_s = next(blocks), 0, time.monotonic()
        while True:
            row = int((time.monotonic() - started_s) * slot_rate_hz) - first
            while row >= (rows := len(block.elements)):
                block, first, row = next(blocks), first + rows, row - rows
            pilot, *others = (scale * one[[row]] for one in (block.elements, *block.interferers))
            yield _Scene(pilot, scale / math.sqrt(channel.snr), tuple(others))

    def capacity_share(self, codes: Codes) -> float:
        """Of a data beam, against the best one, at the paper's 5 dB for each element."""
        best_snr, elements = _ELEMENT_SNR * self._array_gain, self._scene.pilot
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
            self._scene = next(self._scenes)
            due = int((time.monotonic() - started_s) * SAMPLE_RATE_HZ / _CHUNK)
            for number in range(max(sent + 1, due - 1), due + 1):  # older ones have overflowed
                if self._rng.random() > _DROP_CHANCE:
                    stream.send(self._frame(number * _CHUNK, writes[0][1]))
            sent = due
            self._keep_score()

    def _frame(self, position: int, codes: Codes) -> bytes:
        numbers, sequence = position + np.arange(_CHUNK), self.antenna.sequence
        times_s = numbers / SAMPLE_RATE_HZ
        drift = _DRIFT_HZ / _DRIFT_RAD_PER_S * np.sin(_DRIFT_RAD_PER_S * times_s)
        carrier = np.exp(2j * np.pi * (_OFFSET_HZ * times_s + drift) / len(sequence))
        symbols = sequence[numbers % len(sequence)] / np.sqrt(np.mean(np.abs(sequence) ** 2))
        scene, channels = self._scene, self.antenna.profile.channels
        outputs = functools.partial(self.antenna.channel_outputs, codes[None])
        samples = np.outer(symbols * carrier, outputs(scene.pilot))
        for other in scene.interferers:
            samples += np.outer(complex_normal(self._rng, _CHUNK), outputs(other))
        samples += (
            scene.noise_std / math.sqrt(channels) * complex_normal(self._rng, _CHUNK, channels)
        )
        radios_own = _DC + _SPUR * np.exp(2j * np.pi * _SPUR_HZ * times_s)
        samples += radios_own[:, None] / channels
        header = struct.pack("<HBQQ", 0x5FF0, 1, position, 0)  # GNU Radio's, with no tags
        return header + samples.astype("<c8").tobytes()  # vectors, of a sample for each channel
