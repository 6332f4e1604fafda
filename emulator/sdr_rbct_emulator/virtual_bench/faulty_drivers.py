"""The untimed virtual drivers with a fault each, which `sdr-rbct check` should name."""

import math

import numpy as np

from sdr_rbct.lab.drivers.interfaces import Capture
from sdr_rbct.numerics.dtypes import Codes, Samples
from sdr_rbct.profile.loading import Profile
from sdr_rbct_emulator.virtual_bench.beacon import radios_own
from sdr_rbct_emulator.virtual_bench.virtual_drivers import (
    UntimedVirtualCapture,
    UntimedVirtualSteering,
    UntimedVirtualTransmitter,
)

_LATE_S, _LATE_EVERY = 0.03, 4
_AVERAGED_SAMPLES = 1024
_CEILING_DB = -15.0  # against the pilot in the main beam


class LateLatchSteering(UntimedVirtualSteering):
    _loads = 0

    def load(self, codes: Codes, index: int | None) -> None:
        self._loads += 1
        clock = self._line.clock
        is_late = self._loads % _LATE_EVERY == 0
        late = clock.now() + int(_LATE_S * clock.rate_hz) if clock and is_late else 0
        self._line.queue(late, codes)


class StuckTransmitter(UntimedVirtualTransmitter):
    def load(self, codes: Codes, index: int | None) -> None:
        """The array stays on its initial beam."""


class DoubleRateCapture(UntimedVirtualCapture):
    def capture(self, count: int) -> Samples:
        samples = super().capture(math.ceil(count / 2))
        self.position = None
        return np.repeat(samples, 2, axis=-1)[..., :count]


class _CleanCapture(UntimedVirtualCapture):
    """Without the radio's DC and spur, which lie after its gain control and its power meter."""

    def capture(self, count: int) -> Samples:
        rows = super().capture(count)
        own = radios_own((self.position or 0) + np.arange(count)) / len(np.atleast_2d(rows))
        return np.asarray(rows - own, np.complex64)


class AgcCapture(_CleanCapture):
    def capture(self, count: int) -> Samples:
        rows = super().capture(count)
        return np.asarray(rows / np.std(rows, axis=-1, keepdims=True))


class PowerMeter(Capture):
    """It has no fault, but gives only powers."""

    def __init__(self, profile: Profile, endpoint: str) -> None:
        self._radio = _CleanCapture(profile, endpoint)

    def power_db(self) -> float:
        self._radio.discard()
        summed = np.atleast_2d(self._radio.capture(_AVERAGED_SAMPLES)).sum(axis=0)
        return 10 * math.log10(np.mean(np.abs(summed) ** 2))

    def close(self) -> None:
        self._radio.close()


class FrozenMeter(PowerMeter):
    _first_db: float | None = None

    def power_db(self) -> float:
        if self._first_db is None:
            self._first_db = super().power_db()
        return self._first_db


class SaturatedMeter(PowerMeter):
    def power_db(self) -> float:
        return min(super().power_db(), _CEILING_DB)


class LateMeter(PowerMeter):
    _held_db = math.nan

    def power_db(self) -> float:
        reading_db, self._held_db = self._held_db, super().power_db()
        return reading_db
