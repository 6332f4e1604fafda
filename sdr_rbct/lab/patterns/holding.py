"""Holding one beam, and following its power through time."""

import math
import time
from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sdr_rbct.lab.drivers.interfaces import BeamSetting
from sdr_rbct.lab.patterns.meters import BeamMeter

_JUDGED_READINGS = 64
_NOISE_STEP = 0.35  # of the magnitude, between readings. Noise alone steps by 0.53


class HeldPower(NamedTuple):
    time_s: float  # the middle of its interval, from the first reading
    unix_time_s: float
    power_db: float | None
    clipped: bool
    is_like_noise: bool


def hold(
    meter: BeamMeter, beam: BeamSetting, interval_s: float, duration_s: float | None
) -> Iterator[HeldPower]:
    """The mean power in each interval, until the time is up or the meter is stopped."""
    meter.read([beam])  # which may have to wait for a front end, or search for the pilot
    start_s, unix_start_s, now_s = time.monotonic(), time.time(), 0.0
    magnitudes: deque[float] = deque(maxlen=_JUDGED_READINGS)
    while now_s < (duration_s or math.inf) and not meter.stop.requested:
        first_s, powers, clipped = now_s, [], False
        while now_s < first_s + interval_s and now_s < (duration_s or math.inf):
            power, now_s = float(meter.read([beam])[0]), time.monotonic() - start_s
            clipped |= meter.clipped
            if not math.isnan(power):
                powers.append(power)
            if meter.stop.requested:
                return
        magnitudes.extend(map(math.sqrt, powers))
        power_db = 10 * math.log10(np.mean(powers)) if any(powers) else None
        middle_s = (first_s + now_s) / 2
        yield HeldPower(
            middle_s, unix_start_s + middle_s, power_db, clipped, _is_like_noise(magnitudes)
        )


def _is_like_noise(magnitudes: deque[float]) -> bool:
    if len(magnitudes) < _JUDGED_READINGS // 2:
        return False
    return bool(np.median(abs(np.diff(magnitudes))) > _NOISE_STEP * np.median(magnitudes))
