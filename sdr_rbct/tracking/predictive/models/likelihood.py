"""The measurement model: what one look's pilots say about a path, with β integrated out.

Pilot p is yₚ = β·gₚ + noise of power σₚ². The phase of β is unknown, and is one for each group of
pilots, which gives the Rice likelihood. Its magnitude has a Gaussian prior. A beam with only an
upper limit counts where it would exceed that limit. Ratios are over the likelihood of no path.
"""

import math
from typing import NamedTuple

import numpy as np

from sdr_rbct.numerics.dtypes import Codes, Complexes, Reals
from sdr_rbct.numerics.jit import Record, kernel, power
from sdr_rbct.tracking.predictive import tuning
from sdr_rbct.tracking.predictive.models.axes import MAX_AXES, LinkModel, gains_at

LARGEST_PRODUCT = 1e100


class Look(NamedTuple):
    beams: Codes  # any beyond the pilots were no stronger than the weakest of them
    pilots: Complexes
    noises: Reals  # σ² of each pilot: all that is not the path being weighed
    padding: float  # the part of each that only allows for errors in the profile
    clean_share: float  # of each, that would be there without this path's own misfit
    group_size: int  # each run of this many pilots shares a phase


# The log-likelihood ratio, to second order about a place.
FIT = np.dtype(
    [
        ("place", float, (MAX_AXES,)),
        ("log_ratio", float),
        ("score", float, (MAX_AXES,)),  # the gradient
        ("fisher", float, (MAX_AXES, MAX_AXES)),  # the information about the place
        ("magnitude", float),  # the least-squares |β|
        ("precision", float),  # one over its variance
        ("phasor", complex),  # of β, if the pilots share one
        ("energy", float),  # ‖g‖²
    ]
)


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
def loudest_power(pilots: Complexes) -> float:
    loudest = 0.0
    for pilot in pilots:
        loudest = max(loudest, power(pilot))
    return loudest


@kernel
def pilot_share(model: LinkModel, look: Look) -> float:
    """A look's pilots, as a share of those needed to tell a change of |β| from a move."""
    return min(len(look.pilots) / (1 + model.axes), 1.0)


@kernel
def _match(look: Look, gains: Complexes, first: int) -> tuple[complex, float]:
    """gᴴy and ‖g‖² of the group that starts here, each term weighted by 2/σ²."""
    match, precision = 0j, 1e-100
    for beam in range(first, first + look.group_size):
        weight = 2 / look.noises[beam]
        match += weight * gains[beam].conjugate() * look.pilots[beam]
        precision += weight * power(gains[beam])
    return match, precision


@kernel
def correlate_groups(look: Look, gains: Complexes, strengths: Reals) -> tuple[float, float]:
    """Write each group's |gᴴy|. Returns the least-squares |β|, and one over its variance."""
    total = precision = 0.0
    for group in range(len(strengths)):
        match, own_precision = _match(look, gains, group * look.group_size)
        strengths[group] = math.sqrt(power(match))
        total, precision = total + strengths[group], precision + own_precision
    return total / precision, precision


@kernel
def rice_log_ratio(
    strengths: Reals, measured: float, precision: float, mean: float, variance: float, trust: float
) -> tuple[float, float]:
    """The log-likelihood ratio for a prior on |β|, and the likeliest |β|.

    The first three are from `correlate_groups`. The noise is taken to be 1/`trust` times as large.
    ln I₀ comes from a bound on I₁/I₀, and is right to within 0.25.
    """
    precision *= trust
    firmness = precision + 1 / variance
    magnitude = (mean / variance + measured * precision) / firmness
    log_ratio = -((magnitude - mean) ** 2 / variance + magnitude**2 * precision) / 2
    product = variance * firmness  # whose logarithm is taken once, for speed
    for strength in strengths:
        root = math.sqrt((magnitude * strength * trust) ** 2 + 2.25)
        log_ratio, product = log_ratio + root - 1.5, product * (root + 0.5) / 2
        if product > LARGEST_PRODUCT:
            log_ratio, product = log_ratio - math.log(product) / 2, 1.0
    return log_ratio - math.log(product) / 2, magnitude


@kernel
def upper_limit(look: Look) -> tuple[float, float]:
    """The upper limit on the magnitude of unreported beams, and 2/σ² for that limit."""
    weakest = 0
    for beam in range(len(look.pilots)):
        weakest = beam if power(look.pilots[beam]) < power(look.pilots[weakest]) else weakest
    return math.sqrt(power(look.pilots[weakest])), 2 / look.noises[weakest]


