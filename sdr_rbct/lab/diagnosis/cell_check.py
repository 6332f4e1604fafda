"""What a bench hears of a 5G cell, measured before it is trusted."""

import math
from collections import defaultdict
from pathlib import Path

import numpy as np

from sdr_rbct.lab.bench import Bench
from sdr_rbct.lab.cell.cell_listener import CellListener
from sdr_rbct.lab.cell.following import FollowedCell
from sdr_rbct.lab.diagnosis.check import Check
from sdr_rbct.lab.drivers.interfaces import BeamSetting
from sdr_rbct.lab.trial_beams import swept_beams, trial_beams
from sdr_rbct.reporting.plotting import COLOURS, new_figure, tidy

_RANDOM_BEAMS = 12  # for an array whose errors leave the sweep's beams no gain
_BURSTS = 120  # enough for every block of a burst to be measured
_UNTIMED_BURSTS = 8
_LISTED_BEAMS = 8
_CANDIDATES = 4  # for the weakest beam and for the strongest, which are measured again
_NO_MIB = "not decoded, so the numbers of the cell's beams are certain only modulo 8"


class CellCheck(Check):
    figure_name = "plot"

    def __init__(self, bench: Bench, listener: CellListener) -> None:
        super().__init__(bench, 0)
        self._listener = listener
        self._levels_db: dict[int, float] = {}

    def run(self) -> None:
        profile, listener = self._bench.profile, self._listener
        beams = trial_beams(profile, _RANDOM_BEAMS)
        if not profile.codebook:
            beams = swept_beams(profile) + beams
        listener.chooser.survey(len(beams))
        self._search(beams)
        if listener.chooser.has_candidate:
            self._search(beams)
        if not (cell := listener.found):
            self._note("pilot", False, "", f"none; {listener.absence()}")
            return
        self.findings["pilot"] = str(cell)
        if listener.is_locked and (followed := listener.followed):
            self._describe(followed, beams)
        if others := listener.others():
            self.findings["other cells"] = "; ".join(others)
            if profile.pilot.cell_id is None:  # the front end takes a cell that it hears alone
                self.changes["pilot.cell_id"] = str(cell.identity)
        if not (listener.is_locked and listener.is_periodic):
            self._note("timing", False, "", listener.doubt() or "the cell was too weak to follow")
        self._radio.judge_stream()
        self._note("clipping", not self._clipped, "none", "the converter overloads; lower the gain")

    def _search(self, beams: list[BeamSetting]) -> None:
        for beam in beams:
            self._size(beam)
            if self._listener.is_locked or not self._listener.is_periodic:
                return

    def _describe(self, followed: FollowedCell, beams: list[BeamSetting]) -> None:
        self._radio.judge_beam_delay(beams)
        self._bench.point(*beams[0])
        # A lost capture, or a change of the cell's beam, can put any beam at either end.
        ranked = sorted(beams, key=self._size)
        weak = min(ranked[:_CANDIDATES], key=self._typical_size)
        strong = max(ranked[-_CANDIDATES:], key=self._typical_size)
        sizes = [self._typical_size(strong) for _ in range(4)]
        low, high = self._typical_size(weak), float(np.median(sizes))
        if self._judge_steering(low, high, float(np.std(sizes))):
            self._time_lead(weak, strong)
            self._radio.judge_channels(ranked[-_CANDIDATES:])
        self._measure_levels(followed, strong)
        self.findings["MIB"] = str(followed.broadcast.mib or _NO_MIB)
        self.findings["offset"] = f"{followed.cell.offset_hz / 1e3:+.1f} kHz, at the block's centre"
        if self._listener.predicts:
            self.findings["clock"] = f"{followed.clock.drift_ppm:+.1f} ppm against the cell's"
        if levels := sorted(self._levels_db.items(), key=lambda item: -item[1]):
            listed = (f"{number} at {round(db)} dB" for number, db in levels[:_LISTED_BEAMS])
            self.findings["cell's beams"] = f"{len(levels)} heard: {', '.join(listed)}"

    def _measure_levels(self, followed: FollowedCell, beam: BeamSetting) -> None:
        """Against the strongest, all on one receive beam."""
        powers = defaultdict(list)
        self._bench.point(*beam)
        for _ in range(_BURSTS if self._listener.predicts else _UNTIMED_BURSTS):
            self._size(beam)
            for place, power in followed.powers.items():
                powers[place].append(power)
        means = {place: np.mean(powers[place]) for place in powers.keys() & followed.beams.places}
        self._levels_db = {
            followed.beams.number(place): 10 * math.log10(mean / max(means.values()))
            for place, mean in means.items()
            if mean > 0
        }

    def plot(self, path: Path, rate_hz: float | None) -> None:
        """The level of each of the cell's beams."""
        figure = new_figure(9, 4)
        axes = figure.subplots()
        axes.plot(list(self._levels_db), list(self._levels_db.values()), "o", color=COLOURS[0])
        axes.set(xlabel="The cell's beam", ylabel="Level (dB)", title="On one receive beam")
        tidy(axes)
        figure.savefig(path)
