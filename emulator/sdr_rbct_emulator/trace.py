"""What happened in each slot: the truth beside what the tracker said and achieved."""

from collections.abc import Mapping, Sequence
from typing import Any, Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray

from sdr_rbct.dtypes import Codes, Reals
from sdr_rbct.tracking.held_paths import MAX_SPARES, spare_values
from sdr_rbct.tracking.tracker import STATES
from sdr_rbct_emulator.physics.channel import Block, Channel
from sdr_rbct_emulator.physics.directions import Directions

_STATE_INDEX = {state: index for index, state in enumerate(STATES)}
_LEAST_SNR = 1e-300
_MAX_LOSS_DB = 60.0  # so that one slot in an exact null does not swamp a mean

TRACE = np.dtype(
    [
        ("true_deg", float),
        ("true_elevation_deg", float),  # NaN in a run without elevation
        ("angle_deg", float),  # NaN where the tracker gave none, like the next six
        ("std_deg", float),
        ("elevation_deg", float),
        ("elevation_std_deg", float),
        ("reported_snr_db", float),
        ("error_x", float),  # in sin(angle), or with an elevation in sin az · cos el
        ("error_y", float),  # in sin el
        ("lobe_error_deg", float),  # from the nearest top of a lobe; NaN on a measured array
        ("lobe_elevation_error_deg", float),
        ("snr", float),  # in the data beam
        ("best_snr", float),  # with ideal phases on every element
        ("steered_snr", float),  # with ideal phases toward the best single direction
        ("pilots", np.int64),
        ("state", np.int8),  # an index into STATES
        ("blocked", bool),
        ("spare_angle_deg", np.float32, MAX_SPARES),  # NaN where there are fewer
        ("spare_elevation_deg", np.float32, MAX_SPARES),
    ]
)
Trace: TypeAlias = NDArray[np.void]


class Answer(Protocol):
    """The tracker's word after a slot. A `Plan` is one."""

    @property
    def state(self) -> str: ...
    @property
    def probes(self) -> Codes: ...
    @property
    def data(self) -> Codes: ...
    @property
    def angle_deg(self) -> float | None: ...
    @property
    def std_deg(self) -> float | None: ...
    @property
    def snr_db(self) -> float | None: ...
    @property
    def elevation_deg(self) -> float | None: ...
    @property
    def elevation_std_deg(self) -> float | None: ...
    @property
    def paths(self) -> Sequence[Mapping[str, Any]] | None: ...


def trace_block(
    channel: Channel,
    block: Block,
    answers: Sequence[Answer],
    data_beams: Sequence[Codes],
    pilot_counts: Sequence[int],
) -> Trace:
    """The trace of a block's first slots, from one entry for each slot in each sequence."""
    count, antenna = len(answers), channel.antenna
    trace = np.empty(count, TRACE)
    truth = Directions(block.angle_rad[:count], block.elevation_rad[:count])
    trace["true_deg"], trace["true_elevation_deg"] = np.degrees(truth)
    for name in ("angle_deg", "std_deg", "elevation_deg", "elevation_std_deg"):
        trace[name] = np.array([getattr(answer, name) for answer in answers], float)  # None is NaN
    trace["reported_snr_db"] = np.array([answer.snr_db for answer in answers], float)
    estimate = Directions(np.radians(trace["angle_deg"]), np.radians(trace["elevation_deg"]))
    trace["error_x"], trace["error_y"] = antenna.sine_errors(estimate, truth)
    trace["lobe_error_deg"] = trace["lobe_elevation_error_deg"] = np.nan
    if antenna.has_geometry and not channel.scenario.sweep_log:
        errors_rad = np.subtract(estimate, antenna.lobe_tops(block.elements[:count], estimate))
        trace["lobe_error_deg"], trace["lobe_elevation_error_deg"] = np.degrees(errors_rad)
    snrs = channel.snrs(block, np.concatenate(data_beams).reshape(count, -1))
    trace["snr"], trace["best_snr"], trace["steered_snr"] = snrs
    rows = [row for row, answer in enumerate(answers) if answer.paths and len(answer.paths) > 1]
    for key in ("angle_deg", "elevation_deg"):
        trace[f"spare_{key}"] = np.nan
        if rows:
            trace[f"spare_{key}"][rows] = [spare_values(answers[row].paths, key) for row in rows]
    trace["pilots"] = pilot_counts
    trace["state"] = [_STATE_INDEX.get(answer.state, 0) for answer in answers]
    trace["blocked"] = block.blocked[:count]
    return trace


def loss_db(trace: Trace) -> Reals:
    """How far each slot's data beam is below the best steered or measured one."""
    best, data = (np.maximum(trace[name], _LEAST_SNR) for name in ("steered_snr", "snr"))
    return np.asarray(np.clip(10 * np.log10(best / data), 0, _MAX_LOSS_DB))


def in_lock(trace: Trace) -> NDArray[np.bool_]:
    """Slots in which the tracker claims a track, within 3 dB of the best steered beam."""
    claimed = trace["state"] == _STATE_INDEX["track"]
    return np.asarray(claimed & (trace["snr"] >= trace["steered_snr"] / 2))
