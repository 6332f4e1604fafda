"""How long readings lag behind the beam, judged from the worst of many changes of beam."""

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sdr_rbct.lab.bench import Bench
from sdr_rbct.lab.drivers.interfaces import BeamSetting
from sdr_rbct.numerics.dtypes import Reals
from sdr_rbct.profile.driver_settings import MAX_STALE_BUFFERS, MAX_WAIT_S

Reader = Callable[[BeamSetting], float]

_TRIALS = 40  # which miss a fault of one change in eight once in 200 checks
_FEW_TRIALS = 4
_TIME_FOR_TRIALS_S = 15.0
_UNPAUSED_READINGS = 2 * MAX_STALE_BUFFERS
_MAX_READINGS = 1000
_MARGIN = 1.5
_MAX_LAG = 3  # beams


class SettlingVerdict(NamedTuple):
    is_good: bool
    finding: str
    changes: dict[str, str]


class _Lateness(NamedTuple):
    stale_readings: int
    time_s: float  # infinite if the change never showed


@dataclass
class SettlingTrials:
    """Changes between a weak and a strong beam. It starts with the strong one settled."""

    bench: Bench
    beams: tuple[BeamSetting, BeamSetting]
    magnitudes: tuple[float, float]
    scatter: float
    read: Reader  # the next magnitude, with no wait and nothing discarded
    patience_s: float

    def judge(self, measure: Reader) -> SettlingVerdict:
        """`measure` reads as the front end does, with the profile's waits."""
        trials = self._repeat(self._read_anew, self._read_anew, _TRIALS)
        has_stuck = math.isinf(trials[-1].time_s)
        as_run = [] if has_stuck else self._repeat(measure, self._read_anew, _TRIALS)
        worst_s = max(one.time_s for one in trials + as_run)
        if math.isinf(worst_s):
            never = f"a change of beam had not shown after {self.patience_s:g} s"
            return SettlingVerdict(False, f"{never}; a latch was lost, or readings froze", {})
        found = f"{worst_s * 1e3:.1f} ms at worst, in {len(trials + as_run)} changes of beam"
        if not (late := sum(one.stale_readings > 0 for one in as_run)):
            return SettlingVerdict(True, f"{found}; the profile covers that", {})
        settle_s = self.bench.settings.settle_s or 0
        wait_ms = min(math.floor(_MARGIN * 1e3 * max(worst_s, settle_s)) + 1, 1000 * MAX_WAIT_S)
        if stale := self._stale_despite(wait_ms / 1e3):
            return self._blame_buffers(stale)
        hasty = f"{found}; the profile is too hasty for {late} of {len(as_run)}"
        if wait_ms / 1e3 <= max(worst_s, settle_s):
            return SettlingVerdict(False, f"{hasty}, and no bench.settle_s is long enough", {})
        return SettlingVerdict(False, hasty, {"bench.settle_s": f"{wait_ms} ms"})

    def _read_anew(self, beam: BeamSetting) -> float:
        """Samples that the driver's `discard` can drop do not count as lag."""
        self.bench.discard()
        return self.read(beam)

    def _stale_despite(self, wait_s: float) -> int:
        """How many old readings a driver hands out at every change, even after this wait."""

        def read_after_waiting(beam: BeamSetting) -> float:
            time.sleep(wait_s)
            return self._read_anew(beam)

        if self.bench.is_timed:  # which cuts its captures by position
            return 0
        trials = self._repeat(read_after_waiting, self.read, _FEW_TRIALS)
        counts = [one.stale_readings for one in trials]
        return max(counts) if min(counts) else 0

    def _blame_buffers(self, stale: int) -> SettlingVerdict:
        late = "one beam" if stale == 1 else f"{stale} readings"
        found = f"readings are late by {late}, however long the wait"
        dropped = getattr(self.bench.settings.capture, "stale_buffers", None)
        if dropped is None or dropped + stale > MAX_STALE_BUFFERS:
            return SettlingVerdict(False, f"{found}; the driver's discard must drop old ones", {})
        return SettlingVerdict(False, found, {"bench.capture.stale_buffers": str(dropped + stale)})

    def _repeat(self, read_first: Reader, read_next: Reader, count: int) -> list[_Lateness]:
        trials: list[_Lateness] = []
        deadline_s = time.monotonic() + _TIME_FOR_TRIALS_S
        while len(trials) < count and (len(trials) < _FEW_TRIALS or time.monotonic() < deadline_s):
            for side in (0, 1):
                trials.append(self._change_to(side, read_first, read_next))
                if math.isinf(trials[-1].time_s):
                    return trials
        return trials

    def _change_to(self, side: int, read_first: Reader, read_next: Reader) -> _Lateness:
        beam, (low, high) = self.beams[side], self.magnitudes
        slack = np.clip(6 * self.scatter, 0.2 * (high - low), 0.8 * (high - low))
        self.bench.point(*beam)
        started_s, read, starts_s = self.bench.clock_s(), read_first, [0.0]
        for stale in range(_MAX_READINGS):
            magnitude = read(beam)
            if magnitude > high - slack if side else magnitude < low + slack:
                # A pause of the host's after the last stale reading is not the bench's lateness.
                usual_s = float(np.median(np.diff(starts_s)[-5:])) if stale else 0.0
                return _Lateness(stale, starts_s[max(stale - 1, 0)] + usual_s)
            if starts_s[-1] > self.patience_s + (self.bench.settings.settle_s or 0):
                break
            if stale > _UNPAUSED_READINGS:
                time.sleep(1e-4 + starts_s[-1] / 20)
            starts_s.append(self.bench.clock_s() - started_s)
            read = read_next
        return _Lateness(stale, math.inf)


def lag_in_beams(forward: Sequence[float] | Reals, backward: Sequence[float] | Reals) -> int:
    """From magnitudes over some beams, and then over them in reverse, each in the order read.

    Readings that belong to an earlier beam agree only once both runs are shifted.
    """
    first, second = np.asarray(forward), np.asarray(backward)
    misfits = [
        float(np.mean((first[2 * lag :][::-1] - second[2 * lag :]) ** 2))
        for lag in range(min(_MAX_LAG, len(first) // 4) + 1)
    ]
    lag = int(np.argmin(misfits))
    is_clear = misfits[lag] < min(0.1 * misfits[0], 0.2 * float(np.var(first)))
    return lag if is_clear else 0
