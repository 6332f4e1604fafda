"""Faults among several receive channels, found with the array's own shifters.

A round is one beam a few times over, and then that beam with each subarray spoiled in turn.
"""

import itertools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import fft

from sdr_rbct.lab.bench import Bench
from sdr_rbct.lab.diagnosis.levels import ratio_db
from sdr_rbct.lab.drivers.interfaces import BeamSetting
from sdr_rbct.numerics.dtypes import Complexes, Integers, Reals
from sdr_rbct.profile.loading import Profile

ROUNDS = 12  # enough for a verdict
_REPEATS = 4
_DEAD_DB = -13  # a channel's mean level, against the strongest's
_COPY_SHARE = 0.1  # of a channel's pilot power that another channel leaves unexplained
_LEAST_JUMP_RAD = 0.6  # rms
_JUMP_OVER_NOISE = 3.0
_LEAST_CHANGE = 0.2  # of a channel's magnitude, when its subarray is spoiled
_CHANGE_OVER_NOISE = 8.0  # in power
_CORRELATED_SAMPLES = 4096
_CLIPPED_BINS = 32  # the strongest, so that a spur weighs no more than a line of the pilot
_PEAK_OVER_MEDIAN = 4.0
_LEAST_LAG, _LAG_SCATTER = 0.4, 0.3  # samples
_AGREEING_SHARE = 0.8


class ChannelFaults(NamedTuple):
    """Each is a sentence with the cause and the remedy, or None."""

    phases: str | None = None
    order: str | None = None
    timing: str | None = None

    def by_topic(self) -> dict[str, str]:
        return {f"channel {name}": text for name, text in self._asdict().items() if text}


def spoiled(
    profile: Profile, beam: BeamSetting, elements: Integers, rng: np.random.Generator
) -> BeamSetting:
    """The beam with a third of these elements reversed, which costs them about 10 dB."""
    codes = beam.codes.astype(int)
    codes[rng.choice(elements, math.ceil(len(elements) / 3), replace=False)] += profile.states // 2
    return beam._replace(codes=(codes % profile.states).astype(np.uint16))


def find_channel_faults(
    bench: Bench,
    beams: Sequence[BeamSetting],
    rounds: int,
    rng: np.random.Generator,
    goes_on: Callable[[], bool] = lambda: True,
) -> ChannelFaults | None:
    """`beams` should hear the pilot well. None if too many captures were lost."""
    profile, values, lags = bench.profile, [], []
    sequence = np.array(profile.pilot.sequence)
    groups = [np.flatnonzero(profile.element_channels == one) for one in range(profile.channels)]
    for beam in itertools.islice(itertools.cycle(beams), rounds):
        others = [] if profile.codebook else [spoiled(profile, beam, one, rng) for one in groups]
        pilots = []
        for number, one in enumerate([beam] * _REPEATS + others):
            samples = bench.look([one], goes_on=goes_on).samples
            pilots.append(samples.reshape(profile.channels, -1) @ sequence.conj())
            if not goes_on():
                return None
            if number >= _REPEATS - 1 and np.isfinite(samples).all():
                lags.append(_lags(profile, [one.samples for one in bench.last_captures]))
        if np.isfinite(pilots).all() and np.all(pilots):
            values.append(pilots)
    if 2 * len(values) < rounds:
        return None
    repeats, changed = np.split(np.array(values), [_REPEATS], axis=1)
    return ChannelFaults(
        _judge_phases(repeats),
        _judge_order(profile, np.abs(repeats), np.abs(changed)) if changed.size else None,
        describe_lags(_agreed_lags(np.array(lags), rounds)),
    )


def _judge_phases(repeats: Complexes) -> str | None:
    """From (rounds, repeats, channels).

    Noise and fading move the logarithm of two channels' ratio as much in its real part as in its
    imaginary one. A turning source moves the phase steadily, which the second difference cancels.
    """
    ratios = repeats / repeats[..., [np.abs(repeats).sum(axis=(0, 1)).argmax()]]
    steps = ratios[:, 1:] / ratios[:, :-1]
    logarithms = np.log(steps), np.log(steps[:, 1:] / steps[:, :-1])
    has_jumps = np.all(
        [
            _rms(one.imag) > np.maximum(_LEAST_JUMP_RAD, _JUMP_OVER_NOISE * _rms(one.real))
            for one in logarithms
        ],
        axis=0,
    )
    if not has_jumps.any():
        return None
    return (
        "the channels get a new phase against each other at each capture, so they tell no angle. "
        "Share one LO, and keep the stream running between captures, with no retuning or restart"
    )


def _rms(values: Reals) -> Reals:
    return np.asarray(np.sqrt(np.mean(values**2, axis=(0, 1))))


