"""Where to point the probes that a path has been given."""

import math

import numpy as np

from sdr_rbct.array.probing import surround
from sdr_rbct.array.steering import ArrayModel, steer_wide
from sdr_rbct.numerics.dtypes import Codes
from sdr_rbct.numerics.jit import Record, kernel
from sdr_rbct.tracking.predictive import tuning
from sdr_rbct.tracking.predictive.filter.path import ahead, direction
from sdr_rbct.tracking.predictive.models.belief import HYPOTHESIS, MAX_BRANCHES, summarise
from sdr_rbct.tracking.predictive.models.prediction import add_jump, predict

_GOLDEN_TURN_RAD = math.pi * (3 - math.sqrt(5))  # steps that never repeat a direction


@kernel
def aim_at(model: ArrayModel, scene: Record, path: Record, slots: float, probes: Codes) -> None:
    """Surround the leading lobe if the path will be there, or else search its belief."""
    lead, snr = ahead(model, path, slots), path.amplitude**2 * path.beam_power / scene.noise.power
    turn_rad = _GOLDEN_TURN_RAD * scene.looks
    if path.confidence < 1 - tuning.MODE_SWITCH_CHANCE or not _is_narrow(lead):
        pool = np.empty(MAX_BRANCHES, HYPOTHESIS)
        count = predict(model, path, scene.priors, path.age_slots + slots, path.age_looks + 1, pool)
        count = add_jump(model, path, path.age_looks + 1, pool, count)
        confidence, visible = summarise(pool, count, path.lead[1:])
        if confidence < tuning.SURE * visible or not _is_narrow(lead):
            _search(model, pool[:count], snr, turn_rad, probes)
            return
    faintness = tuning.WEAK_SNR * (1 / snr + scene.noise.misfit)
    radius = tuning.PROBE_OFFSET * (0.6 + 0.4 / (1 + faintness))
    offsets, scan_x, scan_y = np.empty((len(probes), 2)), scene.scan[0], scene.scan[1]
    is_circle = scan_x > 0 and scan_y > 0
    if not is_circle:  # a lone probe changes sides at each look
        turn_rad = math.pi * scene.looks * (len(probes) == 1)
    for probe in range(len(probes)):
        angle_rad = 2 * math.pi * probe / len(probes) + turn_rad
        up = math.sin(angle_rad) if is_circle else math.cos(angle_rad)
        offsets[probe, 0] = -radius * scan_x * math.cos(angle_rad) * model.beamwidth[0]
        offsets[probe, 1] = radius * scan_y * up * model.beamwidth[1]
    x, y = direction(model, lead)
    surround(model, x, y, offsets, probes)


@kernel
def _is_narrow(lead: Record) -> bool:
    return bool(max(lead.axes[0].variance, lead.axes[1].variance) < tuning.LOBE**2)


@kernel
def _search(model: ArrayModel, pool: Record, snr: float, turn_rad: float, probes: Codes) -> None:
    """Give each probe the place and width whose outcome is hardest to guess."""
    for probe in range(len(probes)):
        best, most, heaviest = (0.0, 0.0, 1.0, 1.0), -1.0, 0.0
        for one in pool:
            heaviest = max(heaviest, 0.0 if one.blocked else one.weight)
        for candidate in pool:
            if candidate.blocked or candidate.weight < heaviest / 8:
                continue
            # Off-centre, and to another side each time, so that a wide hypothesis is covered.
            first, second, angle_rad = candidate.axes[0], candidate.axes[1], turn_rad + 2 * probe
            x = first.place + math.cos(angle_rad) * math.sqrt(first.variance)
            y = second.place + math.sin(angle_rad) * math.sqrt(second.variance)
            for doublings in range(1 if len(model.stored_beams) else 5 - model.axes):
                width = float(1 << doublings)
                detected = snr / (snr + tuning.WEAK_SNR / 2 * width**model.axes)
                chance = 0.0
                for one in pool:
                    chance += one.weight * _covered(model, one, x, y, width)
                value = _entropy(chance * detected) - chance * _entropy(detected)
                if value > most:
                    best, most = (x, y, width, detected), value
        x, y, width, detected = best
        steer_wide(model, x * model.beamwidth[0], y * model.beamwidth[1], width, probes[probe])
        for one in pool:
            one.weight *= 1 - _covered(model, one, x, y, width) * (1 + detected) / 2


@kernel
def _covered(model: ArrayModel, hypothesis: Record, x: float, y: float, width: float) -> float:
    """Roughly the chance that a beam of this width, at this place, has a hypothesis in it."""
    share, reach = 0.0 if hypothesis.blocked else 1.0, (0.4 * width) ** 2
    for axis in range(model.axes):
        own = hypothesis.axes[axis]
        apart = (own.place - (y if axis else x)) ** 2 / (reach + own.variance)
        share *= math.sqrt(reach / (reach + own.variance)) / (1 + apart**2 / 2)
    return share


@kernel
def _entropy(chance: float) -> float:
    chance = min(max(chance, 1e-12), 1 - 1e-12)
    return -chance * math.log(chance) - (1 - chance) * math.log(1 - chance)
