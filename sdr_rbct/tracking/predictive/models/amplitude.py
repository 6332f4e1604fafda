"""A path's amplitude |β|: its mean, its scatter from look to look, and its usual level."""

import math

from sdr_rbct.numerics.jit import Record, kernel
from sdr_rbct.tracking.predictive import tuning
from sdr_rbct.tracking.predictive.models.axes import LinkModel
from sdr_rbct.tracking.predictive.models.likelihood import Look, pilot_share


@kernel
def learn_amplitude(model: LinkModel, path: Record, look: Look, noise_power: float) -> None:
    """Update the amplitude from a measured |β|, faster if the innovations share a sign."""
    fit = path.fit
    error, share = look.clean_share / fit.precision, pilot_share(model, look)
    measured = math.sqrt(max(fit.magnitude**2 - error, 0.0))
    innovation = measured - path.amplitude
    likeliest = path.amplitude + innovation * path.scatter / (path.scatter + error)
    path.gain = likeliest * path.confidence * fit.phasor
    is_seen = path.confidence > 0.5 and (
        path.detected or not path.confirmed or fit.log_ratio > tuning.SEEN_LOG_RATIO
    )
    if not is_seen or fit.energy < tuning.LIT_SHARE * path.beam_power:  # a null shows no level
        return
    weakest = math.sqrt(tuning.MIN_SNR * noise_power / path.beam_power)
    most_looks = 1 / (share * tuning.AMPLITUDE_RATE)
    # The level is unknown after a new transmit beam, and until the beams converge on a path that
    # was found by sectors.
    if path.amplitude_looks == 0 or (model.ends == 2 and path.total_looks <= tuning.HOMING_LOOKS):
        path.amplitude_looks = most_looks * (1 - share)
        if not path.amplitude / 2 < measured < 2 * path.amplitude:
            innovation, measured = 0.0, max(measured, weakest)
            path.scatter *= (measured / path.amplitude) ** 2
            path.amplitude = measured
        path.usual_power = path.amplitude**2
    level = max(path.usual_power, share * measured**2)
    trust = level / (level + tuning.LEVEL_SNR * error)
    path.drift += share * trust * tuning.DRIFT_RATE * (innovation - path.drift)
    path.scatter += trust * tuning.SCATTER_RATE * (innovation**2 - error - path.scatter)
    path.scatter = max(path.scatter, (tuning.LEAST_FADING * path.amplitude) ** 2)
    path.amplitude_looks = min(path.amplitude_looks + trust, most_looks)
    trend = path.drift**2 / (path.drift**2 + path.scatter + error)
    rate = trust * max(trend, 1 / max(path.amplitude_looks, 1.0))
    path.amplitude = max(path.amplitude + rate * innovation, weakest)
    path.usual_power = max(path.usual_power * (1 - tuning.USUAL_RATE), path.amplitude**2)
