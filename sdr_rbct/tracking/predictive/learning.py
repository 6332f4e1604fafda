"""What one slot teaches about the gain and the noise, given the new estimate."""

from sdr_rbct.array.steering import ArrayModel, beam_gains, confine
from sdr_rbct.dtypes import Codes, Complexes
from sdr_rbct.jit import Record, kernel, power
from sdr_rbct.tracking.lock import energy
from sdr_rbct.tracking.predictive import level as levels
from sdr_rbct.tracking.predictive.belief import Summary
from sdr_rbct.tracking.predictive.follower import LOST_VISIBLE, PROBES
from sdr_rbct.tracking.predictive.grid import Grid
from sdr_rbct.tracking.predictive.likelihood import match_of

_QUIET_SHARE = 1 / 3  # of the residual: a pilot with less signal than this counts as noise
_ON_TARGET_SHARE = 0.05  # of the data beam's power, in the probes
_RESIDUAL_SNR = 6.0  # below this, a fit takes an unknown part of the noise with it


@kernel
def learn(
    model: ArrayModel,
    grid: Grid,
    follower: Record,
    summary: Summary,
    probes: Codes,
    pilots: Complexes,
    are_scouts: bool,
) -> None:
    """`follower` still holds the last slot's estimate."""
    level = follower.level
    rows = beam_gains(model, probes, confine(model, summary.x, 0), 0.0)
    gains, slopes = rows[0], rows[1]
    beam_energy, match = energy(gains) + 1e-12, match_of(gains, pilots, grid.coherent)
    amplitude = levels.likeliest_amplitude(level, match, beam_energy)
    along = inner = 0j
    for probe in range(len(pilots)):
        inner += gains[probe].conjugate() * pilots[probe]
        along += gains[probe].conjugate() * slopes[probe]
    phasor = inner / abs(inner) if grid.coherent and inner != 0 else 1 + 0j
    follower.gain = amplitude * summary.confidence * phasor
    follower.gain_power = amplitude**2 * summary.confidence
    if len(pilots) > PROBES:
        return

    # Which pilots are quiet is judged from before this slot. Judged after, the loud ones would be
    # left out, and the noise would sink until it passed for a signal.
    usual_power = levels.mean_power(level)
    if are_scouts or follower.visible < LOST_VISIBLE:
        for probe in range(len(pilots)):
            expected = usual_power * power(gains[probe]) * follower.confidence
            if expected < _QUIET_SHARE * level.residual:
                levels.learn_quiet(level, power(pilots[probe]))
    elif summary.confidence > 0.5 and beam_energy > _ON_TARGET_SHARE * level.beam_power:
        if usual_power * beam_energy > _RESIDUAL_SNR * level.noise_power:
            # The estimate was fitted to these pilots, and took some of their noise with it.
            sensitivity = amplitude**2 * (energy(slopes) - power(along) / beam_energy)
            absorbed = min(sensitivity * summary.x_variance, level.residual / 2)
            residual = max(energy(pilots) - match**2 / beam_energy, 0.0) + absorbed
            residual /= (len(pilots) - 1) * (1.0 if grid.coherent else 0.5)
            levels.learn_residual(level, residual, energy(pilots) / len(pilots))
        levels.learn_amplitude(level, match, beam_energy)
