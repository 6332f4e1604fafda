"""Virtual captures with a fault of the radio's channels or clock. They serve timed benches too."""

import numpy as np

from sdr_rbct.numerics.dtypes import Samples
from sdr_rbct.profile.loading import Profile
from sdr_rbct_emulator.virtual_bench.virtual_drivers import TimedVirtualCapture

_FIRST_LOSS_S, _LOSS_INTERVAL_S = 1.0, 3.0
_SPLICE_EVERY = 4  # untimed captures


class _FaultyCapture(TimedVirtualCapture):
    """`size` is the fault's, in the unit that its class names."""

    default_size = 0.0

    def __init__(self, profile: Profile, endpoint: str, size: str = "") -> None:
        super().__init__(profile, endpoint)
        self._size = float(size or self.default_size)
        self._rate_hz = (profile.bench and profile.bench.rate_hz) or 1.0
        self._opened_at, self._rng = self._line.now(), np.random.default_rng(0)

    def _age_s(self) -> float:
        return (self._line.now() - self._opened_at) / self._rate_hz


class QuarterTurnCapture(_FaultyCapture):
    def _samples_at(self, position: int, count: int) -> Samples:
        rows = super()._samples_at(position, count)
        return np.asarray(rows * 1j ** self._rng.integers(4, size=(len(rows), 1)), np.complex64)


class SwappedCapture(_FaultyCapture):
    def _samples_at(self, position: int, count: int) -> Samples:
        rows = super()._samples_at(position, count)
        return rows[[1, 0, *range(2, len(rows))]]


class LateChannelCapture(_FaultyCapture):
    """The last channel is late by `size` samples, or else the others are."""

    default_size = 1

    def _samples_at(self, position: int, count: int) -> Samples:
        lag = abs(round(self._size))
        rows = super()._samples_at(position - lag, count + lag)
        is_late = (np.arange(len(rows)) == len(rows) - 1) == (self._size > 0)
        return np.where(is_late[:, None], rows[:, :count], rows[:, lag:])


class DelayedCapture(_FaultyCapture):
    """The samples pass a pipeline of `size` seconds, so beams show that much after their place."""

    default_size = 39e-6

    def _samples_at(self, position: int, count: int) -> Samples:
        return super()._samples_at(position - round(self._size * self._rate_hz), count)


class LossyCapture(_FaultyCapture):
    """It loses `size` samples now and then, and numbers the rest as if it had not."""

    default_size = 700
    _captures = 0

    def _samples_at(self, position: int, count: int) -> Samples:
        losses = int((self._age_s() - _FIRST_LOSS_S) // _LOSS_INTERVAL_S) + 1
        return super()._samples_at(position + losses * round(self._size), count)

    def capture(self, count: int) -> Samples:
        """An untimed bench notices only a loss within a capture."""
        self._captures += 1
        lost = 0 if self._captures % _SPLICE_EVERY else round(self._size)
        kept = np.arange(count) + lost * (np.arange(count) > self._rng.integers(count))
        return super().capture(count + lost)[..., kept]


class ResetClockCapture(_FaultyCapture):
    """Its clock goes back to zero, `size` seconds after each opening."""

    default_size = 1.0
    _zero = 0

    def now(self) -> int:
        if not self._zero and self._age_s() > self._size:
            self._zero = self._line.now()
        return self._line.now() - self._zero

    def capture(self, count: int) -> Samples:
        self.now()
        samples = super().capture(count)
        self.position = (self.position or 0) - self._zero
        return samples
