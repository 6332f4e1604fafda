"""A study's rows as a table and as a plot."""

import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from sdr_rbct.reporting.plotting import COLOURS, new_figure, plain, tidy
from sdr_rbct_emulator.evaluation.rows import Row
from sdr_rbct_emulator.evaluation.statistics import Estimate
from sdr_rbct_emulator.evaluation.swept_keys import as_number, describe
from sdr_rbct_emulator.simulation.score import OPTIONAL

_COLUMNS = {
    "rms_error_deg": ("RMS error (deg)", 1, ".3f"),
    "rms_elevation_error_deg": ("Elevation error (deg)", 1, ".3f"),
    "rms_transmit_error_deg": ("Departure error (deg)", 1, ".3f"),
    "rms_transmit_elevation_error_deg": ("Departure elevation error (deg)", 1, ".3f"),
    "capacity_share": ("Capacity (%)", 100, ".1f"),
    "net_capacity_share": ("Net of pilots (%)", 100, ".1f"),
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
_DASHES = ("-", "--", ":", "-.")  # for each round of the colours
_MAX_CURVES = 24


def _columns(rows: Sequence[Row]) -> dict[str, tuple[str, int, str]]:
    return {
        name: column
        for name, column in _COLUMNS.items()
        if name not in OPTIONAL or any(math.isfinite(row.figures[name].value) for row in rows)
    }


def table(rows: Sequence[Row]) -> str:
    columns = _columns(rows)
    lines = [[*rows[0].point, "Tracker", *(title for title, _, _ in columns.values())]]
    for row in rows:
        cells = (_cell(row.figures[name].scaled(c[1]), c[2]) for name, c in columns.items())
        lines.append([*row.point.values(), row.tracker, *cells])
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return "\n".join(
        "  ".join(cell.ljust(width) for cell, width in zip(line, widths, strict=True)).rstrip()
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
    dashes = _DASHES[index // len(COLOURS) % len(_DASHES)]
    axes.plot(
        x,
        value,
        color=colour,
        linestyle=dashes,
        marker=marker,
        markersize=3.5,
        label=plain(label),
        zorder=20 - index / 2,
    )
    # On log axes, a band that reaches 0 runs off the bottom.
    low = np.where(np.isnan(low), value, low)
    axes.fill_between(x, low, high, color=colour, alpha=0.18, linewidth=0)


def plot(rows: Sequence[Row], title: str, path: Path) -> None:
    """Each figure against the first swept key, or as bars if there is none."""
    key = next(iter(rows[0].point), "")
    curves = _curves(rows, key)
    if len(curves) > _MAX_CURVES:
        title += f" (the first {_MAX_CURVES} of {len(curves)} curves)"
    columns = _columns(rows)
    across = math.ceil(len(columns) / 2)
    figure = new_figure(1 + 4 * across, 7)
    figure.suptitle(plain(title))
    panels = [figure.add_subplot(2, across, place + 1) for place in range(len(columns))]
    for axes, (name, (label, scale, _)) in zip(panels, columns.items(), strict=True):
        for index, (curve, own) in enumerate(curves[:_MAX_CURVES]):
            estimates = [row.figures[name].scaled(scale) for row in own]
            if key:
                draw_curve(axes, _positions(own, key), estimates, curve, index)
            else:
                _draw_bar(axes, estimates[0], curve, index)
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


def _curves(rows: Sequence[Row], key: str) -> list[tuple[str, list[Row]]]:
    """A label and the rows along `key`, for each tracker and combination of the other keys."""
    curves: dict[str, list[Row]] = {}
    for row in rows:
        others = describe({other: value for other, value in row.point.items() if other != key})
        curves.setdefault(f"{row.tracker}, {others}" if others else row.tracker, []).append(row)
    return list(curves.items())


def _positions(rows: Sequence[Row], key: str) -> ArrayLike:
    values = [row.point[key] for row in rows]
    numbers = [number for value in values if isinstance(number := as_number(value), float)]
    return numbers if len(numbers) == len(values) else [plain(value) for value in values]


def _draw_bar(axes: Axes, estimate: Estimate, label: str, index: int) -> None:
    height = estimate.value if math.isfinite(estimate.value) else math.nan
    axes.bar(index, height, color=COLOURS[index % len(COLOURS)], label=plain(label))
    axes.plot([index, index], [estimate.low, estimate.high], color="black")
    axes.set_xticks([])
