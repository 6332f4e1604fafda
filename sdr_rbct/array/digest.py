"""A short name for what an array's codes mean, so that two processes can compare profiles."""

import hashlib

import numpy as np

from sdr_rbct.array.phased_array import PhasedArray

_STEPS_PER_UNIT = 9973  # coarser than any platform's rounding, and round numbers give no ties


def array_digest(array: PhasedArray) -> str:
    """The same for two profiles whose codes give the same beams over the same view."""
    digest = hashlib.sha256()
    for end in filter(None, (array, array.transmitter)):
        model = end.model
        for table in (
            (model.sign, model.axes, end.profile.states),
            model.view_sines,
            model.positions,
            model.gain,
            model.phase_turns,
            model.stored_magnitudes,
            end.profile.patterns.numbers if end.profile.patterns else (),
        ):
            digest.update(np.rint(np.multiply(table, _STEPS_PER_UNIT)).astype("<i8").tobytes())
    return digest.hexdigest()[:16]
