"""All that is in a pilot besides the paths: noise, and a misfit that grows with the signal.

The misfit stands for unresolved rays, phase noise, and an array that differs from its profile.
"""

import numpy as np

from sdr_rbct.jit import Record, kernel, power
from sdr_rbct.tracking.predictive import tuning
from sdr_rbct.tracking.predictive.likelihood import Fit, Look
from sdr_rbct.tracking.sweep import MIN_BEAMS

NOISE = np.dtype(
    [
        ("power", float),  # of one pilot; 0 until the first sweep
        ("pilots", float),  # how many the estimate rests on
        ("misfit", float),  # as a share of a look's mean pilot power
    ]
)
_MAX_MISFIT = 0.5


@kernel
def reset_noise(noise: Record, noise_power: float) -> None:
    noise.power, noise.pilots, noise.misfit = noise_power, MIN_BEAMS, 0.0


@kernel
def learn_noise(noise: Record, ratio: float, pilots: float) -> None:
    """Take in a measured power over the expected one, which is worth so many pilots of noise."""
    noise.pilots = min(noise.pilots + pilots, tuning.NOISE_MEMORY)
    noise.power *= 1 + pilots / noise.pilots * (min(ratio, 2 * tuning.BIRTH_SNR) - 1)


@kernel
def learn_residual(noise: Record, look: Look, fit: Fit, lead: Record) -> None:
    """Take in what the fit left of a look at a path that is heard."""
    count, received, mean_power, mean_noise = len(look.pilots), 0.0, 0.0, 0.0
    for probe in range(count):
        received += power(look.pilots[probe]) / look.noises[probe]
        mean_power += power(look.pilots[probe]) / count
        mean_noise += look.noises[probe] / count
    # The estimate was fitted to these pilots, and took some of their noise with it.
    absorbed = fit.fisher_xx * lead.axes[0].variance + fit.fisher_yy * lead.axes[1].variance
    freedom = (count - 1) * (2 if look.coherent else 1)
    padded_noise, mean_noise = mean_noise, max(mean_noise - look.padding, noise.power)
    left = max(2 * received - fit.size**2 * fit.precision, 0.0) * padded_noise / mean_noise
    ratio = min((left + min(absorbed, freedom)) / freedom, 2 * tuning.BIRTH_SNR)
    change = tuning.MISFIT_RATE * (ratio - 1) * mean_noise / max(mean_power, mean_noise)
    noise.misfit = min(max(noise.misfit + change, 0.0), _MAX_MISFIT)
    learn_noise(noise, ratio, freedom / 2 * (noise.power / mean_noise) ** 2)