@kernel
def _amplitude_prior(
    path: Record, magnitude: float, precision: float, share: float
) -> tuple[float, float, float]:
    """The mean, variance and log chance of the prior that better explains a measured |β|.

    Either it is near the path's amplitude, or it has changed altogether.
    """
    chance = tuning.CHANGE_CHANCE * share + (1 - path.visible) / 2
    mean, variance = math.sqrt(path.usual_power / 2), path.usual_power / 4
    if path.amplitude_looks == 0:  # the transmitter has changed its beam
        chance, variance = 1.0, tuning.TRANSMIT_BEAM_FACTOR * path.usual_power
    steady, changed = path.scatter + 1 / precision, variance + 1 / precision
    advantage = (magnitude - path.amplitude) ** 2 / steady - (magnitude - mean) ** 2 / changed
    if advantage > 0 and advantage > math.log(changed / steady / chance**2):
        return mean, variance, math.log(chance)
    return path.amplitude, path.scatter, 0.0


@kernel
def fit_at(model: LinkModel, path: Record, look: Look, place: Reals) -> None:
    """Write `path.fit`, about this place."""
    fit, gains, count = path.fit, gains_at(model, look.beams, place), len(look.pilots)
    strengths = np.empty(count // look.group_size)
    fit.magnitude, fit.precision = correlate_groups(look, gains[0], strengths)
    share = pilot_share(model, look)
    mean, variance, log_chance = _amplitude_prior(path, fit.magnitude, fit.precision, share)
    log_ratio, magnitude = rice_log_ratio(
        strengths, fit.magnitude, fit.precision, mean, variance, 1.0
    )
    fit.log_ratio, fit.energy = log_ratio + log_chance, 0.0
    for axis in range(MAX_AXES):
        fit.place[axis], fit.score[axis] = place[axis], 0.0
        for other in range(model.axes):
            fit.fisher[axis, other] = 0.0
    _add_pilots(model.axes, look, gains, magnitude, fit.precision + 1 / variance, fit)
    if len(look.beams) > count:
        _add_limits(model.axes, look, gains, magnitude, fit)
    snr = magnitude**2 * fit.precision * look.group_size / (2 * count)
    scale = magnitude**2 * (snr + 0.5) / (snr + 1)  # an uncertain phase blurs a weak pilot
    for axis in range(model.axes):
        fit.score[axis] *= magnitude
        for other in range(model.axes):
            fit.fisher[axis, other] *= scale


@kernel
def _add_pilots(
    axes: int, look: Look, gains: Complexes, magnitude: float, firmness: float, fit: Record
) -> None:
    """The score and information, for |β| = 1, in what a change of β's size and phases cannot mimic.

    `firmness` is one over the posterior variance of |β|.
    """
    along = np.empty(axes, np.complex128)  # real parts sum over the look, imaginary over a group
    for axis in range(axes):
        along[axis] = 0
    for first in range(0, len(look.pilots), look.group_size):
        match, precision = _match(look, gains[0], first)
        strength = math.sqrt(power(match))
        phasor = match * (1 / strength) if strength > 0 else 1 + 0j
        bessel_ratio = magnitude * strength / (math.sqrt((magnitude * strength) ** 2 + 2.25) + 0.5)
        for beam in range(first, first + look.group_size):
            gain, weight = gains[0, beam], 2 / look.noises[beam]
            residual = bessel_ratio * look.pilots[beam] * phasor.conjugate() - magnitude * gain
            fit.energy += power(gain)
            for axis in range(axes):
                slope = weight * gains[1 + axis, beam].conjugate()
                fit.score[axis] += (slope * residual).real
                along[axis] += slope * gain
                for other in range(axes):
                    fit.fisher[axis, other] += (slope * gains[1 + other, beam]).real
        for axis in range(axes):
            for other in range(axes):
                fit.fisher[axis, other] -= along[axis].imag * along[other].imag / precision
        for axis in range(axes):
            along[axis] = along[axis].real
        fit.phasor = phasor if look.group_size == len(look.pilots) else 1 + 0j
    for axis in range(axes):
        for other in range(axes):
            fit.fisher[axis, other] -= along[axis].real * along[other].real / firmness


@kernel
def _add_limits(axes: int, look: Look, gains: Complexes, magnitude: float, fit: Record) -> None:
    limit, weight = upper_limit(look)
    for beam in range(len(look.pilots), len(look.beams)):
        gain = math.sqrt(power(gains[0, beam]))
        excess = magnitude * gain - limit
        if excess <= 0:
            continue
        fit.log_ratio -= weight * excess**2 / 2
        turned = gains[0, beam].conjugate() * (1 / gain)
        for axis in range(axes):
            rise = (turned * gains[1 + axis, beam]).real
            fit.score[axis] -= weight * excess * rise
            for other in range(axes):
                fit.fisher[axis, other] += weight * rise * (turned * gains[1 + other, beam]).real
