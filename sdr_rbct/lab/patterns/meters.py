"""The power in each of some beams, from a bench's own drivers or through a running front end."""

import abc
import contextlib
import math
import queue
import threading
import time
from collections.abc import Iterator, Sequence

import numpy as np

from sdr_rbct.array.phased_array import PhasedArray
from sdr_rbct.lab.bench import Bench
from sdr_rbct.lab.diagnosis.levels import has_flat_tops
from sdr_rbct.lab.drivers.interfaces import BeamSetting
from sdr_rbct.lab.rigs.overdue import interrupting_overdue_captures
from sdr_rbct.lab.trial_beams import swept_beams
from sdr_rbct.numerics.dtypes import Reals
from sdr_rbct.receiver.process import ReceiverProcess
from sdr_rbct.receiver.receiver import Receiver
from sdr_rbct.receiver.startup import max_report_bytes
from sdr_rbct.reporting.errors import RunError
from sdr_rbct.running import Shutdown
from sdr_rbct.tracking.interface import MeasurementTracker, Plan
from sdr_rbct.tracking.measurement import Measurement, from_powers, from_samples
from sdr_rbct.tracking.sweep import sweep_beams
from sdr_rbct.wire.messages import random_id
from sdr_rbct.wire.wire import Wire

_POLL_S = 0.05


class BeamMeter(abc.ABC):
    """Powers are linear, and of the channels' sum. 0 was too weak to report, and NaN was lost."""

    def __init__(self, array: PhasedArray, stop: Shutdown) -> None:
        self.array, self.stop = array, stop
        self.clipped = False  # in the last reading

    def read(self, beams: Sequence[BeamSetting]) -> Reals:
        size = sweep_beams(self.array).probes_per_slot
        return self._read_slots([beams[n : n + size] for n in range(0, len(beams), size)])

    def settle_on_pilot(self, far: BeamSetting | None) -> None:
        """A front end must hear several beams before it can tell the pilot from a spur."""
        self.read([one._replace(far=far) for one in swept_beams(self.array.profile)])

    @abc.abstractmethod
    def _read_slots(self, slots: list[Sequence[BeamSetting]]) -> Reals: ...


def _powers(look: Measurement) -> Reals:
    powers = np.full(len(look.probes), np.nan)
    if look.are_powers:
        numbers = np.arange(len(powers)) if look.probe_numbers is None else look.probe_numbers
        powers[numbers] = np.pad(look.values.real, (0, len(numbers) - len(look.values)))
    elif len(look.values):
        powers[:] = np.abs(look.values.reshape(len(powers), -1)[:, 0]) ** 2
    return powers


class _DriverMeter(BeamMeter):
    def __init__(self, array: PhasedArray, stop: Shutdown, bench: Bench) -> None:
        super().__init__(array, stop)
        self._bench = bench

    def _read_slots(self, slots: list[Sequence[BeamSetting]]) -> Reals:
        self.clipped = False
        return np.concatenate([self._read_slot(beams) for beams in slots])

    def _read_slot(self, beams: Sequence[BeamSetting]) -> Reals:
        bench, codes = self._bench, np.array([beam.codes for beam in beams])
        bench.point(*beams[0])  # which a timed array holds between the probes
        look = bench.look(beams, goes_on=lambda: not self.stop.requested)
        self.clipped |= look.clipped or any(
            has_flat_tops(np.ascontiguousarray(one.samples)) for one in bench.last_captures[:1]
        )
        if look.powers_db is not None:
            unread = [math.nan] * (len(beams) - len(look.powers_db))
            return _powers(from_powers(self.array, codes, np.array(look.powers_db + unread)))
        looks = (  # one by one, so that a lost probe costs no other
            from_samples(self.array, row[None], samples.tobytes())
            for row, samples in zip(codes, look.samples, strict=True)
        )
        return np.concatenate([_powers(one) for one in looks])


