"""Warning, once, of pilots that do not fit the profile."""

import numpy as np

from sdr_rbct.numerics.jit import Record
from sdr_rbct.tracking.measurement import Measurement
from sdr_rbct.tracking.predictive import tuning
from sdr_rbct.tracking.predictive.filter.link_state import LinkState
from sdr_rbct.tracking.predictive.filter.noise_survey import Levels
from sdr_rbct.tracking.sweep import DETECTION_LOG_RATIO, MIN_BEAMS

_SIDE_BY_SIDE_BEAMWIDTHS = 2.0
_DECIBELS = "the samples are real and negative, like levels in dB; give those as powers_db instead"
_POOR_FIT = (
    "the pilots do not fit the profile: the real beams differ from it, or several rays arrive "
    "close together. Tracking goes on; sdr-rbct calibrate or sdr-rbct profile learn may improve it"
)


class FitCheck:
    """Each method returns the warnings that are due."""

    interval_looks = 12

    def __init__(self) -> None:
        self._poor_checks, self._has_warned = 0, False

    def check(self, link: LinkState) -> tuple[str, ...]:
        """The fit must be poor twice in a row, and by more than noise could mimic."""
        if self._has_warned:
            return ()
        scene = link.scenes[0]
        noise, best = scene["noise"], scene["paths"][scene["best"]]
        misfit_power = noise["misfit"] * best["amplitude"] ** 2 * best["beam_power"]
        is_poor = noise["misfit"] > tuning.POOR_FIT and misfit_power > 2 * noise["power"]
        is_poor = (best["detected"] and is_poor) or _is_split(scene["paths"], best)
        self._poor_checks = self._poor_checks + 1 if is_poor else 0
        return self._once(_POOR_FIT) if self._poor_checks >= 2 else ()

    def check_survey(self, look: Measurement, levels: Levels) -> tuple[str, ...]:
        """A sweep shows a beam's width, which two probes, one to each side, cannot."""
        values = look.values
        if look.are_powers or len(values) < MIN_BEAMS:
            return ()
        if not values.imag.any() and values.real.mean() < -values.real.std():
            return self._once(_DECIBELS)
        return self._once(_POOR_FIT) if levels.misfit > tuning.POOR_FIT else ()

    def _once(self, notice: str) -> tuple[str, ...]:
        had_warned, self._has_warned = self._has_warned, True
        return () if had_warned else (notice,)


def _is_split(paths: Record, best: Record) -> bool:
    """A beam that is wider than its profile says is fitted as several like paths, side by side."""
    if np.count_nonzero(paths["count"]) < 2:  # the usual case, and far quicker
        return False
    is_heard = (paths["log_odds"] > DETECTION_LOG_RATIO) & (paths["confidence"] > tuning.SURE)
    rivals = paths[is_heard & (paths["count"] > 0) & (paths["amplitude"] > best["amplitude"] / 2)]
    offsets = rivals["lead"]["axes"]["place"][:, 0] - best["lead"]["axes"]["place"][0]
    return bool(np.sum(np.linalg.norm(offsets, axis=1) < _SIDE_BY_SIDE_BEAMWIDTHS) > 1)
