"""What one look's pilots say about a path near one place, with β integrated out.

Pilot p is yₚ = β·gₚ + noise of power σₚ². The phase of β is unknown, and is one for each group of
pilots, which gives the Rice likelihood. Its magnitude is Gaussian about the path's amplitude, or
has changed altogether. A beam with only an upper limit counts where it would exceed that limit.
"""

import math
from typing import NamedTuple

from sdr_rbct.array.steering import ArrayModel, beam_gains
from sdr_rbct.numerics.dtypes import Codes, Complexes, Reals
from sdr_rbct.numerics.jit import Record, kernel, power
from sdr_rbct.tracking.predictive import tuning


class Look(NamedTuple):
    beams: Codes  # any beyond the pilots were no stronger than the weakest of them
    pilots: Complexes
    noises: Reals  # σ² of each pilot: all that is not the path being weighed
    padding: float  # the part of each that only allows for errors in the profile
    clean_share: float  # of each, that would be there without this path's own misfit
    group_size: int  # each run of this many pilots shares a phase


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
    energy: float  # ‖g‖²


@kernel
def log_bessel(z: float) -> tuple[float, float]:
    """ln I₀(z) to within 0.25, and its slope, from a bound on I₁/I₀."""
    root = math.sqrt(z * z + 2.25)
    return root - 1.5 - math.log((root + 0.5) / 2) / 2, z / (root + 0.5)


@kernel
def best_log_ratio(look: Look) -> float:
    """About what a perfect fit would give."""
    total = 0.0
    for first in range(0, len(look.pilots), look.group_size):
        snr = 0.0
        for beam in range(first, first + look.group_size):
            snr += power(look.pilots[beam]) / look.noises[beam]
        total += snr - math.log(1 + 4 * math.pi * snr) / 2
    return total


@kernel
def pilot_share(model: ArrayModel, look: Look) -> float:
    """What a look has of the pilots that it takes to tell a change of |β| from a move."""
    return min(len(look.pilots) / (1 + model.axes), 1.0)


@kernel
def _amplitude_prior(
    path: Record, magnitude: float, precision: float, share: float
) -> tuple[float, float, float]:
    """The mean, variance and log chance of the prior that better explains a measured |β|."""
    chance = tuning.CHANGE_CHANCE * share + (1 - path.visible) / 2
    mean, variance = math.sqrt(path.usual_power / 2), path.usual_power / 4
    if path.amplitude_looks == 0:  # the transmitter has changed its beam
        chance, variance = 1.0, tuning.WEAK_SNR * path.usual_power
    steady, changed = path.scatter + 1 / precision, variance + 1 / precision
    advantage = (magnitude - path.amplitude) ** 2 / steady - (magnitude - mean) ** 2 / changed
    if advantage > 0 and advantage > math.log(changed / steady / chance**2):
        return mean, variance, math.log(chance)
    return path.amplitude, path.scatter, 0.0


@kernel
def _match(look: Look, gains: Complexes, first: int) -> tuple[complex, float]:
    """gᴴy and ‖g‖² of the group that starts here, each term weighted by 2/σ²."""
    match, precision = 0j, 1e-100
    for beam in range(first, first + look.group_size):
        weight = 2 / look.noises[beam]
        match += weight * gains[0, beam].conjugate() * look.pilots[beam]
        precision += weight * power(gains[0, beam])
    return match, precision


@kernel
def fit_at(model: ArrayModel, path: Record, look: Look, x: float, y: float) -> Fit:
    width_x, width_y = model.beamwidth
    gains, count = beam_gains(model, look.beams, x * width_x, y * width_y), len(look.pilots)
    precision = strength = 0.0
    for first in range(0, count, look.group_size):
        match, own_precision = _match(look, gains, first)
        precision, strength = precision + own_precision, strength + math.sqrt(power(match))
    share = pilot_share(model, look)
    mean, variance, log_ratio = _amplitude_prior(path, strength / precision, precision, share)
    firmness = precision + 1 / variance
    magnitude = (mean / variance + strength) / firmness
    log_ratio -= ((magnitude - mean) ** 2 / variance + magnitude**2 * precision) / 2
    log_ratio -= math.log(variance * firmness) / 2

    # A move shows only in what a change of β's magnitude and phases cannot mimic.
    score_x = score_y = xx = xy = yy = rise_x = rise_y = energy = 0.0
    phasor = 1 + 0j
    for first in range(0, count, look.group_size):
        match, own_precision = _match(look, gains, first)
        own_strength = math.sqrt(power(match))
        phasor = match * (1 / own_strength) if own_strength > 0 else 1 + 0j
        log_phase, trust = log_bessel(magnitude * own_strength)
        log_ratio += log_phase
        along_x = along_y = 0j
        for beam in range(first, first + look.group_size):
            gain, weight = gains[0, beam], 2 / look.noises[beam]
            slope_x, slope_y = gains[1, beam] * width_x, gains[2, beam] * width_y
            left = weight * (trust * look.pilots[beam] * phasor.conjugate() - magnitude * gain)
            score_x += (slope_x.conjugate() * left).real
            score_y += (slope_y.conjugate() * left).real
            xx, yy = xx + weight * power(slope_x), yy + weight * power(slope_y)
            xy += weight * (slope_x.conjugate() * slope_y).real
            energy += power(gain)
            along_x += weight * gain.conjugate() * slope_x
            along_y += weight * gain.conjugate() * slope_y
        xx, yy = xx - along_x.imag**2 / own_precision, yy - along_y.imag**2 / own_precision
        xy -= along_x.imag * along_y.imag / own_precision
        rise_x, rise_y = rise_x + along_x.real, rise_y + along_y.real
    xx, yy = max(xx - rise_x**2 / firmness, 0.0), max(yy - rise_y**2 / firmness, 0.0)
    xy -= rise_x * rise_y / firmness

    weakest = 0
    for beam in range(count if len(look.beams) > count else 0):
        weakest = beam if power(look.pilots[beam]) < power(look.pilots[weakest]) else weakest
    for beam in range(count, len(look.beams)):
        gain, weight = math.sqrt(power(gains[0, beam])), 2 / look.noises[weakest]
        excess = magnitude * gain - math.sqrt(power(look.pilots[weakest]))
        if excess > 0:
            rise_x = (gains[0, beam].conjugate() * gains[1, beam]).real * width_x / gain
            rise_y = (gains[0, beam].conjugate() * gains[2, beam]).real * width_y / gain
            log_ratio -= weight * excess**2 / 2
            score_x -= weight * excess * rise_x
            score_y -= weight * excess * rise_y
            xx, yy = xx + weight * rise_x**2, yy + weight * rise_y**2
            xy += weight * rise_x * rise_y

    snr = magnitude**2 * precision * look.group_size / (2 * count)
    scale = magnitude**2 * (snr + 0.5) / (snr + 1)  # an uncertain phase blurs a weak pilot
    scores, fisher = (
        (magnitude * score_x, magnitude * score_y),
        (scale * xx, scale * xy, scale * yy),
    )
    phasor = phasor if look.group_size == count else 1 + 0j
    return Fit(x, y, log_ratio, *scores, *fisher, strength / precision, precision, phasor, energy)
