"""One probe from each dwell, by the front end's search for that kind of pilot."""

import abc
import math

import numpy as np

from sdr_rbct.lab.captures.dwells import Dwells
from sdr_rbct.lab.captures.sigmf_capture import SigmfCapture
from sdr_rbct.lab.cell.cell_listener import CellListener
from sdr_rbct.lab.finding.detection import turning
from sdr_rbct.lab.finding.finder import PilotFinder
from sdr_rbct.lab.finding.listener import Captured
from sdr_rbct.lab.finding.periodic import PeriodicSearch
from sdr_rbct.lab.finding.steady_tone import tones_beside
from sdr_rbct.lab.finding.tone import ToneSearch
from sdr_rbct.numerics.dtypes import Complexes, Integers, Samples
from sdr_rbct.profile.loading import Profile

_LEAST_SAMPLES = 16
_PROBE_SAMPLES = 8192  # at most, unless the profile asks for more
_SEARCHED_DWELLS = 288  # of a batch: more than the longest sweep that a tone's search waits for
_LEAST_PERIOD_SHARE = 0.9  # for a dwell to hold a cell's burst, but for the time to settle
_TIMING_SLACK = 2  # samples


class DwellReader(abc.ABC):
    least_length: int  # of a dwell that can be read
    has_heard = False  # whether the pilot was ever detected above the noise

    def __init__(self, capture: SigmfCapture, profile: Profile) -> None:
        self._capture, self._sequence = capture, np.array(profile.pilot.sequence, complex)
        self.spoilt = 0  # dwells with samples that are not finite

    @abc.abstractmethod
    def read(self, dwells: Dwells) -> Samples:
        """(dwell, K × L), with NaN for a dwell that gave no probe."""

    @abc.abstractmethod
    def doubt(self) -> str | None:
        """What the user should know of the pilot."""

    def _no_probes(self, dwells: Dwells) -> Samples:
        shape = len(dwells.starts), self._capture.channels * len(self._sequence)
        return np.full(shape, np.nan, np.complex64)

    def _captured(self, start: int, count: int) -> Captured:
        samples = self._capture.read(start, count).astype(complex, order="C")
        is_inside = 0 <= start <= self._capture.count - count
        self.spoilt += is_inside and not np.isfinite(samples).all()
        return Captured(int(self._capture.positions(np.array(start))), samples)


def dwell_reader(capture: SigmfCapture, profile: Profile, dwells: Dwells) -> DwellReader:
    if profile.pilot.is_cell:
        return _CellReader(capture, profile)
    window_hz = profile.bench.pilot_window_hz if profile.bench else None
    sequence, period_s = np.array(profile.pilot.sequence, complex), profile.pilot.period_s
    finder = PilotFinder(sequence, window_hz, capture.rate_hz, period_s, capture.channels)
    if isinstance(finder.search, PeriodicSearch):
        return _BurstReader(capture, profile, finder.search)
    return (_ToneReader if finder.is_tone else _SequenceReader)(capture, profile, finder, dwells)