class _Asker(MeasurementTracker):
    """Goes round its plans, on the receiver's thread, and hands over what each one heard."""

    def __init__(self, array: PhasedArray, first: Plan) -> None:
        super().__init__(array)
        self.plan, self.wanted = first, [first]
        self.heard: queue.SimpleQueue[tuple[Plan, Reals]] = queue.SimpleQueue()
        self._turn = 0

    def update_from_measurement(self, look: Measurement, used: Plan, elapsed_slots: int) -> Plan:
        if look.probes is used.probes:
            self.heard.put((used, _powers(look)))
        wanted = self.wanted
        self._turn = (self._turn + 1) % len(wanted)
        self.plan = wanted[self._turn]
        return self.plan


def _plan(beams: Sequence[BeamSetting]) -> Plan:
    codes = np.array([beam.codes for beam in beams])
    if not (fars := [beam.far.codes for beam in beams if beam.far]):
        return Plan("sweep", codes, codes[0])
    return Plan("sweep", codes, codes[0], transmit_probes=np.array(fars), transmit_data=fars[0])


class _WireMeter(BeamMeter):
    """It stands in for the receiver, from the first reading on."""

    def __init__(
        self,
        array: PhasedArray,
        stop: Shutdown,
        wire: Wire,
        timeout_s: float,
        stack: contextlib.ExitStack,
    ) -> None:
        super().__init__(array, stop)
        self._timeout_s, self._stack = timeout_s, stack
        self._sockets = stack.enter_context(wire.open_receiver(max_report_bytes(array)))
        self._plans: list[Plan] = []
        self._keys: list[object] = []
        self._clipped_reports = 0

    def _start(self, first: Plan) -> None:
        self._asker, done = _Asker(self.array, first), Shutdown()
        self._receiver = Receiver(
            lambda: self._asker, 1, random_id(), max_report_bytes(self.array), self._sockets.codec
        )
        name = self.array.profile.name
        process = ReceiverProcess(self._receiver, self._sockets, name, logs_status=False)
        thread = threading.Thread(target=process.run, args=(done,), daemon=True)
        thread.start()
        self._stack.callback(thread.join)
        self._stack.callback(done.request)

    def _read_slots(self, slots: list[Sequence[BeamSetting]]) -> Reals:
        keys: list[object] = [beam.key for beams in slots for beam in beams]
        if not self._plans:
            self._plans, self._keys = list(map(_plan, slots)), keys
            self._start(self._plans[0])
        elif keys != self._keys:  # otherwise the reports under way still count
            self._plans, self._keys = list(map(_plan, slots)), keys
        self._asker.wanted, heard = self._plans, {}
        due_s = time.monotonic() + self._timeout_s
        while (wanted := [one for one in self._plans if one not in heard]) and (
            not self.stop.requested
        ):
            if time.monotonic() > due_s:
                raise RunError(
                    f"no front end measured these beams within {self._timeout_s:g} s; start one "
                    "with the same profile, or raise --timeout"
                )
            self._asker.wanted = wanted
            with contextlib.suppress(queue.Empty):
                plan, powers = self._asker.heard.get(timeout=_POLL_S)
                if plan in wanted:
                    heard[plan], due_s = powers, time.monotonic() + self._timeout_s
        earlier, self._clipped_reports = self._clipped_reports, self._receiver.counters.clipped
        self.clipped = self._clipped_reports > earlier
        return np.concatenate(
            [heard.get(plan, np.full(len(plan.probes), np.nan)) for plan in self._plans]
        )


@contextlib.contextmanager
def on_drivers(array: PhasedArray, stop: Shutdown, allow_code: bool) -> Iterator[BeamMeter]:
    with contextlib.closing(Bench(array.profile, allow_code=allow_code)) as bench:
        bench.open()
        with interrupting_overdue_captures(lambda: bench.rig.overdue_at_s):
            yield _DriverMeter(array, stop, bench)


@contextlib.contextmanager
def on_wire(
    array: PhasedArray, stop: Shutdown, wire: Wire, timeout_s: float
) -> Iterator[BeamMeter]:
    with contextlib.ExitStack() as stack:
        yield _WireMeter(array, stop, wire, timeout_s, stack)
