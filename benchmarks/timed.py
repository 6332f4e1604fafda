"""A timed front end in real time, with the bench, `run` and `frontend` as separate processes.

python benchmarks/timed.py [tone cell untimed n78 memory lte soak] [--seconds 10] [--data FOLDER]
"""

import argparse
import contextlib
import itertools
import os
import re
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import stand_in_stack
import zmq
from pages import Rows, as_markdown
from rig import as_command

from sdr_rbct.wire.messages import Command
from sdr_rbct_emulator.front_end.local_run import free_addresses

PANEL = "extends: line-32-6bit\narray: {rows: 4, elevation_range_deg: [-35, 35]}\n"
HAND = "{kind: hand, limits_deg: [-50, 50], elevation_limits_deg: [-30, 30], slot_rate_hz: 1000}"
TURNING = "{kind: bounce, speed_rad_per_slot: 0.0002}"
STILL = "{kind: still, angle_deg: 0, elevation_deg: 0}"
CELL = "identity=317,spacing_hz=120e3,walk_beams_per_s=3,offset_hz=31e3,clock_ppm=2,phone_db=20"
_SCORE = r"lost (\S+) dB"
_PATIENCE_S, _LOCK_PATIENCE_S, _SETTLING_S = 120, 40, 2


class Lab:
    """The processes of one case, in a folder of their own."""

    prints_logs = False

    def __init__(self, stack: contextlib.ExitStack, profile: str, motion: str, snr_db: float):
        self._stack, self.folder = stack, Path(stack.enter_context(tempfile.TemporaryDirectory()))
        (self.folder / "array.yaml").write_text(profile)
        (self.folder / "scene.yaml").write_text(f"snr_db: {snr_db}\npaths: [{{motion: {motion}}}]")
        pilots, commands, self.transmitter, self.modem = free_addresses(4)
        self._ends = "--pilots", pilots, "--commands", commands
        self._commands = stack.enter_context(zmq.Context.instance().socket(zmq.SUB))
        self._commands.subscribe(b"")
        self._commands.connect(commands)
        self.processes: dict[str, subprocess.Popen] = {}
        self._slot: int | None = None  # the last one answered

    def start(self, name: str, *arguments: object) -> None:
        with (self.folder / f"{name}.log").open("w") as log:
            streams = {"stdin": subprocess.DEVNULL, "stdout": log, "stderr": log}
            command = [sys.executable, *map(str, arguments)]
            self.processes[name] = subprocess.Popen(command, cwd=self.folder, **streams)
        if self.prints_logs:
            self._stack.callback(lambda: print(f"--- {name}\n{Path(log.name).read_text()}"))
        self._stack.callback(self.processes[name].wait)
        self._stack.callback(self.processes[name].kill)

    def restart(self, name: str) -> None:
        """Kill a process, and start it again once all that it sent has been read."""
        process = self.processes[name]
        self.check_health()
        process.kill()
        process.wait()
        list(self.looks(0.3))
        self.start(name, *process.args[1:])

    def check_health(self) -> None:
        for name in self.processes:
            if crashes := self.logged(name, r"(?s)Traceback.*"):
                sys.exit(f"{name} has crashed:\n{crashes[0]}")

    def memory_mb(self, name: str, key: str = "VmRSS") -> float:
        status = Path(f"/proc/{self.processes[name].pid}/status").read_text()
        return int(status.partition(f"{key}:")[2].split()[0]) * 1024 / 1e6

    def logged(self, name: str, pattern: str) -> list[str]:
        text = (self.folder / f"{name}.log").read_text()
        if self.processes[name].poll() is not None:
            sys.exit(f"{name} has stopped:\n{text}")
        return re.findall(pattern, text)

    def await_log(self, name: str, pattern: str, times: int = 1, wait_s: float = _PATIENCE_S):
        deadline_s = time.monotonic() + wait_s
        while len(found := self.logged(name, pattern)) < times and time.monotonic() < deadline_s:
            time.sleep(0.1)
        return found

    def open(self, bench_flags: tuple[object, ...], *changes: str) -> None:
        files = "--profile", "array.yaml", "--scenario", "scene.yaml", "--slot-rate", 1000
        self.start("bench", "-m", "sdr_rbct_emulator", "bench", *files, *bench_flags)
        self.await_log("bench", "ready")
        common = "--profile", "virtual.yaml", *self._ends
        self.start("run", "-m", "sdr_rbct", "run", *common)
        self._commands.poll(1000 * _PATIENCE_S)
        sets = [word for change in changes for word in ("--set", change)]
        self.start("frontend", "-m", "sdr_rbct", "frontend", *common, "--allow-code", *sets)

    def stack_flags(self, rate_hz: float) -> tuple[object, ...]:
        return "--sample-rate", rate_hz, "--transmitter", self.transmitter, "--modem", self.modem

    def looks(self, seconds: float) -> Iterator[Command]:
        """The commands that answer a report, without their repeats."""
        deadline_s = time.monotonic() + seconds
        while time.monotonic() < deadline_s:
            time.sleep(0.05)  # waking for each would take time from the loop
            while self._commands.poll(0):
                if (command := as_command(self._commands.recv())) and command.slot != self._slot:
                    self._slot = command.slot
                    yield command

    def lock_s(self) -> float:
        """From the front end's launch. Infinite if it never locks."""
        started_s = time.monotonic()
        has_locked = any(look.state == "track" for look in self.looks(_LOCK_PATIENCE_S))
        return time.monotonic() - started_s if has_locked else np.inf

    def follow(self, seconds: float) -> str:
        if np.isinf(lock_s := self.lock_s()):
            return f"No lock in {_LOCK_PATIENCE_S} s"
        list(self.looks(_SETTLING_S))
        earlier = len(self.logged("bench", _SCORE))
        states = [look.state for look in self.looks(seconds)]
        losses_db = np.array(self.logged("bench", _SCORE)[earlier:], float)
        return (
            f"A lock in {lock_s:.1f} s, then {len(states) / seconds:.0f} looks a second, with "
            f"{states.count('track') / max(len(states), 1):.0%} in `track` "
            f"and {-10 * np.log10(np.mean(10 ** (-losses_db / 10))):.2f} dB lost"
        )


