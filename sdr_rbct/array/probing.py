"""The probes that best measure a direction: steered around it, or chosen among stored beams."""

import numpy as np

from sdr_rbct.array.steering import ArrayModel, confine, copy_beam, interpolate, locate, steer
from sdr_rbct.numerics.dtypes import Codes, Integers, Reals
from sdr_rbct.numerics.jit import kernel

_DOUBT_BEAMWIDTHS = 0.3  # stored probes must serve this far either side of a single estimate
_DOUBT_SNR = 30.0  # and are chosen for this SNR in the best beam
_TOLD_APART = 8.0  # a squared distance, in noise powers, that counts as half a success
_LOUD_SHARE = 0.3  # of the best beam's power: quieter probes cannot tell a move from a fade
_PASSES = 2


@kernel
def surround(model: ArrayModel, x: float, y: float, offsets: Reals, probes: Codes) -> None:
    """Write a probe at each (x, y) of `offsets` from a direction, or the stored ones that serve."""
    if len(model.stored_beams) == 0 or len(probes) == 1:
        for probe in range(len(probes)):
            steer(model, x + offsets[probe, 0], y + offsets[probe, 1], probes[probe])
        return
    hypotheses = np.empty((1 + 2 * model.axes, 3))
    for index in range(len(hypotheses)):
        hypotheses[index, 0], hypotheses[index, 1], hypotheses[index, 2] = x, y, 1.0
        if index:
            axis, side = (index - 1) // 2, 2 * (index % 2) - 1
            hypotheses[index, axis] += side * _DOUBT_BEAMWIDTHS * model.beamwidth[axis]
    select_probes(model, hypotheses, _DOUBT_SNR, 0.0, probes)


@kernel
def select_probes(
    model: ArrayModel, hypotheses: Reals, snr: float, steadiness: float, probes: Codes
) -> None:
    """Write the stored beams whose powers best tell the first hypothesis from the others.

    Each hypothesis is a row of x, y and a weight. `snr` is that of the best beam toward the first,
    and `steadiness` is its amplitude's square over its variance: 0 if the amplitude is unknown.
    """
    magnitudes = np.empty((len(hypotheses), len(model.stored_beams)))
    for index in range(len(hypotheses)):
        x, y = confine(model, hypotheses[index, 0], 0), confine(model, hypotheses[index, 1], 1)
        own = interpolate(model.stored_magnitudes, locate(model.stored_magnitudes, x, y))
        for beam in range(magnitudes.shape[1]):
            magnitudes[index, beam] = own[0, beam]
    chosen, loudest = np.empty(len(probes), np.int64), 0
    for beam in range(magnitudes.shape[1]):
        loudest = beam if magnitudes[0, beam] > magnitudes[0, loudest] else loudest
    for probe in range(len(probes)):
        chosen[probe] = loudest
    for turn in range(_PASSES * len(probes)):  # replace each in turn by the best, given the others
        probe = turn % len(probes)
        merits = _merits(
            magnitudes, hypotheses, chosen, probe, magnitudes[0, loudest] ** 2, snr, steadiness
        )
        for beam in range(len(merits)):
            chosen[probe] = beam if merits[beam] > merits[chosen[probe]] else chosen[probe]
    for probe in range(len(probes)):
        copy_beam(model.stored_beams[chosen[probe]], probes[probe])


@kernel
def _merits(
    magnitudes: Reals,
    hypotheses: Reals,
    chosen: Integers,
    replaced: int,
    peak_power: float,
    snr: float,
    steadiness: float,
) -> Reals:
    """How well the chosen probes would do with each beam in place of one of them."""
    noise = (peak_power + 1e-30) / snr
    merits = np.empty(magnitudes.shape[1])
    for beam in range(len(merits)):
        merits[beam] = 1e-9
    energy = 0.0
    for index in range(len(hypotheses)):
        energy = apart = along = 0.0
        for probe in range(len(chosen)):
            if probe != replaced:
                magnitude = magnitudes[0, chosen[probe]]
                change = magnitudes[index, chosen[probe]] - magnitude
                energy, apart, along = (
                    energy + magnitude**2,
                    apart + change**2,
                    along + magnitude * change,
                )
        for beam in range(len(merits)):
            magnitude, change = magnitudes[0, beam], magnitudes[index, beam] - magnitudes[0, beam]
            # A change of amplitude can mimic the part of the difference that lies along the gains.
            mimicked = (along + magnitude * change) ** 2 / (
                energy + magnitude**2 + (steadiness + 1) * noise
            )
            distance = apart + change**2 - mimicked
            merits[beam] += hypotheses[index, 2] * distance / (distance + _TOLD_APART * noise)
    for beam in range(len(merits)):
        total = energy + magnitudes[0, beam] ** 2
        merits[beam] *= total / (total + _LOUD_SHARE * peak_power + 1e-30)
    for probe in range(len(chosen)):
        if probe != replaced:
            merits[chosen[probe]] = -1.0  # a beam's own errors do not average out
    return merits
