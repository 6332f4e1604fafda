"""Finding the frequency of a Phaser's source, which may lie anywhere in its band."""

import contextlib
from collections.abc import Callable

import numpy as np

from sdr_rbct.lab.bench import Bench
from sdr_rbct.lab.diagnosis.check import Check
from sdr_rbct.lab.trial_beams import trial_beams
from sdr_rbct.profile.loading import Profile

_BAND_HZ = (10.0e9, 10.6e9)
_STEP = 0.28  # of the sample rate: every frequency is in the passband twice, so once clear of DC
_STEPS_PER_LINE = 10
_TUNED_OFFSET_HZ = 1e6  # where the driver puts a source that is at the profile's carrier


def find_source_hz(
    profile: Profile, rate_hz: float, allow_code: bool, show: Callable[[str], None]
) -> float | None:
    """The profile's own carrier if a source is heard there, or else the strongest in the band."""
    with contextlib.closing(Bench(profile, allow_code=allow_code)) as bench:
        bench.open()
        return _search(bench, rate_hz, show)


def _search(bench: Bench, rate_hz: float, show: Callable[[str], None]) -> float | None:
    profile = bench.profile

    def listen(carrier_hz: float) -> tuple[float, float]:
        """The magnitude and offset of a carrier that changes with the beam, or zeros."""
        bench.retune(carrier_hz)
        Check(bench, 0.001).survey(trial_beams(profile, 8))
        pilot = bench.finder.search.pilot
        return (pilot.largest, pilot.cycles * rate_hz) if pilot and pilot.follows_beam else (0, 0)

    if listen(profile.carrier_hz)[0]:
        return profile.carrier_hz
    steps_hz = np.arange(_BAND_HZ[0], _BAND_HZ[1] + _STEP * rate_hz, _STEP * rate_hz).tolist()
    heard_by_step = []
    for number, step_hz in enumerate(steps_hz):
        if number % _STEPS_PER_LINE == 0:
            show(f"Listening at {step_hz / 1e9:.2f} GHz, step {number + 1} of {len(steps_hz)}.")
        heard_by_step.append((listen(step_hz), step_hz))
    (magnitude, offset_hz), step_hz = max(heard_by_step)
    misses_hz = {}
    for sign in (-1, 1) if magnitude else ():  # the baseband may be mirrored, so both are tried
        source_hz = step_hz - _TUNED_OFFSET_HZ + sign * offset_hz
        if (heard := listen(source_hz))[0]:
            misses_hz[source_hz] = abs(abs(heard[1]) - _TUNED_OFFSET_HZ)
    return min(misses_hz, key=misses_hz.__getitem__, default=None)
