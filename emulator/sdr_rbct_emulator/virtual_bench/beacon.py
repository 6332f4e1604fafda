"""A source that sends the profile's pilot, heard by a radio with DC, an offset and a spur."""

import numpy as np

from sdr_rbct.numerics.dtypes import Complexes, Integers, Samples
from sdr_rbct.profile.loading import Pilot
from sdr_rbct_emulator.virtual_bench.combiner import Combiner

# In cycles a sample, so that they lie in the band at any rate.
_OFFSET, _DRIFT, _SPUR_PLACE = 0.02, 0.002, -0.31
_DRIFT_RAD_PER_S = 0.1
_DC, _SPUR = 2.0, 0.3  # against the pilot in the main beam


class Beacon:
    def __init__(self, pilot: Pilot, rate_hz: float) -> None:
        sequence = np.array(pilot.sequence, complex)
        self._sequence = sequence / np.sqrt(np.mean(np.abs(sequence) ** 2))
        self._period = max((pilot.period_s or 0) * rate_hz, len(sequence))  # in samples
        self._drift_rad_per_sample = _DRIFT_RAD_PER_S / rate_hz

    def sent(self, positions: Integers) -> Complexes:
        sequence, pace = self._sequence, self._drift_rad_per_sample
        cycles = (_OFFSET * positions + _DRIFT / pace * np.sin(pace * positions)) / len(sequence)
        into = (positions % self._period).astype(int)
        symbols = sequence.take(into, mode="clip") * (into < len(sequence))
        return np.asarray(symbols * np.exp(2j * np.pi * (cycles % 1)))

    def samples(self, position: int, count: int) -> Samples:
        return self.sent(np.arange(position, position + count)).astype(np.complex64)

    def heard(self, combiner: Combiner, position: int, count: int) -> Samples:
        rows = combiner.output(position, count, self.samples)
        rows += radios_own(np.arange(position, position + count)) / len(rows)
        return rows


def radios_own(positions: Integers) -> Complexes:
    return np.asarray(_DC + _SPUR * np.exp(2j * np.pi * (_SPUR_PLACE * positions % 1)))
