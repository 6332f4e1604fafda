"""Noticing several channels' samples that were flattened by columns, as MATLAB does it.

Their count is right, so only a sweep can tell: one path explains it far better in the other order.
"""

import numpy as np

from sdr_rbct.array.phased_array import PhasedArray
from sdr_rbct.numerics.dtypes import Codes
from sdr_rbct.reporting.errors import InputError
from sdr_rbct.tracking.measurement import Measurement, from_samples
from sdr_rbct.tracking.sweep import DETECTION_LOG_RATIO, Whole, best_fit, sweep_beams


def look_from_samples(array: PhasedArray, probes: Codes, raw: bytes) -> Measurement:
    """`from_samples`, but it raises `InputError` for a sweep that is plainly in the other order."""
    look, channels = from_samples(array, probes, raw), array.subarrays.count
    if channels == 1 or len(probes) == 1 or not len(look.values) or array.transmitter:
        return look
    sweep = sweep_beams(array, by_channel=True)
    if not np.array_equal(probes, sweep.probes):
        return look
    by_columns = np.frombuffer(raw, np.complex64).reshape((len(probes), channels, -1), order="F")
    other = from_samples(array, probes, by_columns.tobytes())
    if not len(other.values):
        return look
    given, reordered = (
        best_fit(array, Whole(sweep, one.values)).log_ratio for one in (look, other)
    )
    if reordered > max(given, 0) + DETECTION_LOG_RATIO:
        raise InputError(
            "the samples seem to be flattened by columns, with the probes running fastest; send "
            "each probe's channels in turn, as permute(samples, [3 2 1]) does in MATLAB"
        )
    return look
