"""A capture as a few spectral lines and the rest, and those carriers followed over captures.

Lines are found by Newtonized orthogonal matching pursuit (Mamandipoor, Ramasamy and Madhow, 2016),
with Gauss–Newton steps. They join carriers by greedy nearest-neighbour association.
"""

import math
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from sdr_rbct.lab.finding.acquisition import LockState, Patience
from sdr_rbct.lab.finding.detection import (
    OVERSAMPLING,
    cfar_threshold,
    fine_spectra,
    from_middle,
    independent_channels,
    mean_power,
    noise_floor,
    pieces,
    rms,
    turning,
    wrapped,
)
from sdr_rbct.numerics.dtypes import Complexes, Reals

# In captures. A carrier is confirmed by a whole sweep, and not by a count of hits.
_PATIENCE = Patience(following_misses=64, confirming_hits=math.inf, confirming_misses=64)
_MAX_LINES = 8
_DYNAMIC_RANGE = 1e-10  # in power: below it lies the rounding of a capture with no noise
_SKIRT = 0.1  # of a line's magnitude, a bin away: what its phase noise and drift may leave
_SKIRT_BINS = np.linspace([1.5, 4], [4, 16], 11).T  # where a wider one is measured, near and far
_MAX_CARRIERS = 24
_NEAR_BINS = 2.0
_MAX_DRIFT_CYCLES = 0.02  # between two detections
_TELLING_BEAMS = 4
_FORGOTTEN_AFTER = 32  # captures, for a line that was seen only once


class Lines(NamedTuple):
    cycles: Reals
    values: Complexes  # (channels, lines)
    rest: Complexes
    rest_powers: Reals  # the oversampled spectrum of `rest`
    noise_power: float  # of a line's value


def split_lines(capture: Complexes, least_power: Callable[[Reals], float] | None = None) -> Lines:
    """Take out the strongest line until none stands clear, nor above `least_power(spectrum)`.

    All are fitted together, so a strong line does not leak into a weak one's value.
    """
    count = capture.shape[1]
    cycles, values, rest = np.zeros(0), capture[:, :0], capture
    rounding = _DYNAMIC_RANGE * float(np.vdot(capture, capture).real) / capture.size
    while True:
        powers, channels = _fine_powers(rest), independent_channels(rest)
        noise_power = max(noise_floor(powers, channels), rounding)
        least = noise_power * cfar_threshold(len(powers), channels)
        least = max(least, least_power(powers) if least_power else 0)
        lines = Lines(cycles, values, rest, powers, noise_power)
        if len(cycles) == _MAX_LINES or (further := _further_line(lines, least)) is None:
            return lines
        cycles = _refined(capture, np.append(cycles, further))
        if np.diff(np.sort(cycles)).min(initial=1) * count < 0.75:  # two halves of one line
            return lines
        del lines, powers, rest  # each is as large as the capture
        values, rest = _weights(capture, cycles, with_ramps=False), capture.astype(complex)
        for piece in pieces(count):
            rest[:, piece] -= values @ turning(cycles, count, piece)


def _fine_powers(capture: Complexes) -> Reals:
    powers = np.zeros(OVERSAMPLING * capture.shape[1])
    for _, bins, spectrum in fine_spectra(capture):
        powers[bins] += np.abs(spectrum) ** 2
    powers /= capture.size * capture.shape[1]
    return powers


def _further_line(lines: Lines, least_power: float) -> float | None:
    """The frequency of the highest peak that is no part of a known line's skirt."""
    powers, count = lines.rest_powers, lines.rest.shape[1]
    usual = _SKIRT * np.clip(np.abs(lines.cycles) * count, 0.05, 1)  # DC has next to none
    seen = _skirt_powers(powers, lines.cycles, lines.noise_power) * cfar_threshold(len(powers))
    skirts = np.maximum(usual**2 * mean_power(lines.values), seen)
    highest = []
    for piece in pieces(len(powers)):
        peaks = piece.start + np.flatnonzero(powers[piece] > least_power)
        bins_away = np.abs(wrapped(peaks[:, None] / len(powers) - lines.cycles)) * count
        is_apart = (bins_away > 0.9) & (powers[peaks, None] * bins_away**2 > skirts)
        if len(peaks := peaks[is_apart.all(axis=1)]):
            highest.append(int(peaks[powers[peaks].argmax()]))
    return wrapped(highest[powers[highest].argmax()] / len(powers)) if highest else None


def _skirt_powers(powers: Reals, cycles: Reals, noise_power: float) -> Reals:
    """The mean power that each line's phase noise leaves a bin away. It falls as the square."""
    bins = np.hstack([-_SKIRT_BINS, _SKIRT_BINS])
    places = np.rint(cycles[:, None, None] * len(powers) + bins * OVERSAMPLING).astype(int)
    excess = powers[places % len(powers)] / math.log(2) - 2 * noise_power
    return np.asarray(np.median(excess * bins**2, axis=2).max(axis=1, initial=0))


def _refined(capture: Complexes, cycles: Reals) -> Reals:
    """Gauss–Newton: a tone that is slightly off is the tone plus a ramp times it."""
    for _ in range(2):
        values, slopes = np.split(_weights(capture, cycles, with_ramps=True), 2, axis=1)
        bins_off = (slopes * values.conj()).imag.mean(0) / (2 * np.pi * mean_power(values) + 1e-300)
        cycles = cycles + bins_off.clip(-0.25, 0.25) / capture.shape[1]
    return cycles


