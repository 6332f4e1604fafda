"""Stage 2 of the paper: the stochastic Newton update of (β, x) from two probes at x ± δ."""

import math
from typing import Literal, NamedTuple

import numpy as np

from sdr_rbct.array.phased_array import PhasedArray
from sdr_rbct.array.steering import ArrayModel, beam_gains, confine, steer, steer_around
from sdr_rbct.dtypes import Codes, Complexes
from sdr_rbct.errors import InputError
from sdr_rbct.jit import Record, entry_kernel, kernel, power
from sdr_rbct.tracking.bound import paper_offset_x
from sdr_rbct.tracking.lock import LOCK, energy, judge, learn_noise, reset_lock, verdict
from sdr_rbct.tracking.machine import SweepingTracker
from sdr_rbct.tracking.sweep import Acquisition
from sdr_rbct.tracking.tracker import Plan, State, degrees_from_x, std_degrees

_FADE_GUARD = 0.1  # |β̂|² is never taken as less than this share of its usual value
_DRIFT_WEIGHT = 1 / 16
NO_PILOTS = np.empty(0, np.complex128)

_ESTIMATE = np.dtype(
    [
        ("x", float),
        ("gain", complex),
        ("variance_x", float),
        ("drift_variance_x", float),  # mean square of the recent steps in x
        ("updates", np.int64),  # n
        ("alpha", float),
        ("n0", float),
        ("diminishing", np.bool_),
        ("offset_x", float),
        ("pilot_length", float),
        ("lock", LOCK),
    ],
    align=True,
)


class Rbct(SweepingTracker):
    """Recursive beam and channel tracking, as the paper has it with its misprints corrected.

    Args:
        step: aₙ = alpha if "constant", or alpha/(n + n0) if "diminishing".
        offset_x: δ, the probes' distance from the estimate in x. The default is 2λ/3Md.
        reacquire: whether to sweep again when the signal is lost.
    """

    def __init__(
        self,
        array: PhasedArray,
        *,
        step: Literal["constant", "diminishing"] = "constant",
        alpha: float = 1.0,
        n0: float = 0.0,
        offset_x: float | None = None,
        reacquire: bool = True,
    ) -> None:
        offset_x = paper_offset_x(array) if offset_x is None else offset_x
        if step not in ("constant", "diminishing"):
            raise InputError(f"step must be 'constant' or 'diminishing', not {step!r}")
        if not 0 < alpha <= 1000:
            raise InputError(f"alpha must be above 0 and at most 1000, not {alpha}")
        if step == "constant" and alpha >= 2:
            raise InputError(f"alpha must be below 2: a constant step of {alpha} diverges")
        if not 0 <= n0 < math.inf:
            raise InputError(f"n0 must be 0 or more, and finite, not {n0}")
        if not 0 < offset_x < array.beamwidth_x:
            raise InputError(
                f"the probe offset must be above 0 and inside the main lobe, "
                f"below {array.beamwidth_x:.4g}, not {offset_x}"
            )
        super().__init__(array)
        self._estimate = estimate = np.zeros(1, _ESTIMATE)
        estimate["alpha"], estimate["n0"], estimate["offset_x"] = alpha, n0, offset_x
        estimate["diminishing"] = step == "diminishing"
        estimate["pilot_length"] = len(array.profile.pilot.sequence)
        estimate["lock"]["reacquire"] = reacquire

    def _begin(self, found: Acquisition) -> None:
        _begin(self._estimate, *found)

    def _follow(self, pilots: Complexes | None, used: Plan, elapsed_slots: int) -> int:
        pilots = NO_PILOTS if pilots is None else pilots
        return _follow(self.array.model, self._estimate, used.probes, pilots, elapsed_slots)

    def _aim(self, state: State) -> Plan:
        return Plan(state, *_aim(self.array.model, self._estimate))


class Projections(NamedTuple):
    """The inner products that the update needs, with g = Wᴴa(x̂) and d = dg/dx.

    d⊥ is d less its part along g: what a move in x does that a change of β cannot mimic.
    """

    beam_energy: float  # ‖g‖²
    fitted_gain: complex  # gᴴy/‖g‖², the least-squares β
    coupling: complex  # gᴴd/‖g‖²
    slope_energy: float  # ‖d⊥‖²
    pull: complex  # d⊥ᴴy