class _ContinuousReader(DwellReader):
    """Every probe takes as many samples, so that all hold the same noise."""

    def __init__(
        self, capture: SigmfCapture, profile: Profile, finder: PilotFinder, dwells: Dwells
    ) -> None:
        super().__init__(capture, profile)
        self._finder, length = finder, len(self._sequence)
        most = max(_PROBE_SAMPLES, 2 * length, profile.bench.samples if profile.bench else 0)
        least = max(_LEAST_SAMPLES, length)
        whole = dwells.lengths[:-1]  # the capture's end may cut the last
        if len(whole := whole[whole >= least]):  # a few stray short ones do not set the length
            most = min(most, int(whole[whole >= np.quantile(whole, 0.1) / 2].min()))
        self.least_length = max(min(most, int(dwells.lengths.max())), least)

    def doubt(self) -> str | None:
        return self._finder.doubt()

    def _starts(self, dwells: Dwells) -> Integers:
        """Clear of both switches where there is room, but early in a long dwell."""
        spare = dwells.lengths - self.least_length
        return np.asarray(dwells.starts + np.minimum(spare // 2, np.median(spare) // 2), np.int64)


class _SequenceReader(_ContinuousReader):
    def read(self, dwells: Dwells) -> Samples:
        probes = self._no_probes(dwells)
        for number, start in enumerate(self._starts(dwells).tolist()):
            position, samples = self._captured(start, self.least_length)
            if np.isfinite(samples).all() and samples.any():
                detection = self._finder.detect(samples, position, int(dwells.beams[number]))
                self.has_heard |= detection.is_clear
                probes[number] = self._finder.samples(detection)
        return probes


class _ToneReader(_ContinuousReader):
    """The search follows the carriers on a batch's loudest dwell, and one fit reads all of them."""

    _dc: Samples | None = None

    def read(self, dwells: Dwells) -> Samples:
        probes, search = self._no_probes(dwells), self._finder.search
        assert isinstance(search, ToneSearch)
        windows = self._capture.read_windows(self._starts(dwells), self.least_length)
        with np.errstate(invalid="ignore", over="ignore"):
            means = windows.mean(axis=2)
        is_sound = np.isfinite(means).all(axis=1)
        if not is_sound.all():
            self.spoilt += int(np.sum(~is_sound))
            windows, means, dwells = windows[is_sound], means[is_sound], dwells.only(is_sound)
        if not windows[:, :, :_LEAST_SAMPLES].any():
            return probes
        if self._dc is None:
            self._dc = _steady_dc(means, dwells)
        windows -= self._dc[:, None]
        if search.has_settled:
            searched = [int(np.abs(self._fit(search, windows)).sum(axis=1).argmax())]
        else:
            searched = list(range(min(len(windows), _SEARCHED_DWELLS)))
        for number in searched:
            if windows[number].any():
                search.detect(windows[number].astype(complex), None, int(dwells.beams[number]))
            if search.has_settled:
                break
        pilot = search.pilot
        if pilot and pilot.detections > 1 and (pilot.follows_beam or not pilot.is_dc):
            self.has_heard, values = True, self._fit(search, windows)
            probes[is_sound] = (values[:, :, None] * self._sequence).reshape(len(values), -1)
        return probes

    def _fit(self, search: ToneSearch, windows: Samples) -> Complexes:
        """(dwell, channel): the pilot's least-squares weight among the carriers."""
        assert search.pilot
        count = self.least_length
        others, _ = tones_beside(search, search.pilot, count)
        tones = turning(np.array([search.pilot.cycles, *others]), count)
        weights = np.linalg.pinv(tones, 1e-3)[:, 0].astype(np.complex64)
        return np.asarray(windows.reshape(-1, count) @ weights).reshape(windows.shape[:2])


def _steady_dc(means: Samples, dwells: Dwells) -> Samples:
    """Each channel's DC, which a short dwell cannot tell from a tone close by.

    Such a tone turns between two visits of a beam, and so averages out. A tone at 0 Hz does not:
    its means differ mostly from beam to beam, and then nothing is taken away.
    """
    dc = means.mean(axis=0)
    visits = [means[dwells.beams == beam] for beam in np.unique(dwells.beams)]
    within_beams = sum(float(one.var(axis=0).sum()) * len(one) for one in visits)
    if_unrelated = (len(means) - len(visits)) * float(means.var(axis=0).sum())
    return np.asarray(dc * (within_beams > if_unrelated / 2 > 0))


class _BurstReader(DwellReader):
    """The first whole burst in each dwell. A search for their timing may cross switches."""

    def __init__(self, capture: SigmfCapture, profile: Profile, search: PeriodicSearch) -> None:
        super().__init__(capture, profile)
        self._search, self._searched_to, self._gaps_passed = search, 0, 0
        self.least_length = len(self._sequence)

    def doubt(self) -> str | None:
        return self._search.doubt()

    def read(self, dwells: Dwells) -> Samples:
        probes = self._no_probes(dwells)
        for number, (start, length, _) in enumerate(np.transpose(dwells).tolist()):
            if (probe := self._probe(start, length)) is not None:
                probes[number] = probe
        return probes

    def _probe(self, start: int, length: int) -> Complexes | None:
        search, burst = self._search, self.least_length
        if (gaps := int(np.searchsorted(self._capture.gaps, start, "right"))) > self._gaps_passed:
            self._gaps_passed = gaps  # a host's clock does not give a gap to the sample
            search.forget_timing()
        if not search.predicts and start >= self._searched_to:
            self._searched_to = start + search.search_length - 2 * burst
            count = min(search.search_length, self._capture.count - start)
            if np.isfinite(samples := self._captured(start, count).samples).all():
                # Placed a period early, so that the burst which was found is still to be read.
                search.detect(samples, start - round(search.period))
        if not search.predicts:
            return None
        self.has_heard = True
        for earliest in (start - burst, start):  # a window's slack may lie outside the dwell
            occasion = search.plan(earliest, 1, 0)
            (window,) = occasion.captures
            first = window.start + (window.length - burst) // 2
            if start - _TIMING_SLACK <= first <= start + length - burst + _TIMING_SLACK:
                captured = self._captured(*window)._replace(position=window.start)
                return search.hear(occasion, [captured], [None]).probes[0]
        return None


class _CellReader(DwellReader):
    """As on an untimed bench: each dwell holds a whole period, in which the blocks are located."""

    def __init__(self, capture: SigmfCapture, profile: Profile) -> None:
        super().__init__(capture, profile)
        self._listener = CellListener(profile.pilot, capture.rate_hz)
        period = (profile.pilot.period_s or 0) * capture.rate_hz
        self.least_length = math.ceil(_LEAST_PERIOD_SHARE * period)

    def doubt(self) -> str | None:
        return self._listener.doubt() if self.has_heard else self._listener.absence()

    def read(self, dwells: Dwells) -> Samples:
        probes, rows = self._no_probes(dwells), np.transpose(dwells).tolist()
        for row in rows:  # once it is found, the cell can be read in the weaker beams too
            if not self._listener.followed:
                self._hear(*row)
        for number, row in enumerate(rows):
            if self._listener.followed and (probe := self._hear(*row)) is not None:
                self.has_heard, probes[number] = True, probe
        return probes

    def _hear(self, start: int, length: int, beam: int) -> Complexes | None:
        occasion = self._listener.plan(None, 1, 0)
        captured = self._captured(start, min(length, occasion.captures[0].length))
        heard = self._listener.hear(occasion, [captured._replace(position=None)], [beam])
        return heard.probes[0] if heard.probes else None
