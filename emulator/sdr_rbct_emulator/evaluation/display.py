"""A study's rows as a table and as a plot."""

import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from sdr_rbct.reporting.plotting import COLOURS, new_figure, plain, tidy
from sdr_rbct_emulator.evaluation.statistics import Estimate
from sdr_rbct_emulator.evaluation.study import Row, as_number
from sdr_rbct_emulator.simulation.score import OPTIONAL

_COLUMNS = {
    "rms_error_deg": ("RMS error (deg)", 1, ".3f"),
    "rms_elevation_error_deg": ("Elevation error (deg)", 1, ".3f"),
    "capacity_share": ("Capacity (%)", 100, ".1f"),
    "steered_share": ("Of steered (%)", 100, ".1f"),
    "mean_loss_db": ("Loss (dB)", 1, ".2f"),
    "power_loss_db": ("Power loss (dB)", 1, ".3f"),
    "best_beam_share": ("Best beam (%)", 100, ".1f"),
    "within_1_db_share": ("Within 1 dB (%)", 100, ".1f"),
    "mistracked_share": ("Mistracked (%)", 100, ".1f"),
    "outage_share": ("Outage (%)", 100, ".1f"),
    "pilots_per_slot": ("Pilots a slot", 1, ".4f"),
    "recovery_slots": ("Recovery (slots)", 1, ".0f"),
}
_MARKERS = "osD^vP*X"


def _columns(rows: Sequence[Row]) -> dict[str, tuple[str, int, str]]:
    return {
        name: column
        for name, column in _COLUMNS.items()
        if name not in OPTIONAL or any(math.isfinite(row.figures[name].value) for row in rows)
    }


def table(rows: Sequence[Row], key: str) -> str:
    columns = _columns(rows)
    lines = [[key, "Tracker", *(title for title, _, _ in columns.values())]]
    for row in rows:
        cells = (_cell(row.figures[name].scaled(c[1]), c[2]) for name, c in columns.items())
        lines.append([row.value, row.tracker, *cells])
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return "\n".join(
        "  ".join(
            cell.ljust(width) for cell, width in zip(line, widths, strict=True) if width
        ).rstrip()
        for line in lines
    )


def _cell(estimate: Estimate, form: str) -> str:
    if not math.isfinite(estimate.value):
        return "never" if estimate.value > 0 else "-"
    reach = max(estimate.high - estimate.value, estimate.value - estimate.low)
    return f"{estimate.value:{form}}" + (f" ±{reach:{form}}" if math.isfinite(reach) else "")


def draw_curve(
    axes: Axes,
    x: ArrayLike,
    estimates: Sequence[Estimate],
    label: str,
    index: int,
    marked: bool = True,
) -> None:
    """A line with its confidence band, in the style of series number `index`."""
    value, low, high = np.array(estimates).T
    colour = COLOURS[index % len(COLOURS)]
    marker = _MARKERS[index % len(_MARKERS)] if marked else ""
    axes.plot(
        x, value, color=colour, marker=marker, markersize=3.5, label=plain(label), zorder=20 - index
    )
    # On log axes, a band that reaches 0 runs off the bottom.
    low = np.where(np.isnan(low), value, low)
    axes.fill_between(x, low, high, color=colour, alpha=0.18, linewidth=0)


def plot(rows: Sequence[Row], key: str, title: str, path: Path) -> None:
    trackers = list(dict.fromkeys(row.tracker for row in rows))
    columns = _columns(rows)
    across = math.ceil(len(columns) / 2)
    figure = new_figure(1 + 4 * across, 7)
    figure.suptitle(plain(title))
    panels = [figure.add_subplot(2, across, place + 1) for place in range(len(columns))]
    for axes, (name, (label, scale, _)) in zip(panels, columns.items(), strict=True):
        for index, tracker in enumerate(trackers):
            own = [row for row in rows if row.tracker == tracker]
            estimates = [row.figures[name].scaled(scale) for row in own]
            if key:
                draw_curve(axes, _positions(own), estimates, tracker, index)
            else:
                _draw_bar(axes, estimates[0], tracker, index)
        if not any(math.isfinite(row.figures[name].value) for row in rows):
            axes.text(0.5, 0.5, "nothing to measure", ha="center", transform=axes.transAxes)
            axes.set(xticks=[], yticks=[])
        elif name.startswith("rms_"):
            axes.set_yscale("log")
        else:
            axes.set_ylim(bottom=max(axes.get_ylim()[0], 0))
        axes.set(xlabel=plain(key), ylabel=label)
        tidy(axes)
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside right center", frameon=False)
    figure.savefig(path)


def _positions(rows: Sequence[Row]) -> ArrayLike:
    numbers = [number for row in rows if isinstance(number := as_number(row.value), float)]
    return numbers if len(numbers) == len(rows) else [plain(row.value) for row in rows]


def _draw_bar(axes: Axes, estimate: Estimate, label: str, index: int) -> None:
    height = estimate.value if math.isfinite(estimate.value) else math.nan
    axes.bar(index, height, color=COLOURS[index % len(COLOURS)], label=plain(label))
    axes.plot([index, index], [estimate.low, estimate.high], color="black")
    axes.set_xticks([])
