"""The tests of `check` that a running front end repeats between its slots.

A *glance* is a quick test of a few captures. The full measurement follows only if it fails.
"""

import logging
import math
from collections import deque
from collections.abc import Callable, Sequence

import numpy as np

from sdr_rbct.lab.bench import Bench, ProbeReadings
from sdr_rbct.lab.diagnosis.beam_delay import (
    FAR_REACH_S,
    NEAR_REACH_S,
    DelayTrials,
    MeasuredDelay,
    UnsteadyDelayError,
    as_setting,
    describe_loss,
)
from sdr_rbct.lab.diagnosis.channel_faults import (
    ROUNDS,
    ChannelFaults,
    describe_lags,
    find_channel_faults,
    spoiled,
)
from sdr_rbct.lab.drivers.interfaces import BeamSetting
from sdr_rbct.lab.rigs.rig import Rig
from sdr_rbct.lab.rigs.timed import TimedRig
from sdr_rbct.lab.trial_beams import swept_beams, trial_beams
from sdr_rbct.numerics.dtypes import Samples
from sdr_rbct.reporting.logs import LimitedLog, log

_TIME_SHARE = 0.01  # that each test may take
_FIRST_WAIT_S = 0.25
_LONGEST_WAIT_S = 30.0
_REACQUISITION_S = 3.0  # after a link is lost, in which no test takes time from the tracker
# A pilot in bursts leaves few bursts for tests, and loses its timing if samples are lost. So once a
# test has passed a few times, its interval grows by this factor.
_BURST_WAIT_S, _BURST_PASSES = 60.0, 2
_KEPT_LOOKS = 16
_DOUBTS = 6  # doubtful glances in a row that start a search; a clear failure counts twice
_WRONG_GLANCES = 4  # after which a delay is named, even if it cannot be measured
_RETRY_FACTOR = 5  # times the length of such a glance, until the next
_RANDOM_BEAMS = 4
_REMINDER_INTERVAL_S = 60.0
_MISPLACED = (
    "beams do not show in the samples where they were queued, so the angle may be wrong. "
    "Hold the source still and run sdr-rbct check, which measures bench.beam_delay_s and finds "
    "samples that are lost without a mark"
)


class _Turn:
    """When a test is next due. Its waits double, until it keeps to its share of the time."""

    def __init__(self, now_s: float) -> None:
        self.due_s, self._longest_s = now_s + _FIRST_WAIT_S, _FIRST_WAIT_S

    def took(self, began_s: float, ended_s: float) -> None:
        spent_s = ended_s - began_s
        self._longest_s = min(max(2 * self._longest_s, _RETRY_FACTOR * spent_s), _LONGEST_WAIT_S)
        self.due_s = ended_s + min(max(spent_s / _TIME_SHARE, _FIRST_WAIT_S), self._longest_s)


