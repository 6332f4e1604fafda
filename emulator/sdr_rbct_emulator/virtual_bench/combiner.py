"""The array's output, sample by sample, under the beams that were queued."""

import bisect
import itertools
import math
from collections.abc import Callable, Sequence

import numpy as np

from sdr_rbct.numerics.dtypes import Codes, Complexes, Samples
from sdr_rbct.reporting.logs import log
from sdr_rbct_emulator.virtual_bench.calls import HISTORY_S
from sdr_rbct_emulator.virtual_bench.stage import Incident, Stage

_SCORE_INTERVAL_S = 2.0
_SCORE_STEP_S = 0.05  # short, so that scoring holds up no capture
_POOL_SAMPLES, _RUN_SAMPLES = 1 << 22, 1 << 16


class NoisePool:
    """White noise of unit power, as runs from random places in one long draw.

    Fresh draws could not keep up with tens of millions of samples a second.
    """

    def __init__(self) -> None:
        self._rng = np.random.default_rng(0)
        parts = self._rng.standard_normal(2 * _POOL_SAMPLES, np.float32)
        self._pool = (parts * math.sqrt(0.5)).view(np.complex64)

    def take(self, count: int, size: float = 1.0) -> Samples:
        noise = np.empty(count, np.complex64)
        for first in range(0, count, _RUN_SAMPLES):
            run = noise[first : first + _RUN_SAMPLES]
            start = int(self._rng.random() * (_POOL_SAMPLES - _RUN_SAMPLES))
            np.multiply(self._pool[start : start + len(run)], np.float32(size), out=run)
        return noise


class BeamTimeline:
    """One array's beams, by the sample at which each takes effect."""

    def __init__(self, elements: int) -> None:
        self._starts: list[int] = [0]
        self._beams: list[Codes] = [np.zeros(elements, np.uint16)]

    @property
    def has_changes(self) -> bool:
        return len(self._starts) > 1

    def queue(self, position: int, codes: Codes) -> None:
        """First in, first out, as on a radio: no beam takes effect before an earlier one."""
        self._starts.append(max(position, self._starts[-1]))
        self._beams.append(codes)

    def switches(self, start: int, end: int) -> list[int]:
        starts = self._starts
        return starts[bisect.bisect_right(starts, start) : bisect.bisect_left(starts, end)]

    def at(self, positions: list[int]) -> Codes:
        numbers = (max(bisect.bisect_right(self._starts, at) - 1, 0) for at in positions)
        return np.array([self._beams[number] for number in numbers])

    def forget_before(self, position: float) -> None:
        past = max(bisect.bisect_right(self._starts, position) - 2, 0)
        del self._starts[:past], self._beams[:past]


class Combiner:
    """It also scores the beam in force, probes included, which no real bench could."""

    def __init__(self, stage: Stage, rate_hz: float) -> None:
        self.stage, self.rate_hz, self.noise = stage, rate_hz, NoisePool()
        self._slot_samples = rate_hz / stage.slot_rate_hz
        self._beams, far = BeamTimeline(stage.profile.elements), stage.profile.transmitter
        self.far_beams = BeamTimeline(far.elements) if far else None
        self._scored_until = self._interval_start = 0
        self._kept_power = self._best_power = 0.0
        _, beams, incident = self._spans(0, 1)  # to compile before the clock starts
        stage.antenna.outputs(beams, incident.wanted)
        stage.antenna.best_power(incident.wanted)

    def queue(self, position: int, codes: Codes) -> None:
        self._beams.queue(position, codes)

    def _spans(
        self, start: int, end: int, with_delays: bool = False
    ) -> tuple[list[int], Codes, Incident]:
        """The edges between which neither beam nor channel changes, and both for each span."""
        far, slot_samples = self.far_beams, self._slot_samples
        switches = self._beams.switches(start, end) + (far.switches(start, end) if far else [])
        slots = range(int(start / slot_samples) + 1, int((end - 1) / slot_samples) + 1)
        edges = sorted({start, end, *switches, *(math.ceil(n * slot_samples) for n in slots)})
        middles = [int((a + b - 1) / 2 / slot_samples) for a, b in itertools.pairwise(edges)]
        far_beams = far.at(edges[:-1]) if far else None
        incident = self.stage.at(np.array(middles), far_beams, self.rate_hz if with_delays else 0)
        return edges, self._beams.at(edges[:-1]), incident

    def output(
        self,
        position: int,
        count: int,
        transmitter: Callable[[int, int], Samples],
        sent_rms: float = 1.0,
        others: Sequence[tuple[Complexes, Samples]] = (),
    ) -> Samples:
        """A row for each channel. `transmitter(position, count)` gives what was sent.

        `others` are further sources: the elements' gains, and the samples.
        """
        channels = self.stage.profile.channels
        edges, beams, incident = self._spans(position, position + count, with_delays=True)
        longest = max(incident.taps)
        sent = transmitter(position - longest, longest + count)
        sources = [(elements, sent[longest - lag :]) for lag, elements in incident.taps.items()]
        sources += others
        sources += [(one, self.noise.take(count, sent_rms)) for one in incident.interferers]
        noise_std = sent_rms * incident.noise_std / math.sqrt(channels)
        rows = self.noise.take(channels * count, noise_std).reshape(channels, count)
        spans = [slice(a - position, b - position) for a, b in itertools.pairwise(edges)]
        for elements, samples in sources:
            gains = self.stage.antenna.channel_outputs(beams, elements).astype(np.complex64)
            for span, gain in zip(spans, gains[..., None], strict=True):
                rows[:, span] += gain * samples[span]
        return rows

    def keep_score(self, position: int) -> None:
        """Go on toward a position before which no more beams will be queued."""
        step = math.ceil(_SCORE_STEP_S * self.rate_hz)
        while self._scored_until + step <= position:
            edges, beams, incident = self._spans(self._scored_until, self._scored_until + step)
            antenna, lengths = self.stage.antenna, np.diff(edges)
            self._kept_power += lengths @ np.abs(antenna.outputs(beams, incident.wanted)) ** 2
            self._best_power += float(lengths @ antenna.best_power(incident.aimed))
            self._scored_until += step
            if self._scored_until - self._interval_start >= _SCORE_INTERVAL_S * self.rate_hz:
                self._log_score()

    def _log_score(self) -> None:
        if self._kept_power and self._beams.has_changes:
            loss_db = 10 * math.log10(self._best_power / self._kept_power)
            time_s = self._scored_until / self.rate_hz
            log.info("up to %.0f s, the beam in force lost %.3f dB", time_s, loss_db)
        self._interval_start, self._kept_power, self._best_power = self._scored_until, 0.0, 0.0
        oldest = self._scored_until - HISTORY_S * self.rate_hz
        for timeline in filter(None, (self._beams, self.far_beams)):
            timeline.forget_before(oldest)
