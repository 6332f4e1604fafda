"""How strong the noise and the signal are, learned from the stream.

β is taken as `amplitude` at an unknown phase, plus complex Gaussian scatter: Rician fading.
What a fit leaves over is noise, which is constant, plus distortion, which grows with the signal:
unresolved paths, phase noise, and elements that differ from the profile.
"""

import math

import numpy as np

from sdr_rbct.jit import Record, kernel
from sdr_rbct.tracking.sweep import NOISE_FLOOR

_FIRST_SCATTER_SHARE = 0.1
_MIN_SCATTER_SHARE = 0.01
_MIN_BEAM_SNR = 3.0  # anything weaker would be noise learned as a signal
_SWEEP_NOISE_SLOTS = 16  # what a sweep's noise estimate is worth
_RESIDUAL_MEMORY_SLOTS = 200
_AMPLITUDE_RATE = 0.1
_RECENT_RATE = 1 / 12
_QUIET_RATE = 1 / 24
_QUIET_TOLERANCE = 1.5  # a residual up to this many times the quiet power is all noise
_QUIET_CEILING = 1.15  # of the residual, which holds the noise too
_MAX_DISTORTION = 0.3
_RESIDUAL_STEP = 4.0  # a recent average this far from the long one replaces it
_WILD_FACTOR = 100.0
_WILD_SLOTS = 3

LEVEL = np.dtype(
    [
        ("noise_power", float),
        ("distortion", float),  # as a share of a pilot's power
        ("quiet_power", float),  # the mean of pilots that point away from the signal
        ("pilot_power", float),  # and of those that point at it
        ("residual", float),
        ("recent_residual", float),
        ("residual_slots", float),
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
    level.noise_power = level.quiet_power = level.pilot_power = noise_power
    level.residual = level.recent_residual = noise_power
    level.residual_slots, level.distortion, level.wild_slots = _SWEEP_NOISE_SLOTS, 0.0, 0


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
def learn_residual(level: Record, residual: float, pilot_power: float) -> None:
    """Take in what the fit left of each pilot, in a slot with the probes on the signal."""
    residual = max(min(residual, 10 * level.recent_residual), NOISE_FLOOR * mean_power(level))
    level.recent_residual += _RECENT_RATE * (residual - level.recent_residual)
    level.residual_slots = min(level.residual_slots + 1, _RESIDUAL_MEMORY_SLOTS)
    level.residual += (residual - level.residual) / level.residual_slots
    if not 1 / _RESIDUAL_STEP < level.recent_residual / level.residual < _RESIDUAL_STEP:
        level.residual, level.residual_slots = level.recent_residual, _SWEEP_NOISE_SLOTS
    level.pilot_power += _RECENT_RATE * (pilot_power - level.pilot_power)
    beyond_distortion = level.residual - _MAX_DISTORTION * level.pilot_power
    quiet_power = max(level.quiet_power, beyond_distortion / _QUIET_TOLERANCE)
    level.quiet_power = min(quiet_power, _QUIET_CEILING * level.residual)
    _split_residual(level)


@kernel
def learn_quiet(level: Record, pilot_power: float) -> None:
    """Take in a pilot that should hold noise alone."""
    sample = max(
        min(pilot_power, 4 * max(level.residual, level.quiet_power)),
        NOISE_FLOOR * mean_power(level),
    )
    level.quiet_power += _QUIET_RATE * (sample - level.quiet_power)
    _split_residual(level)


@kernel
def _split_residual(level: Record) -> None:
    """The residual is noise as far as quiet pilots bear that out; the rest is distortion."""
    borne_out = min(level.residual, _QUIET_TOLERANCE * level.quiet_power)
    level.noise_power = max(borne_out, level.quiet_power)
    excess = max(level.residual - level.noise_power, 0.0)
    level.distortion = min(excess / max(level.pilot_power, level.residual), _MAX_DISTORTION)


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
