"""The front end's side of the protocol, in lockstep or on its own clock."""

import gc
import math
import time
from collections.abc import Callable, Sequence
from typing import NamedTuple

from sdr_rbct.profile.loading import Profile
from sdr_rbct.reporting.errors import RunError
from sdr_rbct.reporting.logs import log
from sdr_rbct.running import Shutdown
from sdr_rbct.wire.messages import PeerError
from sdr_rbct.wire.profile_check import ProfileCheck
from sdr_rbct.wire.session import CommandedPlan, CommandReader
from sdr_rbct.wire.silence import Silence
from sdr_rbct.wire.sockets import POLL_INTERVAL_MS, Sockets
from sdr_rbct_emulator.front_end.radio import EmulatedRadio
from sdr_rbct_emulator.front_end.served_link import ServedLink

_TEND_INTERVAL_S = POLL_INTERVAL_MS / 1000
_NAP_S = 50e-6  # sockets wait in whole milliseconds, and spinning would starve the receiver


class Punctuality(NamedTuple):
    """How well the emulator itself kept its clock."""

    reached_slot_rate_hz: float
    report_lag_slots: float  # from a report's slot until it was made, on average


class Server:
    """Serves `slots` slots on each radio. `on_tick` is called some 50 times a second."""

    def __init__(
        self,
        profile: Profile,
        radios: Sequence[EmulatedRadio[CommandedPlan]],
        sockets: Sockets,
        *,
        slots: int,
        timeout_s: float | None = None,
        on_tick: Callable[[], None] = lambda: None,
    ) -> None:
        self._sockets, reader = sockets, CommandReader(profile)
        self._timeout_s, self._on_tick = timeout_s, on_tick
        self._links = [ServedLink(reader, n, radio, slots) for n, radio in enumerate(radios)]
        self._silence, self._tended_s = Silence(sockets), time.monotonic()
        self._profile_check = ProfileCheck(sockets, profile)

    def run_lockstep(self, shutdown: Shutdown) -> None:
        """One report for each new command, in the slot that it asks for."""
        unfinished = len(self._links)
        while unfinished and not shutdown.requested:
            link, is_new = self._listen()
            if link is None or link.is_finished:
                continue
            if is_new:
                while not (self._step(link) or link.is_finished):
                    pass  # no command will answer a lost report
                unfinished -= link.is_finished
            elif link.last_report:
                self._sockets.send(link.last_report)

    def run_clocked(self, shutdown: Shutdown, slot_rate_hz: float) -> Punctuality:
        """Slots at a fixed rate, from when every link has a command.

        It wakes only for reports and commands, and works out the slots between them afterwards.
        """
        while not shutdown.requested and not all(link.session.newest for link in self._links):
            self._listen()
        gc.freeze()  # or each full collection would walk all of Numba, and stop the clock
        started_s = time.monotonic()
        reports, lag_s = 0, 0.0
        wake_slots = [link.wake_slot for link in self._links]
        while not shutdown.requested and (due := min(wake_slots)) < math.inf:
            left_s = started_s + due / slot_rate_hz - time.monotonic()
            if self._sockets.is_waiting() or (
                left_s > 0 and self._sockets.wait(min(left_s, _TEND_INTERVAL_S))
            ):
                link, is_new = self._listen(int((time.monotonic() - started_s) * slot_rate_hz))
                if link and is_new:
                    wake_slots[link.session.link] = link.wake_slot
                elif link and link.last_report and link.awaits_command:
                    self._sockets.send(link.last_report)
                continue
            self._tend()
            if left_s > 3 * _NAP_S:
                time.sleep(_NAP_S)
            elif left_s <= 0:
                for link in [self._links[n] for n, slot in enumerate(wake_slots) if slot == due]:
                    if self._step(link, int(due - left_s * slot_rate_hz)):
                        reports += 1
                        lag_s += time.monotonic() - started_s - link.slot / slot_rate_hz
                    wake_slots[link.session.link] = link.wake_slot
        served_slots = min(link.radio.slot for link in self._links)
        reached_hz = served_slots / (time.monotonic() - started_s)
        if reached_hz < 0.95 * slot_rate_hz and not shutdown.requested:
            log.warning("reached only %.0f slots a second", reached_hz)
        return Punctuality(reached_hz, lag_s * slot_rate_hz / max(reports, 1))

    def _step(self, link: ServedLink, now: float = math.inf) -> bool:
        """Move a link on. Returns whether it sent a report."""
        if report := link.step(now):
            link.last_report = self._sockets.codec.encode(report)
            self._sockets.send(link.last_report)
        return report is not None

    def _listen(self, slot: int = 0) -> tuple[ServedLink | None, bool]:
        """Wait briefly for a command, and pass it on. Returns its link, and whether it is new."""
        self._tend()
        frame = self._sockets.receive()
        if frame is None:
            return None, False
        try:
            command = self._sockets.codec.read_command(frame)
            if not 0 <= command.link < len(self._links):
                raise PeerError("unknown_link", f"link {command.link} is not served; see --links")
            is_new = self._links[command.link].receive(command, slot)
        except PeerError as error:
            self._profile_check.inspect(frame, error)
            if error.reason != "unknown_type":
                self._silence.note_refusal(error)
            return None, False
        if is_new:
            self._silence.end()
        return self._links[command.link], is_new

    def _tend(self) -> None:
        now_s = time.monotonic()
        if now_s < self._tended_s + _TEND_INTERVAL_S:
            return
        self._tended_s = now_s
        self._sockets.tend()
        self._on_tick()
        if any(link.session.newest is None for link in self._links):
            guess = "the receiver is starting, or has fewer --links"
        else:
            guess = f"the receiver does not answer, so check that it hears {self._sockets.outgoing}"
        if self._timeout_s is not None and self._silence.duration_s > self._timeout_s:
            raise RunError(f"gave up after {self._timeout_s:g} s of {self._silence.explain(guess)}")
        self._silence.log_if_long(guess)
