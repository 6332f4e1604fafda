"""A study's rows as a table and as a plot."""

import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from sdr_rbct.plotting import COLOURS, new_figure, plain, tidy
from sdr_rbct_emulator.evaluation.statistics import Estimate
from sdr_rbct_emulator.evaluation.study import Row, as_number

_COLUMNS = {
    "rms_error_deg": ("RMS error (deg)", 1, ".3f"),
    "capacity_share": ("Capacity (%)", 100, ".1f"),
    "steered_share": ("Of steered (%)", 100, ".1f"),
    "outage_share": ("Outage (%)", 100, ".1f"),
    "pilots_per_slot": ("Pilots a slot", 1, ".2f"),
    "recovery_slots": ("Recovery (slots)", 1, ".0f"),
}
_MARKERS = "osD^vP*X"


def table(rows: Sequence[Row], key: str) -> str:
    lines = [[key, "Tracker", *(title for title, _, _ in _COLUMNS.values())]]
    for row in rows:
        cells = (_cell(row.figures[name].scaled(c[1]), c[2]) for name, c in _COLUMNS.items())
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
    axes.fill_between(x, np.where(low > 0, low, value), high, color=colour, alpha=0.18, linewidth=0)


def plot(rows: Sequence[Row], key: str, title: str, path: Path) -> None:
    trackers = list(dict.fromkeys(row.tracker for row in rows))
    figure = new_figure(13, 7)
    figure.suptitle(plain(title))
    panels = list(figure.subplots(2, 3).flat)
    for axes, (name, (label, scale, _)) in zip(panels, _COLUMNS.items(), strict=True):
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
        elif name == "rms_error_deg":
            axes.set_yscale("log")
        else:
            axes.set_ylim(bottom=max(axes.get_ylim()[0], 0))
        axes.set(xlabel=plain(key), ylabel=label)
        tidy(axes)
    figure.legend(*panels[1].get_legend_handles_labels(), loc="outside right center", frameon=False)
    figure.savefig(path)


def _positions(rows: Sequence[Row]) -> ArrayLike:
    numbers = [number for row in rows if isinstance(number := as_number(row.value), float)]
    return numbers if len(numbers) == len(rows) else [plain(row.value) for row in rows]


def _draw_bar(axes: Axes, estimate: Estimate, label: str, index: int) -> None:
    height = estimate.value if math.isfinite(estimate.value) else math.nan
    axes.bar(index, height, color=COLOURS[index % len(COLOURS)], label=plain(label))
    axes.plot([index, index], [estimate.low, estimate.high], color="black")
    axes.set_xticks([])
