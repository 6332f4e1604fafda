"""One tracker on one scenario. Trial n meets the channel of `serve --seed S`'s link n.

On a log of measured sweeps, trial n is its pass n.
"""

import functools
import traceback
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

from sdr_rbct.array.phased_array import PhasedArray
from sdr_rbct.numerics.dtypes import Reals
from sdr_rbct.profile.loading import Profile
from sdr_rbct.receiver.own_tracker import Checked
from sdr_rbct.reporting.errors import InputError, RunError
from sdr_rbct.tracking.interface import Tracker
from sdr_rbct.tracking.measurement import Measurement
from sdr_rbct.tracking.registry import tracker_factory
from sdr_rbct_emulator.evaluation.contenders import Contender
from sdr_rbct_emulator.front_end.fixed_beams import fixed_probes
from sdr_rbct_emulator.front_end.logged_channel import open_channel
from sdr_rbct_emulator.front_end.trace import Trace
from sdr_rbct_emulator.physics.antenna import Antenna
from sdr_rbct_emulator.physics.channel import Channel
from sdr_rbct_emulator.scenario import Scenario
from sdr_rbct_emulator.simulation.score import Score, recovery_slots
from sdr_rbct_emulator.simulation.stepping import trace_of

_array = functools.lru_cache(maxsize=2)(PhasedArray)
_antenna = functools.lru_cache(maxsize=2)(Antenna)


@functools.lru_cache(maxsize=2)
def _factory(profile: Profile, contender: Contender) -> Callable[[], Tracker]:
    array = _array(profile)
    factory = tracker_factory(array, contender.tracker_class(), dict(contender.settings))
    return factory if contender.is_ours else lambda: Checked(array, factory())


def forget_arrays() -> None:
    """Profiles compare equal by their files' names, but those files may have changed."""
    for cached in (_array, _antenna, _factory):
        cached.cache_clear()


class Outcome(NamedTuple):
    score: Score
    recovery_slots: list[float]


@dataclass(frozen=True)
class Trials:
    profile: Profile
    scenario: Scenario
    contender: Contender
    seed: int
    trials: int
    finds_lobe_tops: ClassVar[bool] = False

    @property
    def slots(self) -> int:
        """In a trial, on average."""
        passes = self.scenario.passes
        return (
            min(self.scenario.slots, sum(map(len, passes)) // len(passes))
            if passes
            else self.scenario.slots
        )

    def new_tracker(self) -> Tracker:
        return _factory(self.profile, self.contender)()

    def check_tracker(self) -> None:
        """Raises `InputError` if it refuses its settings, the profile or the radio's own beams."""
        tracker = self.new_tracker()
        fixed = fixed_probes(self.antenna, self.scenario.front_end.fixed_beams)
        if fixed and self.contender.is_ours:
            tracker.update_from_measurement(Measurement.empty(fixed.codes), tracker.plan, 1)

    @functools.cached_property
    def antenna(self) -> Antenna:
        """Once made it is pickled with the rest, so a worker needs none of the files behind it."""
        return _antenna(self.profile, self.scenario.array)

    def channel(self, trial: int) -> Channel:
        channel = open_channel(self.antenna, self.scenario, self.seed, trial, one_pass=True)
        channel.finds_lobe_tops = self.finds_lobe_tops
        return channel

    def trace(self, trial: int) -> Trace:
        try:
            return trace_of(self.new_tracker(), self.channel(trial))
        except Exception as error:
            if not self.contender.is_imported or isinstance(error, InputError):
                raise
            place = traceback.extract_tb(error.__traceback__)[-1]
            raise RunError(
                f"{self.contender.name} raised {error!r} at {place.filename}:{place.lineno}"
            ) from None


class Scored(Trials):
    finds_lobe_tops = True

    def run(self, trial: int) -> Outcome:
        trace, score = self.trace(trial), Score()
        score.add(trace)
        return Outcome(score, recovery_slots(trace))


class ErrorsBySlot(Trials):
    def run(self, trial: int) -> Reals:
        return self.trace(trial)["error_x"].copy()
