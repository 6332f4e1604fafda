"""How long after its queued position a beam shows in the samples of a timed bench.

Bisection brings the change into a window that holds the pilot, and its edge there gives the rest.
Delays are in samples, beyond the one that the rig already allows for.
"""

import itertools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from sdr_rbct.lab.bench import Bench
from sdr_rbct.lab.diagnosis.switch_edge import SwitchEdge, centred, find_edge
from sdr_rbct.lab.drivers.interfaces import BeamSetting
from sdr_rbct.lab.finding.detection import turning, wrapped
from sdr_rbct.lab.finding.listener import Window
from sdr_rbct.lab.lead import pilot_size
from sdr_rbct.lab.rigs.timed import TimedRig
from sdr_rbct.numerics.dtypes import Complexes, Reals

NEAR_REACH_S, FAR_REACH_S = 0.005, 0.2  # the largest delays that are looked for, of either sign
_PROBES = 3  # whose windows make one, as far as they adjoin
_GLANCES = 3
_MARGINS_S = 0, 0.001, 0.004, 0.016, 0.064  # for each try of a capture, in case the host is busy
_PAIRS = 8  # of captures, for one edge
_ATTEMPTS = 2
_LEAST_CHANGE = 0.25  # of a probe's magnitude
_CHANGE_DEVIATIONS, _LOUD_DEVIATIONS = 3.0, 8.0  # of its noise
_LEAST_CONTRAST, _STEADY_PAIRS = 2.5, 4
_LEAST_BINS_APART = 8  # a nearer carrier may be the pilot's own sideband
_STRONG_CONTRAST = 12.0  # at which one pair of captures is never misread


class MeasuredDelay(NamedTuple):
    delay_s: float  # in all, which is the value for bench.beam_delay_s
    error_s: float  # the most that it may be out
    is_allowed_for: bool
    channel_lags: list[int]  # in samples, after the earliest channel


class UnsteadyDelayError(Exception):
    """The beams differ clearly, but their changes show at no one delay."""


class _PilotUnavailableError(Exception):
    """The pilot's timing or its samples were lost, or the program is stopping."""


