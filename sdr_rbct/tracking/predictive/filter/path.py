"""One path's track: its belief, its amplitude, and whether it is detected.

A tentative track is confirmed by Wald's sequential probability ratio test (SPRT): once the sum of
its looks' log-likelihood ratios over noise passes a threshold. It knows nothing of other paths.
"""

import math

import numpy as np

from sdr_rbct.array.steering import ArrayModel, confine
from sdr_rbct.numerics.dtypes import Reals
from sdr_rbct.numerics.jit import Record, kernel
from sdr_rbct.tracking.predictive import tuning
from sdr_rbct.tracking.predictive.filter.correction import NODE, correct
from sdr_rbct.tracking.predictive.models.axes import MAX_AXES, place_of, steer_at
from sdr_rbct.tracking.predictive.models.belief import (
    HYPOTHESIS,
    MAX_BRANCHES,
    MAX_KEPT,
    draft,
    prune,
    summarise,
)
from sdr_rbct.tracking.predictive.models.likelihood import FIT, Look, fit_at, pilot_share
from sdr_rbct.tracking.predictive.models.prediction import (
    MODES,
    acceleration,
    add_jump,
    advance,
    loss_on_course,
    predict,
)
from sdr_rbct.tracking.sweep import DETECTION_LOG_RATIO

PATH = np.dtype(
    [
        ("count", np.int64),  # of hypotheses; 0 if there is no path here
        ("belief", HYPOTHESIS, (MAX_KEPT,)),
        ("lead", HYPOTHESIS, (2,)),  # the heaviest lobe as one hypothesis, and room to advance it
        ("fit", FIT),  # of the last look, about the estimate
        ("node", NODE),  # room for the correction
        ("mode_weights", float, (MODES,)),  # the weight of each level
        ("confidence", float),  # the chance that it can be detected in the leading lobe
        ("visible", float),  # and anywhere
        ("age_slots", float),  # since the belief was brought up to date
        ("age_looks", float),
        ("idle_slots", float),  # since it last served the data beam well, or else was found
        ("miss", float),  # the mean loss of a beam on its course, up to the last look
        ("amplitude", float),  # the mean of |β|
        ("scatter", float),  # its variance from look to look
        ("amplitude_looks", float),  # how many looks the amplitude rests on
        ("total_looks", float),  # at it, since it was found
        ("drift", float),  # the recent mean of its innovations
        ("usual_power", float),  # the highest |β|² in a long while
        ("gain", complex),  # β in the last look
        ("beam_power", float),  # |wᴴa|² of a beam on target
        ("log_ratio", float),  # ln of the likelihood ratio over noise, since it was last detected
        ("undetected_looks", float),
        ("detected", np.bool_),
        ("confirmed", np.bool_),  # whether it has ever been detected
    ],
    align=True,
)


@kernel
def begin(
    model: ArrayModel,
    path: Record,
    priors: Record,
    place: Reals,
    variances: Reals,
    magnitude: float,
    rates: Reals,
) -> None:
    """Start a path at a place, with any of the modes and the rates that go with them."""
    for mode in range(MODES):
        guess = path.belief[mode]
        guess.weight = (priors.mode_weights[mode] + tuning.PRIOR_FLOOR) / (
            1 + MODES * tuning.PRIOR_FLOOR
        )
        guess.mode, guess.blocked, guess.dimensions = mode, False, model.axes
        for index in range(MAX_AXES):
            axis, is_tracked = guess.axes[index], index < model.axes
            axis.place, axis.rate, axis.covariance = (
                place[index] * is_tracked,
                rates[index] * (mode > 0),
                0.0,
            )
            axis.variance = min(max(variances[index], 1e-12), tuning.MAX_SPREAD**2) * is_tracked
            axis.rate_variance = is_tracked * max(
                acceleration(mode) * tuning.FIRST_RATE_SPAN, priors.rate_variance * (mode > 0)
            )
    path.total_looks = path.idle_slots = 1.0
    path.count, path.age_slots, path.age_looks = MODES, 0.0, 0.0
    path.amplitude, path.scatter, path.drift = magnitude, (magnitude / 4) ** 2, 0.0
    path.usual_power, path.gain, path.amplitude_looks = magnitude**2, complex(magnitude), 1.0
    path.log_ratio, path.undetected_looks, path.detected, path.confirmed = 0.0, 0.0, False, False
    _take_stock(model, path)


@kernel
def follow(model: ArrayModel, path: Record, priors: Record, look: Look, may_jump: bool) -> None:
    """Bring the belief up to date and weigh a look. `path.fit` is then about the new estimate."""
    predicted, posterior = np.empty(MAX_BRANCHES, HYPOTHESIS), np.empty(MAX_BRANCHES, HYPOTHESIS)
    course = ahead(model, path, 0.0)
    count = predict(model, path, priors, path.age_slots, path.age_looks, predicted)
    count = add_jump(model, path, path.age_looks, predicted, count) if may_jump else count
    prior_total = 0.0
    for index in range(count):
        prior_total += predicted[index].weight
    count, log_unit = correct(model, path, look, predicted, count, posterior)
    path.count, total = prune(posterior, count, path.belief)
    path.amplitude_looks /= (
        1 + max(path.age_looks - 1, 0) * path.amplitude_looks * tuning.AMPLITUDE_RATE
    )
    path.total_looks += 1
    path.age_slots = path.age_looks = 0.0
    _take_stock(model, path)
    path.miss = path.confidence * loss_on_course(model, course, path.lead[0])
    path.miss += (1 - path.confidence) * tuning.UNDETECTED_LOSS
    sequential_test(path, log_unit + math.log(total / prior_total))
    fit_at(model, path, look, place_of(path.lead[0]))


