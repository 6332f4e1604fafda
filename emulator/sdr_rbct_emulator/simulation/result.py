"""A run's score and trace as users get them, and the trace as a file."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

from sdr_rbct.reporting.drafts import replacing, save_csv
from sdr_rbct.tracking.interface import STATES
from sdr_rbct_emulator.front_end.trace import Trace, loss_db
from sdr_rbct_emulator.physics.channel import Channel
from sdr_rbct_emulator.simulation.score import Score, errors_deg

Columns: TypeAlias = dict[str, NDArray[Any]]
TRACE_SUFFIXES = (".csv", ".npz", ".mat")


@dataclass(frozen=True, eq=False)
class Result:
    """How a tracker did on one link. docs/simulating.md lists the keys.

    >>> result = simulate("paper-32", {"paths": [{"motion": {"kind": "still", "angle_deg": 20}}]})
    >>> result.score["slots"], result.score["rms_error_deg"] < 0.1
    (1000, True)
    >>> round(float(result.trace["angle_deg"][-1]))
    20
    """

    score: dict[str, Any]  # as `serve --json` prints it
    trace: Columns = field(repr=False)  # an item for each slot, and NaN for an unknown number
    warnings: tuple[str, ...] = ()  # what the tracker had to say, if `simulate` ran it

    @classmethod
    def of(cls, channel: Channel, trace: Trace) -> Self:
        score = Score()
        score.add(trace)
        return cls(run_names(channel) | score.figures(), trace_columns(trace))


def run_names(channel: Channel, links: int = 1) -> dict[str, Any]:
    """What was run. These keys stand before a score's figures."""
    profile, scenario = channel.antenna.profile, channel.scenario
    return {
        "profile": profile.name,
        "scenario": scenario.name,
        "seed": channel.seed,
        "links": links,
    }


def trace_columns(trace: Trace) -> Columns:
    error_deg, elevation_error_deg = errors_deg(trace)
    transmit_error_deg, transmit_elevation_error_deg = errors_deg(trace, "transmit_")
    with np.errstate(divide="ignore"):
        snr_db, best_snr_db = 10 * np.log10([trace["snr"], trace["steered_snr"]])
    columns = {
        "slot": np.arange(len(trace)),
        "state": np.array(STATES)[trace["state"]],
        "true_angle_deg": trace["true_deg"],
        "angle_deg": trace["angle_deg"],
        "error_deg": error_deg,
        "std_deg": trace["std_deg"],
        "true_elevation_deg": trace["true_elevation_deg"],
        "elevation_deg": trace["elevation_deg"],
        "elevation_error_deg": elevation_error_deg,
        "elevation_std_deg": trace["elevation_std_deg"],
        "snr_db": trace["reported_snr_db"],
        "true_snr_db": snr_db,
        "best_snr_db": best_snr_db,
        "loss_db": loss_db(trace),
        "pilots": trace["pilots"],
        "blocked": trace["blocked"],
        "true_transmit_angle_deg": trace["true_transmit_deg"],
        "transmit_angle_deg": trace["transmit_angle_deg"],
        "transmit_error_deg": transmit_error_deg,
        "transmit_std_deg": trace["transmit_std_deg"],
        "true_transmit_elevation_deg": trace["true_transmit_elevation_deg"],
        "transmit_elevation_deg": trace["transmit_elevation_deg"],
        "transmit_elevation_error_deg": transmit_elevation_error_deg,
        "transmit_elevation_std_deg": trace["transmit_elevation_std_deg"],
    }
    return {name: np.ascontiguousarray(column) for name, column in columns.items()}


def save_traces(traces: Mapping[Any, Trace], key: str, path: Path) -> None:
    """Save runs end to end, with a column `key` that names each. The suffix gives the format."""
    runs = [
        {key: np.full(len(trace), name)} | trace_columns(trace) for name, trace in traces.items()
    ]
    columns = {name: np.concatenate([run[name] for run in runs]) for name in runs[0]}
    if path.suffix.lower() == ".csv":
        save_csv(path, columns, zip(*columns.values(), strict=True))
        return
    with replacing(path) as draft, draft.open("wb") as file:
        if path.suffix.lower() == ".npz":
            np.savez_compressed(file, **columns)  # type: ignore[arg-type]
        else:
            from scipy.io import savemat

            savemat(file, columns, oned_as="column", do_compression=True)
