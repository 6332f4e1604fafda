"""Stage 2 of the paper: the stochastic Newton update of (β, x) from two probes at x ± δ."""

from sdr_rbct.array.phased_array import PhasedArray
from sdr_rbct.array.steering import confine
from sdr_rbct.dtypes import Codes, Complexes
from sdr_rbct.errors import InputError
from sdr_rbct.jit import entry_kernel, kernel, power
from sdr_rbct.tracking.bound import paper_offset_x
from sdr_rbct.tracking.lock import verdict
from sdr_rbct.tracking.point import PointState, PointTracker, StepRule, next_step
from sdr_rbct.tracking.projection import Projections, observe
from sdr_rbct.tracking.tracker import Plan

FADE_GUARD = 0.1  # |β̂|² is never taken as less than this share of its usual value
_UNSEEN_DRIFT_BEAMWIDTHS = 0.05  # how far the mobile may stray in a slot that goes unmeasured


class Rbct(PointTracker):
    """Recursive beam and channel tracking, as the paper has it with its misprints corrected.

    Args:
        step: aₙ = alpha if "constant", or alpha/(n + n0) if "diminishing".
        offset_x: δ, the probes' distance from the estimate in x. The default is 2λ/3Md.
        reacquire: whether to sweep again when the signal is lost.
    """

    knows_variance = True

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

    def _follow(self, pilots: Complexes, used: Plan, elapsed_slots: int) -> int:
        return _follow(self._held, used.probes, pilots, elapsed_slots)


@kernel
def _newton_direction(
    seen: Projections, gain: complex, min_gain_power: float, max_move_x: float
) -> tuple[complex, float]:
    """I⁻¹·∂ln p/∂ψ as (Δβ, Δx): the paper's 3×3 system, with β eliminated."""
    gain_power = max(power(gain), min_gain_power)
    move_x = (gain.conjugate() * seen.pull).real / (gain_power * seen.slope_energy)
    move_x = min(max(move_x, -max_move_x), max_move_x)
    return seen.fitted_gain - gain - gain * seen.coupling * move_x, move_x


@entry_kernel
def _follow(held: PointState, probes: Codes, pilots: Complexes, elapsed_slots: int) -> int:
    model, points = held.contents
    point = points[0]
    lock = point.lock
    usable, seen = observe(model, point, probes, pilots, elapsed_slots)
    unseen_slots = elapsed_slots - 1 if usable else elapsed_slots
    point.variance_x += unseen_slots * (_UNSEEN_DRIFT_BEAMWIDTHS * model.beamwidth[0]) ** 2
    if not usable:
        return verdict(lock)

    step = next_step(point)
    move_gain, move_x = _newton_direction(
        seen, point.gain, FADE_GUARD * lock.usual_power, model.beamwidth[0]
    )
    point.gain += step * move_gain
    point.x = confine(model, point.x + step * move_x, 0)
    if power(point.gain) > 1e4 * lock.usual_power:  # early steps above 2 overshoot for a while
        point.gain = seen.fitted_gain

    slot_variance_x = lock.noise_power / (2 * lock.usual_power * seen.slope_energy)
    point.variance_x = min((1 - step) ** 2 * point.variance_x + step**2 * slot_variance_x, 1)
    return verdict(lock)
