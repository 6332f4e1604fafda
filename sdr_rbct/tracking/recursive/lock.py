"""Whether the signal is still there: Page's CUSUM test on the probes' energy.

S ← max(S + ℓ, 0), where ℓ is a slot's log-likelihood ratio against the present belief. The belief
changes when S passes a threshold.
"""

import math

import numpy as np

from sdr_rbct.numerics.dtypes import Complexes
from sdr_rbct.numerics.jit import Record, kernel, power
from sdr_rbct.tracking.state_machine import Event
from sdr_rbct.tracking.sweep import NOISE_FLOOR

PATIENCE_SLOTS = 20  # of a fade, or of a far weaker signal, before the link counts as lost
_FADE_LOG_RATIO = 5.0  # evidence needed to start coasting
_RETURN_LOG_RATIO = 9.0  # and to stop
_MISSING_LOG_RATIO = 2.0  # a slot without a measurement counts this much toward a fade
_MAX_TESTED_SNR = 10.0  # a strong signal that drops to this is weak, but not gone
_SIDELOBE_SHARE = 0.2  # the strongest false lock keeps 6% of the probes' energy
_OUTLIER_FACTOR = 300.0
_RECENT_WEIGHT = 1 / 4
_USUAL_WEIGHT = 1 / 128
_NOISE_MEMORY_SLOTS = 256
_SWEEP_NOISE_SLOTS = 32  # what the sweep's noise estimate is worth

LOCK = np.dtype(
    [
        ("noise_power", float),
        ("noise_slots", float),  # how many slots the noise estimate rests on
        ("usual_power", float),  # slow average of |β|²
        ("recent_power", float),  # fast average of |β|²
        ("cusum", float),  # S
        ("troubled_slots", np.int64),
        ("faded", np.bool_),
        ("reacquire", np.bool_),
    ],
    align=True,
)


@kernel
def reset_lock(lock: Record, gain_power: float, noise_power: float) -> None:
    lock.noise_power, lock.noise_slots = noise_power, _SWEEP_NOISE_SLOTS
    lock.usual_power = lock.recent_power = gain_power
    lock.cusum, lock.troubled_slots, lock.faded = 0.0, 0, False


@kernel
def energy(values: Complexes) -> float:
    total = 0.0
    for value in values:
        total += power(value)
    return total


@kernel
def judge(lock: Record, pilots: Complexes, beam_energy: float, elapsed_slots: int) -> bool:
    """Weigh one slot, and say whether its pilots may update the estimate.

    `beam_energy` is ‖g‖² of the probes at the estimate. Empty `pilots` are a missing measurement.
    """
    count, received = len(pilots), energy(pilots)
    expected = lock.usual_power * beam_energy
    usable = count > 0 and beam_energy > 0
    if usable and received > _OUTLIER_FACTOR * (expected + lock.noise_power):
        # One very strong slot is interference. Several in a row mean a change in the samples'
        # scale.
        if lock.troubled_slots < PATIENCE_SLOTS + 1:
            usable = False
        else:
            scale = received / (expected + count * lock.noise_power)
            reset_lock(lock, lock.usual_power * scale, lock.noise_power * scale)
    if usable:
        snr = min(expected / (count * lock.noise_power), _MAX_TESTED_SNR)
        for_signal = received / lock.noise_power * snr / (1 + snr) - count * math.log1p(snr)
        gain_power = (received - count * lock.noise_power) / beam_energy
        lock.recent_power += _RECENT_WEIGHT * (gain_power - lock.recent_power)
    else:
        for_signal = -_MISSING_LOG_RATIO

    lock.cusum = max(lock.cusum + (for_signal if lock.faded else -for_signal), 0.0)
    if lock.cusum > (_RETURN_LOG_RATIO if lock.faded else _FADE_LOG_RATIO):
        lock.faded, lock.cusum = not lock.faded, 0.0
    if lock.faded or lock.recent_power < _SIDELOBE_SHARE * lock.usual_power:
        lock.troubled_slots += min(elapsed_slots, PATIENCE_SLOTS // 4)
    else:
        lock.troubled_slots = 0
        lock.usual_power += _USUAL_WEIGHT * (lock.recent_power - lock.usual_power)
    if lock.troubled_slots > PATIENCE_SLOTS and not lock.faded and not lock.reacquire:
        lock.usual_power = max(lock.recent_power, _SIDELOBE_SHARE * lock.usual_power)
    return usable and not lock.faded


@kernel
def learn_noise(lock: Record, noise_sample: float) -> None:
    lock.noise_slots = min(lock.noise_slots + 1, _NOISE_MEMORY_SLOTS)
    bounded = min(noise_sample, 20 * lock.noise_power)
    lock.noise_power += (bounded - lock.noise_power) / lock.noise_slots
    lock.noise_power = max(lock.noise_power, NOISE_FLOOR * lock.usual_power)


@kernel
def verdict(lock: Record) -> int:
    """The `Event` for the slot just judged."""
    if lock.reacquire and lock.troubled_slots > PATIENCE_SLOTS:
        return Event.LOST.value
    return Event.FADED.value if lock.faded else Event.DETECTED.value