def tone(stack: contextlib.ExitStack, options: argparse.Namespace) -> str:
    """400 looks a second, and 0.1 dB."""
    lab = Lab(stack, PANEL, HAND, snr_db=5)
    lab.open(("--timed", "--sample-rate", 30.72e6), "bench.samples=256", "bench.lead_s=0.5 ms")
    return lab.follow(options.seconds)


def cell(stack: contextlib.ExitStack, options: argparse.Namespace) -> str:
    """A lock within 15 s, then 45 looks a second, which is 90% of bursts, and 0.15 dB."""
    lab = Lab(stack, PANEL, HAND, snr_db=-15)
    lab.open(("--timed", "--cell", CELL))
    return lab.follow(options.seconds)


def untimed(stack: contextlib.ExitStack, options: argparse.Namespace) -> str:
    """20 looks a second, 90% of them in track."""
    lab = Lab(stack, PANEL, HAND, snr_db=-5)
    lab.open(("--cell", CELL))
    return lab.follow(options.seconds)


def n78(stack: contextlib.ExitStack, options: argparse.Namespace) -> str:
    """Cell 500 at +9.84 MHz, and no pilot if another cell is named."""
    if not (path := options.data / "nr/n78-over-the-air.cf32").exists():
        return f"skipped: {path} is missing; give --data"
    results, samples = [], np.fromfile(path, "<c8")
    for changes in ((), ("pilot.cell_id=499",)):
        with contextlib.ExitStack() as inner:
            lab = Lab(inner, PANEL + "pilot: {name: nr-ssb}", STILL, snr_db=20)
            lab.open(lab.stack_flags(46.08e6), *changes)
            _in_background(stand_in_stack.transmit, lab.transmitter, itertools.repeat(samples))
            _in_background(any, (False for _ in stand_in_stack.received(lab.modem, len(samples))))
            found = lab.await_log("frontend", "found (cell .*)", wait_s=options.seconds)
            results.append(found[0] if found else f"no cell in {options.seconds:g} s")
    return "with no hint, {}; with cell 499 named, {}".format(*results)


def memory(stack: contextlib.ExitStack, options: argparse.Namespace) -> str:
    """Under 500 MB to find a cell at 122.88 MS/s."""
    lab = Lab(stack, PANEL, STILL, snr_db=-5)
    lab.open(("--timed", "--cell", f"{CELL},place_hz=17.28e6", "--sample-rate", 122.88e6))
    found = lab.await_log("frontend", "found (cell .*)", wait_s=_LOCK_PATIENCE_S)
    if not found:
        sys.exit("the front end found no cell at 122.88 MS/s")
    return f"A peak of {lab.memory_mb('frontend', 'VmHWM'):.0f} MB for the whole front end"


