"""The part of `check` that does not depend on the pilot: the radio's timing and its channels."""

from collections.abc import Callable, Sequence

import numpy as np

from sdr_rbct.lab.bench import Bench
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
)
from sdr_rbct.lab.drivers.interfaces import BeamSetting
from sdr_rbct.lab.rigs.splices import SPLICE_ADVICE
from sdr_rbct.lab.rigs.timed import TimedRig
from sdr_rbct.lab.rigs.untimed import UntimedRig

_FAR_BEAMS = 8  # each of which takes twice the far reach


class RadioCheck:
    """`note` takes a topic, whether it is good, and what to say in either case."""

    def __init__(
        self, bench: Bench, note: Callable[[str, bool, str, str], None], changes: dict[str, str]
    ) -> None:
        self._bench, self._note, self._changes = bench, note, changes
        self._beams: Sequence[BeamSetting] = ()  # with which a delay was measured
        self._edge_lags: list[int] = []
        self._loss: str | None = None

    def judge_beam_delay(self, beams: Sequence[BeamSetting]) -> None:
        """The rest of the check allows for the delay that is found."""
        if not isinstance(rig := self._bench.rig, TimedRig):
            return
        if not (found := self._measured_delay(rig, beams)):
            self._note("beam delay", True, "could not be measured", "")
            return
        self._beams, self._edge_lags = beams, found.channel_lags
        delay = f"{found.delay_s * 1e6:.2f} ± {found.error_s * 1e6:.2f} µs"
        wrong = f"beams show {delay} after their queued position, and bench.beam_delay_s differs"
        self._note("beam delay", found.is_allowed_for, f"{delay}; the profile covers that", wrong)
        if not found.is_allowed_for:
            self._changes["bench.beam_delay_s"] = as_setting(found.delay_s)
            rig.allow_for(found.delay_s)

    def judge_channels(self, beams: Sequence[BeamSetting], *, only_timing: bool = False) -> None:
        """`beams` should hear the pilot well in every channel."""
        bench, rng = self._bench, np.random.default_rng(0)
        if bench.profile.channels == 1:
            return
        faults = find_channel_faults(bench, beams, ROUNDS, rng)
        if faults and any(faults):  # confirm, since a false alarm is unlikely to recur
            faults = find_channel_faults(bench, beams, 2 * ROUNDS, rng)
        if faults is None:
            return
        timing = faults.timing or describe_lags(self._edge_lags)
        faults = ChannelFaults(timing=timing) if only_timing else faults._replace(timing=timing)
        for topic, text in faults.by_topic().items():
            self._note(topic, False, "", text)
        if not (any(faults) or only_timing):
            self._note("alignment", True, "no channel was seen to jump, lag or be swapped", "")

    def judge_stream(self) -> None:
        """Last of all, since a loss at any time before has shifted the beams."""
        bench, rig = self._bench, self._bench.rig
        if isinstance(rig, TimedRig) and self._beams:
            found = self._measured_delay(rig, self._beams)
            if found and not found.is_allowed_for:
                self._loss = describe_loss(round((rig.beam_delay_s - found.delay_s) * rig.rate_hz))
        if isinstance(rig, UntimedRig) and rig.last_reset:
            self._note("radio's clock", False, "", rig.last_reset)
        if loss := self._loss or (bench.splices.has_named and SPLICE_ADVICE):
            self._note("lost samples", False, "", loss)
            self._changes.pop("bench.beam_delay_s", None)

    def _measured_delay(self, rig: TimedRig, beams: Sequence[BeamSetting]) -> MeasuredDelay | None:
        trials = DelayTrials(self._bench, rig)
        try:
            return trials.measure(beams, NEAR_REACH_S) or trials.measure(
                beams[:_FAR_BEAMS], FAR_REACH_S
            )
        except UnsteadyDelayError:
            self._loss = describe_loss()
            return None
