"""One path, as a Bernoulli component: the odds that it exists, and a Gaussian sum over its place.

Some of the hypotheses are that it is blocked. It knows nothing of other paths.
"""

import math

import numpy as np

from sdr_rbct.numerics.jit import Record, kernel, power
from sdr_rbct.tracking.predictive import tuning
from sdr_rbct.tracking.predictive.filter.correction import NODE, correct
from sdr_rbct.tracking.predictive.models.axes import (
    MAX_AXES,
    LinkModel,
    confined,
    keep_in_view,
    place_of,
    steer_at,
)
from sdr_rbct.tracking.predictive.models.belief import (
    HYPOTHESIS,
    MAX_BRANCHES,
    MAX_KEPT,
    draft,
    prune,
    summarise,
)
from sdr_rbct.tracking.predictive.models.likelihood import (
    FIT,
    Look,
    best_log_ratio,
    fit_at,
    loudest_power,
)
from sdr_rbct.tracking.predictive.models.prediction import (
    MODES,
    acceleration,
    add_jump,
    advance,
    is_escaped,
    loss_on_course,
    predict,
)
from sdr_rbct.tracking.sweep import DETECTION_LOG_RATIO

_FEWEST_PILOTS = 4  # to confirm a path, since one strong look may be interference

PATH = np.dtype(
    [
        ("count", np.int64),  # of hypotheses; 0 if there is no path here
        ("belief", HYPOTHESIS, (MAX_KEPT,)),
        ("lead", HYPOTHESIS, (2,)),  # the heaviest lobe as one hypothesis, and scratch space
        ("fit", FIT),  # of the last look, about the estimate
        ("node", NODE),  # scratch space for the correction
        ("mode_weights", float, (MODES,)),  # the probability of each motion mode
        ("confidence", float),  # the chance that it can be detected in the leading lobe
        ("visible", float),  # the chance that it can be detected anywhere
        ("astray", float),  # the chance that it has moved on, and its probes hear only sidelobes
        ("escaped", float),  # the chance that it is blocked, and no longer near any known place
        ("age_slots", float),  # since the belief was brought up to date
        ("age_looks", float),
        ("unprobed_slots", float),  # since probes were aimed at it
        ("idle_slots", float),  # since it last served the data beam well, or else was found
        ("miss", float),  # the mean loss of a beam on the predicted course, up to the last look
        ("amplitude", float),  # the mean of |β|
        ("scatter", float),  # its variance from look to look
        ("amplitude_looks", float),  # how many looks the amplitude rests on
        ("total_looks", float),  # looks at this path since it was found
        ("drift", float),  # the recent mean of its innovations
        ("usual_power", float),  # the peak |β|², which decays at USUAL_RATE
        ("gain", complex),  # β in the last look
        ("beam_power", float),  # |wᴴa|² of a beam on target
        ("log_odds", float),  # that it exists, until it is confirmed
        ("pilots", float),  # that those odds rest on
        ("confirmed", np.bool_),
        ("detected", np.bool_),  # whether it is confirmed, and not taken to be blocked
        ("undetected_looks", float),
    ],
    align=True,
)


@kernel
def begin(model: LinkModel, path: Record, priors: Record, lobe: Record, magnitude: float) -> None:
    """Start a path from a lobe's place, variance and rate, with any of the modes."""
    for mode in range(MODES):
        guess = path.belief[mode]
        guess.weight = (priors.mode_weights[mode] + tuning.PRIOR_FLOOR) / (
            1 + MODES * tuning.PRIOR_FLOOR
        )
        guess.mode, guess.blocked, guess.dimensions = mode, False, model.axes
        for index in range(MAX_AXES):
            axis = guess.axes[index]
            axis.place = axis.rate = axis.variance = axis.covariance = axis.rate_variance = 0.0
            if index < model.axes:
                axis.place, axis.variance = lobe.axes[index].place, lobe.axes[index].variance
                axis.rate = lobe.axes[index].rate * (mode > 0)
                axis.rate_variance = max(
                    acceleration(mode) * tuning.FIRST_RATE_SPAN, priors.rate_variance * (mode > 0)
                )
    path.total_looks, path.idle_slots, path.astray = 1.0, 1.0, 0.0
    path.count, path.age_slots, path.age_looks, path.unprobed_slots = MODES, 0.0, 0.0, 0.0
    path.amplitude, path.scatter, path.drift = magnitude, (magnitude / 4) ** 2, 0.0
    path.usual_power, path.gain, path.amplitude_looks = magnitude**2, complex(magnitude), 1.0
    path.pilots, path.undetected_looks, path.detected, path.confirmed = 0.0, 0.0, False, False
    _take_stock(model, path)


