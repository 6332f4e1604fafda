"""A coarse search of every offset in time, by correlation."""

import numpy as np
from scipy.signal import correlate, find_peaks

from sdr_rbct.lab.truth.angle_series import Estimates, TruthLog
from sdr_rbct.numerics.dtypes import Complexes, Reals

_MAX_CELLS = 1 << 18
_MIN_CELLS = 200
_FINEST_DEG = 0.05
_MIN_OVERLAP = 0.5  # of the most that any offset gives


def likely_offsets_s(run: Estimates, truth: TruthLog) -> tuple[Reals, float]:
    """The offsets at which the two correlate best, the best first, and the search's step.

    Angles are correlated as phasors, so that zeros and wraps have no effect, and outliers little.
    """
    spans_s = float(np.ptp(run.times_s)), float(np.ptp(truth.times_s))
    step_s = min(float(np.median(np.diff(run.times_s))), min(spans_s) / _MIN_CELLS)
    step_s = max(step_s, sum(spans_s) / _MAX_CELLS)
    cells = np.rint((run.times_s - run.times_s[0]) / step_s).astype(int)
    true_deg = truth.at(truth.times_s[0] + np.arange(0, spans_s[1], step_s))
    is_known = np.isfinite(true_deg[:, 0])

    def sums(of_truth: Complexes | Reals, of_run: Complexes | Reals) -> Reals:
        gridded = np.zeros(cells[-1] + 1, complex)
        np.add.at(gridded, cells, of_run)
        products: Complexes = correlate(np.nan_to_num(of_truth) * is_known, gridded, method="fft")
        return np.abs(products)

    counts = np.maximum(sums(np.ones(len(true_deg)), np.ones(len(cells))), 1)
    turns = max(round(1 / np.radians(max(run.angles_deg.std(axis=0).max(), 1))), 1)
    alone, apart = np.zeros((2, len(counts))) + (turns * np.radians(_FINEST_DEG)) ** 2
    for true, tracked in zip(true_deg.T, run.angles_deg.T, strict=True):
        phasors = np.exp(1j * turns * np.radians(tracked))
        alone += np.abs(1 - sums(np.ones(len(true)), phasors) / counts)
        apart += np.abs(1 - sums(np.exp(1j * turns * np.radians(true)), phasors) / counts)
    evidence = np.where(
        counts >= _MIN_OVERLAP * counts.max(), counts * np.log(alone / apart), -np.inf
    )
    peaks = find_peaks(np.r_[-np.inf, evidence, -np.inf])[0] - 1
    peaks = peaks[np.argsort(-evidence[peaks])]
    return truth.times_s[0] - run.times_s[0] + (peaks - cells[-1]) * step_s, step_s
