"""The demo's picture: true and tracked angle, SNR and state, slot by slot."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from sdr_rbct.plotting import COLOURS, TRUTH_COLOUR, new_figure, plain, tidy
from sdr_rbct.tracking.tracker import STATES
from sdr_rbct_emulator.trace import Trace


def plot_traces(traces: Mapping[str, Trace], title: str, path: Path) -> None:
    """Draw one or more trackers' runs on the same channel."""
    figure = new_figure(9, 6.5)
    angle, snr, state = figure.subplots(3, sharex=True, height_ratios=[3, 2, 1])
    truth = max(traces.values(), key=len)
    angle.plot(truth["true_deg"], color=TRUTH_COLOUR, linewidth=5, label="true")
    snr.plot(_decibels(truth["steered_snr"]), color=TRUTH_COLOUR, linewidth=3, label="best beam")
    for index, (name, trace) in enumerate(traces.items()):
        style = {"color": COLOURS[index], "linewidth": 1, "label": name, "zorder": 9 - index}
        angle.plot(trace["angle_deg"], **style)
        snr.plot(_decibels(trace["snr"]), **style)
        state.plot(trace["state"] - 0.1 * index, drawstyle="steps-post", **style)
    angle.set(ylabel="Angle (deg)", title=plain(title))
    snr.set(ylabel="SNR in the data beam (dB)")
    state.set(xlabel="Slot", yticks=range(len(STATES)), yticklabels=STATES, ylim=(-0.4, 2.4))
    for axes in (angle, snr):
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    for axes in (angle, snr, state):
        tidy(axes)
    figure.savefig(path)


def _decibels(snr: np.ndarray) -> np.ndarray:
    return np.asarray(10 * np.log10(np.maximum(snr, 0.01)))
