"""A still source: the bound over the two probe offsets, and MSE against slot."""

from typing import Any

import numpy as np

from sdr_rbct.array.phased_array import PhasedArray
from sdr_rbct.numerics.dtypes import Reals
from sdr_rbct.reporting.plotting import new_figure, side_legend, tidy
from sdr_rbct.tracking.bound import best_offset, cramer_rao_bound, paper_offset_x
from sdr_rbct_emulator.evaluation.display import draw_curve
from sdr_rbct_emulator.evaluation.statistics import Estimate, ratio
from sdr_rbct_emulator.evaluation.trials import ErrorsBySlot
from sdr_rbct_emulator.reproduction.findings import (
    LINEUP,
    RBCT,
    SNR_DB,
    Claim,
    Exhibit,
    Findings,
    RunSettings,
    judge,
)
from sdr_rbct_emulator.scenario import load_scenario

_TOLERANCE = 0.1
_MUCH_SMALLER = 2.0
_RBCT_TRIALS_FACTOR = 5  # its claim is the only one that needs a narrow interval


class Offsets:
    experiments = ()

    def __init__(self, setup: RunSettings) -> None:
        self._array = PhasedArray(setup.profile)
        self._offsets_x = np.linspace(-0.125, 0.125, 37 if setup.quick else 121)

    def findings(self, results: list[list[Any]]) -> Findings:
        array, offsets_x = self._array, self._offsets_x.tolist()
        bounds = np.array(
            [
                [cramer_rao_bound(array, SNR_DB, offsets_x=(a, b)) for a in offsets_x]
                for b in offsets_x
            ]
        )
        paper_x, best_x = paper_offset_x(array), best_offset(array)
        lowest = sorted(
            offsets_x[index] for index in np.unravel_index(bounds.argmin(), bounds.shape)
        )
        holds = abs(best_x / paper_x - 1) < 0.01 and np.allclose(
            lowest, [-paper_x, paper_x], rtol=0.1
        )
        claim = Claim(
            f"The bound is lowest for probes near ±2λ/3Md = {paper_x:.5f}.",
            f"It is lowest at ±{best_x:.5f}: {cramer_rao_bound(array, SNR_DB):.4g} for one slot.",
            judge(holds=holds, fails=not holds),
        )

        figure = new_figure(6.2, 5)
        axes = figure.subplots()
        mesh = axes.pcolormesh(offsets_x, offsets_x, 1e-5 / bounds, cmap="viridis")
        axes.plot([-paper_x, paper_x], [paper_x, -paper_x], "r+", markersize=10, label="±2λ/3Md")
        axes.set(xlabel="First probe's offset δ₁", ylabel="Second probe's offset δ₂")
        axes.legend(loc="upper right")
        figure.colorbar(mesh, label="1 / bound on x  (× 10⁵)")
        rows: list[dict[str, object]] = [
            {"offset_1_x": first, "offset_2_x": second, "bound_x": bounds[row, column]}
            for row, second in enumerate(offsets_x)
            for column, first in enumerate(offsets_x)
        ]
        caption = "The inverse of one slot's Cramér–Rao bound, over the two probe offsets."
        return Findings([claim], [Exhibit("probe-offsets", caption, figure, rows)])


class Static:
    def __init__(self, setup: RunSettings) -> None:
        scenario = load_scenario("paper-static")
        self._trials = 40 if setup.quick else 2000
        self._entries = [entry for entry in LINEUP if entry.still]
        self._slots = np.arange(1, scenario.slots)  # slot 0 is the sweep
        self._bound = cramer_rao_bound(PhasedArray(setup.profile), SNR_DB) / self._slots
        self.experiments = [
            ErrorsBySlot(
                setup.profile,
                scenario,
                entry.contender(moving=False),
                setup.seed,
                self._trials * (_RBCT_TRIALS_FACTOR if entry is RBCT else 1),
            )
            for entry in self._entries
        ]

    def findings(self, results: list[list[Reals]]) -> Findings:
        squared = [np.array(errors)[:, 1:] ** 2 for errors in results]
        curves = [[ratio(column) for column in table.T] for table in squared]
        ours = squared[self._entries.index(RBCT)][:, -1]
        over_bound = ratio(ours).scaled(1 / self._bound[-1])
        claims = [
            Claim(
                "RBCT's MSE on a still source reaches the bound.",
                f"At slot {self._slots[-1]} it is {over_bound.text('.3f')} times the bound.",
                judge(
                    holds=over_bound.low > 1 - _TOLERANCE and over_bound.high < 1 + _TOLERANCE,
                    fails=over_bound.low > 1 + _TOLERANCE or over_bound.high < 1 - _TOLERANCE,
                ),
            )
        ]
        for entry, table in zip(self._entries, squared, strict=True):
            if entry.in_paper:
                factor = ratio(table[:, -1], ours[: self._trials])
                claims.append(
                    Claim(
                        f"“{entry.label}” has a much higher MSE.",
                        f"It is {factor.text('.2f')} times RBCT's.",
                        judge(holds=factor.low > _MUCH_SMALLER, fails=factor.high < _MUCH_SMALLER),
                    )
                )
        return Findings(claims, [self._exhibit(curves)])

    def _exhibit(self, curves: list[list[Estimate]]) -> Exhibit:
        figure = new_figure(8.5, 4.8)
        axes = figure.subplots()
        rows: list[dict[str, object]] = []
        for entry, curve in zip(self._entries, curves, strict=True):
            draw_curve(axes, self._slots, curve, entry.label, LINEUP.index(entry), marked=False)
            rows += [
                {"tracker": entry.label, "slot": slot, **mse.columns("mse_x"), "bound_x": bound}
                for slot, mse, bound in zip(self._slots, curve, self._bound, strict=True)
            ]
        axes.plot(self._slots, self._bound, "k:", label="Minimum bound", zorder=30)
        axes.set(xlabel="Slot", ylabel="MSE of x = sin(angle)", yscale="log")
        side_legend(axes)
        tidy(axes)
        caption = (
            f"A still source: {self._trials * _RBCT_TRIALS_FACTOR:,} trials of RBCT, and "
            f"{self._trials:,} of each other tracker. Several curves lie on the bound."
        )
        return Exhibit("static-mse", caption, figure, rows)
