"""The front end's side of the protocol, in lockstep or on its own clock."""

import functools
import itertools
import logging
import time
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from sdr_rbct.array.phased_array import PhasedArray
from sdr_rbct.array.profile import Profile
from sdr_rbct.dtypes import Codes
from sdr_rbct.errors import RunError
from sdr_rbct.logs import LimitedLog
from sdr_rbct.shutdown import Shutdown
from sdr_rbct.wire.codes import unpack_beams
from sdr_rbct.wire.messages import MAX_COMMAND_AGE, Command, HeldPath, PeerError, Report, random_id
from sdr_rbct.wire.sockets import POLL_INTERVAL_MS, Sockets
from sdr_rbct_emulator.bench import Bench, Heard

_TEND_INTERVAL_S = POLL_INTERVAL_MS / 1000
_PATIENCE_S = 2.0


class Order(NamedTuple):
    """A command with its codes unpacked."""

    session: int
    id: int
    state: str
    probes: Codes
    data: Codes
    angle_deg: float | None
    std_deg: float | None
    snr_db: float | None
    elevation_deg: float | None
    elevation_std_deg: float | None
    paths: list[HeldPath] | None = None
    gap_slots: int | None = None
    schedule: list[tuple[int, Codes]] | None = None


class ServedLink:
    def __init__(self, number: int, bench: Bench[Order]) -> None:
        self.number, self.bench = number, bench
        self.order: Order | None = None
        self.started = False
        self.stream = random_id()
        self.spare_slots = 0  # spent on telling the receiver of new streams
        self.last_report: bytes | None = None


