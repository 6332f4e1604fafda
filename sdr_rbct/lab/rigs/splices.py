"""Samples that were lost without a mark, seen in a pilot that is always there.

Such a pilot times its own conjugate some periods earlier is constant, at any frequency offset.
That product departs from its value where the stream was spliced, or filled with zeros.
"""

import logging

import numpy as np

from sdr_rbct.numerics.dtypes import Complexes
from sdr_rbct.reporting.logs import LimitedLog

_SEGMENTS, _LEAST_SEGMENTS = 16, 6
_LEAST_DEPARTURE = 0.5  # of the usual product
_OVER_SCATTER = 8.0  # times the median departure
_LOUDER = 1.5  # than the median segment, as in a burst of interference
_ONE_IN = 16  # captures are examined on a timed bench, until one is spliced
_SPLICES_TO_NAME, _CAPTURES_TO_FORGET = 3, 500

SPLICE_ADVICE = (
    "samples are lost without a mark: the pilot jumps within captures, and those are dropped. "
    "Lower the sample rate, or have the driver give NaN for lost samples"
)


def is_spliced(rows: Complexes, period: int) -> bool:
    lag = period * max(rows.shape[1] // (_SEGMENTS * period), 1)
    if (count := rows.shape[1] // lag) <= _LEAST_SEGMENTS:
        return False
    segments = (rows - rows.mean(axis=1, keepdims=True))[:, : count * lag]
    segments = segments.reshape(len(rows), count, lag)
    products = np.einsum("ksn,ksn->s", segments[:, 1:], segments[:, :-1].conj())
    usual = complex(np.median(products.real), np.median(products.imag))
    departures = np.abs(products - usual)
    least = max(_LEAST_DEPARTURE * abs(usual), _OVER_SCATTER * float(np.median(departures)))
    if not (departures.max() > least and least < 2 * abs(usual)):
        return False
    # A change of beam or a blockage leaves the level changed, and a splice does not.
    powers = np.sum(np.abs(segments) ** 2, axis=(0, 2))
    ends = powers[[0, -1]]
    return bool(powers.max() < _LOUDER * np.median(powers) and ends.max() < _LOUDER * ends.min())


class SpliceWatch:
    """One odd capture is dropped in silence, and several are named."""

    def __init__(self, period: int) -> None:
        self._period = period
        self._warnings = LimitedLog(logging.WARNING, burst=1, interval_s=60)
        self._captures = self._last_spliced = self._recent_splices = 0
        self.has_named = False

    def rejects(self, rows: Complexes, *, is_hurried: bool = False) -> bool:
        self._captures += 1
        if self._captures > self._last_spliced + _CAPTURES_TO_FORGET:
            self._recent_splices = 0
        if is_hurried and not self._recent_splices and self._captures % _ONE_IN:
            return False
        if not is_spliced(rows, self._period):
            return False
        self._last_spliced, self._recent_splices = self._captures, self._recent_splices + 1
        if self._recent_splices >= _SPLICES_TO_NAME:
            self.has_named = True
            self._warnings.write("spliced", SPLICE_ADVICE, tally=False)
        return True
