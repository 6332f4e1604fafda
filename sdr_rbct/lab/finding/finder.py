"""Finding the pilot in each capture, and saying what else is in the band."""

import math
from collections.abc import Hashable

import numpy as np

from sdr_rbct.lab.finding.carriers import Carrier
from sdr_rbct.lab.finding.detection import WHOLE_BAND, Detection
from sdr_rbct.lab.finding.periodic import PeriodicSearch
from sdr_rbct.lab.finding.sequence import SequenceSearch
from sdr_rbct.lab.finding.tone import ToneSearch
from sdr_rbct.numerics.dtypes import Complexes
from sdr_rbct.reporting.errors import InputError

_NOTABLE_SIZE = 0.1  # against the pilot
_NOTABLE_SIGHTINGS = 3
_PATIENT_SIGHTINGS = 32  # two sweeps, enough for a tone at 0 Hz to vary with the beam


class PilotFinder:
    """Gives one complex value for each channel of a capture.

    The highest peak of a capture with no signal would read as a weak signal. So a peak counts only
    if it stands clear of the noise; otherwise the value is read where the pilot was last seen.
    """

    def __init__(
        self,
        sequence: Complexes,
        window_hz: tuple[float, float] | None = None,
        sample_rate_hz: float | None = None,
        period_s: float | None = None,
        channels: int = 1,
    ) -> None:
        self._sequence, self._rate_hz = sequence, sample_rate_hz
        window = WHOLE_BAND
        if window_hz and sample_rate_hz:
            window = window_hz[0] / sample_rate_hz, window_hz[1] / sample_rate_hz
        self._window, powers = window, np.abs(np.fft.fft(sequence)) ** 2
        self.is_tone = bool(powers.max() > 0.99 * powers.sum())
        # A tone search gives the carrier's own magnitude, whatever the scale of the sequence.
        self._gain = complex(np.fft.fft(sequence)[powers.argmax()].conj() / powers.mean())
        self._gain = self._gain if self.is_tone else 1
        self.search: ToneSearch | SequenceSearch | PeriodicSearch
        if period_s:
            if not sample_rate_hz:
                raise InputError("pilot.period_s needs bench.sample_rate_hz; add it")
            self.search = PeriodicSearch(sequence, window, period_s, sample_rate_hz, channels)
        elif self.is_tone:
            self.search = ToneSearch(len(sequence), window)
        else:
            self.search = SequenceSearch(sequence, window)

    def find(self, capture: Complexes, position: int | None) -> complex:
        """`position` is the capture's place in an unbroken stream, if that is known."""
        return self.detect(capture, position).value * self._gain

    def detect(self, capture: Complexes, position: int | None, beam: Hashable = None) -> Detection:
        """`beam` is anything that tells this capture's beam from the others."""
        return self.search.detect(np.atleast_2d(capture), position, beam)

    def samples(self, detection: Detection) -> Complexes:
        """For a report, a period of each channel in turn: the pilot, and the capture's noise."""
        sequence, noise = self._sequence, detection.unexplained
        values = detection.values * self._gain
        if noise is None:
            return np.outer(values, sequence).ravel()
        along = noise @ sequence.conj() / np.vdot(sequence, sequence)
        return (np.outer(values - along, sequence) + noise).ravel()

    def others(self, reference: float) -> list[Carrier]:
        """Carriers that matter beside a pilot of this magnitude, strongest first. DC is none."""
        notable = [
            one
            for one in self.search.carriers
            if one is not self.search.pilot
            and not one.is_dc
            and one.detections >= _NOTABLE_SIGHTINGS
            and one.largest > _NOTABLE_SIZE * reference
        ]
        return sorted(notable, key=lambda one: -one.largest)

    def doubt(self) -> str | None:
        """What the user should know about the choice of carrier."""
        if not isinstance(self.search, ToneSearch):
            return None
        carriers = self.search.carriers
        if not (pilot := self.search.pilot):
            if any(one.is_radios_dc and one.detections > _PATIENT_SIGHTINGS for one in carriers):
                return "no pilot stands out, only the radio's DC; is the source on?"
            return None
        low, high = self._window
        rivals = [one for one in self.others(pilot.largest) if low <= one.cycles <= high]
        if self.search.has_lost_pilot and (heard := [one for one in rivals if not one.missed]):
            return (
                f"the pilot has gone: it was at {self.frequency(pilot.cycles)}. To follow "
                f"{self.listing(heard, pilot.largest)} instead, restart the front end"
            )
        if not rivals or self.search.has_lost_pilot:
            return None
        return (
            f"the band holds {len(rivals) + 1} carriers: following the one at "
            f"{self.frequency(pilot.cycles)}, and not {self.listing(rivals, pilot.largest)}. "
            "bench.pilot_window_hz picks another"
        )

    def frequency(self, cycles: float) -> str:
        if self._rate_hz:
            return f"{cycles * self._rate_hz / 1e3:+.1f} kHz"
        return f"{cycles:+.4f} of the sample rate"

    def listing(self, carriers: list[Carrier], reference: float) -> str:
        return ", ".join(
            f"{self.frequency(one.cycles)} ({20 * math.log10(one.largest / reference):+.0f} dB)"
            for one in carriers
        )
