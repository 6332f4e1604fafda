"""The demo's picture: true and tracked angles, SNR and state, slot by slot."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from sdr_rbct.reporting.plotting import (
    COLOURS,
    TRUTH_COLOUR,
    plain,
    plot_spares,
    run_figure,
    side_legend,
)
from sdr_rbct.tracking.interface import STATES
from sdr_rbct_emulator.evaluation.trace import Trace


def plot_traces(traces: Mapping[str, Trace], title: str, path: Path) -> None:
    """Draw one or more trackers' runs on the same channel."""
    truth = max(traces.values(), key=len)
    has_elevation = bool(np.isfinite(truth["true_elevation_deg"]).any())
    figure, *panels = run_figure(STATES, has_elevation)
    *angles, snr, state = panels
    for axes, field in zip(angles, ("true_deg", "true_elevation_deg"), strict=False):
        axes.plot(truth[field], color=TRUTH_COLOUR, linewidth=5, label="true")
    snr.plot(_decibels(truth["steered_snr"]), color=TRUTH_COLOUR, linewidth=3, label="best beam")
    for index, (name, trace) in enumerate(traces.items()):
        style: dict[str, Any] = {
            "color": COLOURS[index],
            "linewidth": 1,
            "label": name,
            "zorder": 9 - index,
        }
        for axes, field in zip(angles, ("angle_deg", "elevation_deg"), strict=False):
            # Slots without pilots have no estimate, and must not break the line.
            (slots,) = np.nonzero((trace["pilots"] > 0) | np.isfinite(trace[field]))
            axes.plot(slots, trace[field][slots], **style)
            plot_spares(axes, range(len(trace)), trace[f"spare_{field}"], COLOURS[index], name)
        snr.plot(_decibels(trace["snr"]), **style)
        state.plot(trace["state"] - 0.1 * index, drawstyle="steps-post", **style)
    angles[0].set(title=plain(title))
    state.set(xlabel="Slot")
    for axes in (angles[0], snr):
        side_legend(axes, markerscale=4)
    figure.savefig(path)


def _decibels(snr: np.ndarray) -> np.ndarray:
    return np.asarray(10 * np.log10(np.maximum(snr, 0.01)))