class RadioWatch:
    def __init__(self, bench: Bench) -> None:
        self._bench, self._rng = bench, np.random.default_rng(0)
        self._warnings = LimitedLog(logging.WARNING, burst=1, interval_s=_REMINDER_INTERVAL_S)
        self._looks: deque[tuple[Sequence[BeamSetting], Samples]] = deque(maxlen=_KEPT_LOOKS)
        self._rig: Rig | None = None  # the one that the turns are for
        self._glance_turn = self._search_turn = self._channel_turn = _Turn(0)
        self._doubts: deque[bool | None] = deque(maxlen=2 * _DOUBTS)  # since the last good glance
        self._has_seen_delay = self._has_passed_channels = False
        self._tracked_s, self._passes = -math.inf, 0
        self._is_delay_unsteady, self._channel_faults = False, ChannelFaults()

    @property
    def distrusts_samples(self) -> bool:
        """Whether they are sure to give a wrong angle."""
        faults = self._channel_faults
        return bool(self._is_delay_unsteady or faults.phases or faults.order)

    def note(self, beams: Sequence[BeamSetting], look: ProbeReadings) -> None:
        if beams and look.powers_db is None:
            self._looks.append((beams, look.samples))

    def tend(self, tracked: BeamSetting | None, goes_on: Callable[[], bool]) -> bool:
        """Run the tests that are due. True if earlier probes were credited to the wrong beams.

        `tracked` is the data beam, if the receiver is tracking.
        """
        bench, rig = self._bench, self._bench.rig
        if not (self._looks and (bench.is_timed or bench.profile.channels > 1)):
            return False
        now_s = bench.clock_s()
        is_searching = (
            bench.is_timed and bench.profile.pilot.period_s and not bench.listener.predicts
        )
        if rig is not self._rig or is_searching:  # lost samples may be why the timing was lost
            self._has_seen_delay &= rig is self._rig
            self._rig, self._passes = rig, 0
            self._glance_turn, self._search_turn = _Turn(now_s), _Turn(now_s)
            self._channel_turn = _Turn(now_s)
        if tracked:
            self._tracked_s = now_s
        elif self._has_seen_delay and now_s < self._tracked_s + _REACQUISITION_S:
            self._glance_turn.due_s = min(self._glance_turn.due_s, now_s + 1)  # it may be a loss
            return False
        if isinstance(rig, TimedRig) and now_s >= self._glance_turn.due_s:
            return self._watch_delay(rig, tracked, goes_on)
        if bench.profile.channels > 1 and now_s >= self._channel_turn.due_s:
            self._watch_channels([tracked] if tracked else [], goes_on)
            self._channel_turn.took(now_s, bench.clock_s())
            if tracked and bench.profile.pilot.period_s and not any(self._channel_faults):
                self._channel_turn.due_s += _BURST_WAIT_S * self._has_passed_channels
                self._has_passed_channels = True
        return False

    def _ranked_beams(self) -> list[BeamSetting]:
        """The latest probes, from the loudest down."""
        beams = [beam for some, _ in self._looks for beam in some]
        sizes = np.concatenate([np.linalg.norm(samples, axis=1) for _, samples in self._looks])
        return [beams[number] for number in np.argsort(-np.nan_to_num(sizes))]

    def _unlike(self, beam: BeamSetting) -> BeamSetting:
        profile = self._bench.profile
        if not profile.codebook:
            return spoiled(profile, beam, np.arange(profile.elements), self._rng)
        stored = swept_beams(profile)
        return stored[self._rng.integers(len(stored))]._replace(far=beam.far)

    def _watch_delay(
        self, rig: TimedRig, tracked: BeamSetting | None, goes_on: Callable[[], bool]
    ) -> bool:
        bench, loudest = self._bench, tracked or self._ranked_beams()[0]
        trials, began_s = DelayTrials(bench, rig, goes_on), bench.clock_s()
        is_right = trials.glance(self._unlike(loudest), loudest)
        self._glance_turn.took(began_s, now_s := bench.clock_s())
        if is_right:
            self._has_seen_delay, self._is_delay_unsteady = True, False
            self._doubts.clear()
            self._passes += 1
            if tracked and bench.profile.pilot.period_s and self._passes >= _BURST_PASSES:
                self._glance_turn.due_s += _BURST_WAIT_S
            return False
        self._passes *= is_right is None
        self._doubts.append(is_right)
        if len(self._doubts) + self._doubts.count(False) < _DOUBTS:
            self._glance_turn.due_s = now_s + _RETRY_FACTOR * (now_s - began_s)
            return False
        if tracked and False not in self._doubts:
            return False  # too weak to test, and a search would interrupt tracking
        if now_s >= self._search_turn.due_s and self._remeasure(rig, trials, loudest, tracked):
            return True
        if self._doubts.count(False) >= _WRONG_GLANCES and not self._is_delay_unsteady:
            self._warnings.write("misplaced", _MISPLACED, tally=False)
        return False

    def _remeasure(
        self, rig: TimedRig, trials: DelayTrials, loudest: BeamSetting, tracked: BeamSetting | None
    ) -> bool:
        """Whether the delay was wrong, and has been corrected."""
        began_s = self._bench.clock_s()
        try:
            found = self._search(trials, loudest, tracked is not None)
        except UnsteadyDelayError:
            self._is_delay_unsteady = True
            self._warnings.write("unsteady", describe_loss(), tally=False)
            return False
        if found and not found.is_allowed_for:
            self._correct(rig, found)
            return True
        if not found and (strong := rig.data_beam):  # which the search has left in force
            tries = range(_WRONG_GLANCES + 1)
            self._doubts += [trials.glance(self._unlike(strong), strong) for _ in tries]
        if found or self._doubts.count(True) > 1:
            self._has_seen_delay = True
            self._doubts.clear()
        self._search_turn.took(began_s, self._bench.clock_s())
        return False

    def _search(
        self, trials: DelayTrials, loudest: BeamSetting, is_tracking: bool
    ) -> MeasuredDelay | None:
        """Under a wrong delay the loudest probe was another beam's, so others are tried too."""
        profile = self._bench.profile
        few = [loudest, self._unlike(loudest)]
        if found := trials.measure(few, NEAR_REACH_S):
            return found
        swept = [beam._replace(far=loudest.far) for beam in swept_beams(profile)]
        if found := trials.measure(swept, NEAR_REACH_S):
            return found
        others = trial_beams(profile, _RANDOM_BEAMS)[:_RANDOM_BEAMS]
        is_worth_it = is_tracking and not profile.pilot.period_s
        return trials.measure(few + others, FAR_REACH_S) if is_worth_it else None

    def _correct(self, rig: TimedRig, found: MeasuredDelay) -> None:
        setting = as_setting(found.delay_s)
        if self._has_seen_delay:
            lost = round((rig.beam_delay_s - found.delay_s) * rig.rate_hz)
            log.warning("%s. The shift is allowed for from now on", describe_loss(lost))
        else:
            is_early = found.delay_s < rig.beam_delay_s
            log.warning(
                "beams show %s after their queued position, which is allowed for from now on. "
                "Write bench.beam_delay_s: %s%s",
                setting,
                setting,
                ". If that differs from run to run, samples are lost without a mark" * is_early,
            )
        if lags := describe_lags(found.channel_lags):
            self._warnings.write("channel timing", lags, tally=False)
        rig.allow_for(found.delay_s)
        self._has_seen_delay, self._is_delay_unsteady = True, False
        self._glance_turn = _Turn(self._bench.clock_s())
        self._looks.clear()
        self._doubts.clear()

    def _watch_channels(self, first: list[BeamSetting], goes_on: Callable[[], bool]) -> None:
        """Report a new fault only if it shows in each of several tests of growing length."""
        beams = first + self._ranked_beams()[:3]
        for rounds in (ROUNDS,) if any(self._channel_faults) else (1, 3, ROUNDS):
            faults = find_channel_faults(self._bench, beams, rounds, self._rng, goes_on)
            if faults is None:
                return
            if not any(faults):
                break
        self._channel_faults = faults or ChannelFaults()
        remark = ". Until then, no samples are reported" * self.distrusts_samples
        for topic, text in self._channel_faults.by_topic().items():
            self._warnings.write(topic, text + remark, tally=False)
