"""Reading a tone whose frequency is known: one least-squares fit for all of a slot's probes."""

import functools

import numpy as np
from scipy import fft

from sdr_rbct.lab.finding.carriers import Carrier
from sdr_rbct.lab.finding.detection import (
    Detection,
    cfar_threshold,
    turning,
    unexplained,
    wrapped,
)
from sdr_rbct.lab.finding.tone import ToneSearch
from sdr_rbct.numerics.dtypes import Complexes

_KNOWN_AFTER = 3  # detections of another carrier
_LEAST_BINS_APART = 0.5
_NEGLIGIBLE = 0.01  # a line's power against the pilot's
_LOOP_GAIN = 0.1
_threshold = functools.cache(cfar_threshold)


def tones_beside(search: ToneSearch, pilot: Carrier, count: int) -> tuple[list[float], bool]:
    """The known carriers that `count` samples tell from the pilot, and whether that is all."""
    others = [
        one.cycles
        for one in search.carriers
        if one is not pilot and one.detections >= _KNOWN_AFTER and (one.is_dc or not one.missed)
    ]
    apart = [one for one in others if abs(wrapped(one - pilot.cycles)) * count >= _LEAST_BINS_APART]
    return apart, len(apart) == len(others)


def read_steady_tone(
    search: ToneSearch, captures: Complexes, length: int
) -> list[Detection] | None:
    """`captures` is (probes, channels, count). None if the band has changed, and needs a search."""
    if not (search.has_settled and (pilot := search.pilot)):
        return None
    count = captures.shape[-1]
    others, are_all_apart = tones_beside(search, pilot, count)
    if not are_all_apart:
        return None
    tones = turning(np.array([pilot.cycles, *others]), count)
    adjoint = tones.conj().T
    fitted = captures @ adjoint / count
    if others:
        fitted = fitted @ np.linalg.inv(tones @ adjoint / count + 1e-9 * np.eye(len(tones)))
    values, rest = fitted[..., 0], captures - fitted @ tones
    powers, rest_powers = np.abs(values) ** 2, np.abs(fft.fft(rest, 2 * count) / count) ** 2
    noise_power, strongest = float(rest_powers.mean()), float(powers.max())
    least_clear = noise_power * _threshold(powers.size)
    least_line = max(noise_power * _threshold(rest_powers.size), _NEGLIGIBLE * strongest)
    if strongest <= least_clear or rest_powers.max() > least_line:
        return None
    # A frequency-locked loop: a tone that is slightly off leaves a ramp times itself.
    ramp = np.arange(count) - (count - 1) / 2
    slopes = rest @ (adjoint[:, 0] * ramp) / (ramp @ ramp)
    error_cycles = float(np.vdot(values, slopes).imag / (2 * np.pi * powers.sum()))
    pilot.acquisition.note(is_heard=True)
    cycles = wrapped(pilot.cycles + _LOOP_GAIN * error_cycles)
    pilot.cycles = cycles
    return [
        Detection(one, cycles, noise_power, bool(is_clear), unexplained(left, cycles, length))
        for one, left, is_clear in zip(values, rest, powers.max(axis=1) > least_clear, strict=True)
    ]
