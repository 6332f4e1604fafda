"""From the times of looks to the slots that a tracker counts."""

from collections.abc import Sequence

import numpy as np

from sdr_rbct.numerics.dtypes import Reals

_MAX_SLOTS_A_TYPICAL_STEP = 16  # lest a few looks in quick succession set the slot
PAUSE_SLOTS = 2 * _MAX_SLOTS_A_TYPICAL_STEP


class LookClock:
    """The slot is the usual short step between looks, so a longer step is several slots.

    Looks that share a time, as under a coarse clock, share the step to the next time.
    """

    def __init__(self, times_s: Sequence[float | None]) -> None:
        self.slot_s = _short_step_s(np.array(times_s, float))
        self.steps_back = 0
        self.restart()

    def restart(self) -> None:
        self._last_s: float | None = None
        self._slots_since = 0  # that looks without a time of their own have taken

    def elapsed_slots(self, time_s: float | None) -> int:
        if time_s is None or time_s == self._last_s or self.slot_s is None:
            self._slots_since += 1
            return 1
        step_s = 0 if self._last_s is None else time_s - self._last_s
        slots = round(step_s / self.slot_s) - self._slots_since
        self.steps_back += step_s < 0
        self._last_s, self._slots_since = time_s, 0
        return max(slots, 1)


def _short_step_s(times_s: Reals) -> float | None:
    known = np.flatnonzero(np.isfinite(times_s))
    ticks = known[np.diff(times_s[known], prepend=np.nan) != 0]
    steps_s = np.diff(times_s[ticks]) / np.diff(ticks)
    if not len(steps_s := steps_s[steps_s > 0]):
        return None
    short_s = np.median(steps_s[steps_s <= 1.5 * np.quantile(steps_s, 0.1)])
    return float(max(short_s, np.median(steps_s) / _MAX_SLOTS_A_TYPICAL_STEP))
