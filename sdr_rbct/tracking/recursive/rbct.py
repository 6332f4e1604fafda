"""Stage 2 of the paper: the stochastic Newton update of β and the direction.

One angle takes two probes, at x ± δ. Two angles take three, on a triangle around (x, y).
"""

import functools
import math

from sdr_rbct.array.phased_array import PhasedArray
from sdr_rbct.array.steering import ArrayModel, confine
from sdr_rbct.numerics.dtypes import Codes, Complexes
from sdr_rbct.numerics.jit import Record, entry_kernel, kernel, power
from sdr_rbct.reporting.errors import InputError
from sdr_rbct.reporting.logs import log
from sdr_rbct.tracking.bound import paper_offset_x
from sdr_rbct.tracking.interface import Plan
from sdr_rbct.tracking.recursive.lock import verdict
from sdr_rbct.tracking.recursive.point import PointState, PointTracker, StepRule, next_step
from sdr_rbct.tracking.recursive.projection import Projections, Symmetric, fit_move, observe, times

FADE_GUARD = 0.1  # |β̂|² is never taken as less than this share of its usual value
_UNSEEN_DRIFT_BEAMWIDTHS = 0.05  # how far the mobile may stray in a slot that goes unmeasured


class Rbct(PointTracker):
    """Recursive beam and channel tracking, as the paper has it with its misprints corrected.

    Args:
        step: aₙ = alpha if "constant", or alpha/(n + n0) if "diminishing".
        offset_x: δ, the probes' distance from the estimate in x. The default is 2λ/3Md, or 0.6 of
            λ/Md with two angles. In y it is the same share of the beamwidth.
        reacquire: whether to sweep again when the signal is lost.
    """

    knows_variance = follows_elevation = True

    def __init__(
        self,
        array: PhasedArray,
        *,
        step: StepRule = "constant",
        alpha: float = 1.0,
        n0: float = 0.0,
        offset_x: float | None = None,
        reacquire: bool = True,
    ) -> None:
        if step == "constant" and alpha >= 2:
            raise InputError(f"alpha must be below 2: a constant step of {alpha} diverges")
        offset_x = paper_offset_x(array) if offset_x is None else offset_x
        super().__init__(
            array, step=step, alpha=alpha, n0=n0, offset_x=offset_x, reacquire=reacquire
        )
        _check_coherence(array)

    def _follow(self, pilots: Complexes, used: Plan, elapsed_slots: int) -> int:
        return _follow(self._held, used.probes, pilots, elapsed_slots)


@functools.lru_cache(maxsize=1)  # the links that share an array share one warning
def _check_coherence(array: PhasedArray) -> None:
    if (coherence := array.profile.pilot.coherence) != "across_slots":
        log.warning(
            "rbct needs the phase to last from slot to slot, but the profile %s has "
            "pilot.coherence: %s; use the tracker predictive, or set across_slots if it does last",
            array.profile.name,
            coherence,
        )


@kernel
def _newton_direction(
    model: ArrayModel, seen: Projections, gain: complex, min_gain_power: float
) -> tuple[complex, float, float]:
    """I⁻¹·∂ln p/∂ψ as (Δβ, Δx, Δy): the paper's system, with β eliminated."""
    move_x, move_y = fit_move(seen, gain, max(power(gain), min_gain_power))
    move_x = min(max(move_x, -model.beamwidth[0]), model.beamwidth[0])
    move_y = min(max(move_y, -model.beamwidth[1]), model.beamwidth[1])
    mimicked = gain * (seen.x.coupling * move_x + seen.y.coupling * move_y)
    return seen.fitted_gain - gain - mimicked, move_x, move_y


@kernel
def _update_covariance(point: Record, seen: Projections, step: float) -> None:
    """P ← A·P·Aᵀ + aₙ²·(one slot's covariance), where A keeps what the step leaves of an error."""
    inverse_information, old = (
        seen.inverse_information,
        Symmetric(point.variance_x, point.covariance, point.variance_y),
    )
    x_by_x, x_by_y = times(seen.information, inverse_information.xx, inverse_information.xy)
    y_by_x, y_by_y = times(seen.information, inverse_information.xy, inverse_information.yy)
    kept_x, kept_y = (1 - step * x_by_x, -step * x_by_y), (-step * y_by_x, 1 - step * y_by_y)
    with_x, with_y = times(old, *kept_x), times(old, *kept_y)
    noise = step**2 * point.lock.noise_power / (2 * point.lock.usual_power)
    point.variance_x = min(
        kept_x[0] * with_x[0] + kept_x[1] * with_x[1] + noise * inverse_information.xx, 1
    )
    point.variance_y = min(
        kept_y[0] * with_y[0] + kept_y[1] * with_y[1] + noise * inverse_information.yy, 1
    )
    shared = kept_x[0] * with_y[0] + kept_x[1] * with_y[1] + noise * inverse_information.xy
    limit = math.sqrt(abs(point.variance_x * point.variance_y))
    point.covariance = min(max(shared, -limit), limit)


@entry_kernel
def _follow(held: PointState, probes: Codes, pilots: Complexes, elapsed_slots: int) -> int:
    model, points = held.model, held.points
    point = points[0]
    lock = point.lock
    usable, seen = observe(model, point, probes, pilots, elapsed_slots)
    drift = (elapsed_slots - 1 if usable else elapsed_slots) * _UNSEEN_DRIFT_BEAMWIDTHS**2
    point.variance_x += drift * model.beamwidth[0] ** 2
    point.variance_y += drift * model.beamwidth[1] ** 2 * (model.axes - 1)
    if not usable:
        return verdict(lock)

    step = next_step(point)
    move_gain, move_x, move_y = _newton_direction(
        model, seen, point.gain, FADE_GUARD * lock.usual_power
    )
    point.gain += step * move_gain
    point.x = confine(model, point.x + step * move_x, 0)
    point.y = confine(model, point.y + step * move_y, 1)
    if power(point.gain) > 1e4 * lock.usual_power:  # early steps above 2 overshoot for a while
        point.gain = seen.fitted_gain
    _update_covariance(point, seen, step)
    return verdict(lock)
