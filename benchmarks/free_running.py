"""The highest slot rate at which 99% of commands arrive before the next slot begins."""

import contextlib
import os
import time

from pages import Rows
from rig import RECEIVER, TRACKERS, Mobile, Peer, open_peer, report

from sdr_rbct.wire.messages import Command

RATES_HZ = (8000, 6000, 5000, 4000, 3500, 3000, 2500, 2000, 1500, 1000, 500, 250)
_SLOTS = 4000


class Clocked:
    def __init__(self, peer: Peer) -> None:
        self._peer, self._mobile, self._slot = peer, Mobile(), 0
        self._command: Command = peer.await_receiver()

    def share_in_time(self, rate_hz: float) -> float:
        """The clock stops while this front end computes its samples, which a radio need not."""
        in_time = 0
        for _ in range(_SLOTS):
            self._slot += 1
            samples = self._mobile.samples(self._command.probes, self._slot)
            frame = report(self._command, self._slot, samples)
            due_s = time.perf_counter() + 1 / rate_hz
            self._peer.pilots.send(frame)
            self._command, arrived_s = self._peer.await_answer(self._slot)
            in_time += arrived_s <= due_s
            while time.perf_counter() < due_s:  # sleep() is too coarse
                os.sched_yield()
        return in_time / _SLOTS


def rows() -> Rows:
    yield ["Case", "Highest slot rate on ipc with 99% of commands in time"]
    for tracker in TRACKERS:
        for flags in ([], ["--busy-poll"]):
            with contextlib.ExitStack() as stack:
                command = [*RECEIVER, "--profile", "paper-32", "--tracker", tracker, *flags]
                clocked = Clocked(open_peer(stack, command, "ipc"))
                rate_hz = next(
                    (rate for rate in RATES_HZ if clocked.share_in_time(rate) >= 0.99), 0
                )
            yield [" ".join([tracker, *flags]), str(rate_hz)]
