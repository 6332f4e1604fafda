"""The time that the commands take to start, beside that of a bare Python."""

import contextlib
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

from pages import Rows
from rig import RECEIVER, SIZES, line_profile, open_peer

Timer = Callable[[], float]


def to_exit(*arguments: str) -> Timer:
    def seconds() -> float:
        started_s = time.perf_counter()
        subprocess.run([sys.executable, *arguments], check=True, capture_output=True)
        return time.perf_counter() - started_s

    return seconds


def to_first_command(*command: str) -> Timer:
    def seconds() -> float:
        with contextlib.ExitStack() as stack:
            started_s = time.perf_counter()
            open_peer(stack, list(command), "tcp").next_command()
            return time.perf_counter() - started_s

    return seconds


def rows(starts: int = 3, *, compiles: bool = True) -> Rows:
    run = *RECEIVER, "--profile", "paper-32"
    with tempfile.TemporaryDirectory() as folder:
        largest = line_profile(Path(folder), SIZES[-1])
        timers = {
            "Python, importing ZeroMQ and NumPy": to_exit("-c", "import zmq, numpy"),
            "`--help`": to_exit("-m", "sdr_rbct", "--help"),
            "`profile check`": to_exit("-m", "sdr_rbct", "profile", "check", "paper-32"),
            "`run` on `paper-32`": to_first_command(*run),
            f"`run` on {SIZES[-1]:,} elements": to_first_command(*RECEIVER, "--profile", largest),
        }
        turns_s = [{label: timer() for label, timer in timers.items()} for _ in range(starts)]
        times_s = {label: statistics.median(turn[label] for turn in turns_s) for label in timers}
        if compiles:
            first_start = to_first_command("env", f"NUMBA_CACHE_DIR={folder}/cache", *run)
            times_s["The first `run` on `paper-32`, which compiles"] = first_start()
    bare_s = next(iter(times_s.values()))
    yield ["Command", "Time (s)", "As a multiple of the first row"]
    for label, time_s in times_s.items():
        yield [label, f"{time_s:.2f}", f"{time_s / bare_s:.1f}"]
