"""Where to point the probes that a path has been given."""

import math

import numpy as np

from sdr_rbct.numerics.dtypes import Codes, Reals
from sdr_rbct.numerics.jit import Record, kernel
from sdr_rbct.tracking.predictive import tuning
from sdr_rbct.tracking.predictive.filter.path import ahead
from sdr_rbct.tracking.predictive.models.axes import (
    MAX_AXES,
    LinkModel,
    place_of,
    steer_wide_at,
    surround_at,
)
from sdr_rbct.tracking.predictive.models.belief import HYPOTHESIS, MAX_BRANCHES, summarise
from sdr_rbct.tracking.predictive.models.prediction import add_jump, predict

_NEARLY_SURE = 0.985  # from here on, one prediction cannot take the confidence below SURE
_GOLDEN_TURN_RAD = math.pi * (3 - math.sqrt(5))  # steps that never repeat a direction


@kernel
def aim_at(model: LinkModel, scene: Record, path: Record, slots: float, probes: Codes) -> None:
    """Surround the leading lobe if the path will be there, or else search its belief."""
    lead, snr = ahead(model, path, slots), path.amplitude**2 * path.beam_power / scene.noise.power
    turn_rad = _GOLDEN_TURN_RAD * scene.looks
    if path.confidence < _NEARLY_SURE or not _is_narrow(lead):
        pool = np.empty(MAX_BRANCHES, HYPOTHESIS)
        count = predict(model, path, scene.priors, path.age_slots + slots, path.age_looks + 1, pool)
        count = add_jump(model, path, pool, count)
        confidence, visible = summarise(pool, count, path.lead[1:])
        if confidence < tuning.SURE * visible or not _is_narrow(lead):
            _search(model, pool[:count], snr, turn_rad, probes)
            return
    faintness = tuning.WEAK_SNR * (1 / snr + scene.noise.misfit)
    radius = tuning.PROBE_OFFSET * (0.6 + 0.4 / (1 + faintness))
    offsets = _offsets(scene.scan, radius, scene.looks, len(probes))
    surround_at(model, place_of(lead), offsets, probes)


@kernel
def _offsets(scan: Reals, radius: float, look: float, count: int) -> Reals:
    """Probes spread evenly round a place, along the axes that are scanned.

    Each two such axes get a circle, with a harmonic of its own, and a last one a line.
    """
    offsets, scanned = np.empty((count, MAX_AXES)), 0
    for axis in range(MAX_AXES):
        scanned += scan[axis] > 0
    radius /= math.sqrt(max(scanned / 2, 1.0))  # so that more circles lose no more gain
    # A lone probe on a line changes sides at each look.
    turn_rad = _GOLDEN_TURN_RAD * look if scanned > 1 else math.pi * look * (count == 1)
    for probe in range(count):
        angle_rad, rank = 2 * math.pi * probe / count + turn_rad, 0
        for axis in range(MAX_AXES):
            offsets[probe, axis] = 0.0
            if scan[axis] > 0:
                offsets[probe, axis] = -radius * scan[axis] * _on_circle(angle_rad, rank)
                rank += 1
    return offsets


@kernel
def _on_circle(angle_rad: float, axis: int) -> float:
    return math.cos(angle_rad * (1 + axis // 2) - math.pi / 2 * (axis % 2))


@kernel
def _is_narrow(lead: Record) -> bool:
    is_narrow = True
    for axis in range(lead.dimensions):
        is_narrow &= lead.axes[axis].variance < tuning.LOBE**2
    return is_narrow


@kernel
def _search(model: LinkModel, pool: Record, snr: float, turn_rad: float, probes: Codes) -> None:
    """Give each probe the place and width that maximise the mutual information with the path."""
    for probe in range(len(probes)):
        best, most, heaviest = (place_of(pool[0]), 1.0, 1.0), -1.0, 0.0
        for one in pool:
            heaviest = max(heaviest, 0.0 if one.blocked else one.weight)
        for candidate in pool:
            if candidate.blocked or candidate.weight < heaviest / 8:
                continue
            # Off-centre, and to another side each time, so that a wide hypothesis is covered.
            place = place_of(candidate)
            for axis in range(model.axes):
                deviation = math.sqrt(candidate.axes[axis].variance)
                place[axis] += deviation * _on_circle(turn_rad + 2 * probe, axis)
            for doublings in range(max(5 - model.axes, 3) if model.can_widen else 1):
                width = float(1 << doublings)
                detected = snr / (snr + 2 * tuning.HEARD_SNR * width**model.axes)
                chance = 0.0
                for one in pool:
                    chance += one.weight * _covered(one, place, width)
                value = _entropy(chance * detected) - chance * _entropy(detected)
                if value > most:
                    best, most = (place, width, detected), value
        place, width, detected = best
        steer_wide_at(model, place, width, probes[probe])
        for one in pool:
            one.weight *= 1 - _covered(one, place, width) * (1 + detected) / 2


@kernel
def _covered(hypothesis: Record, place: Reals, width: float) -> float:
    """Roughly the chance that a beam of this width, at this place, has a hypothesis in it."""
    share, reach = 0.0 if hypothesis.blocked else 1.0, (0.4 * width) ** 2
    for axis in range(hypothesis.dimensions):
        own = hypothesis.axes[axis]
        apart = (own.place - place[axis]) ** 2 / (reach + own.variance)
        share *= math.sqrt(reach / (reach + own.variance)) / (1 + apart**2 / 2)
    return share


@kernel
def _entropy(chance: float) -> float:
    chance = min(max(chance, 1e-12), 1 - 1e-12)
    return -chance * math.log(chance) - (1 - chance) * math.log(1 - chance)
