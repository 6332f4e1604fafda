"""The tracked and the true angle, the error, and its CDF."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from sdr_rbct.lab.truth.accuracy import Accuracy
from sdr_rbct.lab.truth.angle_series import wrapped
from sdr_rbct.numerics.dtypes import Reals
from sdr_rbct.reporting.plotting import COLOURS, TRUTH_COLOUR, after_pauses, new_figure, plain, tidy

_MAX_POINTS = 20_000


def plot_accuracy(accuracy: Accuracy, title: str, path: Path) -> None:
    names = ["Angle"] if len(accuracy.zeros_deg) == 1 else ["Azimuth", "Elevation"]
    figure = new_figure(11, 3 + 3 * len(names))
    layout: list[Any] = [*([name] * 3 for name in names), ["error", "error", "cdf"]]
    panels = figure.subplot_mosaic(layout)
    shown = slice(None, None, len(accuracy.true_deg) // _MAX_POINTS + 1)
    breaks = after_pauses(accuracy.run.times_s[shown])
    times_s = np.insert(accuracy.run.times_s[shown], breaks, np.nan)
    for axis, name in enumerate(names):
        tracked, std, true = (
            np.insert(one[shown, axis], breaks, np.nan)
            for one in (accuracy.run.angles_deg, accuracy.run.stds_deg, accuracy.true_deg)
        )
        colour, label = COLOURS[axis], f"True, moved by {accuracy.zeros_deg[axis]:+.2f} deg"
        panels[name].plot(times_s, true, color=TRUTH_COLOUR, linewidth=4, label=label)
        panels[name].plot(times_s, tracked, color=colour, linewidth=1, label="Tracked")
        panels[name].set(xlabel="Time into the run (s)", ylabel=f"{name} (deg)")
        panels[name].legend(frameon=False)
        panels["error"].plot(times_s, wrapped(tracked - true), color=colour, linewidth=0.7)
        panels["error"].fill_between(
            times_s, -2 * std, 2 * std, color=colour, alpha=0.2, linewidth=0
        )
        _plot_cdf(panels["cdf"], np.abs(accuracy.errors_deg[:, axis]), name, colour)
    limit_deg = max(1.5 * np.percentile(np.abs(accuracy.errors_deg), 99, axis=0).max(), 0.01)
    panels["error"].set(xlabel="Time into the run (s)", ylabel="Error (deg), and ± 2 std")
    panels["error"].set(ylim=(-limit_deg, limit_deg))
    panels["cdf"].set(xlabel="Size of the error (deg)", ylabel="Share of rows", xlim=(0, limit_deg))
    panels["cdf"].legend(frameon=False, loc="lower right")
    panels[names[0]].set(title=plain(title))
    for axes in figure.axes:
        tidy(axes)
    figure.savefig(path)


def _plot_cdf(axes: Axes, sizes_deg: Reals, name: str, colour: str) -> None:
    shares, p90_deg = np.linspace(0, 1, 501), np.percentile(sizes_deg, 90)
    label = f"{name}: 90% within {p90_deg:.2f}"
    axes.plot(np.quantile(sizes_deg, shares), shares, color=colour, label=label)
    axes.plot(p90_deg, 0.9, "o", color=colour, markersize=4)
