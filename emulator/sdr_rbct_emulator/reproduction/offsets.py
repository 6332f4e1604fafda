"""The bound over the two probe offsets."""

from typing import Any

import numpy as np

from sdr_rbct.array.phased_array import PhasedArray
from sdr_rbct.reporting.plotting import new_figure
from sdr_rbct.tracking.bound import best_offset, cramer_rao_bound, paper_offset_x
from sdr_rbct_emulator.reproduction.findings import SNR_DB, Claim, Exhibit, Findings, Setup, judge


class Offsets:
    experiments = ()

    def __init__(self, setup: Setup) -> None:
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
            f"The bound is lowest for probes at ±δ*, very close to 2λ/3Md = {paper_x:.5f}.",
            f"δ* = {best_x:.5f}; the grid's best pair is {lowest[0]:+.4f} and {lowest[1]:+.4f}. "
            f"One slot's bound is {cramer_rao_bound(array, SNR_DB):.4g}. Computed, so no interval.",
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