@kernel
def follow(model: LinkModel, path: Record, priors: Record, look: Look, may_jump: bool) -> float:
    """Bring the belief up to date and weigh a look.

    Returns ln of its likelihood ratio over noise. `path.fit` is then about the new estimate.
    """
    predicted, posterior = np.empty(MAX_BRANCHES, HYPOTHESIS), np.empty(MAX_BRANCHES, HYPOTHESIS)
    course = ahead(model, path, 0.0)
    count = predict(model, path, priors, path.age_slots, path.age_looks, predicted)
    count = add_jump(model, path, predicted, count) if may_jump else count
    prior_total = 0.0
    for index in range(count):
        prior_total += predicted[index].weight
    count, log_unit = correct(model, path, look, predicted, count, posterior)
    path.count, total = prune(posterior, count, path.belief)
    missed_looks = max(path.age_looks - 1, 0)
    path.amplitude_looks /= 1 + missed_looks * path.amplitude_looks * tuning.AMPLITUDE_RATE
    path.total_looks += 1
    path.age_slots = path.age_looks = 0.0
    _take_stock(model, path)
    path.miss = path.confidence * loss_on_course(model, course, path.lead[0])
    path.miss += (1 - path.confidence) * tuning.UNDETECTED_LOSS
    fit_at(model, path, look, place_of(path.lead[0]))
    ceiling = best_log_ratio(look)  # `correct` scales a large one down to its unit
    scale = ceiling / log_unit if ceiling > log_unit else 1.0
    return scale * (log_unit + math.log(total / prior_total))


@kernel
def _take_stock(model: LinkModel, path: Record) -> None:
    """Bring the hypotheses into the array's range, and sum them up."""
    for axis in range(model.axes):
        first = path.belief[0].axes[axis].place
        shift = confined(model, first, axis) - first
        for index in range(path.count):
            own = path.belief[index].axes[axis]
            if math.isinf(model.period[axis]):
                own.place = confined(model, own.place, axis)
            else:
                own.place += shift  # one shift for all, so that a wrap does not split a lobe
    path.confidence, path.visible = summarise(path.belief, path.count, path.lead)
    path.escaped = 0.0
    for mode in range(MODES):
        path.mode_weights[mode] = 0.0
    for index in range(path.count):
        path.escaped += path.belief[index].weight * is_escaped(path.belief[index])
        path.mode_weights[path.belief[index].mode] += path.belief[index].weight
    codes = np.empty(model.codes, np.uint16)
    path.beam_power = steer_at(model, place_of(path.lead[0]), codes) + 1e-9


@kernel
def judge(path: Record, noise: Record, look: Look, log_ratio: float) -> None:
    """Take in a look's likelihood ratio over noise, and decide whether the path is detected."""
    if not path.confirmed:
        # An underestimated noise level would look like a path. So each look's log ratio has a
        # penalty, and the sum is shrunk as by Student's t, with the noise's degrees of freedom.
        path.log_odds += log_ratio - tuning.NOISE_DOUBT / noise.pilots * (path.pilots > 0)
        path.pilots += len(look.pilots)
        freedom = 2 * noise.pilots
        log_odds = freedom * math.log(1 + max(path.log_odds, 0.0) / freedom)
        # Stored beams' floors differ by fixed amounts, which do not average out.
        heard_power = min(received_power(path), loudest_power(look.pilots))
        stands_out = heard_power > tuning.FLOOR_DEVIATIONS * noise.power or not noise.floor
        is_sure = log_odds > DETECTION_LOG_RATIO and path.confidence > tuning.SURE
        path.confirmed = path.detected = is_sure and stands_out and path.pilots >= _FEWEST_PILOTS
    elif path.detected:
        path.detected = path.confidence > 1 - tuning.SURE
    else:  # a blocked path is tested repeatedly, so its return needs a higher threshold
        path.detected = path.confidence > tuning.SURE and path.visible > tuning.RETURNED_CHANCE
    path.undetected_looks *= not path.detected


@kernel
def judge_sidelobes(path: Record, look: Look, log_ratio: float) -> None:
    """Weigh the path's likelihood ratio against that of sidelobes, which act as louder noise."""
    sidelobe_power, log_odds = (
        tuning.SIDELOBE_SHARE * path.usual_power * path.beam_power,
        -log_ratio,
    )
    for probe in range(len(look.pilots)):
        snr = sidelobe_power / look.noises[probe]
        log_odds += power(look.pilots[probe]) / look.noises[probe] * snr / (1 + snr)
        log_odds -= math.log(1 + snr)
    chance = tuning.ASTRAY_CHANCE + path.astray * tuning.ASTRAY_MEMORY
    path.astray = chance / (chance + (1 - chance) * math.exp(min(-log_odds, 100.0)))


@kernel
def existence(path: Record) -> float:
    return 1.0 if path.confirmed else 1 / (1 + math.exp(min(-path.log_odds, 100.0)))


@kernel
def is_nearly_confirmed(path: Record) -> bool:
    return bool(path.count and not path.confirmed and existence(path) > tuning.SERVED_CHANCE)


@kernel
def ahead(model: LinkModel, path: Record, slots: float) -> Record:
    """The leading lobe, this many slots from now. It lasts until the next call for this path."""
    later = draft(path.lead, 1, path.lead[0], path.lead[0].weight)
    advance(model, later, path.age_slots + slots)
    if path.confirmed and not path.detected:
        keep_in_view(model, later)
    return later


@kernel
def received_power(path: Record) -> float:
    """What a beam on the leading lobe is expected to receive."""
    return float(path.confidence * path.amplitude**2 * path.beam_power) if path.count else 0.0
