"""What happened in each slot: the truth beside what the tracker said and achieved."""

import math
from collections.abc import Sequence
from typing import Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray

from sdr_rbct.dtypes import Codes
from sdr_rbct.tracking.tracker import STATES
from sdr_rbct_emulator.physics.channel import Block, Channel

_STATE_INDEX = {state: index for index, state in enumerate(STATES)}

TRACE = np.dtype(
    [
        ("true_deg", float),
        ("angle_deg", float),  # NaN where the tracker gave none, like the next two
        ("std_deg", float),
        ("reported_snr_db", float),
        ("error_x", float),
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
    trace["true_deg"] = np.degrees(block.angle_rad[:count])
    trace["angle_deg"] = [math.nan if a.angle_deg is None else a.angle_deg for a in answers]
    trace["std_deg"] = [math.nan if a.std_deg is None else a.std_deg for a in answers]
    trace["reported_snr_db"] = [math.nan if a.snr_db is None else a.snr_db for a in answers]
    trace["error_x"] = antenna.sine_error(np.radians(trace["angle_deg"]), block.angle_rad[:count])
    trace["snr"] = channel.snr * np.abs(np.einsum("sm,sm->s", weights, elements)) ** 2
    trace["best_snr"] = channel.snr * np.abs(elements).sum(axis=1) ** 2 / elements.shape[1]
    trace["steered_snr"] = trace["best_snr"]
    if block.multipath:
        steered = np.abs(elements @ antenna.steered_weights).max(axis=1)
        trace["steered_snr"] = channel.snr * steered**2
    trace["pilots"] = pilot_counts
    trace["state"] = [_STATE_INDEX.get(answer.state, 0) for answer in answers]
    trace["blocked"] = block.blocked[:count]
    return trace


def in_lock(trace: Trace) -> NDArray[np.bool_]:
    """Slots in which the tracker claims a track, within 3 dB of the best steered beam."""
    claimed = trace["state"] == _STATE_INDEX["track"]
    return np.asarray(claimed & (trace["snr"] >= trace["steered_snr"] / 2))
