"""Where a change of beam shows in a window of samples: a change point in their power.

One window is captured across a change from a weak beam to a strong one, and another across the
reverse. The difference of their powers is −E before the change and +E after it, whatever the
waveform, so its cumulative sum gives the likelihood of each place (Hinkley, 1970).
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sdr_rbct.numerics.dtypes import Reals

_BLOCK = 8  # samples, beyond which powers are taken to be independent
_RULED_OUT = 10.0  # the log-likelihood below the best place's
_CLEAR_DEVIATIONS = 6.0


class SwitchEdge(NamedTuple):
    """Places are in samples from the window's middle."""

    place: int
    earliest: int
    latest: int
    contrast: float  # between the two beams, in deviations of the window's noise
    is_inside: bool  # whether both ends of the window are ruled out

    @property
    def is_clear(self) -> bool:
        return self.contrast > _CLEAR_DEVIATIONS

    def may_lie_in(self, first: float, last: float) -> bool:
        return self.earliest <= last and first <= self.latest


def find_edge(difference: Reals) -> SwitchEdge:
    """It does not matter which of the two beams was the strong one."""
    count = len(difference)
    scores = difference.sum() - 2 * np.cumsum(np.append(0, difference))
    best = int(np.abs(scores).argmax())
    step = scores[best] / count
    residual = difference - np.where(np.arange(count) < best, -step, step)
    block = _BLOCK if count >= 8 * _BLOCK else 1
    sums = residual[: count // block * block].reshape(-1, block).sum(axis=1)
    variance = float(np.mean(sums**2)) / block + 1e-6 * step**2 + 1e-300
    likely = np.flatnonzero(step * (scores[best] - scores) / variance < _RULED_OUT)
    first, last, middle = int(likely[0]), int(likely[-1]), count // 2
    contrast = float(abs(step)) * math.sqrt(count / variance)
    is_inside = first > 0 and last < count
    return SwitchEdge(best - middle, first - middle, last - middle, contrast, is_inside)


def centred(windows: Sequence[Reals]) -> Reals:
    """Windows of (channels, count), stacked. Longer ones are cut about their middles."""
    half = min(one.shape[1] for one in windows) // 2
    return np.array([one[:, one.shape[1] // 2 - half :][:, : 2 * half] for one in windows])
