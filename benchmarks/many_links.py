"""Reports a second with 1,000 links in one process, beside what the echo passes."""

import contextlib
import statistics
import time

from msgspec.structs import replace
from pages import Rows
from rig import ECHO, RECEIVER, TRACKERS, Mobile, Peer, as_command, open_peer, report

from sdr_rbct.wire.messages import Command

LINKS = 1000
_HISTORY_ROUNDS = 70  # a link's memory is full once it holds 64 commands


class Crowd:
    """Each round, every link reports once. Only sending and receiving are timed, if `bare`."""

    def __init__(self, peer: Peer, first: Command | None) -> None:
        self._peer, self._echoes, self._mobile, self._slot = peer, first is None, Mobile(), 0
        first = first or Command(1, "command", 1, 0, 1, "track", bytes(128), b"")
        self._commands = [replace(first, link=link) for link in range(LINKS)]

    def _frame(self, command: Command) -> bytes:
        return report(command, self._slot, self._mobile.samples(command.probes, self._slot))

    def reports_per_s(self, *, bare: bool) -> float:
        send, receive = self._peer.pilots.send, self._peer.commands.recv
        self._peer.discard_waiting()
        self._slot += 1
        frames = map(self._frame, self._commands)
        ready = list(frames) if bare else frames
        started_s = time.perf_counter()
        for frame in ready:
            send(frame)
        answers = [receive() for _ in range(LINKS)]
        elapsed_s = time.perf_counter() - started_s
        while not self._echoes and (missing := self._take(answers)):  # repeats were among them
            started_s = time.perf_counter()
            answers = [receive() for _ in range(missing)]
            elapsed_s += time.perf_counter() - started_s
        return LINKS / elapsed_s

    def _take(self, answers: list[bytes]) -> int:
        for command in filter(None, map(as_command, answers)):
            self._commands[command.link] = command
        return sum(command.slot != self._slot for command in self._commands)


def rows(rounds: int = 30) -> Rows:
    with contextlib.ExitStack() as stack:
        echo = open_peer(stack, ECHO, "tcp", LINKS)
        echo.await_echo(b"hello")
        crowds, link_kb = {"echo": Crowd(echo, None)}, {}
        for tracker in TRACKERS:
            command = [*RECEIVER, "--profile", "paper-32", "--tracker", tracker]
            alone = open_peer(stack, command, "tcp")
            alone.await_receiver()
            peer = open_peer(stack, [*command, "--links", str(LINKS)], "tcp", LINKS)
            crowds[tracker] = Crowd(peer, peer.await_receiver())
            for _ in range(_HISTORY_ROUNDS):
                crowds[tracker].reports_per_s(bare=True)
            link_kb[tracker] = (peer.memory_kb() - alone.memory_kb()) / (LINKS - 1)
        rates: dict[tuple[str, bool], list[float]] = {}
        for _ in range(rounds):
            for name, crowd in crowds.items():
                for bare in (False, True):
                    rates.setdefault((name, bare), []).append(crowd.reports_per_s(bare=bare))
    medians = {key: statistics.median(values) for key, values in rates.items()}
    yield ["Case", "Reports a second, computed as they go", "Made beforehand", "A link's kB"]
    for name in crowds:
        cells = (
            f"{medians[name, bare]:.0f}, or {medians[name, bare] / medians['echo', bare]:.2f}×"
            for bare in (False, True)
        )
        yield [name, *cells, f"{link_kb[name]:.0f}" if name in link_kb else ""]
