"""Logging full sweeps from a running front end, by standing in for the receiver."""

import contextlib
import logging
import math
import signal
import time
from collections import deque
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from sdr_rbct.array.phased_array import PhasedArray
from sdr_rbct.files.schema import amended
from sdr_rbct.files.table import MAX_BYTES
from sdr_rbct.lab.calibration.survey import Surveyor
from sdr_rbct.numerics.dtypes import Reals
from sdr_rbct.profile.loading import Codebook, Profile
from sdr_rbct.profile.pattern_file import Patterns, check_beam_numbers
from sdr_rbct.receiver.process import ReceiverProcess
from sdr_rbct.receiver.receiver import Receiver
from sdr_rbct.receiver.startup import max_report_bytes
from sdr_rbct.reporting.drafts import replacing
from sdr_rbct.reporting.errors import RunError
from sdr_rbct.reporting.logs import LimitedLog, log
from sdr_rbct.running import Shutdown
from sdr_rbct.tracking.interface import Plan
from sdr_rbct.wire.messages import random_id
from sdr_rbct.wire.wire import Wire

_ADVICE = "move the source slowly to and fro; Ctrl-C ends the log early"
_LOWEST_POWER = 1e-29  # zero has no dB


def unknown_beams(count: int, first_index: int, carrier_hz: float) -> Profile:
    """A profile that steers by index. Its patterns are placeholders, which a sweep never uses."""
    check_beam_numbers(numbers := first_index + np.arange(count), "the sweep")
    powers_db = 20 * np.eye(count + 2)[None, :, 1:-1]
    patterns = Patterns(numbers, np.linspace(-45, 45, count + 2), None, powers_db)
    codebook = amended(Codebook(pattern_file=Path("placeholders")), patterns=patterns)
    return Profile(name=f"{count} beams", carrier_hz=carrier_hz, codebook=codebook)


class _Sweeper(Surveyor):
    """Surveys the stored beams again and again."""

    def __init__(self, array: PhasedArray, on_sweep: Callable[[Reals], None]) -> None:
        super().__init__(array, array.model.stored_beams, self._start_again)
        self._on_sweep = on_sweep
        # The source moves, so a sweep takes as few slots as the front end allows.
        beams, data = array.model.stored_beams, self.plan.data
        size = array.profile.pilot.max_probes_per_slot or len(beams)
        self._plans = [Plan("sweep", beams[n : n + size], data) for n in range(0, len(beams), size)]
        self._unmeasured, self.plan = deque(self._plans), self._plans[0]

    def _start_again(self) -> None:
        if (pilots := self.pilots) is not None and not np.isnan(pilots).all():
            self._on_sweep(10 * np.log10(np.abs(pilots) ** 2 + _LOWEST_POWER))
        self._unmeasured.extend(self._plans)


class _LogWriter:
    """Writes each sweep at once, so that a stop of any kind loses nothing."""

    def __init__(self, path: Path, indices: list[int]) -> None:
        self._path, self._indices = path, indices
        self._numbers = sorted({0, *indices})  # a log's columns count from 0
        self.sweeps = self.size_bytes = 0

    def add(self, time_s: float, powers_db: Reals) -> None:
        cells = dict(zip(self._indices, (f"{power:.2f}" for power in powers_db), strict=True))
        text = ",".join([f"{time_s:.4f}", *(cells.get(n, "") for n in self._numbers)]) + "\n"
        if not self.sweeps:
            text = ",".join(["time_s", *(f"beam_{n}_db" for n in self._numbers)]) + "\n" + text
            with replacing(self._path) as draft:
                self.size_bytes = draft.write_bytes(text.encode())
        else:
            with self._path.open("ab") as file:
                self.size_bytes += file.write(text.encode())
        self.sweeps += 1


@contextlib.contextmanager
def _standing_in(done: Shutdown) -> Iterator[None]:
    """Meanwhile a signal ends only the log, not the command."""
    handlers = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)}
    done.on_signals()
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)


def take_sweeps(
    wire: Wire, profile: Profile, path: Path, sweeps: int | None, duration_s: float | None
) -> None:
    """Log until either limit is reached, the log is as large as can be read, or Ctrl-C."""
    array, done, start_s = PhasedArray(profile), Shutdown(), math.inf
    writer = _LogWriter(path, array.indices(array.model.stored_beams))
    progress = LimitedLog(logging.INFO, burst=1)

    def on_sweep(powers_db: Reals) -> None:
        nonlocal start_s
        if done.requested:
            return
        start_s = min(start_s, now_s := time.monotonic())
        writer.add(now_s - start_s, powers_db)
        progress.write("sweeps", f"sweep {writer.sweeps}: {_ADVICE}", tally=False)
        is_full = writer.size_bytes > 0.99 * MAX_BYTES
        if is_full:
            log.warning("%s has reached the limit of %d MiB", path, MAX_BYTES >> 20)
        if is_full or writer.sweeps == sweeps or now_s - start_s >= (duration_s or math.inf):
            done.request()

    report_bytes = max_report_bytes(array)
    with wire.open_receiver(report_bytes) as sockets, _standing_in(done):
        receiver = Receiver(
            lambda: _Sweeper(array, on_sweep), 1, random_id(), report_bytes, sockets.codec
        )
        ReceiverProcess(receiver, sockets, profile.name, logs_status=False).run(done)
    if not writer.sweeps:
        raise RunError(f"no sweep was completed, in {receiver.counters.reports} reports")
    log.info("saved %d sweeps to %s", writer.sweeps, path)
    if receiver.counters.clipped > receiver.counters.reports / 10:
        raise RunError("the converter overloads, which would flatten the beams; lower the gain")
