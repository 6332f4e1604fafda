"""Listening to a pilot that is always there, so that probes may lie back to back."""

from collections.abc import Hashable, Sequence

import numpy as np

from sdr_rbct.lab.finding.detection import Detection
from sdr_rbct.lab.finding.finder import PilotFinder
from sdr_rbct.lab.finding.listener import Captured, Heard, Listener, Occasion, Window
from sdr_rbct.lab.finding.steady_tone import read_steady_tone
from sdr_rbct.lab.finding.tone import ToneSearch
from sdr_rbct.numerics.dtypes import Complexes

_MAX_SAMPLES = 1 << 20  # of one occasion


class ContinuousListener(Listener):
    def __init__(self, finder: PilotFinder, length: int, count: int) -> None:
        """The pilot's period has `length` samples, and a probe takes `count`."""
        self._finder, self._length, self._count = finder, length, count
        self._is_timed = False

    def plan(self, earliest: int | None, probes: int, guard: int) -> Occasion:
        self._is_timed, step = earliest is not None, self._count + guard
        numbers = range(min(probes, max(_MAX_SAMPLES // step, 1)))
        windows = [Window((earliest or 0) + number * step, self._count) for number in numbers]
        return Occasion(windows, windows)

    def hear(
        self, occasion: Occasion, captures: Sequence[Captured], beams: Sequence[Hashable]
    ) -> Heard:
        probes: list[Complexes | None] = [None] * len(captures)
        whole = [n for n, one in enumerate(captures) if np.isfinite(one.samples).all()]
        if not whole:
            return Heard(probes)
        search, cycles = self._finder.search, 0.0
        detections: list[Detection] | None = None
        if self._is_timed and isinstance(search, ToneSearch):
            stacked = np.array([captures[n].samples for n in whole])
            detections = read_steady_tone(search, stacked, self._length)
        detections = detections or [
            self._finder.detect(captures[n].samples, captures[n].position, beams[n]) for n in whole
        ]
        if self._finder.is_tone:  # its turn from probe to probe is undone, so they share a phase
            cycles = max(detections, key=lambda one: np.vdot(one.values, one.values).real).cycles
        for number, detection in zip(whole, detections, strict=True):
            turns = cycles * (occasion.probes[number].start - occasion.probes[0].start)
            probes[number] = self._finder.samples(detection) * np.exp(-2j * np.pi * turns)
        self.changes = search.changes
        return Heard(probes)

    def doubt(self) -> str | None:
        return self._finder.doubt()