@kernel
def _take_stock(model: ArrayModel, path: Record) -> None:
    """Bring the hypotheses into the array's range, and sum them up."""
    for axis in range(model.axes):
        width, first = model.beamwidth[axis], path.belief[0].axes[axis].place
        shift = confine(model, first * width, axis) / width - first
        for index in range(path.count):
            own = path.belief[index].axes[axis]
            if math.isinf(model.period[axis]):
                own.place = confine(model, own.place * width, axis) / width
            else:
                own.place += shift  # all alike, so that neighbours stay neighbours
    path.confidence, path.visible = summarise(path.belief, path.count, path.lead)
    for mode in range(MODES):
        path.mode_weights[mode] = 0.0
    for index in range(path.count):
        path.mode_weights[path.belief[index].mode] += path.belief[index].weight
    codes = np.empty(model.stored_beams.shape[1], np.uint16)
    path.beam_power = steer_at(model, place_of(path.lead[0]), codes) + 1e-9


@kernel
def sequential_test(path: Record, log_ratio: float) -> None:
    """Decide whether the path is detected, given a look's likelihood ratio over noise alone."""
    if path.detected:
        # It must keep earning its place, or noise could pass for a path that grows ever weaker.
        path.log_ratio = min(path.log_ratio + log_ratio - tuning.CONFIRMATION_RATE / 2, 0.0)
        path.detected = (
            path.confidence > 1 - tuning.SURE and path.log_ratio > -DETECTION_LOG_RATIO / 2
        )
        path.log_ratio *= path.detected
        return
    owed = DETECTION_LOG_RATIO
    path.log_ratio += log_ratio
    if path.confirmed:
        path.log_ratio = max(path.log_ratio, 0.0)
        owed = min(tuning.CONFIRMATION_RATE * path.undetected_looks, owed)
    if path.confidence > tuning.SURE and path.log_ratio >= owed:
        path.detected, path.confirmed, path.log_ratio, path.undetected_looks = True, True, 0.0, 0.0


@kernel
def learn_amplitude(model: ArrayModel, path: Record, look: Look, noise_power: float) -> None:
    """Take in the |β| that a look measured. A run of like innovations is followed quickly."""
    fit = path.fit
    error, share = look.clean_share / fit.precision, pilot_share(model, look)
    measured = math.sqrt(max(fit.magnitude**2 - error, 0.0))
    innovation = measured - path.amplitude
    likeliest = path.amplitude + innovation * path.scatter / (path.scatter + error)
    path.gain = likeliest * path.confidence * fit.phasor
    is_seen = path.confidence > 0.5 and (
        path.detected or not path.confirmed or fit.log_ratio > tuning.BIRTH_SNR
    )
    if not is_seen or fit.energy < tuning.LIT_SHARE * path.beam_power:  # a null shows no level
        return
    weakest = math.sqrt(tuning.MIN_SNR * noise_power / path.beam_power)
    most_looks = 1 / (share * tuning.AMPLITUDE_RATE)
    if path.amplitude_looks == 0:  # the transmitter has changed its beam, and perhaps its level
        path.amplitude_looks = most_looks * (1 - share)
        if not path.amplitude / 2 < measured < 2 * path.amplitude:
            innovation, measured = 0.0, max(measured, weakest)
            path.scatter *= (measured / path.amplitude) ** 2
            path.amplitude = measured
        path.usual_power = path.amplitude**2
    level = max(path.usual_power, share * measured**2)
    trust = level / (level + tuning.WEAK_SNR * error)
    path.drift += share * trust * tuning.DRIFT_RATE * (innovation - path.drift)
    path.scatter += trust * tuning.SCATTER_RATE * (innovation**2 - error - path.scatter)
    path.scatter = max(path.scatter, (tuning.SCATTER_RATE * path.amplitude) ** 2)
    path.amplitude_looks = min(path.amplitude_looks + trust, most_looks)
    trend = path.drift**2 / (path.drift**2 + path.scatter + error)
    rate = trust * max(trend, 1 / max(path.amplitude_looks, 1.0))
    path.amplitude = max(path.amplitude + rate * innovation, weakest)
    path.usual_power = max(path.usual_power * (1 - tuning.USUAL_RATE), path.amplitude**2)


@kernel
def ahead(model: ArrayModel, path: Record, slots: float) -> Record:
    """The leading lobe, this many slots from now. It lasts until the next call for this path."""
    later = draft(path.lead, 1, path.lead[0], path.lead[0].weight)
    advance(model, later, path.age_slots + slots)
    return later


@kernel
def received_power(path: Record) -> float:
    """What a beam on the leading lobe is expected to receive."""
    return float(path.confidence * path.amplitude**2 * path.beam_power) if path.count else 0.0
