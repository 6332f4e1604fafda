"""Every speed figure in docs/speed.md. `make bench` runs it; give it a quiet machine."""

import contextlib
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import free_running
import many_links
import round_trip
from rig import RECEIVER, SIZES, TRACKERS, line_profile, open_peer

_STARTS = 7


def measure_starts() -> None:
    def finish(*arguments: str) -> Callable[[contextlib.ExitStack], object]:
        return lambda _: subprocess.run(
            [sys.executable, *arguments], check=True, capture_output=True
        )

    def first_command(*flags: str) -> Callable[[contextlib.ExitStack], object]:
        return lambda stack: open_peer(stack, [*RECEIVER, *flags], "tcp").next_command()

    with tempfile.TemporaryDirectory() as folder:
        cases = {
            "python, importing zmq and numpy": finish("-c", "import zmq, numpy"),
            "--help": finish("-m", "sdr_rbct", "--help"),
            "profile check": finish("-m", "sdr_rbct", "profile", "check", "paper-32"),
        }
        for tracker in TRACKERS:
            for elements in (SIZES[0], SIZES[-1]):
                flags = "--profile", line_profile(Path(folder), elements), "--tracker", tracker
                cases[f"first command, {tracker}, {elements}"] = first_command(*flags)
        times_s: dict[str, list[float]] = {name: [] for name in cases}
        for _ in range(_STARTS):
            for name, case in cases.items():
                with contextlib.ExitStack() as stack:
                    started_s = time.perf_counter()
                    case(stack)
                    times_s[name].append(time.perf_counter() - started_s)
    medians_s = {name: statistics.median(own) for name, own in times_s.items()}
    print("\nStarting, with a warm cache")
    for name, median_s in medians_s.items():
        print(f"  {name:<34}{median_s:5.2f} s {median_s / next(iter(medians_s.values())):5.1f}×")


def measure_first_starts() -> None:
    print("\nThe first start, with an empty cache")
    for flags in (
        "--profile paper-32 --tracker rbct",
        "--profile paper-32",
        "--profile stingray-2d --loss-budget-db 0.2",
    ):
        with contextlib.ExitStack() as stack:
            cache = f"NUMBA_CACHE_DIR={stack.enter_context(tempfile.TemporaryDirectory())}"
            started_s = time.perf_counter()
            open_peer(stack, ["env", cache, *RECEIVER, *flags.split()], "tcp").next_command()
            print(f"  {flags:<44}{time.perf_counter() - started_s:5.1f} s")


if __name__ == "__main__":
    for transport in ("tcp", "ipc"):
        round_trip.measure(transport, turns=100)
    round_trip.measure_sizes(turns=20)
    many_links.measure(rounds=30)
    free_running.measure()
    measure_starts()
    measure_first_starts()