@kernel
def project(gains: Complexes, slopes: Complexes, pilots: Complexes) -> Projections:
    beam_energy = energy(gains)
    fitted_gain = coupling = pull = 0j
    for probe in range(len(pilots)):
        fitted_gain += gains[probe].conjugate() * pilots[probe] / beam_energy
        coupling += gains[probe].conjugate() * slopes[probe] / beam_energy
    slope_energy = 1e-300  # two equal probes say nothing about x
    for probe in range(len(pilots)):
        across = slopes[probe] - coupling * gains[probe]
        slope_energy += power(across)
        pull += across.conjugate() * pilots[probe]
    return Projections(beam_energy, fitted_gain, coupling, slope_energy, pull)


@kernel
def newton_direction(
    seen: Projections, gain: complex, min_gain_power: float, max_move_x: float
) -> tuple[complex, float]:
    """I⁻¹·∂ln p/∂ψ as (Δβ, Δx): the paper's 3×3 system, with β eliminated."""
    gain_power = max(power(gain), min_gain_power)
    move_x = (gain.conjugate() * seen.pull).real / (gain_power * seen.slope_energy)
    move_x = min(max(move_x, -max_move_x), max_move_x)
    return seen.fitted_gain - gain - gain * seen.coupling * move_x, move_x


@kernel
def noise_sample(seen: Projections, pilots: Complexes) -> float:
    """An estimate of the noise power from what neither β nor x can explain in one slot."""
    fitted_power = max(power(seen.fitted_gain), 1e-300)
    by_x = (seen.fitted_gain.conjugate() * seen.pull).real ** 2 / fitted_power / seen.slope_energy
    unexplained = energy(pilots) - fitted_power * seen.beam_energy - by_x
    return max(unexplained, 0.0) / max(len(pilots) - 1.5, 0.5)


@kernel
def _begin(estimates: Record, x: float, gain: complex, noise: float, variance_x: float) -> None:
    estimate = estimates[0]
    estimate.x, estimate.gain, estimate.updates = x, gain, 0
    estimate.variance_x = estimate.drift_variance_x = variance_x
    reset_lock(estimate.lock, power(gain), noise)


@entry_kernel
def _follow(
    model: ArrayModel, estimates: Record, probes: Codes, pilots: Complexes, elapsed_slots: int
) -> int:
    estimate = estimates[0]
    lock = estimate.lock
    gains, slopes = beam_gains(model, probes, estimate.x)
    was_faded = lock.faded
    usable = judge(lock, pilots, energy(gains), elapsed_slots)
    unseen_slots = elapsed_slots - 1 if usable else elapsed_slots
    estimate.variance_x += unseen_slots * estimate.drift_variance_x
    if not usable:
        return verdict(lock)

    seen = project(gains, slopes, pilots)
    if was_faded:  # β̂ dates from before the fade
        estimate.gain = seen.fitted_gain
    estimate.updates += 1
    step = estimate.alpha / (estimate.updates + estimate.n0 if estimate.diminishing else 1.0)
    move_gain, move_x = newton_direction(
        seen, estimate.gain, _FADE_GUARD * lock.usual_power, model.beamwidth_x
    )
    estimate.gain += step * move_gain
    estimate.x = confine(model, estimate.x + step * move_x)
    if power(estimate.gain) > 1e4 * lock.usual_power:  # early steps above 2 overshoot for a while
        estimate.gain = seen.fitted_gain

    learn_noise(lock, noise_sample(seen, pilots))
    slot_variance_x = lock.noise_power / (2 * lock.usual_power * seen.slope_energy)
    estimate.variance_x = min((1 - step) ** 2 * estimate.variance_x + step**2 * slot_variance_x, 1)
    estimate.drift_variance_x += _DRIFT_WEIGHT * ((step * move_x) ** 2 - estimate.drift_variance_x)
    return verdict(lock)


@entry_kernel
def _aim(model: ArrayModel, estimates: Record) -> tuple[Codes, Codes, float, float, float, complex]:
    """The fields of a `Plan`, after its state."""
    estimate = estimates[0]
    probes = steer_around(model, estimate.x, np.array([-estimate.offset_x, estimate.offset_x]))
    data = np.empty(probes.shape[1], np.uint16)
    beam_power = steer(model, estimate.x, data)
    gain_power = estimate.lock.recent_power if estimate.lock.faded else power(estimate.gain)
    snr = gain_power * beam_power / (estimate.lock.noise_power * estimate.pilot_length)
    return (
        probes,
        data,
        degrees_from_x(estimate.x),
        std_degrees(estimate.x, estimate.variance_x),
        10 * math.log10(max(snr, 1e-3)),
        estimate.gain,
    )
