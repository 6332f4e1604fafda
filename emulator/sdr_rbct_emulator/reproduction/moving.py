"""A moving source: MSE and rate against angular velocity."""

import numpy as np

from sdr_rbct.numerics.dtypes import Reals
from sdr_rbct.reporting.plotting import COLOURS, new_figure, side_legend, tidy
from sdr_rbct_emulator.evaluation.display import draw_curve
from sdr_rbct_emulator.evaluation.statistics import Estimate, summarise
from sdr_rbct_emulator.evaluation.trials import Outcome, Scored
from sdr_rbct_emulator.reproduction.findings import (
    LINEUP,
    RBCT,
    Claim,
    Competitor,
    Exhibit,
    Findings,
    RunSettings,
    judge,
)
from sdr_rbct_emulator.scenario import load_scenario

PAPER_SPEED = 0.019
_SPEEDS = [milli / 1000 for milli in (1, 4, 12, 16, 17, 18, 19, 24, 30, 35, 40, 45)]
_SPEEDS += [milli / 1000 for milli in (60, 100, 130, 160, 200, 300)]
_QUICK_SPEEDS = [0.001, 0.016, 0.019, 0.3]
_TICKS = [0, 0.01, 0.02, 0.03, 0.05, 0.1, 0.2, 0.3]
_TARGET_SHARE = 0.95
_RESAMPLES = 500


class _Rated(Scored):
    finds_lobe_tops = False  # no figure here judges the reported deviation


class Moving:
    def __init__(self, setup: RunSettings) -> None:
        self._speeds = _QUICK_SPEEDS if setup.quick else _SPEEDS
        self._trials = 4 if setup.quick else 40
        scenarios = [
            load_scenario("paper-moving", {"paths.0.motion.speed_rad_per_slot": str(speed)})
            for speed in self._speeds
        ]
        self.experiments = [
            _Rated(setup.profile, scenario, entry.contender(moving=True), setup.seed, self._trials)
            for entry in LINEUP
            for scenario in scenarios
        ]

    def findings(self, results: list[list[Outcome]]) -> Findings:
        count = len(self._speeds)
        runs = {entry: results[i * count : (i + 1) * count] for i, entry in enumerate(LINEUP)}
        curves = {entry: [summarise(outcomes) for outcomes in runs[entry]] for entry in LINEUP}
        limits = {entry: self._speed_limit(runs[entry]) for entry in LINEUP}
        ours, share = limits[RBCT], curves[RBCT][self._speeds.index(PAPER_SPEED)]["capacity_share"]
        claims = [
            Claim(
                f"RBCT keeps 95% of capacity at {PAPER_SPEED} rad a slot (misprinted as 0.19).",
                f"It keeps {share.scaled(100).text('.0f')}% there, and 95% up to "
                f"{ours.text('.4f')}.",
                judge(holds=share.low >= _TARGET_SHARE, fails=share.high < _TARGET_SHARE),
            )
        ]
        claims += [
            Claim(
                f"It outruns “{entry.label}”.",
                f"That keeps 95% up to {limits[entry].text('.4f')}.",
                judge(holds=limits[entry].high < ours.low, fails=limits[entry].low > ours.high),
            )
            for entry in LINEUP
            if entry.in_paper
        ]
        return Findings(
            claims,
            [
                self._exhibit(curves, "moving-mse", "mse_x", "MSE of x = sin(angle)"),
                self._exhibit(curves, "moving-rate", "rate_bits", "Rate (bit/s/Hz)"),
                self._limits_exhibit(limits),
            ],
        )

    def _speed_limit(self, runs: list[list[Outcome]]) -> Estimate:
        """Where the share of capacity falls through 95%, with a bootstrap interval over trials."""
        rate = np.array([[outcome.score.rate_bits for outcome in run] for run in runs])
        capacity = np.array([[outcome.score.capacity_bits for outcome in run] for run in runs])
        draws = np.random.default_rng(0).integers(self._trials, size=(_RESAMPLES, self._trials))
        resampled = [self._crossing(rate[:, d].sum(1) / capacity[:, d].sum(1)) for d in draws]
        low, high = np.percentile(resampled, [2.5, 97.5])
        return Estimate(self._crossing(rate.sum(1) / capacity.sum(1)), low, high)

    def _crossing(self, shares: Reals) -> float:
        if not (below := np.flatnonzero(shares < _TARGET_SHARE)).size:
            return self._speeds[-1]
        pair = [below[0], max(below[0] - 1, 0)]
        return float(np.interp(_TARGET_SHARE, shares[pair], np.take(self._speeds, pair), right=0))

    def _exhibit(
        self, curves: dict[Competitor, list[dict[str, Estimate]]], stem: str, name: str, label: str
    ) -> Exhibit:
        figure = new_figure(8.5, 4.8)
        axes = figure.subplots()
        rows: list[dict[str, object]] = []
        for index, (entry, curve) in enumerate(curves.items()):
            draw_curve(axes, self._speeds, [point[name] for point in curve], entry.label, index)
            for speed, point in zip(self._speeds, curve, strict=True):
                rows.append({"tracker": entry.label, "speed_rad_per_slot": speed})
                for column in (name, "capacity_bits", "capacity_share", "pilots_per_slot"):
                    rows[-1] |= point[column].columns(column)
        if name == "rate_bits":
            capacity = np.array([point["capacity_bits"].value for point in curves[RBCT]])
            axes.plot(self._speeds, capacity, "k--", linewidth=1, label="Capacity")
            axes.plot(self._speeds, _TARGET_SHARE * capacity, "k:", linewidth=1, label="95% of it")
        else:
            axes.set_yscale("log")
        axes.set(xlabel="Angular velocity (rad a slot)", ylabel=label)
        axes.set_xscale("symlog", linthresh=0.02, linscale=0.6)
        axes.set_xticks(_TICKS, [f"{tick:g}" for tick in _TICKS])
        side_legend(axes)
        tidy(axes)
        caption = f"The paper's motion and fading: {self._trials} trials of 1,000 slots a point."
        caption += " Lock is lost by chance, so shorter runs look better."
        caption += " The speed axis is logarithmic above 0.02."
        return Exhibit(stem, caption, figure, rows)

    def _limits_exhibit(self, limits: dict[Competitor, Estimate]) -> Exhibit:
        figure = new_figure(8.5, 3.2)
        axes = figure.subplots()
        for entry, limit in sorted(limits.items(), key=lambda item: item[1].value):
            axes.barh(entry.label, limit.value, color=COLOURS[LINEUP.index(entry)])
            axes.plot([limit.low, limit.high], [entry.label] * 2, color="black")
            axes.annotate(f"  {limit.value:.4f}", (limit.high, entry.label), va="center")
        axes.set(xlabel="Fastest motion with 95% of capacity (rad a slot)")
        tidy(axes)
        rows: list[dict[str, object]] = [
            {"tracker": entry.label, **limit.columns("speed_rad_per_slot")}
            for entry, limit in limits.items()
        ]
        caption = "Each tracker's 95% point, interpolated between the speeds above."
        return Exhibit("speed-limits", caption, figure, rows)