class Server:
    """Serves `slots` slots on each bench. `on_tick` is called some 50 times a second."""

    def __init__(
        self,
        profile: Profile,
        benches: Sequence[Bench[Order]],
        sockets: Sockets,
        *,
        slots: int,
        timeout_s: float | None = None,
        on_tick: Callable[[], None] = lambda: None,
    ) -> None:
        self._profile, self._sockets, self._slots = profile, sockets, slots
        self._timeout_s, self._on_tick = timeout_s, on_tick
        self._links = [ServedLink(number, bench) for number, bench in enumerate(benches)]
        self._warnings = LimitedLog(logging.WARNING, burst=1)
        self._heard_s = self._tended_s = time.monotonic()

    def run_lockstep(self, shutdown: Shutdown) -> None:
        """One slot for each new command."""
        unfinished = len(self._links)
        while unfinished and not shutdown.requested:
            link, is_new = self._listen()
            if link is None or link.bench.slot == self._slots:
                continue
            if is_new:
                while not self._advance(link):
                    pass  # no command will answer a lost report
                unfinished -= link.bench.slot == self._slots
            elif link.last_report:
                self._sockets.send(link.last_report)

    def run_clocked(self, shutdown: Shutdown, slot_rate_hz: float) -> None:
        """Slots at a fixed rate, from when every link has a command."""
        while not shutdown.requested and not all(link.order for link in self._links):
            self._listen()
        started_s = time.monotonic()
        for slot in itertools.count():
            self._listen_until(started_s + slot / slot_rate_hz, shutdown)
            if shutdown.requested:
                return
            for link in self._links:
                if link.bench.slot < self._slots:
                    self._advance(link)
            if all(link.bench.slot == self._slots for link in self._links):
                break
        reached_hz = slot / (time.monotonic() - started_s)
        if reached_hz < 0.95 * slot_rate_hz:
            self._warnings.write("rate", f"reached only {reached_hz:.0f} slots a second")

    def _listen_until(self, due_s: float, shutdown: Shutdown) -> None:
        while not shutdown.requested:
            left_s = due_s - time.monotonic()
            if self._sockets.wait(min(max(left_s, 0), _TEND_INTERVAL_S)):
                self._listen()
            elif left_s <= 0:
                break
            else:
                self._tend()
        self._tend()

    def _advance(self, link: ServedLink) -> bool:
        """End a slot with the newest command, and measure the next. False if that is lost."""
        newest, bench = link.order, link.bench
        assert newest is not None
        if not link.started or newest.session != bench.in_force.session:
            bench.start(newest)
        if finished_one := link.started:
            bench.finish_slot(newest)
        link.started = True
        if bench.slot == self._slots:
            return True
        if finished_one and bench.channel.starts_afresh(bench.slot):
            # One unscored report on a new stream, so that the pass opens with a fresh command.
            link.stream, link.started = random_id(), False
            self._report(link, bench.listen())
            link.spare_slots += 1
            return True
        if heard := bench.measure():
            self._report(link, heard)
        return heard is not None

    def _report(self, link: ServedLink, heard: Heard) -> None:
        used, slot = link.bench.in_force, link.bench.slot + link.spare_slots
        names = link.stream, link.number, slot, used.session, used.id
        report = Report(1, "pilots", *names, heard.samples, clipped=heard.clipped or None)
        if heard.powers_db is not None:
            report.samples, report.powers_db = None, heard.powers_db.tolist()
        link.last_report = self._sockets.codec.encode(report)
        self._sockets.send(link.last_report)

    def _listen(self) -> tuple[ServedLink | None, bool]:
        """Wait briefly for a command. Returns its link, and whether it is a new one."""
        self._tend()
        frame = self._sockets.receive()
        if frame is None:
            return None, False
        try:
            command = self._sockets.codec.read_command(frame)
            if not 0 <= command.link < len(self._links):
                raise PeerError("unknown_link", f"link {command.link} is not served; see --links")
            probes, data = self._beams(command)
        except PeerError as error:
            if error.reason != "unknown_type":
                self._warnings.write(error.reason, f"ignored a command: {error}")
            return None, False
        link = self._links[command.link]
        last = link.order
        # An id far below the last shows that the last was corrupt.
        is_new = (
            last is None
            or command.session != last.session
            or not 0 <= last.id - command.id <= MAX_COMMAND_AGE
        )
        if is_new:
            self._heard_s = time.monotonic()
            link.order = Order(
                command.session,
                command.id,
                command.state,
                probes,
                data,
                command.angle_deg,
                command.std_deg,
                command.snr_db,
                command.elevation_deg,
                command.elevation_std_deg,
                command.paths,
            )
        return link, is_new

    def _beams(self, command: Command) -> tuple[Codes, Codes]:
        """Stored beams may be named by index alone, as by a receiver that knows only patterns."""
        codebook = self._profile.codebook
        if command.data or not codebook or codebook.patterns:
            return unpack_beams(command, self._profile)
        if not (isinstance(command.probe_indices, list) and isinstance(command.data_index, int)):
            raise PeerError("wrong_array", "it has neither codes nor beam indices")
        indices = [*command.probe_indices, command.data_index]
        stored = range(codebook.first_index, codebook.first_index + len(self._stored_beams))
        if unknown := [index for index in indices if index not in stored]:
            problem = (
                f"it names beam {unknown[0]}, but those stored are {stored[0]} to {stored[-1]}"
            )
            raise PeerError("wrong_array", problem)
        beams = self._stored_beams[np.array(indices) - stored[0]]
        return beams[:-1], beams[-1]

    @functools.cached_property
    def _stored_beams(self) -> Codes:
        return PhasedArray(self._profile).model.stored_beams

    def _tend(self) -> None:
        now_s = time.monotonic()
        if now_s < self._tended_s + _TEND_INTERVAL_S:
            return
        self._tended_s = now_s
        self._sockets.tend()
        self._on_tick()
        silent_s = now_s - self._heard_s
        if self._timeout_s is not None and silent_s > self._timeout_s:
            raise RunError(f"gave up after {self._timeout_s:g} s of {self._waiting_for()}")
        if silent_s > _PATIENCE_S:
            self._warnings.write("waiting", self._waiting_for(), tally=False)

    def _waiting_for(self) -> str:
        if not self._sockets.peers:
            why = "no receiver is connected (try sdr-rbct run)"
        elif any(link.order is None for link in self._links):
            why = "the receiver is starting, or has another profile or fewer --links"
        else:
            why = f"the receiver does not answer, so check that it hears {self._sockets.outgoing}"
        return f"waiting for commands on {self._sockets.incoming}: {why}"