def _judge_order(profile: Profile, repeats: Reals, changed: Reals) -> str | None:
    """From magnitudes: (rounds, repeats, channels) and (rounds, spoiled subarray, channels)."""
    levels, channels = repeats.mean(axis=1, keepdims=True), np.arange(profile.channels)
    changes = np.mean((changed - levels) ** 2, axis=0)
    noises = repeats.var(axis=1, ddof=1).mean(axis=0)
    least = np.maximum(
        _CHANGE_OVER_NOISE * (changes.diagonal() + noises), (_LEAST_CHANGE * _rms(levels)) ** 2
    )
    heard = np.where(changes.max(axis=0) > least, changes.argmax(axis=0), channels)
    if not (strays := np.flatnonzero(heard != channels).tolist()):
        return None
    found = ", ".join(f"channel {one + 1} hears subarray {heard[one] + 1}" for one in strays)
    if len(set(heard.tolist())) < len(heard):
        return f"the channels are swapped or miswired: {found}. Check the cables and the driver"
    groups = [(np.flatnonzero(profile.element_channels == one) + 1).tolist() for one in heard]
    return (
        f"the channels are swapped: {found}. Swap the cables back, or write "
        f"array.subarrays: {groups} and calibrate again"
    )


def _lags(profile: Profile, captures: Sequence[Complexes]) -> Reals:
    """Each channel's delay after the first, from the peak of their cross-correlation.

    NaN where there is no peak, as with a tone.
    """
    pieces = [
        piece
        for rows in captures
        for piece in np.array_split(rows, math.ceil(rows.shape[1] / _CORRELATED_SAMPLES), axis=1)
    ]
    rows = np.nan_to_num(max(pieces, key=lambda one: float(np.nan_to_num(one.var()))))
    reach, period = rows.shape[1] // 4, len(profile.pilot.sequence)
    if period > 1 and not profile.pilot.period_s:
        reach = min(reach, period // 2)
    spectra = fft.fft(rows - rows.mean(axis=1, keepdims=True), 2 * rows.shape[1])
    cross = spectra * spectra[0].conj()
    ceilings = np.sort(np.abs(cross))[:, [-min(_CLIPPED_BINS, cross.shape[1])]]
    cross *= np.minimum(ceilings / (np.abs(cross) + 1e-300), 1)
    sizes = np.abs(fft.ifft(cross))[:, np.arange(-reach, reach + 1)]
    lags = np.full(len(rows), np.nan)
    for channel, row in enumerate(sizes):
        peak = int(row.argmax())
        if 0 < peak < 2 * reach and row[peak] > _PEAK_OVER_MEDIAN * np.median(row):
            before, top, after = row[peak - 1 : peak + 2]
            lags[channel] = peak - reach + (after - before) / (2 * (2 * top - before - after))
    return lags


def _agreed_lags(lags: Reals, rounds: int) -> list[float]:
    """From (captures, channels). An echo also moves a peak, but differently in each beam."""
    agreed = []
    for column in lags.T:
        found = column[np.isfinite(column)]
        lag = float(np.median(found)) if len(found) > rounds * 1.25 else 0.0
        agrees = np.sum(np.abs(found - lag) < _LAG_SCATTER) >= _AGREEING_SHARE * len(found)
        agreed.append(lag if agrees and abs(lag) > _LEAST_LAG else 0.0)
    return [lag - min(agreed) for lag in agreed]


def describe_lags(lags: Sequence[float]) -> str | None:
    late = [
        f"channel {number} is {shown:g} sample{'s' * (shown != 1)} late"
        for number, lag in enumerate(lags, 1)
        if (shown := round(2 * lag) / 2)
    ]
    if not late:
        return None
    return (
        f"{', '.join(late)}, which bends the angle. Start all channels at one time on one clock, "
        "or align them in the driver, and calibrate again"
    )


def judge_levels(profile: Profile, by_beam: Complexes, capture: Complexes) -> tuple[bool, str]:
    """Whether no channel is dead or a copy, from the pilot in many beams: (beams, channels)."""
    norms = np.linalg.norm(by_beam, axis=0)
    levels_db = [ratio_db(norm, norms.max()) for norm in norms]
    live = [number for number, level_db in enumerate(levels_db) if level_db > _DEAD_DB]
    problems = [
        f"{number + 1} is dead, at {max(level_db, -99):.0f} dB"
        for number, level_db in enumerate(levels_db)
        if number not in live
    ]
    for first, second in itertools.combinations(live, 2):
        shared = np.vdot(by_beam[:, first], by_beam[:, second]) / (norms[first] * norms[second])
        # Stored beams may all steer two subarrays alike. Random ones do not.
        is_alike = 1 - abs(shared) ** 2 < _COPY_SHARE and not profile.codebook
        if is_alike or np.array_equal(capture[first], capture[second]):
            problems.append(f"{second + 1} is a copy of {first + 1}")
    if problems:
        return False, f"{'; '.join(problems)}. Check the cables, the driver and array.subarrays"
    return True, f"{len(norms)}, at {', '.join(f'{round(one)}' for one in levels_db)} dB"
