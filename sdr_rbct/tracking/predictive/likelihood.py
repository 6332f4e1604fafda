"""What one look's pilots say about a path near one place, with β integrated out.

Pilot p is yₚ = β·gₚ + noise of power σₚ². The phase of β is unknown: one for the look, or one for
each pilot. Its size is Gaussian about the path's amplitude, or has changed altogether.
"""

import math
from typing import NamedTuple

from sdr_rbct.array.steering import ArrayModel, beam_gains
from sdr_rbct.numerics.dtypes import Codes, Complexes, Reals
from sdr_rbct.numerics.jit import Record, kernel, power
from sdr_rbct.tracking.predictive import tuning


class Look(NamedTuple):
    probes: Codes
    pilots: Complexes
    noises: Reals  # σ² of each pilot: all that is not the path being weighed
    padding: float  # the part of each that only allows for errors in the profile
    coherent: bool  # whether the pilots share a phase


class Fit(NamedTuple):
    """ln p(y | place)/p(y | no path), to second order about (x, y). Units are beamwidths."""

    x: float
    y: float
    log_ratio: float
    score_x: float  # the gradient
    score_y: float
    fisher_xx: float  # the information about the place
    fisher_xy: float
    fisher_yy: float
    magnitude: float  # the least-squares |β|
    precision: float  # one over its variance
    phasor: complex  # of β, if the pilots share one


@kernel
def log_bessel(z: float) -> tuple[float, float]:
    """ln I₀(z) to within 0.25, and its slope, from a bound on I₁/I₀."""
    root = math.sqrt(z * z + 2.25)
    return root - 1.5 - math.log((root + 0.5) / 2) / 2, z / (root + 0.5)


@kernel
def best_log_ratio(look: Look) -> float:
    """About what a perfect fit would give."""
    total = shared = 0.0
    for probe in range(len(look.pilots)):
        snr = power(look.pilots[probe]) / look.noises[probe]
        total += snr if look.coherent else snr - math.log(1 + 4 * math.pi * snr) / 2
        shared += snr if look.coherent else 0.0
    return total - math.log(1 + 4 * math.pi * shared) / 2


@kernel
def _amplitude_prior(
    path: Record, magnitude: float, precision: float
) -> tuple[float, float, float]:
    """The mean, variance and log chance of the prior that better explains a measured |β|."""
    chance = tuning.CHANGE_CHANCE + (1 - path.visible) / 2
    mean, variance = math.sqrt(path.usual_power / 2), path.usual_power / 4
    steady, changed = path.scatter + 1 / precision, variance + 1 / precision
    advantage = (magnitude - path.amplitude) ** 2 / steady - (magnitude - mean) ** 2 / changed
    if advantage > 0 and advantage > math.log(changed / steady / chance**2):
        return mean, variance, math.log(chance)
    return path.amplitude, path.scatter, 0.0


@kernel
def fit_at(model: ArrayModel, path: Record, look: Look, x: float, y: float) -> Fit:
    width_x, width_y = model.beamwidth
    gains = beam_gains(model, look.probes, x * width_x, y * width_y)
    precision, match = 1e-100, 0j
    for probe in range(len(look.pilots)):
        # Without a shared phase only sizes count, so turn each gain to its own pilot's phase.
        gain, pilot, weight = gains[0, probe], look.pilots[probe], 2 / look.noises[probe]
        if not look.coherent:
            turn = _unit(pilot * gain.conjugate())
            for row in range(1, 3):
                along = (gains[row, probe] * _unit(gain).conjugate()).real
                gains[row, probe] = along * _unit(gain) * turn
            gains[0, probe] = gain = gain * turn
        precision += weight * power(gain)
        match += weight * gain.conjugate() * pilot
    phasor, strength = _unit(match), math.sqrt(power(match))
    mean, variance, log_ratio = _amplitude_prior(path, strength / precision, precision)
    firmness = precision + 1 / variance
    magnitude = (mean / variance + strength) / firmness
    log_ratio -= ((magnitude - mean) ** 2 / variance + magnitude**2 * precision) / 2
    log_ratio -= math.log(variance * firmness) / 2
    log_phase, trust = log_bessel(magnitude * strength)
    log_ratio += log_phase if look.coherent else 0.0

    score_x = score_y = xx = xy = yy = 0.0
    along_x = along_y = 0j
    for probe in range(len(look.pilots)):
        gain, pilot, weight = gains[0, probe], look.pilots[probe], 2 / look.noises[probe]
        if not look.coherent:
            log_phase, trust = log_bessel(magnitude * weight * (gain.conjugate() * pilot).real)
            log_ratio += log_phase
        slope_x, slope_y = gains[1, probe] * width_x, gains[2, probe] * width_y
        left = weight * (trust * pilot * phasor.conjugate() - magnitude * gain)
        score_x += (slope_x.conjugate() * left).real
        score_y += (slope_y.conjugate() * left).real
        xx, yy = xx + weight * power(slope_x), yy + weight * power(slope_y)
        xy += weight * (slope_x.conjugate() * slope_y).real
        along_x += weight * gain.conjugate() * slope_x
        along_y += weight * gain.conjugate() * slope_y
    # A move shows only in what a change of β's size and phase cannot mimic.
    xx -= along_x.real**2 / firmness + along_x.imag**2 / precision
    yy -= along_y.real**2 / firmness + along_y.imag**2 / precision
    xy -= along_x.real * along_y.real / firmness + along_x.imag * along_y.imag / precision
    snr = magnitude**2 * precision / (2 if look.coherent else 2 * len(look.pilots))
    scale = magnitude**2 * (snr + 0.5) / (snr + 1)  # an uncertain phase blurs a weak pilot
    fisher = scale * max(xx, 0.0), scale * xy, scale * max(yy, 0.0)
    measured = strength / precision, precision, phasor
    return Fit(x, y, log_ratio, magnitude * score_x, magnitude * score_y, *fisher, *measured)


@kernel
def _unit(value: complex) -> complex:
    magnitude = math.sqrt(power(value))
    return value * (1 / magnitude) if magnitude > 0 else 1 + 0j
