"""The demo's picture: true and tracked angle, SNR and state, slot by slot."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from sdr_rbct.plotting import COLOURS, TRUTH_COLOUR, plain, run_figure, side_legend
from sdr_rbct.tracking.tracker import STATES
from sdr_rbct_emulator.trace import Trace


def plot_traces(traces: Mapping[str, Trace], title: str, path: Path) -> None:
    """Draw one or more trackers' runs on the same channel."""
    figure, angle, snr, state = run_figure(STATES)
    truth = max(traces.values(), key=len)
    angle.plot(truth["true_deg"], color=TRUTH_COLOUR, linewidth=5, label="true")
    snr.plot(_decibels(truth["steered_snr"]), color=TRUTH_COLOUR, linewidth=3, label="best beam")
    for index, (name, trace) in enumerate(traces.items()):
        style: dict[str, Any] = {
            "color": COLOURS[index],
            "linewidth": 1,
            "label": name,
            "zorder": 9 - index,
        }
        angle.plot(trace["angle_deg"], **style)
        snr.plot(_decibels(trace["snr"]), **style)
        state.plot(trace["state"] - 0.1 * index, drawstyle="steps-post", **style)
    angle.set(ylabel="Angle (deg)", title=plain(title))
    state.set(xlabel="Slot")
    for axes in (angle, snr):
        side_legend(axes)
    figure.savefig(path)


def _decibels(snr: np.ndarray) -> np.ndarray:
    return np.asarray(10 * np.log10(np.maximum(snr, 0.01)))
