"""Drivers with no clock in common: set a beam, wait, drop the old samples, and capture."""

import logging
import time
from collections.abc import Hashable, Sequence

from sdr_rbct.lab.drivers.devices import Devices
from sdr_rbct.lab.drivers.interfaces import BeamSetting
from sdr_rbct.lab.finding.listener import Captured, Listener, Window
from sdr_rbct.lab.rigs.rig import OccasionCaptures, Rig, describe_reset
from sdr_rbct.reporting.logs import LimitedLog
from sdr_rbct.tracking.measurement import MAX_POWER_DB

_GLANCE = 64  # samples, captured only to learn the stream's position


class UntimedRig(Rig):
    def __init__(self, devices: Devices, start_s: float) -> None:
        super().__init__(devices)
        self._epoch_s = time.monotonic() - start_s
        self._in_force: Hashable = None
        self._settled_at_s = 0.0
        self._last_position: int | None = None
        self._warnings = LimitedLog(logging.WARNING, burst=1, interval_s=60)
        self.last_reset: str | None = None  # of the radio's clock, in words

    def clock_s(self) -> float:
        return time.monotonic() - self._epoch_s

    def play(self) -> None:
        self._advance_schedule(self.clock_s())
        if self.data_beam:
            self._point(self.data_beam)

    def observe(
        self, listener: Listener, beams: Sequence[BeamSetting], not_before_s: float
    ) -> OccasionCaptures:
        start_s = self.clock_s()
        self._settle_on(beams[0])
        last_reset = self.last_reset
        position = self.capture(_GLANCE).position if listener.predicts else None
        if self.last_reset is not last_reset:
            listener.forget_timing()
            position = None
        if position is None:
            occasion = listener.plan(None, 1, 0)
            return OccasionCaptures(occasion, [self.capture(occasion.captures[0].length)], start_s)
        occasion = listener.plan(earliest := position + _GLANCE, 1, 0)
        count = occasion.captures[-1].end - earliest
        with self._devices.using("capture") as radio:
            rows = self._devices.rows(radio.capture(count), count)
            position = int(radio.position)
            captures = [
                Captured(one.start, self._cut(rows, position, one)) for one in occasion.captures
            ]
        return OccasionCaptures(occasion, captures, start_s)

    def read_power_db(self, beam: BeamSetting) -> float | None:
        """None if it was too weak to report, and NaN if the reading was lost."""
        self._settle_on(beam)
        return self.next_power_db()

    def next_power_db(self) -> float | None:
        with self._devices.using("capture") as radio:
            reading = radio.power_db()
            self._has_clipped |= bool(radio.clipped)
            return None if reading is None or float(reading) < -MAX_POWER_DB else float(reading)

    def discard(self) -> None:
        with self._devices.using("capture") as radio:
            radio.discard()

    def capture(self, count: int) -> Captured:
        with self._devices.using("capture") as radio:
            rows = self._devices.rows(radio.capture(count), count)
            self._note_position(radio.position)
            return Captured(radio.position, self._cut(rows, 0, Window(0, count)))

    def _note_position(self, position: int | None) -> None:
        last, self._last_position = self._last_position, position
        if last is not None and position is not None and position < last:
            self.last_reset = describe_reset(last, position)
            self._warnings.write("reset", self.last_reset)

    def _point(self, beam: BeamSetting) -> None:
        if beam.key == self._in_force:
            return
        self._devices.load(beam)
        self._in_force = beam.key
        self._settled_at_s = time.monotonic() + (self._devices.settings.settle_s or 0)

    def _settle_on(self, beam: BeamSetting) -> None:
        self._point(beam)
        if (wait_s := self._settled_at_s - time.monotonic()) > 0:
            time.sleep(wait_s)
        self.discard()
