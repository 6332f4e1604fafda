"""One slot's pilots, resolved along the probes' response g = Wᴴa(x̂, ŷ) and its slopes d."""

import math
from typing import NamedTuple

from sdr_rbct.array.steering import ArrayModel, beam_gains
from sdr_rbct.numerics.dtypes import Codes, Complexes, Pair
from sdr_rbct.numerics.jit import Record, kernel, power
from sdr_rbct.tracking.recursive.lock import energy, judge, learn_noise

_BLIND_SHARE = 0.02  # a direction with less of the best one's information counts as unmeasured


class Symmetric(NamedTuple):
    """A symmetric 2×2 matrix over x and y."""

    xx: float
    xy: float
    yy: float


class Slope(NamedTuple):
    """For d = ∂g/∂x or ∂g/∂y. d⊥ is d less its part along g: what a change of β cannot mimic."""

    coupling: complex  # gᴴd/‖g‖²
    energy: float  # ‖d⊥‖²
    score: complex  # d⊥ᴴy


class Projections(NamedTuple):
    beam_energy: float  # ‖g‖²
    fitted_gain: complex  # gᴴy/‖g‖², the least-squares β
    x: Slope
    y: Slope
    information: Symmetric  # Re(D⊥ᴴD⊥), with D⊥ = [d⊥ of x, d⊥ of y]
    inverse_information: Symmetric  # its inverse, within the directions that these probes measure
    measured_axes: int  # how many directions those are


@kernel
def times(matrix: Symmetric, x: float, y: float) -> Pair:
    return matrix.xx * x + matrix.xy * y, matrix.xy * x + matrix.yy * y


@kernel
def observe(
    model: ArrayModel, point: Record, probes: Codes, pilots: Complexes, elapsed_slots: int
) -> tuple[bool, Projections]:
    """Let the lock judge a slot and learn its noise. Returns whether it may move the estimate."""
    rows = beam_gains(model, probes, point.x, point.y)
    was_faded = point.lock.faded
    usable = judge(point.lock, pilots, energy(rows[0]), elapsed_slots)
    seen = _project(rows, pilots, model.beamwidth)
    if usable:
        learn_noise(point.lock, _noise_sample(seen, pilots))
        if was_faded:  # β̂ dates from before the fade
            point.gain = seen.fitted_gain
    return usable, seen


@kernel
def _project(rows: Complexes, pilots: Complexes, beamwidth: Pair) -> Projections:
    gains = rows[0]
    beam_energy, fitted_gain = max(energy(gains), 1e-300), 0j
    for probe in range(len(pilots)):
        fitted_gain += gains[probe].conjugate() * pilots[probe] * (1 / beam_energy)
    x, y = _slope(gains, rows[1], pilots, beam_energy), _slope(gains, rows[2], pilots, beam_energy)
    shared = -beam_energy * (x.coupling.conjugate() * y.coupling).real
    for probe in range(len(pilots)):
        shared += (rows[1, probe].conjugate() * rows[2, probe]).real
    information = Symmetric(x.energy, shared, y.energy)
    inverse_information, axes = _invert(information, beamwidth, len(pilots))
    return Projections(beam_energy, fitted_gain, x, y, information, inverse_information, axes)


@kernel
def _slope(gains: Complexes, slopes: Complexes, pilots: Complexes, beam_energy: float) -> Slope:
    coupling = score = 0j
    for probe in range(len(pilots)):
        coupling += gains[probe].conjugate() * slopes[probe] * (1 / beam_energy)
    slope_energy = 1e-100  # two equal probes say nothing about the direction
    for probe in range(len(pilots)):
        across = slopes[probe] - coupling * gains[probe]
        slope_energy += power(across)
        score += across.conjugate() * pilots[probe]
    return Slope(coupling, slope_energy, score)


@kernel
def _invert(information: Symmetric, beamwidth: Pair, probes: int) -> tuple[Symmetric, int]:
    """The inverse and 2; or, if only one direction is measured, the inverse along it and 1."""
    width_x, width_y = beamwidth  # directions are compared in beamwidths
    xx, yy = information.xx * width_x**2, information.yy * width_y**2
    xy = information.xy * width_x * width_y
    best = (xx + yy) / 2 + math.hypot((xx - yy) / 2, xy)
    if probes > 2 and xx + yy - best > _BLIND_SHARE * best:
        xx, xy, yy = information
        scale = 1 / (xx * yy - xy * xy)
        return Symmetric(yy * scale, -xy * scale, xx * scale), 2
    turn = math.atan2(2 * xy, xx - yy) / 2
    x, y = width_x * math.cos(turn), width_y * math.sin(turn)
    return Symmetric(x * x / best, x * y / best, y * y / best), 1


@kernel
def fit_move(seen: Projections, gain: complex, gain_power: float) -> Pair:
    """The move in x and y that best explains the pilots, if β is `gain`."""
    score_x, score_y = (
        (gain.conjugate() * seen.x.score).real,
        (gain.conjugate() * seen.y.score).real,
    )
    return times(seen.inverse_information, score_x / gain_power, score_y / gain_power)


@kernel
def _noise_sample(seen: Projections, pilots: Complexes) -> float:
    """An estimate of the noise power from what neither β nor a move can explain in one slot."""
    fitted_power = max(power(seen.fitted_gain), 1e-150)
    move_x, move_y = fit_move(seen, seen.fitted_gain, fitted_power)
    by_move = (seen.fitted_gain.conjugate() * (move_x * seen.x.score + move_y * seen.y.score)).real
    unexplained = energy(pilots) - fitted_power * seen.beam_energy - by_move
    return max(unexplained, 0.0) / max(len(pilots) - 1 - seen.measured_axes / 2, 0.5)
