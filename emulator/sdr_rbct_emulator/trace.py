"""What happened in each slot: the truth beside what the tracker said and achieved."""

from collections.abc import Sequence
from typing import Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray

from sdr_rbct.dtypes import Codes
from sdr_rbct.tracking.tracker import STATES
from sdr_rbct_emulator.physics.channel import Block, Channel
from sdr_rbct_emulator.physics.directions import Directions

_STATE_INDEX = {state: index for index, state in enumerate(STATES)}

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
        ("snr", float),  # in the data beam
        ("best_snr", float),  # with ideal phases on every element
        ("steered_snr", float),  # with ideal phases toward the best single direction
        ("pilots", np.int64),
        ("state", np.int8),  # an index into STATES
        ("blocked", bool),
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


def trace_block(
    channel: Channel,
    block: Block,
    answers: Sequence[Answer],
    data_beams: Sequence[Codes],
    pilot_counts: Sequence[int],
) -> Trace:
    """The trace of a block's first slots, from one entry for each slot in each sequence."""
    count, antenna = len(answers), channel.antenna
    elements = block.elements[:count]
    codes = np.concatenate(data_beams).reshape(elements.shape)
    weights = antenna.weight_by_code.take(codes, mode="wrap")
    trace = np.empty(count, TRACE)
    truth = Directions(block.angle_rad[:count], block.elevation_rad[:count])
    trace["true_deg"], trace["true_elevation_deg"] = np.degrees(truth)
    for name in ("angle_deg", "std_deg", "elevation_deg", "elevation_std_deg"):
        trace[name] = np.array([getattr(answer, name) for answer in answers], float)  # None is NaN
    trace["reported_snr_db"] = np.array([answer.snr_db for answer in answers], float)
    estimate = Directions(np.radians(trace["angle_deg"]), np.radians(trace["elevation_deg"]))
    trace["error_x"], trace["error_y"] = antenna.sine_errors(estimate, truth)
    trace["snr"] = channel.snr * np.abs(np.einsum("sm,sm->s", weights, elements)) ** 2
    trace["best_snr"] = channel.snr * np.abs(elements).sum(axis=1) ** 2 / elements.shape[1]
    trace["steered_snr"] = (
        channel.steered_snr(elements, truth) if block.multipath else trace["best_snr"]
    )
    trace["pilots"] = pilot_counts
    trace["state"] = [_STATE_INDEX.get(answer.state, 0) for answer in answers]
    trace["blocked"] = block.blocked[:count]
    return trace


def in_lock(trace: Trace) -> NDArray[np.bool_]:
    """Slots in which the tracker claims a track, within 3 dB of the best steered beam."""
    claimed = trace["state"] == _STATE_INDEX["track"]
    return np.asarray(claimed & (trace["snr"] >= trace["steered_snr"] / 2))
