"""A long run over sockets, through a relay that spoils messages, while processes stall and die.

    python benchmarks/soak.py [--slots 1000000] [--slot-rate 8000]

It tracks two angles under a loss budget, and the slot counter wraps at 1,024.
The first half has a stall of each side, and measures memory. The second has the kills.
The exit status is 1 if a target is missed.
"""

import argparse
import math
import random
import re
import signal
import subprocess
import sys
import threading
import time
from collections import Counter
from collections.abc import Callable
from pathlib import Path

import zmq

from sdr_rbct.receiver.counters import REJECT_REASONS
from sdr_rbct.wire.messages import MSGPACK, Command, PeerError, Status
from sdr_rbct_emulator.front_end.local_run import free_addresses

FAULT_CHANCE = 0.01
KILLS = 20
STALL_S = 2.0
PATIENCE_S = 120.0
_IGNORED = ("resends", *REJECT_REASONS)


class Process:
    def __init__(self, module: str, arguments: list[str]) -> None:
        self._command = [sys.executable, "-m", module, *arguments]
        self.crashes = 0
        self.start()

    def start(self) -> None:
        self.up_s: float | None = None
        self.popen = subprocess.Popen(
            self._command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True
        )
        threading.Thread(target=self._read_log, daemon=True).start()

    def _read_log(self) -> None:
        for line in self.popen.stderr or ():
            self.crashes += "Traceback" in line
            if " ready: " in line or " serving " in line:
                self.up_s = time.monotonic()

    def kill(self) -> None:
        self.crashes += self.popen.poll() is not None
        self.popen.kill()
        self.popen.wait()

    @property
    def memory_mb(self) -> float:
        status = Path(f"/proc/{self.popen.pid}/status").read_text()
        return int(re.findall(r"VmRSS:\s+(\d+)", status)[0]) / 1024


class Lane:
    """One direction of the relay. It never drops for lack of room, so its count is exact."""

    def __init__(
        self, context: zmq.Context, source: str, sink: str, seed: int, faults: Counter[str]
    ) -> None:
        self.incoming, self.outgoing = context.socket(zmq.SUB), context.socket(zmq.XPUB)
        self.incoming.hwm = self.outgoing.hwm = 0
        self.incoming.subscribe(b"")
        self.incoming.bind(source)
        self.outgoing.bind(sink)
        self._faults, self._rng, self._held = faults, random.Random(seed), b""
        self.is_open, self.received, self.sent = False, 0, 0

    def note_subscriber(self) -> None:
        self.is_open, self.sent = self.outgoing.recv() == b"\1", 0

    def relay(self, frame: bytes) -> None:
        self.received += 1
        frames, self._held = [frame, self._held], b""
        if self._rng.random() < FAULT_CHANCE:
            fault = self._rng.choice(["lost", "duplicated", "reordered", "corrupted"])
            self._faults[fault] += 1
            at = self._rng.randrange(len(frame))
            spoiled = (
                frame[:at] + bytes([frame[at] ^ self._rng.randrange(1, 256)]) + frame[at + 1 :]
            )
            frames[:1] = {"duplicated": [frame, frame], "corrupted": [spoiled]}.get(fault, [])
            self._held = frame if fault == "reordered" else b""
        for one in filter(None, frames if self.is_open else ()):
            self.outgoing.send(one)
            self.sent += 1


