"""How strong the noise and the signal are, learned from the stream.

β is taken as `amplitude` at an unknown phase, plus complex Gaussian scatter: Rician fading.
"""

import math

import numpy as np

from sdr_rbct.jit import Record, kernel
from sdr_rbct.tracking.sweep import NOISE_FLOOR

_FIRST_SCATTER_SHARE = 0.1
_MIN_SCATTER_SHARE = 0.01
_MIN_BEAM_SNR = 3.0  # anything weaker would be noise learned as a signal
_SWEEP_NOISE_SLOTS = 16  # what a sweep's noise estimate is worth
_NOISE_MEMORY_SLOTS = 200
_AMPLITUDE_RATE = 0.1
_RECENT_RATE = 1 / 12
_NOISE_STEP = 4.0  # a recent average this far from the long one replaces it
_WILD_FACTOR = 100.0
_WILD_SLOTS = 3

LEVEL = np.dtype(
    [
        ("noise_power", float),
        ("recent_noise_power", float),
        ("noise_slots", float),
        ("amplitude", float),
        ("scatter_power", float),
        ("amplitude_slots", float),
        ("beam_power", float),  # |wᴴa|² of the data beam
        ("wild_slots", np.int64),
    ],
    align=True,
)


@kernel
def reset_noise(level: Record, noise_power: float) -> None:
    level.noise_power = level.recent_noise_power = noise_power
    level.noise_slots, level.wild_slots = _SWEEP_NOISE_SLOTS, 0


@kernel
def reset_amplitude(level: Record, amplitude: float) -> None:
    level.amplitude, level.amplitude_slots = amplitude, 1
    level.scatter_power = _FIRST_SCATTER_SHARE * amplitude**2


@kernel
def mean_power(level: Record) -> float:
    return float(level.amplitude**2 + level.scatter_power)


@kernel
def beam_snr(level: Record) -> float:
    """The mean SNR of one pilot in a beam that is on target."""
    return float(mean_power(level) * level.beam_power / level.noise_power)


@kernel
def is_wild(level: Record, pilot_power: float) -> bool:
    """Whether to skip a slot as interference. If that lasts, the samples' scale has changed."""
    factor = pilot_power / (level.noise_power * (1 + beam_snr(level)))
    level.wild_slots = level.wild_slots + 1 if factor > _WILD_FACTOR else 0
    if level.wild_slots > _WILD_SLOTS:
        reset_amplitude(level, level.amplitude * math.sqrt(factor))
        reset_noise(level, level.noise_power * factor)
    return bool(level.wild_slots)


@kernel
def learn_noise(level: Record, sample: float) -> None:
    sample = max(min(sample, 10 * level.recent_noise_power), NOISE_FLOOR * mean_power(level))
    level.recent_noise_power += _RECENT_RATE * (sample - level.recent_noise_power)
    level.noise_slots = min(level.noise_slots + 1, _NOISE_MEMORY_SLOTS)
    level.noise_power += (sample - level.noise_power) / level.noise_slots
    if not 1 / _NOISE_STEP < level.recent_noise_power / level.noise_power < _NOISE_STEP:
        reset_noise(level, level.recent_noise_power)


@kernel
def learn_amplitude(level: Record, match: float, beam_energy: float) -> None:
    """Take in |gᴴy| and ‖g‖² from a slot in which the signal's direction is known."""
    error_variance = level.noise_power / (2 * beam_energy)
    measured = math.sqrt(max((match / beam_energy) ** 2 - error_variance, 0.0))
    trust = mean_power(level) / (mean_power(level) + 20 * error_variance)
    level.amplitude_slots += trust
    rate = trust * max(1 / level.amplitude_slots, _AMPLITUDE_RATE)
    surprise = measured - level.amplitude
    scatter_power = 2 * (surprise**2 - error_variance)  # half of it is along β
    level.scatter_power += trust * _AMPLITUDE_RATE / 2 * (scatter_power - level.scatter_power)
    weakest = math.sqrt(_MIN_BEAM_SNR * level.noise_power / level.beam_power)
    level.amplitude = max(level.amplitude + rate * surprise, weakest)
    level.scatter_power = max(level.scatter_power, _MIN_SCATTER_SHARE * level.amplitude**2)


@kernel
def likeliest_amplitude(level: Record, match: float, beam_energy: float) -> float:
    """|β| in one slot: between its usual value and what that slot measured."""
    noise, scatter = level.noise_power, level.scatter_power
    return float((level.amplitude * noise + scatter * match) / (noise + scatter * beam_energy))
