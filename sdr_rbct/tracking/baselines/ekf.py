"""An iterated extended Kalman filter over direction, its rate, and the complex gain.

Each pass of the update is a Gauss–Newton step (Bell and Cathey, 1993).
"""

import numpy as np

from sdr_rbct.array.phased_array import PhasedArray
from sdr_rbct.array.steering import ArrayModel, beam_gains, confine
from sdr_rbct.numerics.dtypes import Codes, Complexes, Reals
from sdr_rbct.numerics.jit import entry_kernel, kernel
from sdr_rbct.reporting.errors import InputError
from sdr_rbct.tracking.bound import paper_offset_x
from sdr_rbct.tracking.interface import Plan
from sdr_rbct.tracking.recursive.lock import verdict
from sdr_rbct.tracking.recursive.point import PointState, PointTracker
from sdr_rbct.tracking.recursive.projection import observe
from sdr_rbct.tracking.sweep import Acquisition

X, RATE, GAIN_RE, GAIN_IM = range(4)
_FIRST_RATE_ACCELERATIONS = 5  # the rate's first deviation, in slots of acceleration
_MAX_PREDICTED_SLOTS = 1000
_PASSES = 3  # with one, the phase that a move in x adds to β misleads the filter


class ExtendedKalman(PointTracker):
    """Constant rate in x = sin(angle), and a random walk in β. Probes straddle the prediction.

    Args:
        acceleration: the rate's random change each slot, in beamwidths a slot.
        gain_change: β's random change each slot, as a share of its magnitude.
    """

    knows_variance = True

    def __init__(
        self,
        array: PhasedArray,
        *,
        acceleration: float = 0.06,
        gain_change: float = 0.25,
        reacquire: bool = True,
    ) -> None:
        if not (0 <= acceleration <= 10 and 0 <= gain_change <= 100):
            raise InputError("acceleration must be 0 to 10, and gain_change 0 to 100")
        self._offset_x = paper_offset_x(array, axes=1)
        super().__init__(array, offset_x=self._offset_x, reacquire=reacquire)
        self._rate_noise = float(acceleration * array.beamwidth_x) ** 2
        self._gain_noise = float(gain_change) ** 2 / 2
        self._state, self._covariance = np.zeros(4), np.zeros((4, 4))

    def _begin(self, found: Acquisition) -> None:
        super()._begin(found)
        self._point["probe_offsets"][:2, 0] = -self._offset_x, self._offset_x
        self._state[:] = found.x, 0, found.gain.real, found.gain.imag
        rate_variance = self._rate_noise * _FIRST_RATE_ACCELERATIONS**2
        gain_variance = abs(found.gain) ** 2 / 10
        self._covariance = np.diag([found.variance_x, rate_variance, gain_variance, gain_variance])

    def _follow(self, pilots: Complexes, used: Plan, elapsed_slots: int) -> int:
        return _follow(
            self._held,
            used.probes,
            pilots,
            elapsed_slots,
            self._state,
            self._covariance,
            (self._rate_noise, self._gain_noise, self._offset_x),
        )


@kernel
def _predict(state: Reals, covariance: Reals, rate_noise: float, gain_noise: float) -> None:
    covariance[RATE, RATE] += rate_noise
    covariance[GAIN_RE, GAIN_RE] += gain_noise
    covariance[GAIN_IM, GAIN_IM] += gain_noise
    state[X] += state[RATE]
    for other in range(4):
        covariance[X, other] += covariance[RATE, other]
    for other in range(4):
        covariance[other, X] += covariance[other, RATE]


@kernel
def _correct(
    change: Reals,
    covariance: Reals,
    jacobian: tuple[float, float, float, float],
    residual: float,
    noise: float,
) -> None:
    """Take in one real measurement. `change` is the state's move from the linearisation point."""
    cross_covariance = np.zeros(4)
    variance = noise
    for row in range(4):
        for column in range(4):
            cross_covariance[row] += covariance[row, column] * jacobian[column]
        variance += jacobian[row] * cross_covariance[row]
        residual -= jacobian[row] * change[row]
    for row in range(4):
        change[row] += cross_covariance[row] * residual / variance
        for column in range(4):
            covariance[row, column] -= cross_covariance[row] * cross_covariance[column] / variance


@kernel
def _update(
    model: ArrayModel,
    state: Reals,
    covariance: Reals,
    probes: Codes,
    pilots: Complexes,
    noise: float,
    y: float,
) -> None:
    """The measurement update, linearised again at each pass's result."""
    predicted, predicted_covariance = state.copy(), covariance.copy()
    change = np.empty(4)
    for _ in range(_PASSES):
        rows = beam_gains(model, probes, state[X], y)
        gains, slopes = rows[0], rows[1]
        gain = complex(state[GAIN_RE], state[GAIN_IM])
        for row in range(4):
            change[row] = predicted[row] - state[row]
            for column in range(4):
                covariance[row, column] = predicted_covariance[row, column]
        for probe in range(len(pilots)):
            g, e, residual = gains[probe], gain * slopes[probe], pilots[probe] - gain * gains[probe]
            _correct(change, covariance, (e.real, 0.0, g.real, -g.imag), residual.real, noise)
            _correct(change, covariance, (e.imag, 0.0, g.imag, g.real), residual.imag, noise)
        for row in range(4):
            state[row] += change[row]


@entry_kernel
def _follow(
    held: PointState,
    probes: Codes,
    pilots: Complexes,
    elapsed_slots: int,
    state: Reals,
    covariance: Reals,
    settings: tuple[float, float, float],
) -> int:
    model, points = held.model, held.points
    point = points[0]
    rate_noise, gain_noise, offset_x = settings
    for _ in range(min(elapsed_slots, _MAX_PREDICTED_SLOTS)):
        _predict(state, covariance, rate_noise, gain_noise * point.lock.usual_power)
    point.x = confine(model, state[X], 0)
    state[X] = point.x
    if observe(model, point, probes, pilots, elapsed_slots)[0]:
        state[GAIN_RE], state[GAIN_IM] = point.gain.real, point.gain.imag
        _update(model, state, covariance, probes, pilots, point.lock.noise_power / 2, point.y)
    point.x, point.gain = confine(model, state[X], 0), complex(state[GAIN_RE], state[GAIN_IM])
    point.variance_x = covariance[X, X]
    point.probe_offsets[0, 0] = state[RATE] - offset_x
    point.probe_offsets[1, 0] = state[RATE] + offset_x
    return verdict(point.lock)
