"""Four short runs that show what the receiver does, and their picture."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes

from sdr_rbct.reporting.plotting import COLOURS, TRUTH_COLOUR, new_figure, tidy
from sdr_rbct_emulator.evaluation.score import Score
from sdr_rbct_emulator.evaluation.trace import Trace

_TRACKER_COLOURS = {"predictive": COLOURS[0], "rbct": COLOURS[1]}


class Scene(NamedTuple):
    title: str
    profile: str
    scenario: str
    changes: Mapping[str, str]
    trackers: Sequence[str] = ("predictive",)
    loss_budget_db: float | None = None


SCENES = (
    Scene(
        "Two angles on few pilots: a 4 × 8 panel in the hand",
        "stingray-2d",
        "handheld",
        {"paths.0.motion.peak_speed_rad_per_slot": "0.00125", "slots": "16000"},
        loss_budget_db=0.2,
    ),
    Scene(
        "63 stored beams, and powers in whole dB",
        "sivers",
        "swaying",
        {
            "paths.0.motion.peak_speed_rad_per_slot": "0.02",
            "paths.0.motion.limits_deg": "[-40, 40]",
            "front_end.power_readings": "{scatter_db: 0.5, step_db: 1}",
        },
    ),
    Scene(
        "The paper's channel, where its RBCT holds",
        "paper-32",
        "paper-moving",
        {"slots": "500"},
        ("predictive", "rbct"),
    ),
    Scene(
        "Nearly four times as fast, with a new phase in each slot",
        "paper-32",
        "free-running",
        {"slots": "200"},
        ("predictive", "rbct"),
    ),
)


def verdict(tracker: str, trace: Trace) -> str:
    score = Score()
    score.add(trace)
    share, pilots = score.rate_bits / score.capacity_bits, score.pilots / score.slots
    return f"{tracker}: {share:.1%} of capacity on {pilots:.2g} pilots a slot"


def plot_scenes(runs: Sequence[tuple[Scene, Mapping[str, Trace]]], path: Path) -> None:
    figure = new_figure(12, 7.5)
    figure.suptitle("sdr-rbct on emulated channels. The true direction is grey")
    for axes, (scene, traces) in zip(figure.subplots(2, 2).flat, runs, strict=True):
        _plot_scene(axes, traces)
        axes.set(title=scene.title, xlabel="Slot")
    figure.savefig(path)


def _plot_scene(axes: Axes, traces: Mapping[str, Trace]) -> None:
    truth = next(iter(traces.values()))
    for field in ("true_deg", "true_elevation_deg"):
        axes.plot(truth[field], color=TRUTH_COLOUR, linewidth=6)
    for tracker, trace in traces.items():
        colour, label = _TRACKER_COLOURS[tracker], verdict(tracker, trace)
        axes.plot(
            trace["angle_deg"], ".", markersize=3 - (tracker == "rbct"), c=colour, label=label
        )
        if np.isfinite(trace["elevation_deg"]).any():
            label = "its elevation. Each dot is a slot with pilots"
            axes.plot(trace["elevation_deg"], ".", markersize=3, color=COLOURS[2], label=label)
    axes.set(ylabel="Angle (deg)")
    axes.legend(loc="upper left", bbox_to_anchor=(0, -0.16), frameon=False, markerscale=3)
    tidy(axes)