class DelayTrials:
    def __init__(
        self, bench: Bench, rig: TimedRig, goes_on: Callable[[], bool] = lambda: True
    ) -> None:
        self._bench, self._rig, self._goes_on = bench, rig, goes_on
        self._length = 0  # of the last window

    def glance(self, one: BeamSetting, other: BeamSetting) -> bool | None:
        """Whether a change of beam shows where it should. None if it cannot be seen."""
        if self._bench.listener.predicts:  # bursts are too scarce for pairs of captures
            return self._glance_by_probes(one, other)
        differences, guard = [], self._rig.guard
        try:
            for _ in range(_GLANCES):
                differences.append(self._difference(one, other, 0, (0, guard)))
                edge = find_edge(centred(differences).sum(axis=(0, 1)))
                if edge.is_clear:
                    return edge.is_inside and self._is_allowed_for(edge, 0)
        except _PilotUnavailableError:
            return None
        return self._glance_by_probes(one, other)

    def _glance_by_probes(self, one: BeamSetting, other: BeamSetting) -> bool | None:
        """Of three probes, only the last should differ. This is coarse, but hears a weak pilot."""
        bench = self._bench
        sequence = np.array(bench.profile.pilot.sequence)
        samples = bench.look([one, one, other], goes_on=self._goes_on).samples
        samples = samples.reshape(3, -1, len(sequence))
        values = samples @ sequence.conj() / np.vdot(sequence, sequence)
        noise_std = np.std(samples - values[..., None] * sequence) / np.linalg.norm(sequence)
        if not bench.listener.predicts:  # a tone's samples show no noise, so the capture's bound it
            raw = bench.last_captures[-1].samples
            noise_std = raw.std(axis=1).mean() / math.sqrt(
                raw.shape[1] * np.mean(abs(sequence) ** 2)
            )
        first, second, last = sizes = np.linalg.norm(values, axis=1)
        least_change = max(2 * abs(second - first), _LEAST_CHANGE * sizes.max())
        if abs(last - second) > max(least_change, _CHANGE_DEVIATIONS * noise_std):
            return True
        is_loud = sizes.max() > _LOUD_DEVIATIONS * noise_std * math.sqrt(values.shape[1])
        return False if is_loud else None

    def measure(self, beams: Sequence[BeamSetting], reach_s: float) -> MeasuredDelay | None:
        """With the strongest and weakest of these. None if they are too alike.

        The strongest is left as the data beam.
        """
        reach = math.ceil(reach_s * self._rig.rate_hz)
        try:
            ranked = sorted(beams, key=lambda beam: self._level(beam, reach))
            weak, strong = ranked[0], ranked[-1]
            self._bench.point(*strong)
            contrast = self._contrast(weak, strong, reach)
            if contrast < _LEAST_CONTRAST:
                return None
            for _ in range(_ATTEMPTS):
                guess = self._bisect(weak, strong, reach)
                if found := self._refine(weak, strong, guess):
                    return found
                contrast = min(contrast, self._contrast(weak, strong, reach))
                if contrast < _LEAST_CONTRAST:
                    return None
        except _PilotUnavailableError:
            return None
        if contrast > _STRONG_CONTRAST:
            raise UnsteadyDelayError
        return None

    def _contrast(self, weak: BeamSetting, strong: BeamSetting, reach: int) -> float:
        """That of one pair of captures. 0 if the weak beam is the louder."""
        captures = []
        for _ in range(_STEADY_PAIRS):
            self._keep_timing(strong)
            captures += [self._steady(weak, reach), self._steady(strong, reach)]
        powers = centred(captures)
        difference = (powers[1::2] - powers[::2]).sum(axis=(0, 1))
        contrast = find_edge(difference).contrast / math.sqrt(_STEADY_PAIRS)
        return contrast if difference.sum() > 0 else 0.0

    def _bisect(self, weak: BeamSetting, strong: BeamSetting, reach: int) -> int:
        low, high = -reach, reach
        while high - low > max(self._length // 4, 1):
            guess = (low + high) // 2
            differences = []
            for _ in range(_PAIRS):  # a pilot may fade for a while
                differences.append(self._pooled(weak, strong, guess, (low, high), 1))
                if find_edge(difference := centred(differences).sum(axis=(0, 1))).is_clear:
                    break
            if difference.sum() > 0:
                high = guess  # most of the window came after the change
            else:
                low = guess
        return (low + high) // 2

    def _refine(self, weak: BeamSetting, strong: BeamSetting, guess: int) -> MeasuredDelay | None:
        """None unless two sets of captures agree."""
        bracket = guess - self._length, guess + self._length
        halves = centred([self._pooled(weak, strong, guess, bracket, _PAIRS) for _ in range(2)])
        first, second = (find_edge(half.sum(axis=0)) for half in halves)
        are_clear = all(one.is_clear and one.is_inside for one in (first, second))
        if not (are_clear and first.may_lie_in(second.earliest - 2, second.latest + 2)):
            return None
        edge, rig = find_edge(halves.sum(axis=(0, 1))), self._rig
        error = max(edge.latest - edge.place, edge.place - edge.earliest, 1)
        return MeasuredDelay(
            rig.beam_delay_s + (guess + edge.place) / rig.rate_hz,
            error / rig.rate_hz,
            self._is_allowed_for(edge, guess),
            _channel_lags([find_edge(row) for row in halves.sum(axis=0)]),
        )

    def _is_allowed_for(self, edge: SwitchEdge, guess: int) -> bool:
        """A beam may show at any time while it settles, and a sample to either side."""
        return edge.may_lie_in(-guess - 1, self._rig.guard + 1 - guess)

    def _pooled(
        self,
        weak: BeamSetting,
        strong: BeamSetting,
        guess: int,
        bracket: tuple[int, int],
        pairs: int,
    ) -> Reals:
        differences = []
        for _ in range(pairs):
            self._keep_timing(strong)
            differences.append(self._difference(weak, strong, guess, bracket))
        return np.asarray(centred(differences).sum(axis=0))

    def _difference(
        self, weak: BeamSetting, strong: BeamSetting, guess: int, bracket: tuple[int, int]
    ) -> Reals:
        orders = (weak, strong), (strong, weak)
        rising, falling = centred([self._powers(*order, guess, bracket) for order in orders])
        return np.asarray((rising - falling) / (np.mean(rising + falling) + 1e-300))

    def _keep_timing(self, strong: BeamSetting) -> None:
        """A cell's strongest block also changes, which only its listener can follow."""
        if self._bench.listener.predicts:
            self._bench.look([strong], goes_on=self._goes_on)

    def _level(self, beam: BeamSetting, reach: int) -> float:
        """The level in a beam that is held. Bursts use their matched filter, for its gain."""
        bench = self._bench
        if not bench.listener.predicts:
            return float(self._steady(beam, reach).mean())
        bench.point(*beam)
        settled_s = bench.clock_s() + self._rig.notice_s + reach / self._rig.rate_hz
        samples = bench.look([beam], settled_s, self._goes_on).samples
        return pilot_size(bench.profile, np.nan_to_num(samples))

    def _steady(self, beam: BeamSetting, reach: int) -> Reals:
        return self._powers(beam, beam, 0, (-reach, reach))

    def _powers(
        self, before: BeamSetting, after: BeamSetting, guess: int, bracket: tuple[int, int]
    ) -> Reals:
        """At the guessed delay, the change shows in the window's middle.

        At any delay within the bracket, no third beam shows.
        """
        low, high = bracket
        for margin_s in _MARGINS_S:
            if not self._goes_on():
                break
            margin = round(margin_s * self._rig.rate_hz)
            window = self._pilot_window(self._rig.earliest_position(3) + max(high, 0) + margin)
            self._length, middle = window.length, window.start + window.length // 2
            switches = [(window.start - high, before), (middle - guess, after)]
            samples = self._rig.capture_under(switches, window.end - low, window)
            if np.isfinite(samples).all():
                return np.asarray(np.abs(self._without_spurs(samples)) ** 2)
        raise _PilotUnavailableError

    def _without_spurs(self, samples: Complexes) -> Complexes:
        """The radio's DC and other carriers beat with the pilot, which would blur its power."""
        search, count = self._bench.finder.search, samples.shape[1]
        spurs = np.array([0, *(one.cycles for one in search.carriers if not one.is_dc)])
        if search.pilot:
            spurs = spurs[np.abs(wrapped(spurs - search.pilot.cycles)) * count > _LEAST_BINS_APART]
        elif self._bench.finder.is_tone and not self._bench.profile.pilot.period_s:
            return samples  # any of them may be the pilot
        for tone in turning(spurs, count):
            samples = samples - np.outer(samples @ tone.conj() / count, tone)
        return samples

    def _pilot_window(self, earliest: int) -> Window:
        occasion = self._bench.listener.plan(earliest, _PROBES, 0)
        if occasion.is_search:
            raise _PilotUnavailableError
        start, end = occasion.probes[0].start, occasion.probes[0].end
        for previous, window in itertools.pairwise(occasion.probes):
            if window.start > previous.end + 1:
                break
            end = window.end
        return Window(start, end - start)


def _channel_lags(edges: list[SwitchEdge]) -> list[int]:
    """0 for a channel whose edge is unclear, or may be the first one's."""
    clear = [one for one in edges if one.is_clear and one.is_inside]
    first = min(clear, key=lambda one: one.latest, default=None)
    return [
        one.place - first.place if first and one in clear and one.earliest > first.latest else 0
        for one in edges
    ]


def as_setting(delay_s: float) -> str:
    return f"{round(delay_s * 1e6, 2) + 0:.10g} us"


def describe_loss(samples: int | None = None) -> str:
    """Beams come early in a stream that lacks some samples."""
    what = "beams show at no steady delay, so samples are being lost without a mark"
    if samples is not None:
        cause = "lost" if samples > 0 else "repeated"
        what = f"{abs(samples)} samples were {cause} without a mark, which shifted the beams"
    return (
        f"{what}. The driver must count the radio's own positions and give NaN for lost samples; "
        "a lower sample rate may end the overflows"
    )