class Soak:
    def __init__(self, slot_rate_hz: float) -> None:
        a, b, c, d = free_addresses(4)
        self.faults: Counter[str] = Counter()
        context = zmq.Context.instance()
        self.pilots, self.commands = (
            Lane(context, a, b, 0, self.faults),
            Lane(context, c, d, 1, self.faults),
        )
        self._poller = zmq.Poller()
        for lane in (self.pilots, self.commands):
            self._poller.register(lane.incoming, zmq.POLLIN)
            self._poller.register(lane.outgoing, zmq.POLLIN)
        self.status: Status | None = None
        self.states: Counter[str] = Counter()
        self.locked_s, self._last_id = 0.0, 0
        self.unaccounted = 0
        profile = ["--profile", "stingray-2d"]
        ends = ["--pilots", b, "--commands", f"connect:{c}"]
        self.receiver = Process("sdr_rbct", ["run", *profile, "--loss-budget-db=0.2", *ends])
        scenario = ["--scenario=handheld", "--set=front_end.slot_period=1024"]
        scenario += ["--set=paths.0.motion.peak_speed_rad_per_slot=0.002"]
        clock = ["--slots", "1000000000", "--slot-rate", str(slot_rate_hz)]
        ends = ["--pilots", f"connect:{a}", "--commands", d]
        self.emulator = Process("sdr_rbct_emulator", ["serve", *profile, *scenario, *clock, *ends])
        self.relay_until(lambda: self.locked_s)
        self._started_s, self._slot_rate_hz = time.monotonic(), slot_rate_hz

    def relay_until(self, done: Callable[[], object], patience_s: float = PATIENCE_S) -> None:
        deadline_s = time.monotonic() + patience_s
        while not done():
            if time.monotonic() > deadline_s:
                raise SystemExit("a process hangs")
            ready = dict(self._poller.poll(20))
            for lane in (self.pilots, self.commands):
                if lane.outgoing in ready:
                    lane.note_subscriber()
                if lane.incoming in ready:
                    lane.relay(frame := lane.incoming.recv())
                    if lane is self.commands:
                        self._observe(frame)

    def _observe(self, frame: bytes) -> None:
        try:
            command: Command = MSGPACK.read_command(frame)
        except PeerError:
            self.status = MSGPACK.read_status(frame)
            return
        if command.id != self._last_id:
            self._last_id = command.id
            self.states[command.state] += 1
            if command.state == "track" and (command.snr_db or 0) > 14:
                self.locked_s = time.monotonic()

    def run_to(self, slots: float) -> None:
        end_s = self._started_s + slots / self._slot_rate_hz
        self.relay_until(lambda: time.monotonic() > end_s, patience_s=math.inf)

    def run_for(self, seconds: float) -> None:
        end_s = time.monotonic() + seconds
        self.relay_until(lambda: time.monotonic() > end_s)

    def audit(self) -> None:
        """Hold the reports back, and compare the receiver's counters with what it was sent."""
        self.pilots.is_open = False
        self.run_for(0.3)
        self.status = None
        self.relay_until(lambda: self.status)
        assert self.status
        counters = self.status.counters
        handled = sum(counters[name] for name in ("reports", "skipped_backlog", *_IGNORED))
        self.unaccounted += abs(self.pilots.sent - handled)
        self.pilots.is_open = True

    def stall(self, process: Process) -> None:
        process.popen.send_signal(signal.SIGSTOP)
        self.run_for(STALL_S)
        process.popen.send_signal(signal.SIGCONT)

    def restart(self, process: Process) -> float:
        """Kill and start a process. Returns the seconds from its being up until lock."""
        process.kill()
        process.start()
        self.relay_until(lambda: process.up_s and self.locked_s > process.up_s)
        return self.locked_s - (process.up_s or 0)


def run(soak: Soak, slots: int) -> bool:
    processes = {"receiver": soak.receiver, "emulator": soak.emulator}
    memory_mb: dict[str, list[float]] = {name: [] for name in processes}
    for step in range(5, 51):
        soak.run_to(slots * step / 100)
        for name, process in processes.items():
            memory_mb[name].append(process.memory_mb)
        if step in (20, 35):
            soak.stall(soak.receiver if step == 20 else soak.emulator)
    recoveries_s = []
    for kill in range(KILLS):
        victim = soak.emulator if kill % 2 else soak.receiver
        if victim is soak.receiver:
            soak.audit()
        soak.run_for(0.2)
        recoveries_s.append(soak.restart(victim))
        soak.run_to(slots * (1 + (kill + 1) / KILLS) / 2)
    soak.audit()

    crashes = sum(one.crashes + (one.popen.poll() is not None) for one in processes.values())
    growth_mb = {name: max(sizes) - sizes[0] for name, sizes in memory_mb.items()}
    print(f"reports: {soak.pilots.received}; faults: {dict(soak.faults)}; kills: {KILLS}")
    print(f"commands in state track: {soak.states['track'] / soak.states.total():.2%}")
    print(f"crashes: {crashes}; reports unaccounted for: {soak.unaccounted}")
    print("memory growth:", ", ".join(f"{name} {mb:.1f} MB" for name, mb in growth_mb.items()))
    print(f"slowest return to tracking: {max(recoveries_s):.2f} s")
    return not (crashes or soak.unaccounted or max(growth_mb.values()) > 5 or max(recoveries_s) > 1)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--slots", type=int, default=1_000_000)
    parser.add_argument("--slot-rate", type=float, default=8000)
    options = parser.parse_args()
    soak = Soak(options.slot_rate)
    try:
        sys.exit(not run(soak, options.slots))
    finally:
        soak.receiver.kill()
        soak.emulator.kill()
        zmq.Context.instance().destroy(linger=0)


if __name__ == "__main__":
    main()
