"""A cell's clock, as seen on the radio's: a Kalman filter of a block's position and period."""

import math

import numpy as np

from sdr_rbct.lab.cell.numerology import Numerology
from sdr_rbct.numerics.dtypes import Reals

_FIRST_DRIFT = 15e-6  # the deviation of the two clocks' ratio
_WANDER = 0.05e-6  # of that ratio, in a second
_TIMING_ERROR = 0.002  # of a useful length: a quarter of what the PSS resolves
_STEP_DEVIATIONS = 4.0


class CellClock:
    """Bursts are numbered from the one in which the cell was found."""

    def __init__(self, position: float, period_s: float, sizes: Numerology) -> None:
        period = period_s * sizes.rate_hz
        self._burst, self._state = 0, np.array([position, period])
        self._noise = (_TIMING_ERROR * sizes.useful) ** 2
        self._covariance = np.diag([self._noise, (_FIRST_DRIFT * period) ** 2])
        self._nominal, self._wander = period, (_WANDER * period) ** 2 * period_s

    @property
    def drift_ppm(self) -> float:
        """By how much the radio's clock is faster than the cell's."""
        return float(self._state[1] / self._nominal - 1) * 1e6

    def position(self, burst: int) -> float:
        return float(self._state[0] + (burst - self._burst) * self._state[1])

    def deviation(self, burst: int) -> float:
        return math.sqrt(self._predicted_covariance(burst)[0, 0])

    def first_burst_from(self, position: float) -> int:
        ahead = math.ceil((position - self._state[0]) / self._state[1])
        return self._burst + max(ahead, 1)

    def correct(self, burst: int, position: float) -> None:
        covariance, error = self._predicted_covariance(burst), position - self.position(burst)
        if error**2 > _STEP_DEVIATIONS**2 * (covariance[0, 0] + self._noise):
            covariance[0, 0] += error**2  # another path leads now, which is no change of rate
        gains = covariance[0] / (covariance[0, 0] + self._noise)
        self._state = np.array([self.position(burst), self._state[1]]) + gains * error
        self._burst, self._covariance = burst, covariance - np.outer(gains, covariance[0])

    def _predicted_covariance(self, burst: int) -> Reals:
        n = burst - self._burst
        step = np.array([[1.0, n], [0.0, 1.0]])
        wander = self._wander * np.array([[n**3 / 3, n**2 / 2], [n**2 / 2, n]])
        return np.asarray(step @ self._covariance @ step.T + wander)
