"""Numerical checks of the paper's three theorems. Each starts RBCT from a chosen wrong estimate."""

import itertools
import math
from dataclasses import dataclass

import numpy as np

from sdr_rbct.array.phased_array import PhasedArray
from sdr_rbct.numerics.dtypes import Reals
from sdr_rbct.reporting.plotting import COLOURS, new_figure, tidy
from sdr_rbct.tracking.bound import cramer_rao_bound
from sdr_rbct.tracking.state_machine import SweepingTracker
from sdr_rbct.tracking.sweep import Acquisition
from sdr_rbct_emulator.evaluation.contenders import Contender
from sdr_rbct_emulator.evaluation.display import draw_curve
from sdr_rbct_emulator.evaluation.statistics import proportion, ratio
from sdr_rbct_emulator.evaluation.trials import Trials
from sdr_rbct_emulator.reproduction.findings import (
    SNR_DB,
    Claim,
    Exhibit,
    Findings,
    RunSettings,
    judge,
)
from sdr_rbct_emulator.scenario import load_scenario
from sdr_rbct_emulator.simulation.stepping import trace_of


@dataclass(frozen=True)
class Started(Trials):
    """Skips the sweep: x̂₀ is drawn within `reach` beamwidths of the truth. Gives the errors."""

    reach: float

    def run(self, trial: int) -> Reals:
        tracker, channel = self.new_tracker(), self.channel(trial)
        assert isinstance(tracker, SweepingTracker)
        truth, array = next(channel.blocks()), tracker.array
        miss = np.random.default_rng([self.seed, trial]).uniform(-self.reach, self.reach)
        x = math.sin(truth.angle_rad[0]) + miss * array.beamwidth_x
        gain = complex(np.mean(array.response(x)[0].conj() * truth.elements[0]))
        tracker.start(Acquisition(x, gain, 1 / channel.snr, array.beamwidth_x**2))
        return np.asarray(trace_of(tracker, channel)["error_x"] / array.beamwidth_x)


def _started(
    setup: RunSettings,
    trials: int,
    slots: int,
    snr_db: float,
    alpha: float,
    n0: float,
    reach: float,
) -> Started:
    scenario = load_scenario("paper-static", {"slots": str(slots), "snr_db": str(snr_db)})
    contender = Contender.parse(f"rbct,step=diminishing,alpha={alpha},n0={n0},reacquire=false")
    trials = trials // 20 if setup.quick else trials
    return Started(setup.profile, scenario, contender, setup.seed, trials, reach)


class Convergence:
    _MARKS = (25, 50, 100, 200, 400, 800)
    _SETTLED_BEAMWIDTHS = 0.05

    def __init__(self, setup: RunSettings) -> None:
        # A high SNR keeps the sidelobes audible; on a silent one the tracker would only coast.
        self.experiments = [_started(setup, 400, self._MARKS[-1], 25, alpha=1, n0=2, reach=4)]

    def findings(self, results: list[list[Reals]]) -> Findings:
        errors = np.array(results[0])
        at_marks = errors[:, np.subtract(self._MARKS, 1)]
        travel = np.abs(np.diff(at_marks))
        first, last = ratio(travel[:, 0]), ratio(travel[:, -1])
        settled = proportion(int(np.sum(travel[:, -1] < self._SETTLED_BEAMWIDTHS)), len(errors))
        claim = Claim(
            "Theorem 1: the estimate converges.",
            f"It travels {first.text('.2f')} beamwidths over slots 25 to 50, and "
            f"{last.text('.2f')} over 400 to 800.",
            judge(holds=last.high < first.low, fails=last.low >= first.high),
        )
        figure = new_figure(8.5, 4)
        axes = figure.subplots()
        axes.plot(np.arange(errors.shape[1]) + 1, errors[:80].T, color=COLOURS[0], linewidth=0.6)
        axes.set(xlabel="Slot", ylabel="Error (beamwidths)", xscale="log")
        tidy(axes)
        rows: list[dict[str, object]] = [
            {"trial": trial, "slot": slot, "error_beamwidths": error}
            for trial, row in enumerate(at_marks)
            for slot, error in zip(self._MARKS, row, strict=True)
        ]
        caption = (
            "Theorem 1, at 25 dB with α = 1 and N₀ = 2, from starts up to 4 beamwidths off. Runs "
            "that reach the main lobe settle on the source, but many on sidelobes still drift: "
            f"{settled.scaled(100).text('.1f')}% of all runs travel less than "
            f"{self._SETTLED_BEAMWIDTHS} beamwidths over slots 400 to 800."
        )
        return Findings([claim], [Exhibit("theorem-1-convergence", caption, figure, rows)])