def lte(stack: contextlib.ExitStack, options: argparse.Namespace) -> str:
    """95% of a wire's throughput. The stack is a stand-in."""
    profile = "extends: line-32-6bit\npilot: {name: lte-pss-0-128, period_s: 5 ms}\n"
    lab, tally = Lab(stack, profile, TURNING, snr_db=3), r"(\d+) of 1000"
    lab.open(lab.stack_flags(stand_in_stack.RATE_HZ))
    lab.await_log("frontend", "ready")
    lab.start("stack", stand_in_stack.__file__, lab.transmitter, lab.modem)
    lock_s = lab.lock_s()
    earlier, started_s = len(lab.logged("stack", tally)) + 1, time.monotonic()
    counts = lab.await_log("stack", tally, earlier + round(options.seconds))[earlier:]
    wire = np.mean(stand_in_stack.decoded(stand_in_stack.half_frame_samples()))
    return (
        f"A lock in {lock_s:.1f} s, then {np.mean(np.array(counts, int)) / 1000 / wire:.0%} of a "
        f"wire's subframes, over {len(counts)} s of stream in {time.monotonic() - started_s:.0f} s"
    )


def _soak(stack: contextlib.ExitStack, seconds: float) -> list[list[str]]:
    lab = Lab(stack, PANEL, HAND, snr_db=5)
    lab.open(("--timed", "--sample-rate", 30.72e6), "bench.samples=256")
    lab.lock_s()
    list(lab.looks(_SETTLING_S))
    before_mb = {name: lab.memory_mb(name) for name in lab.processes}
    looks = sum(1 for _ in lab.looks(seconds))
    growth_mb = {name: lab.memory_mb(name) - size_mb for name, size_mb in before_mb.items()}
    locks_s, shares, losses_db = [], [], []
    for name in ("run", "frontend") * 2:
        lab.restart(name)
        locks_s.append(lab.lock_s())
        scores = len(lab.logged("bench", _SCORE)) + 2  # the next one still covers the outage
        states = [look.state for look in lab.looks(_SETTLING_S)]
        losses_db.append(float(lab.await_log("bench", _SCORE, scores)[scores - 1]))
        shares.append(states.count("track") / max(len(states), 1))
    lab.check_health()
    table = [
        ["Figure", "Worst case"],
        [f"Growth of a process's memory in {seconds:g} s", f"{max(growth_mb.values()):.1f} MB"],
        ["Time from a new start until tracking is back", f"{max(locks_s):.1f} s"],
        ["Share of the looks after that in `track`", f"{min(shares):.0%}"],
        ["Loss after that", f"{max(losses_db):.2f} dB"],
    ]
    if not looks or max(growth_mb.values()) >= 5 or min(shares) < 0.9 or max(losses_db) > 1:
        sys.exit(f"soak missed its target, over {looks} looks:\n{as_markdown(iter(table))}")
    return table


def soak(stack: contextlib.ExitStack, options: argparse.Namespace) -> str:
    """Under 5 MB of growth, and after each kill 90% of looks in track and at most 1 dB lost."""
    return "\n" + as_markdown(iter(_soak(stack, options.seconds)))


def soak_rows(seconds: float = 10) -> Rows:
    with contextlib.ExitStack() as stack:
        yield from _soak(stack, seconds)


def rows(seconds: float = 6) -> Rows:
    yield ["Case", "Result"]
    for case, setting in {
        tone: "256 samples a probe at 30.72 MS/s, queued 0.5 ms ahead",
        cell: "120 kHz at −15 dB, crossing three beams a second, beside a louder phone",
        untimed: "the same cell at −5 dB, on a bench that is not timed",
        lte: "`line-32-6bit` at 3 dB, turning at 0.2 rad a second",
        memory: "finding a cell in 20 ms of samples at 122.88 MS/s",
    }.items():
        with contextlib.ExitStack() as stack:
            result = case(stack, argparse.Namespace(seconds=seconds))
        yield [f"`{case.__name__}`: {setting}", result]


def _in_background(work: Callable[..., object], *arguments: object) -> None:
    threading.Thread(target=work, args=arguments, daemon=True).start()


def main() -> None:
    cases = {case.__name__: case for case in (tone, cell, untimed, n78, memory, lte, soak)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", help=f"any of {', '.join(cases)}; by default all")
    parser.add_argument("--seconds", type=float, default=10, help="how long each is measured")
    parser.add_argument("--data", type=Path, default=os.environ.get("SDR_RBCT_DATA", "data"))
    parser.add_argument("--logs", action="store_true", help="print each process's log")
    options = parser.parse_args()
    if unknown := set(options.cases) - set(cases):
        parser.error(f"{', '.join(unknown)}: choose from {', '.join(cases)}")
    Lab.prints_logs = options.logs
    for name in options.cases or cases:
        with contextlib.ExitStack() as stack:
            result = cases[name](stack, options)
        print(f"{name}, at a load of {os.getloadavg()[0]:.1f}: {result}")
        print(f"  Target: {cases[name].__doc__}")


if __name__ == "__main__":
    main()
