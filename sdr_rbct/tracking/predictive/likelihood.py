"""The likelihood of each direction from one slot's pilots, with β's phase integrated out."""

import math

import numpy as np

from sdr_rbct.dtypes import Complexes, Reals
from sdr_rbct.jit import Record, kernel, power
from sdr_rbct.tracking.lock import energy
from sdr_rbct.tracking.predictive.level import likeliest_amplitude, mean_power

_SURPRISE_CHANCE = 0.02  # that a slot's gain is Rayleigh, whatever was learned
_LOST_SURPRISE_CHANCE = 0.4  # after a loss, what is found may well be a weaker path
_SURPRISE_POWER_SHARE = 0.4
# No array matches its profile better than this share of the power. Trusting it further would also
# make peaks too sharp for the grid, and sidelobes would then win on interpolation error.
_MODEL_ERROR = 4e-3
_LEAKING_SHARE = 0.4  # of the data beam's power: about what two probes on target receive
_MAX_MISFIT = 6.0  # in noise powers a pilot: more than this, at best, means more noise


@kernel
def match_of(gains: Complexes, pilots: Complexes, coherent: bool) -> float:
    """|gᴴy| at the best phase: one for the slot, or else one for each pilot."""
    total, sizes = 0j, 0.0
    for probe in range(len(pilots)):
        product = gains[probe].conjugate() * pilots[probe]
        total += product
        if not coherent:
            sizes += math.sqrt(power(product))
    return math.sqrt(power(total)) if coherent else sizes


@kernel
def _scaled_bessel(z: float) -> tuple[float, float]:
    """(a, b) with I₀(z) ≈ exp(a)/√b, from a bound on I₁/I₀. It is within 25% for any z."""
    root = math.sqrt(z * z + 2.25)
    return root - 1.5, (root + 0.5) / 2


@kernel
def _own_phases(gains: Complexes, pilots: Complexes, scale: float) -> float:
    """ln of ΠI₀(zₚ)/I₀(Σzₚ): the price of integrating a phase for each pilot, not one for all."""
    exponent, divisor, total = 0.0, 1.0, 0.0
    for probe in range(len(pilots)):
        z = scale * math.sqrt(power(gains[probe]) * power(pilots[probe]))
        a, b = _scaled_bessel(z)
        exponent, divisor, total = exponent + a, divisor * b, total + z
        if divisor > 1e100:
            exponent, divisor = exponent - math.log(divisor) / 2, 1.0
    a, b = _scaled_bessel(total)
    return exponent - a - math.log(divisor / b) / 2


@kernel
def log_likelihoods(
    level: Record, gains: Complexes, pilots: Complexes, coherent: bool, lost: bool
) -> Reals:
    """ln p(y | x)/p(y | no signal), for each row of `gains`."""
    matches, energies = np.empty(len(gains)), np.empty(len(gains))
    best_fit = 0.0
    for point in range(len(gains)):
        matches[point] = match_of(gains[point], pilots, coherent)
        energies[point] = energy(gains[point]) + 1e-12
        best_fit = max(best_fit, matches[point] ** 2 / energies[point])
    received = energy(pilots)
    misfit = (received - best_fit) / (_MAX_MISFIT * len(pilots))
    noise = level.noise_power + level.distortion * received / len(pilots)
    # Errors leak the signal even into beams that point away from it.
    leaking = (
        received if lost else max(received, _LEAKING_SHARE * mean_power(level) * level.beam_power)
    )
    noise = max(noise, _MODEL_ERROR * leaking, misfit)

    log_surprise = math.log(_LOST_SURPRISE_CHANCE if lost else _SURPRISE_CHANCE)
    surprise_power = _SURPRISE_POWER_SHARE * mean_power(level)
    values = np.empty(len(gains))
    for point in range(len(gains)):
        match, beam_energy = matches[point], energies[point]
        rician = _rician(match, beam_energy, level.amplitude, level.scatter_power, noise)
        rayleigh = _rician(match, beam_energy, 0.0, surprise_power, noise)
        values[point] = max(rician, rayleigh + log_surprise)
        if not coherent:
            scale = 2 * likeliest_amplitude(level, match, beam_energy) / noise
            values[point] += _own_phases(gains[point], pilots, scale)
    return values


@kernel
def _rician(
    match: float, beam_energy: float, amplitude: float, scatter: float, noise: float
) -> float:
    variance = noise + scatter * beam_energy
    a, b = _scaled_bessel(2 * amplitude * match / variance)
    exponent = (scatter * match**2 / noise - amplitude**2 * beam_energy) / variance
    return exponent + a - math.log((variance / noise) ** 2 * b) / 2
