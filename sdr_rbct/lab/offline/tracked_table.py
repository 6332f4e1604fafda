"""Tracked looks as CSV, a summary and a plot."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from sdr_rbct.lab.offline.look_tracking import TrackedSweep
from sdr_rbct.numerics.dtypes import Reals
from sdr_rbct.tracking.interface import STATES


def as_csv(rows: Sequence[TrackedSweep]) -> str:
    """The column `time_s` is there only if the input has a clock."""
    has_clock = any(row.time_s is not None for row in rows)
    names = [name for name in TrackedSweep._fields if has_clock or name != "time_s"]
    table = [names, *([_cell(name, getattr(row, name)) for name in names] for row in rows)]
    return "".join(",".join(cells) + "\n" for cells in table)


def _cell(name: str, value: object) -> str:
    if not isinstance(value, float):
        return "" if value is None else str(value)
    return np.format_float_positional(value, 9, trim="0") if name == "time_s" else f"{value:.3f}"


def summarise(rows: Sequence[TrackedSweep]) -> dict[str, str]:
    states = [row.state for row in rows]
    return {
        "sweeps": str(len(rows)),
        "passes": str(rows[-1].pass_number + 1),
        "states": ", ".join(f"{states.count(one) / len(rows):.1%} {one}" for one in STATES[::-1]),
    }


def plot(rows: Sequence[TrackedSweep], title: str, path: Path) -> None:
    from sdr_rbct.reporting.plotting import (
        COLOURS,
        TRUTH_COLOUR,
        after_pauses,
        new_figure,
        plain,
        side_legend,
        tidy,
        time_axis,
    )

    times_s = np.array([row.time_s for row in rows], float)
    is_new_pass = np.diff([row.pass_number for row in rows]) != 0
    starts = np.union1d(np.flatnonzero(is_new_pass) + 1, after_pauses(times_s))

    def column(name: str) -> Reals:
        """With a break in the line between passes, and in pauses."""
        return np.insert(np.array([getattr(row, name) for row in rows], float), starts, np.nan)

    angles = {"Angle": ("angle_deg", "std_deg")}
    if any(row.elevation_deg is not None for row in rows):
        angles = {"Azimuth": angles["Angle"], "Elevation": ("elevation_deg", "elevation_std_deg")}
    # Times that start again with each pass would draw the passes over each other.
    times_s = times_s[np.isfinite(times_s)]
    is_timed = len(times_s) > 1 and times_s[-1] > times_s[0] and (np.diff(times_s) >= 0).all()
    across, label = column("sweep"), "Sweep"
    if is_timed:
        across, label = time_axis(column("time_s"))
    figure = new_figure(10, 4.5 + 2 * len(angles))
    *panels, beams, snr = figure.subplots(len(angles) + 2, sharex=True)
    for panel, (name, keys) in zip(panels, angles.items(), strict=True):
        angle, std = map(column, keys)
        panel.plot(across, angle, color=COLOURS[0], linewidth=1)
        panel.fill_between(across, angle - 2 * std, angle + 2 * std, alpha=0.25, linewidth=0)
        panel.set(ylabel=f"{name} (deg), ± 2 std")
    beams.plot(
        across, column("strongest_logged_beam"), ".", color=TRUTH_COLOUR, label="Strongest logged"
    )
    beams.plot(across, column("best_beam"), color=COLOURS[1], linewidth=1, label="Best of all")
    beams.set(ylabel="Beam")
    side_legend(beams)
    snr.plot(across, column("snr_db"), color=COLOURS[0], linewidth=1)
    snr.set(xlabel=label, ylabel="SNR (dB)")
    panels[0].set(title=plain(title))
    for axes in figure.axes:
        tidy(axes)
    figure.savefig(path)
