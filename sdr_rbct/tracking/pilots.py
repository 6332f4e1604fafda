"""From a slot's raw samples to one complex value for each probe."""

import math

import numpy as np

from sdr_rbct.dtypes import Complexes, Samples
from sdr_rbct.jit import entry_kernel, power


@entry_kernel
def correlate(raw: bytes, matched_filter: Complexes, conjugated: bool) -> Complexes | None:
    """sᴴr/‖s‖² for each probe's L complex64 samples, or None if any is not finite."""
    samples: Samples = np.frombuffer(raw, np.complex64)
    length = len(matched_filter)
    pilots = np.zeros(len(samples) // length, np.complex128)
    for probe in range(len(pilots)):
        total = 0j
        for index in range(length):
            sample = samples[probe * length + index]
            total += matched_filter[index] * (sample.conjugate() if conjugated else sample)
        if not power(total) < math.inf:
            return None
        pilots[probe] = total
    return pilots
