"""The beams that a check tries, and aiming a far array when neither end's direction is known."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sdr_rbct.array.phased_array import PhasedArray
from sdr_rbct.lab.drivers.interfaces import BeamSetting
from sdr_rbct.lab.finding.listener import Listener
from sdr_rbct.lab.settling import Reader
from sdr_rbct.profile.loading import Profile
from sdr_rbct.reporting.logs import log
from sdr_rbct.tracking.sweep import sweep_beams

_RANDOM_BEAMS = 24
_REPEATS = 6
_CLEAR_RATIO = 3  # over the lower quartile, which noise passes in one reading of 13


def swept_beams(profile: Profile) -> list[BeamSetting]:
    """They hold the loudest, if the array needs no calibration."""
    array = PhasedArray(profile)
    codes = sweep_beams(array).codes
    indices = array.indices(codes) if profile.codebook else [None] * len(codes)
    return [BeamSetting(row, index) for row, index in zip(codes, indices, strict=True)]


def trial_beams(profile: Profile, count: int, seed: int = 0) -> list[BeamSetting]:
    """Stored beams that cover the view, or else random ones. A far array's go round with them."""
    if profile.codebook:
        beams = swept_beams(profile)
    else:
        shape = count, profile.elements
        codes = np.random.default_rng(seed).integers(profile.states, size=shape, dtype=np.uint16)
        beams = [BeamSetting(row) for row in codes]
    if not profile.transmitter:
        return beams
    return _paired(beams, trial_beams(profile.transmitter, count, seed + 1))


class FarAim(NamedTuple):
    """What the far array's beams did to the pilot's magnitude, heard in one good near beam."""

    weak: BeamSetting
    strong: BeamSetting
    forward: list[float]  # in each of its beams
    backward: list[float]  # and in them again, from the last
    low: float
    highs: list[float]


def aim_far_array(
    profile: Profile, transmitter: Profile, listener: Listener, patient: Reader, quick: Reader
) -> FarAim:
    """Find a pair that hears the source. Then improve the near beam, and try each far one."""
    pair = _heard_pair(profile, transmitter, listener, patient, quick)
    nears = [one._replace(far=pair.far) for one in trial_beams(profile, _RANDOM_BEAMS)]
    near = max([pair, *nears], key=patient)
    fars = trial_beams(transmitter, _RANDOM_BEAMS, seed=1)
    if pair.far and pair.far.key not in {one.key for one in fars}:
        fars.append(pair.far)
    pairs = [near._replace(far=far) for far in fars]
    forward, backward = list(map(patient, pairs)), list(map(patient, pairs[::-1]))
    weakest, strongest = int(np.argmin(forward)), int(np.argmax(forward))
    low, highs = patient(pairs[weakest]), [patient(pairs[strongest]) for _ in range(_REPEATS)]
    return FarAim(fars[weakest], fars[strongest], forward, backward, low, highs)


def _heard_pair(
    profile: Profile, transmitter: Profile, listener: Listener, patient: Reader, quick: Reader
) -> BeamSetting:
    """The first that stands clear of the rest, or else the loudest of all."""
    loudest: list[tuple[float, BeamSetting]] = []
    for pairs, read in _rounds(profile, transmitter, patient, quick):
        changes, magnitudes = listener.changes, list(map(read, pairs))
        if listener.changes != changes:  # some of those were another carrier's
            loudest, magnitudes = [], list(map(read, pairs))
        best = pairs[int(np.argmax(magnitudes))]
        loudest.append((max(magnitudes), best))
        clear = _CLEAR_RATIO * np.quantile(magnitudes, 0.25)
        if max(magnitudes) > clear and all(patient(best) > clear for _ in range(_REPEATS)):
            return best
    return max(loudest, key=lambda one: one[0])[1]


def _rounds(
    profile: Profile, transmitter: Profile, patient: Reader, quick: Reader
) -> Iterator[tuple[list[BeamSetting], Reader]]:
    """A few pairs, and then all that two sweeps make. Each round moves both ends."""
    yield trial_beams(profile, _RANDOM_BEAMS), patient
    nears, fars = swept_beams(profile), swept_beams(transmitter)
    log.info("looking for the source in up to %d pairs of beams", len(nears) * len(fars))
    for shift in np.random.default_rng(0).permutation(len(fars)).tolist():
        yield _paired(nears, fars[shift:] + fars[:shift]), quick


def _paired(nears: list[BeamSetting], fars: list[BeamSetting]) -> list[BeamSetting]:
    return [near._replace(far=far) for near, far in zip(nears, itertools.cycle(fars))]