class FalseLock:
    _ALPHAS = (0.5, 1.0, 2.0)
    _SNRS_DB = (-18.0, -15.0, -12.0, -9.0, -6.0)

    def __init__(self, setup: RunSettings) -> None:
        self._cases = list(itertools.product(self._ALPHAS, self._SNRS_DB))
        self.experiments = [
            _started(setup, 500, 40, snr_db, alpha, n0=0, reach=0.9)
            for alpha, snr_db in self._cases
        ]

    def findings(self, results: list[list[Reals]]) -> Findings:
        chance = {
            case: proportion(sum(abs(errors[-1]) > 1 for errors in runs), len(runs)).scaled(100)
            for case, runs in zip(self._cases, results, strict=True)
        }
        worst = chance[self._ALPHAS[-1], self._SNRS_DB[0]]
        louder = chance[self._ALPHAS[-1], self._SNRS_DB[-1]]
        gentler = chance[self._ALPHAS[0], self._SNRS_DB[0]]
        claim = Claim(
            "Theorem 2: false lock falls with SNR and smaller α.",
            f"It is {worst.text('.0f')}% at −18 dB with α = 2, {louder.text('.0f')}% at −6 dB, "
            f"and {gentler.text('.0f')}% with α = 0.5.",
            judge(
                holds=max(louder.high, gentler.high) < worst.low,
                fails=max(louder.low, gentler.low) > worst.high,
            ),
        )
        figure = new_figure(8.5, 4)
        axes = figure.subplots()
        for index, alpha in enumerate(self._ALPHAS):
            curve = [chance[alpha, snr_db] for snr_db in self._SNRS_DB]
            draw_curve(axes, self._SNRS_DB, curve, f"α = {alpha:g}", index)
        axes.set(xlabel="SNR per element (dB)", ylabel="Outside the main lobe at slot 40 (%)")
        axes.legend(frameon=False)
        tidy(axes)
        rows: list[dict[str, object]] = [
            {"alpha": alpha, "snr_db": snr_db, **estimate.columns("false_lock_percent")}
            for (alpha, snr_db), estimate in chance.items()
        ]
        caption = "Theorem 2: starts within 0.9 beamwidths, with N₀ = 0."
        caption += " We check the trend, not the constant C."
        return Findings([claim], [Exhibit("theorem-2-false-lock", caption, figure, rows)])


class VarianceFactor:
    _ALPHAS = (0.8, 1.0, 1.5, 2.0, 3.0)
    _SLOTS = 128
    _TOLERANCE = 0.15

    def __init__(self, setup: RunSettings) -> None:
        array = PhasedArray(setup.profile)
        self._bound = cramer_rao_bound(array, SNR_DB, slots=self._SLOTS) / array.beamwidth_x**2
        # N₀ keeps the first step from exceeding 1.
        self.experiments = [
            _started(setup, 2000, self._SLOTS, SNR_DB, alpha, n0=max(alpha - 1, 0), reach=0.03)
            for alpha in self._ALPHAS
        ]

    def findings(self, results: list[list[Reals]]) -> Findings:
        factors = [ratio(np.array(runs)[:, -1] ** 2).scaled(1 / self._bound) for runs in results]
        cases = [(a, a**2 / (2 * a - 1), f) for a, f in zip(self._ALPHAS, factors, strict=True)]
        near = [factor.scaled(1 / theory) for _, theory, factor in cases]
        claim = Claim(
            "Theorem 3: the MSE is α²/(2α − 1) times the bound.",
            f"It is {min(near).value:.2f} to {max(near).value:.2f} times that, for α from "
            f"{self._ALPHAS[0]:g} to {self._ALPHAS[-1]:g}.",
            judge(
                holds=all(max(1 - one.low, one.high - 1) < self._TOLERANCE for one in near),
                fails=any(max(one.low - 1, 1 - one.high) > self._TOLERANCE for one in near),
            ),
        )
        figure = new_figure(8.5, 4)
        axes = figure.subplots()
        draw_curve(axes, self._ALPHAS, factors, "Measured", 0)
        alphas = np.linspace(0.65, 3, 100)
        axes.plot(alphas, alphas**2 / (2 * alphas - 1), "k:", label="α²/(2α − 1)")
        axes.set(xlabel="α", ylabel="n·MSE / one-slot bound")
        axes.legend(frameon=False)
        tidy(axes)
        rows: list[dict[str, object]] = [
            {"alpha": alpha, "theory": theory, **factor.columns("factor")}
            for alpha, theory, factor in cases
        ]
        caption = (
            f"Theorem 3, at slot {self._SLOTS}: the price of a step that is too large or too small."
        )
        return Findings([claim], [Exhibit("theorem-3-variance", caption, figure, rows)])
