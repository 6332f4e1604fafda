"""Pictures of traces: true and tracked angles, SNR and state, slot by slot."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from sdr_rbct.reporting.plotting import (
    COLOURS,
    TRUTH_COLOUR,
    new_figure,
    plain,
    plot_spares,
    run_figure,
    side_legend,
    tidy,
)
from sdr_rbct.tracking.interface import STATES
from sdr_rbct_emulator.front_end.trace import Trace
from sdr_rbct_emulator.simulation.score import Score

_TRACKER_COLOURS = {"predictive": COLOURS[0], "rbct": COLOURS[1]}
_DEPARTURES = {  # each estimate's truth and label
    "transmit_angle_deg": ("true_transmit_deg", "Departure (deg)"),
    "transmit_elevation_deg": ("true_transmit_elevation_deg", "Its elevation (deg)"),
}


def plot_traces(traces: Mapping[str, Trace], title: str, path: Path) -> None:
    """Draw one or more trackers' runs on the same channel."""
    truth = max(traces.values(), key=len)
    has_elevation = bool(np.isfinite(truth["true_elevation_deg"]).any())
    truths = {"angle_deg": "true_deg"}
    if has_elevation:
        truths["elevation_deg"] = "true_elevation_deg"
    labels = []
    for estimate, (field, label) in _DEPARTURES.items():
        if np.isfinite(truth[field]).any():
            truths[estimate] = field
            labels.append(label)
    figure, *panels = run_figure(STATES, has_elevation, labels)
    *angles, snr, state = panels
    for axes, field in zip(angles, truths.values(), strict=True):
        axes.plot(truth[field], color=TRUTH_COLOUR, linewidth=5, label="true")
    snr.plot(_decibels(truth["steered_snr"]), color=TRUTH_COLOUR, linewidth=3, label="best beam")
    for index, (name, trace) in enumerate(traces.items()):
        style: dict[str, Any] = {
            "color": COLOURS[index],
            "linewidth": 1,
            "label": name,
            "zorder": 9 - index,
        }
        for axes, field in zip(angles, truths, strict=True):
            # Slots without pilots have no estimate, and must not break the line.
            (slots,) = np.nonzero((trace["pilots"] > 0) | np.isfinite(trace[field]))
            axes.plot(slots, trace[field][slots], **style)
            if field not in _DEPARTURES:
                plot_spares(axes, range(len(trace)), trace[f"spare_{field}"], COLOURS[index], name)
        snr.plot(_decibels(trace["snr"]), **style)
        state.plot(trace["state"] - 0.1 * index, drawstyle="steps-post", **style)
    angles[0].set(title=plain(title))
    state.set(xlabel="Slot")
    for axes in (angles[0], snr):
        side_legend(axes, markerscale=4)
    figure.savefig(path)


def caption(tracker: str, trace: Trace) -> str:
    score = Score()
    score.add(trace)
    share, pilots = score.rate_bits / score.capacity_bits, score.pilots / score.slots
    return f"{tracker}: {share:.1%} of capacity on {pilots:.2g} pilots a slot"


def plot_scenes(runs: Mapping[str, Mapping[str, Trace]], path: Path) -> None:
    """Draw the angles of four scenes, each given by its title."""
    figure = new_figure(12, 7.5)
    figure.suptitle("sdr-rbct on emulated channels. The true direction is grey")
    for axes, (title, traces) in zip(figure.subplots(2, 2).flat, runs.items(), strict=True):
        _plot_scene(axes, traces)
        axes.set(title=title, xlabel="Slot")
    figure.savefig(path)


def _plot_scene(axes: Axes, traces: Mapping[str, Trace]) -> None:
    truth = next(iter(traces.values()))
    for field in ("true_deg", "true_elevation_deg"):
        axes.plot(truth[field], color=TRUTH_COLOUR, linewidth=6)
    for tracker, trace in traces.items():
        colour, label = _TRACKER_COLOURS[tracker], caption(tracker, trace)
        axes.plot(
            trace["angle_deg"], ".", markersize=3 - (tracker == "rbct"), c=colour, label=label
        )
        if np.isfinite(trace["elevation_deg"]).any():
            label = "its elevation. Each dot is a slot with pilots"
            axes.plot(trace["elevation_deg"], ".", markersize=3, color=COLOURS[2], label=label)
    axes.set(ylabel="Angle (deg)")
    axes.legend(loc="upper left", bbox_to_anchor=(0, -0.16), frameon=False, markerscale=3)
    tidy(axes)


def _decibels(snr: np.ndarray) -> np.ndarray:
    return np.asarray(10 * np.log10(np.maximum(snr, 0.01)))
