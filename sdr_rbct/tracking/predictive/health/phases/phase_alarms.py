"""Two cheap signs that the channels' phases may have changed. A false one only costs a test."""

import numpy as np

from sdr_rbct.numerics.dtypes import Complexes, Reals
from sdr_rbct.tracking.predictive import tuning

_USUAL_LOOKS = 32  # averaged for the usual share of power outside the sum beam
_RATE = 0.3  # of the EWMA, for each test probe: the usual choice for shifts of 1 to 2 deviations
_LEAST_INFORMATION = 1e-6  # in a mode of the phases: less is rounding


class JumpAlarm:
    """For ordinary looks: a jump of phase at once moves power from the sum beam to the others."""

    def __init__(self) -> None:
        self._usual_share, self._looks = 0.0, 0

    def is_raised_by(self, beams: Complexes) -> bool:
        """`beams` are one probe's, with the sum first."""
        total = float(np.vdot(beams, beams).real)
        if not total:
            return False
        share, usual = 1 - abs(beams.item(0)) ** 2 / total, self._usual_share
        self._looks += 1
        self._usual_share += (share - usual) / min(self._looks, _USUAL_LOOKS)
        is_sudden = share * (1 - usual) > tuning.PHASE_JUMP_FACTOR * usual * (1 - share)
        is_large = share > (tuning.LEAST_PHASE_CHANGE_RAD / 2) ** 2
        return bool(is_sudden and is_large and self._looks > _USUAL_LOOKS / 2)


class ScoreAlarm:
    """For test probes: an EWMA control chart of the phases' score, less what β and a move explain.

    Its centre and spread are learned, so a lasting echo does not keep raising it.

    Args:
        terms: by pattern, channel and element: what the element adds, for a path at the aim.
        positions: by axis and element, in wavelengths.
    """

    def __init__(self, terms: Complexes, positions: Reals) -> None:
        gains, slopes = terms.sum(axis=2), terms @ (2j * np.pi * positions.T)
        scores = []
        for gain, slope in zip(gains, slopes, strict=True):
            nuisance = np.array([gain, 1j * gain, *slope.T]).view(float)
            by_phase = np.diag(1j * gain / np.linalg.norm(gains)).view(float)
            scores.append(by_phase - by_phase @ np.linalg.pinv(nuisance, 1e-6) @ nuisance)
        # Along the information's eigenvectors, a faint ramp is not lost in the other modes' noise.
        information, modes = np.linalg.eigh(np.sum([one @ one.T for one in scores], axis=0))
        self._gains, self._scores = gains, modes[:, information > _LEAST_INFORMATION].T @ scores
        self.restart()

    def restart(self) -> None:
        self._count = 0
        self._centre, self._squares, self._excess = np.zeros((3, self._scores.shape[1]))

    def is_raised_by(self, pattern: int, values: Complexes, is_learning: bool) -> bool:
        """`values` are by channel, and of unit norm."""
        aligned = values * np.sign(np.vdot(values, self._gains[pattern]))
        deviation = self._scores[pattern] @ aligned.view(float) - self._centre
        if is_learning:  # by Welford's recursion
            self._count += 1
            self._centre += deviation / self._count
            self._squares += deviation**2 * (1 - 1 / self._count)
            return False
        self._excess += _RATE * (deviation - self._excess)
        variances = self._squares / (self._count - 1) * (_RATE / (2 - _RATE) + 1 / self._count)
        return bool(np.any(self._excess**2 > tuning.PHASE_ALARM_DEVIATIONS**2 * variances))
