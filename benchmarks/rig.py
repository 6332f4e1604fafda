"""The outside process of the speed benchmarks: a front end that knows only the protocol."""

import contextlib
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import zmq

from sdr_rbct.wire.messages import MSGPACK, Command, PeerError, Report
from sdr_rbct_emulator.front_end.local_run import free_addresses

RECEIVER = [sys.executable, "-m", "sdr_rbct", "run"]
ECHO = [sys.executable, str(Path(__file__).with_name("echo.py"))]
TRACKERS = ("rbct", "predictive")
SIZES = (32, 320, 1024)
_PATIENCE_S = 120
_NOISE_STD = 0.28  # 5 dB per element
_SWING_RAD, _SWING_SLOTS = 0.8, 100  # a peak of 0.008 rad a slot, which both trackers hold


class Peer:
    """A process under test, and the sockets to it."""

    def __init__(self, command: list[str], addresses: list[str], links: int = 1) -> None:
        context = zmq.Context.instance()
        self.pilots, self.commands = context.socket(zmq.PUB), context.socket(zmq.SUB)
        self.pilots.hwm = self.commands.hwm = 8 * max(links, 1000)
        self.pilots.linger, self.commands.reconnect_ivl = 0, 5
        self.commands.subscribe(b"")
        self.commands.rcvtimeo = _PATIENCE_S * 1000
        self.pilots.bind(addresses[0])
        self.commands.connect(addresses[1])
        ends = ["--pilots", addresses[0], "--commands", addresses[1]]
        self.process = subprocess.Popen([*command, *ends], stderr=subprocess.DEVNULL)

    def close(self) -> None:
        self.process.kill()
        self.process.wait()
        self.pilots.close()
        self.commands.close()

    def next_command(self) -> Command:
        while not (command := as_command(self.commands.recv())):
            pass
        return command

    def await_answer(self, slot: int) -> tuple[Command, float]:
        """The command that answers a slot, and when it arrived."""
        while True:
            frame = self.commands.recv()
            arrived_s = time.perf_counter()
            if (command := as_command(frame)) and command.slot == slot:
                return command, arrived_s

    def discard_waiting(self) -> None:
        while self.commands.poll(0):
            self.commands.recv()

    def await_echo(self, frame: bytes) -> None:
        while not self.commands.poll(100):
            self.pilots.send(frame)
        while self.commands.poll(100):
            self.commands.recv()

    def await_receiver(self) -> Command:
        """Its first command, once it has shown that it hears us."""
        command = self.next_command()
        while True:
            self.pilots.send(b"hello")
            with contextlib.suppress(PeerError):
                if MSGPACK.read_status(self.commands.recv()).counters["frames"]:
                    return command

    def cpu_s(self) -> float:
        fields = Path(f"/proc/{self.process.pid}/stat").read_text().rpartition(")")[2].split()
        return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")

    def memory_kb(self) -> int:
        status = Path(f"/proc/{self.process.pid}/status").read_text()
        return int(status.partition("VmRSS:")[2].split()[0])


def open_peer(
    stack: contextlib.ExitStack, command: list[str], transport: str, links: int = 1
) -> Peer:
    folder = stack.enter_context(tempfile.TemporaryDirectory())
    addresses = (
        free_addresses(2) if transport == "tcp" else [f"ipc://{folder}/{end}" for end in "ab"]
    )
    return stack.enter_context(contextlib.closing(Peer(command, addresses, links)))


def line_profile(folder: Path, elements: int) -> str:
    path = folder / f"line-{elements}.yaml"
    path.write_text(
        f"carrier_hz: 28e9\narray: {{elements: {elements}, spacing_wavelengths: 0.5}}\n"
        "phase_shifter: {bits: 12}\npilot: {sequence: [0.5+0.5j]}\n"
    )
    return str(path)


def panel_profile(folder: Path) -> str:
    path = folder / "panel.yaml"
    path.write_text("extends: paper-32\narray: {rows: 4, elevation_range_deg: [-35, 35]}\n")
    return str(path)


class Mobile:
    """A source that swings before a half-wavelength line or panel with 12-bit shifters."""

    def __init__(self, elements: int = 32, rows: int = 1) -> None:
        self._row, self._column = np.divmod(np.arange(elements), elements // rows)
        self._rng, self._elements = np.random.default_rng(0), elements
        self._weights = np.exp(2j * np.pi * np.arange(4096) / 4096) / np.sqrt(elements)

    def samples(self, probes: bytes, slot: int) -> bytes:
        angle_rad = _SWING_RAD * np.sin(slot / _SWING_SLOTS * 32 / max(self._elements, 32))
        x, y = np.sin(angle_rad), 0.3 * np.cos(slot / _SWING_SLOTS)
        arriving = np.exp(1j * np.pi * (x * self._column - y * self._row))
        beams = self._weights[np.frombuffer(probes, "<u2")].reshape(-1, self._elements)
        noise = self._rng.normal(0, _NOISE_STD, 2 * len(beams)).view(complex)
        return (
            (np.einsum("pm,m->p", beams, arriving) * (0.5 + 0.5j) + noise).astype("<c8").tobytes()
        )


def as_command(frame: bytes) -> Command | None:
    """None for a status, which is told without the cost of an exception."""
    return None if b"\xa6status" in frame[:20] else MSGPACK.read_command(frame)


def report(command: Command, slot: int, samples: bytes) -> bytes:
    return MSGPACK.encode(
        Report(1, "pilots", 1, command.link, slot, command.session, command.id, samples)
    )
