"""One slot's pilots, resolved along the probes' response g = Wᴴa(x̂) and its slope d = dg/dx."""

from typing import NamedTuple

from sdr_rbct.array.steering import ArrayModel, beam_gains
from sdr_rbct.dtypes import Codes, Complexes
from sdr_rbct.jit import Record, kernel, power
from sdr_rbct.tracking.lock import energy, judge, learn_noise


class Projections(NamedTuple):
    """d⊥ is d less its part along g: what a move in x does that a change of β cannot mimic."""

    beam_energy: float  # ‖g‖²
    fitted_gain: complex  # gᴴy/‖g‖², the least-squares β
    coupling: complex  # gᴴd/‖g‖²
    slope_energy: float  # ‖d⊥‖²
    pull: complex  # d⊥ᴴy


@kernel
def observe(
    model: ArrayModel, point: Record, probes: Codes, pilots: Complexes, elapsed_slots: int
) -> tuple[bool, Projections]:
    """Let the lock judge a slot and learn its noise. Returns whether it may move the estimate."""
    rows = beam_gains(model, probes, point.x, 0.0)
    gains, slopes = rows[0], rows[1]
    was_faded = point.lock.faded
    usable = judge(point.lock, pilots, energy(gains), elapsed_slots)
    seen = _project(gains, slopes, pilots)
    if usable:
        learn_noise(point.lock, _noise_sample(seen, pilots))
        if was_faded:  # β̂ dates from before the fade
            point.gain = seen.fitted_gain
    return usable, seen


@kernel
def _project(gains: Complexes, slopes: Complexes, pilots: Complexes) -> Projections:
    beam_energy = max(energy(gains), 1e-300)
    fitted_gain = coupling = pull = 0j
    for probe in range(len(pilots)):
        fitted_gain += gains[probe].conjugate() * pilots[probe] * (1 / beam_energy)
        coupling += gains[probe].conjugate() * slopes[probe] * (1 / beam_energy)
    slope_energy = 1e-100  # two equal probes say nothing about x
    for probe in range(len(pilots)):
        across = slopes[probe] - coupling * gains[probe]
        slope_energy += power(across)
        pull += across.conjugate() * pilots[probe]
    return Projections(beam_energy, fitted_gain, coupling, slope_energy, pull)


@kernel
def _noise_sample(seen: Projections, pilots: Complexes) -> float:
    """An estimate of the noise power from what neither β nor x can explain in one slot."""
    fitted_power = max(power(seen.fitted_gain), 1e-150)
    by_x = (seen.fitted_gain.conjugate() * seen.pull).real ** 2 / (fitted_power * seen.slope_energy)
    unexplained = energy(pilots) - fitted_power * seen.beam_energy - by_x
    return max(unexplained, 0.0) / max(len(pilots) - 1.5, 0.5)
