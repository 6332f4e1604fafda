"""A transmitter's clock, as seen on the radio's: a Kalman filter of a burst's position and period.

The period wanders as a random walk. A measurement outside the gate is dropped, unless the last one
was outside too. Then another path leads, which moves the position and is no change of rate.
Two measurements may be of two paths, so the rate that they give is doubted until a third agrees.
"""

import math

import numpy as np

from sdr_rbct.numerics.dtypes import Reals

_FIRST_DRIFT = 20e-6  # the deviation of the two clocks' ratio
_WANDER = 0.1e-6  # of that ratio, in a second
_GATE_DEVIATIONS = 4.0
_CONFIRMING = 3  # measurements on one line


class BurstClock:
    """Bursts are numbered from the one at `position`. `jitter` is a measurement's deviation.

    Both are in samples.
    """

    def __init__(self, position: float, period_s: float, rate_hz: float, jitter: float) -> None:
        period = period_s * rate_hz
        self._nominal, self._wander = period, (_WANDER * period) ** 2 * period_s
        self._noise = jitter**2
        self._start(0, position)

    def _start(self, burst: int, position: float) -> None:
        self._burst, self._state = burst, np.array([position, self._nominal])
        self._covariance = np.diag([self._noise, (_FIRST_DRIFT * self._nominal) ** 2])
        self._measurements, self._was_outside_gate = 1, False

    @property
    def drift_ppm(self) -> float:
        """By how much the radio's clock is faster than the transmitter's."""
        return float(self._state[1] / self._nominal - 1) * 1e6

    def position(self, burst: int) -> float:
        return float(self._state[0] + (burst - self._burst) * self._state[1])

    def deviation(self, burst: int) -> float:
        deviation = math.sqrt(self._predicted_covariance(burst)[0, 0])
        if self._measurements < _CONFIRMING:
            return max(deviation, _FIRST_DRIFT * self._nominal * (burst - self._burst))
        return deviation

    def first_burst_from(self, position: float) -> int:
        """Never one that has been measured."""
        ahead = math.ceil((position - self._state[0]) / self._state[1])
        return self._burst + max(ahead, 1)

    def correct(self, burst: int, position: float) -> None:
        covariance, error = self._predicted_covariance(burst), position - self.position(burst)
        is_outside_gate = error**2 > _GATE_DEVIATIONS**2 * (covariance[0, 0] + self._noise)
        if is_outside_gate and self._measurements < _CONFIRMING:
            self._start(burst, position)
            return
        self._measurements += 1
        is_lone = not self._was_outside_gate
        self._was_outside_gate = is_outside_gate
        if is_outside_gate:
            if is_lone:
                return
            covariance[0, 0] += error**2
        gains = covariance[0] / (covariance[0, 0] + self._noise)
        self._state = np.array([self.position(burst), self._state[1]]) + gains * error
        self._burst, self._covariance = burst, covariance - np.outer(gains, covariance[0])

    def _predicted_covariance(self, burst: int) -> Reals:
        n = burst - self._burst
        step = np.array([[1.0, n], [0.0, 1.0]])
        wander = self._wander * np.array([[n**3 / 3, n**2 / 2], [n**2 / 2, n]])
        return np.asarray(step @ self._covariance @ step.T + wander)