def _weights(capture: Complexes, cycles: Reals, *, with_ramps: bool) -> Complexes:
    """Each channel's least-squares weight of each tone, and then of a ramp times each."""
    count, grams, matches = capture.shape[1], [], []
    for piece in pieces(count):
        rows = turning(cycles, count, piece)
        if with_ramps:
            rows = np.vstack([rows, rows * (from_middle(count, piece) / count)])
        adjoint = rows.conj()
        grams.append(adjoint @ rows.T)
        matches.append(adjoint @ capture[:, piece].T)
    return np.asarray(np.linalg.lstsq(sum(grams), sum(matches), rcond=1e-9)[0].T)


@dataclass(eq=False)
class Carrier:
    cycles: float
    is_dc: bool
    values: Complexes  # in the latest capture
    largest: float = 0.0  # RMS over the channels
    peaks: Reals | float = 0.0  # each channel's largest magnitude
    troughs: Reals | float = math.inf  # and its smallest, with an allowance for noise
    detections: int = 0
    acquisition: LockState = field(default_factory=lambda: LockState(_PATIENCE))
    is_rival: bool = False  # it appeared while the pilot was present, so it is another signal
    leapt_from: float | None = None  # its frequency before a jump, which may be a wrong association
    is_steady: bool = False  # whether its last step was a short one
    beams: set[Hashable] = field(default_factory=set)

    @property
    def missed(self) -> int:
        """Captures since the last detection."""
        return self.acquisition.misses

    @property
    def follows_beam(self) -> bool:
        """Whether it has varied by 6 dB in a channel, which the radio's own spurs never do."""
        return bool(np.any(self.troughs < self.peaks / 2))

    @property
    def is_radios_dc(self) -> bool:
        return self.is_dc and len(self.beams) >= _TELLING_BEAMS and not self.follows_beam


def follow(carriers: list[Carrier], lines: Lines, beam: Hashable) -> None:
    """Give each line to the nearest carrier that could have drifted there, or to a new one."""
    count = lines.rest.shape[1]
    unclaimed = dict(enumerate(zip(lines.cycles.tolist(), lines.values.T, strict=True)))
    for carrier in carriers:
        _undo_false_leap(carrier, lines)
    pairs = [
        (abs(wrapped(cycles - carrier.cycles)), number, carrier)
        for number, (cycles, _) in unclaimed.items()
        for carrier in carriers
    ]
    claims: dict[Carrier, tuple[float, Complexes]] = {}
    for distance, number, carrier in sorted(pairs, key=lambda pair: _unlikeliness(pair, count)):
        is_free = number in unclaimed and carrier not in claims
        if is_free and _could_be(carrier, distance, rms(unclaimed[number][1]), count):
            claims[carrier] = unclaimed.pop(number)
    for cycles, values in unclaimed.values():
        carriers.append(Carrier(cycles, is_dc=abs(cycles) * count < 0.5, values=values))
        claims[carriers[-1]] = cycles, values
    for carrier in carriers:
        if carrier in claims:
            cycles, carrier.values = claims[carrier]
            is_steady = abs(wrapped(cycles - carrier.cycles)) * count < _NEAR_BINS
            if carrier.is_steady and not is_steady:
                carrier.leapt_from = carrier.cycles
            carrier.cycles, carrier.is_steady = wrapped(cycles), is_steady
            carrier.is_dc &= abs(cycles) * count < 1
            carrier.detections += 1
        else:
            carrier.values = lines.rest @ turning(-carrier.cycles, count) / count
        carrier.acquisition.note(carrier in claims)
        magnitudes = np.abs(carrier.values)
        carrier.largest = max(carrier.largest, rms(carrier.values))
        carrier.peaks = np.maximum(carrier.peaks, magnitudes)
        carrier.troughs = np.minimum(carrier.troughs, magnitudes + 3 * math.sqrt(lines.noise_power))
        if len(carrier.beams) < _TELLING_BEAMS:
            carrier.beams.add(beam)
    kept = [one for one in carriers if one.detections > 1 or one.missed < _FORGOTTEN_AFTER]
    carriers[:] = sorted(kept, key=lambda one: one.missed - one.detections)[:_MAX_CARRIERS]


def _unlikeliness(pair: tuple[float, int, Carrier], count: int) -> tuple[float, int, int]:
    """Assign each line to the best established carrier near it.

    The others may be its phase noise.
    """
    distance_cycles, number, carrier = pair  # lines are numbered from the strongest
    return distance_cycles * count // _NEAR_BINS, -carrier.detections, number


def _undo_false_leap(carrier: Carrier, lines: Lines) -> None:
    """Undo a jump in frequency if both lines are present, as the new one is another signal."""
    if carrier.leapt_from is None:
        return
    old, new = (
        np.abs(wrapped(lines.cycles - cycles)) * lines.rest.shape[1] < _NEAR_BINS
        for cycles in (carrier.leapt_from, carrier.cycles)
    )
    if (old & ~new).any() and (new & ~old).any():
        carrier.cycles, carrier.leapt_from = carrier.leapt_from, None


def _could_be(carrier: Carrier, distance_cycles: float, magnitude: float, count: int) -> bool:
    if carrier.is_dc and not carrier.follows_beam:
        return distance_cycles * count < 1
    is_near = distance_cycles * count < _NEAR_BINS
    is_alike = magnitude < 2 * carrier.largest or carrier.detections < _TELLING_BEAMS
    return is_near or (distance_cycles < _MAX_DRIFT_CYCLES and is_alike)
