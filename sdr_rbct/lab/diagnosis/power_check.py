"""What a bench does whose radio gives only powers, measured before it is trusted."""

import math
import time
from pathlib import Path

import numpy as np

from sdr_rbct.lab.bench import Bench
from sdr_rbct.lab.diagnosis.check import Check
from sdr_rbct.lab.drivers.interfaces import BeamSetting
from sdr_rbct.lab.trial_beams import swept_beams, trial_beams
from sdr_rbct.numerics.dtypes import Integers, Reals
from sdr_rbct.reporting.errors import RunError
from sdr_rbct.reporting.plotting import COLOURS, new_figure, tidy

_RANDOM_BEAMS = 24
_REPEATS = 12
_FLUSHED_READINGS = 4
_ATTEMPTS = 8
_GROUPS = 8
_TOP_DB = 0.75
_PILE = 5  # beams
_FINE_STEP_DB = 0.02


class PowerCheck(Check):
    figure_name = "plot"

    def __init__(self, bench: Bench, wait_s: float) -> None:
        super().__init__(bench, wait_s)
        self._levels_db: Reals = np.zeros(0)

    def run(self) -> None:
        profile = self._bench.profile
        beams = trial_beams(profile, _RANDOM_BEAMS)
        if not profile.codebook:
            beams += swept_beams(profile)
        beams = self._aimed(beams)
        forward = [self._settled(beam) for beam in beams]
        backward = [self._settled(beam) for beam in beams[::-1]]
        self._levels_db = _levels_db(forward)
        if not any(forward + backward):
            self._note("readings", False, "", "none; check that the source is on and in the band")
        elif len(set(backward)) == 1:
            frozen = f"frozen at {_levels_db(backward)[0]:.1f} dB in every beam"
            causes = "The radio may be stuck or saturated, or the source or the steering off"
            self._note("readings", False, "", f"{frozen}. {causes}")
        elif self._judge_order(forward, backward):
            weak, strong = beams[np.argmin(forward)], beams[np.argmax(forward)]
            self._judge_range(beams, forward, backward[::-1])
            low = self._settled(weak)
            repeats = [self._settled(strong), *(self._read(strong) for _ in range(_REPEATS))]
            high, scatter = float(np.median(repeats)), float(np.std(repeats))
            weak = self._weak_at_both_ends(weak)
            if self._judge_steering(low, high, scatter):
                self._time_settling(weak, strong, low, high, scatter)
            self._time_probes(weak, strong)
        if profile.pilot.coherence != "none":
            self._note("coherence", False, "", "powers have no phase, but the profile claims one")
            self.changes["pilot.coherence"] = "none"
        self._note("clipping", not self._clipped, "none", "the converter overloads; lower the gain")

    def _judge_range(
        self, beams: list[BeamSetting], magnitudes: list[float], again: list[float]
    ) -> None:
        """Readings saturate if different beams pile up at the highest of them."""
        unsaturated = np.where(np.array(magnitudes) < 0.7 * max(magnitudes), magnitudes, -1)
        start = beams[np.argmax(unsaturated)]
        spoiled = [] if self._bench.profile.codebook else self._around_loudest(start)
        levels_db = _levels_db(magnitudes + spoiled)
        below_db = np.nanmax(levels_db) - levels_db
        top, next_down = np.histogram(below_db[below_db >= 0], [0, _TOP_DB, 3 * _TOP_DB])[0]
        unspoiled = np.sum(below_db[len(magnitudes) :] < _TOP_DB)
        piles_up = (top >= _PILE and top > 2 * next_down) or unspoiled > max(0.7 * len(spoiled), 2)
        piles_up &= not np.all(below_db < 4 * _TOP_DB)  # or else all may be the noise floor
        # Readings that are noisy and finely graded never tie by chance.
        steps_db = np.diff(np.unique(_levels_db(magnitudes + again)))
        is_fine = magnitudes != again and np.sum(steps_db < _FINE_STEP_DB) > 1
        ties = is_fine and (magnitudes + again + spoiled).count(max(magnitudes + again)) > 3
        highest = f"{np.nanmax(levels_db):.1f} dB"
        self._note(
            "readings",
            not (piles_up or ties),
            f"from {np.nanmin(levels_db):.1f} to {highest}",
            f"saturated at {highest}, which {top} beams give; lower the gain or the source's power",
        )

    def _around_loudest(self, start: BeamSetting) -> list[float]:
        """Turn each eighth of the array to its loudest. Reversing one then costs about 2.5 dB."""
        elements, states = len(start.codes), self._bench.profile.states
        groups = np.arange(elements) * _GROUPS // elements

        def turned(steps: Integers) -> float:
            return self._settled(
                start._replace(codes=((start.codes + steps) % states).astype(np.uint16))
            )

        members, turns = groups == np.unique(groups)[:, None], np.unique(np.arange(4) * states // 4)
        # The rotating-element method (Mano and Katagi, 1982), which needs no reading of the peak.
        powers = np.square([[turned(steps * one) for steps in turns] for one in members])
        phases = np.angle(powers @ np.exp(2j * np.pi * turns / states))
        aimed = np.rint(phases / (2 * np.pi) * states).astype(int) @ members
        return [turned(aimed), *(turned(aimed + states // 2 * one) for one in members)]

    def _settled(self, beam: BeamSetting) -> float:
        """Without trusting the profile's waits."""
        self._bench.point(*beam)
        time.sleep(self._wait_s)
        self._bench.discard()
        for _ in range(_FLUSHED_READINGS):
            self._bench.power_db()
        return self._read(beam)

    def _read(self, beam: BeamSetting) -> float:
        for _ in range(_ATTEMPTS):
            power_db = self._bench.power_db()
            self._clipped |= self._bench.rig.take_clipping()
            if power_db is None or not math.isnan(power_db):
                return 0.0 if power_db is None else float(10 ** (power_db / 20))
        raise RunError(f"{_ATTEMPTS} powers in a row were NaN; give None for one that is too weak")

    def plot(self, path: Path, rate_hz: float | None) -> None:
        """The power in each beam that was tried."""
        figure = new_figure(9, 4)
        axes = figure.subplots()
        axes.plot(self._levels_db, "o", color=COLOURS[0])
        axes.set(xlabel="Trial beam", ylabel="Power (dB)", title="In each beam")
        tidy(axes)
        figure.savefig(path)


def _levels_db(magnitudes: list[float]) -> Reals:
    """NaN where the power was too weak to report."""
    return np.array([20 * math.log10(one) if one else math.nan for one in magnitudes])
