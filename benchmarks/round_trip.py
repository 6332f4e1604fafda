"""The time from report to command, beside an echo's, with the cases taking turns."""

import contextlib
import shutil
import signal
import tempfile
import time
from pathlib import Path

import numpy as np
from pages import Rows
from rig import (
    ECHO,
    RECEIVER,
    SIZES,
    TRACKERS,
    Mobile,
    Peer,
    line_profile,
    open_peer,
    panel_profile,
    report,
)

from sdr_rbct.wire.messages import Command
from sdr_rbct.wire.pmt import serialise
from sdr_rbct_emulator.front_end.local_run import free_addresses

TURN_SLOTS = 200
_ECHO, _RELAY = "The echo", "A GNU Radio Python block that only passes the report on"
_PANEL = "`predictive`, in two angles on 4 × 8"


class Case:
    """An echo gets the same work between its slots as a receiver, since that affects wake-ups."""

    def __init__(
        self, peer: Peer, *, echoes: bool, wrap: bool = False, elements: int = 32, rows: int = 1
    ) -> None:
        self._peer, self._echoes, self._wrap = peer, echoes, wrap
        self._mobile, self._slot = Mobile(elements, rows), 0
        self._command = Command(1, "command", 1, 0, 1, "track", bytes(4 * elements), b"")
        self.times_s: list[float] = []
        self.tracked_slots = 0
        if echoes:
            peer.await_echo(self._frame())
        else:
            self._command = peer.await_receiver()
        self.take_turn()
        self.sweep_s, self.times_s, self.tracked_slots = self.times_s[0], [], 0

    def _frame(self) -> bytes:
        self._slot += 1
        samples = self._mobile.samples(self._command.probes, self._slot)
        frame = report(self._command, self._slot, samples)
        return serialise(frame) if self._wrap else frame

    def take_turn(self) -> None:
        peer = self._peer
        peer.process.send_signal(signal.SIGCONT)
        time.sleep(0.005)  # for the chores that fell due meanwhile
        peer.discard_waiting()  # repeats and statuses from between the turns
        for _ in range(TURN_SLOTS):
            frame = self._frame()
            sent_s = time.perf_counter()
            peer.pilots.send(frame)
            if self._echoes:
                peer.commands.recv()
                arrived_s = time.perf_counter()
            else:
                self._command, arrived_s = peer.await_answer(self._slot)
                self.tracked_slots += self._command.state == "track"
            self.times_s.append(arrived_s - sent_s)
        self._peer.process.send_signal(signal.SIGSTOP)  # so that it cannot disturb the others


def _commands(scratch: str) -> dict[str, list[str]]:
    run = [*RECEIVER, "--profile", "paper-32"]
    metrics = free_addresses(1)[0].removeprefix("tcp://")
    watched = ["--record", f"{scratch}/recording", "--metrics", metrics]
    commands = {
        _ECHO: ECHO,
        "`rbct`": [*run, "--tracker", "rbct"],
        "`predictive`": run,
        _PANEL: [*RECEIVER, "--profile", panel_profile(Path(scratch))],
        "`predictive`, with `--record` and `--metrics`": [*run, *watched],
        "`predictive`, with `--busy-poll`": [*run, "--busy-poll"],
    }
    if compiler := shutil.which("grcc"):  # its first line names the Python that has GNU Radio
        python = Path(compiler).read_text().splitlines()[0].removeprefix("#!").split()
        commands[_RELAY] = [*python, ECHO[1], "--gnuradio"]
    return commands


def _take_turns(cases: list[Case], turns: int) -> None:
    rng = np.random.default_rng(0)
    for _ in range(turns):
        for index in rng.permutation(len(cases)):
            cases[index].take_turn()


def rows(turns: int = 20, transport: str = "tcp") -> Rows:
    with contextlib.ExitStack() as stack:
        cases = {}
        for name, command in _commands(stack.enter_context(tempfile.TemporaryDirectory())).items():
            peer = open_peer(stack, command, transport)
            echoes, wrap = name in (_ECHO, _RELAY), name == _RELAY
            cases[name] = Case(peer, echoes=echoes, wrap=wrap, rows=4 if name == _PANEL else 1)
        _take_turns(list(cases.values()), turns)
    floor_s = np.percentile(cases.pop(_ECHO).times_s, [50, 99])
    yield [
        f"Case, where the echo's median was {1e6 * floor_s[0]:.0f} µs",
        "Median",
        "99th percentile",
    ]
    for name, case in cases.items():
        if name != _RELAY and case.tracked_slots < 0.9 * len(case.times_s):
            raise SystemExit(f"{name} lost the source, so its times are not those of tracking")
        yield [name, *(f"{ratio:.2f}" for ratio in np.percentile(case.times_s, [50, 99]) / floor_s)]


def size_rows(turns: int = 20) -> Rows:
    with contextlib.ExitStack() as stack:
        folder, cases = stack.enter_context(tempfile.TemporaryDirectory()), {}
        echo = Case(open_peer(stack, ECHO, "ipc"), echoes=True)
        for elements in SIZES:
            profile = line_profile(Path(folder), elements)
            for tracker in TRACKERS:
                peer = open_peer(
                    stack, [*RECEIVER, "--profile", profile, "--tracker", tracker], "ipc"
                )
                cases[tracker, elements] = Case(peer, echoes=False, elements=elements)
        _take_turns([echo, *cases.values()], turns)
    floor_s = np.median(echo.times_s)
    yield ["Tracker", "Elements", "Median on ipc, over the echo's", "The first sweep (ms)"]
    for (tracker, elements), case in sorted(cases.items()):
        ratio = np.median(case.times_s) / floor_s
        yield [tracker, str(elements), f"{ratio:.2f}", f"{1e3 * case.sweep_s:.1f}"]
