"""What happened in each slot: the truth beside the tracker's estimate and the SNR achieved."""

import bisect
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from sdr_rbct.numerics.dtypes import Codes, Integers, Reals
from sdr_rbct.tracking.interface import MAX_SPARES, STATES, Plan, spare_values
from sdr_rbct_emulator.front_end.fixed_beams import stored_beams
from sdr_rbct_emulator.front_end.pair_snrs import pair_snrs
from sdr_rbct_emulator.physics.channel import Block, Channel
from sdr_rbct_emulator.physics.ray_ends import RayEnds
from sdr_rbct_emulator.physics.rays import Directions

_STATE_INDEX = {state: index for index, state in enumerate(STATES)}
_EVERY_SLOT = np.inf
_LEAST_SNR = 1e-300
_ROUNDING_DB = 1e-9
_ESTIMATES = ("angle_deg", "std_deg", "elevation_deg", "elevation_std_deg")
_MAX_LOSS_DB = 60.0  # so that one slot in an exact null does not swamp a mean

TRACE = np.dtype(
    [
        ("true_deg", float),  # NaN in a slot with no ray
        ("true_elevation_deg", float),  # NaN in a run without elevation
        ("angle_deg", float),  # NaN where the tracker gave none for this slot; the next six too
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
        ("stored_snr", float),  # in the best stored beam; NaN without a codebook
        ("pilots", np.int64),
        ("pilot_share", float),  # of the slot's symbols, with earlier slots' overflow
        ("state", np.int8),  # an index into STATES
        ("answered", bool),  # whether the tracker has had a look to answer yet
        ("has_angle", bool),  # whether its newest plan gives one, for this slot or an earlier one
        ("has_elevation", bool),
        ("blocked", bool),
        ("settling", bool),  # within the scenario's settling_share
        ("spare_angle_deg", np.float32, MAX_SPARES),  # NaN where there are fewer
        ("spare_elevation_deg", np.float32, MAX_SPARES),
        # The same for the departure. All are NaN without a transmitter.
        ("true_transmit_deg", float),
        ("true_transmit_elevation_deg", float),
        ("transmit_angle_deg", float),
        ("transmit_std_deg", float),
        ("transmit_elevation_deg", float),
        ("transmit_elevation_std_deg", float),
        ("transmit_error_x", float),
        ("transmit_error_y", float),
    ]
)
_NEEDS_TRUTH = [name for name in TRACE.names or () if "true" in name or "error" in name]
Trace: TypeAlias = NDArray[np.void]
_BLANK = np.array(
    tuple(np.nan if TRACE[name].base.kind == "f" else 0 for name in TRACE.names or ()), TRACE
).tobytes()


@dataclass
class DataBeams:
    """One end's beams for data. Each holds from its slot to the next's."""

    slots: list[int] = field(default_factory=list)
    codes: list[Codes] = field(default_factory=list)

    def replace_from(
        self, slot: int, data: Codes, schedule: list[tuple[int, Codes]] | None, origin: int
    ) -> None:
        """Put a plan's beams in force. Its schedule counts from the slot `origin`."""
        replaced = bisect.bisect_left(self.slots, slot)
        self.slots[replaced:], self.codes[replaced:] = [slot], [data]
        for offset, codes in schedule or ():
            self.slots.append(max(origin + offset, slot))
            self.codes.append(codes)

    def in_force(self, slots: Integers) -> Codes:
        beams = np.concatenate(self.codes).reshape(len(self.codes), -1)
        return np.asarray(beams[np.searchsorted(self.slots, slots, "right") - 1])

    def forget_before(self, slot: int) -> None:
        past = slice(bisect.bisect_right(self.slots, slot) - 1)
        del self.slots[past], self.codes[past]


@dataclass
class Journal:
    """The plans and pilots of a block. A plan holds from its slot to the next plan's."""

    always_gaps: bool = False  # whether the radio is too slow to measure in every slot
    plan_slots: list[int] = field(default_factory=list)
    plans: list[Plan] = field(default_factory=list)
    # A plan that leaves a gap estimates one slot alone. For any other this is _EVERY_SLOT.
    estimated_slots: list[float] = field(default_factory=list)
    beams: DataBeams = field(default_factory=DataBeams)
    transmit_beams: DataBeams = field(default_factory=DataBeams)
    pilot_counts: dict[int, int] = field(default_factory=dict)  # by row of the block
    owed_symbols: int = 0  # pilots from before the block that did not fit in their slots

    def note_plan(self, slot: int, plan: Plan, measured_slot: int | None) -> None:
        self.plan_slots.append(slot)
        self.plans.append(plan)
        if plan.gap_slots is None and not self.always_gaps:
            self.estimated_slots.append(_EVERY_SLOT)
        else:
            self.estimated_slots.append(-1 if measured_slot is None else measured_slot)

    def carry_pilots(self, trace: Trace, symbols_per_slot: int) -> None:
        """Carry the pilots that did not fit in this block over to the next."""
        paid = round(trace["pilot_share"].sum() * symbols_per_slot)
        self.owed_symbols += int(trace["pilots"].sum()) - paid

    def forget_before(self, slot: int) -> None:
        past = slice(bisect.bisect_right(self.plan_slots, slot) - 1)
        del self.plan_slots[past], self.plans[past], self.estimated_slots[past]
        self.beams.forget_before(slot)
        self.transmit_beams.forget_before(slot)
        self.pilot_counts.clear()


def trace_block(channel: Channel, block: Block, slots: range, journal: Journal) -> Trace:
    """The trace of `slots`, which are the block's first."""
    count, numbers = len(slots), np.arange(slots.start, slots.stop)
    trace = np.frombuffer(bytearray(_BLANK * count), TRACE)
    trace["true_deg"] = np.degrees(block.angle_rad[:count])
    trace["true_elevation_deg"] = np.degrees(block.elevation_rad[:count])
    beams = journal.beams.in_force(numbers)
    if block.ends:
        sent = journal.transmit_beams.in_force(numbers)
        _add_both_ends(trace, block.ends, channel.snr, beams, sent)
    else:
        _add_snrs(trace, channel, block, beams)
    pilots = {row: spent for row, spent in journal.pilot_counts.items() if row < count}
    trace["pilots"][list(pilots)] = list(pilots.values())
    symbols = channel.scenario.symbols_per_slot
    trace["pilot_share"] = pilot_symbols(trace["pilots"], symbols, journal.owed_symbols) / symbols
    trace["blocked"] = block.blocked[:count]
    trace["settling"] = numbers < channel.scenario.settling_share * channel.slots

    newest = np.searchsorted(journal.plan_slots, numbers, "right") - 1
    trace["state"] = np.array([_STATE_INDEX.get(one.state, 0) for one in journal.plans])[newest]
    estimated = np.array(journal.estimated_slots)
    trace["answered"] = estimated[newest] >= 0
    for axis in ("angle", "elevation"):
        estimates = np.array([getattr(one, f"{axis}_deg") for one in journal.plans], float)
        trace[f"has_{axis}"] = np.isfinite(estimates)[newest]
    speaker = np.where(estimated[newest] == _EVERY_SLOT, newest, -1)
    (single,) = np.nonzero((slots.start <= estimated) & (estimated < slots.stop))
    speaker[estimated[single].astype(int) - slots.start] = single
    if len(rows := np.flatnonzero(speaker >= 0)):
        plans = [journal.plans[index] for index in speaker[rows].tolist()]
        _add_estimates(trace, rows, plans, channel, block)
    if block.rayless is not None and len(rows := np.flatnonzero(block.rayless[:count])):
        for name in _NEEDS_TRUTH:
            trace[name][rows] = np.nan
    return trace


def _add_snrs(trace: Trace, channel: Channel, block: Block, beams: Codes) -> None:
    trace["snr"], trace["best_snr"], trace["steered_snr"] = channel.snrs(block, beams)
    if channel.antenna.beams or channel.scenario.sweep_log:
        trace["stored_snr"] = trace["best_snr"]
    elif stored := stored_beams(channel.antenna):
        powers = channel.antenna.best_power_among(stored.codes, block.elements[: len(trace)])
        trace["stored_snr"] = channel.snr * powers


def _add_both_ends(trace: Trace, ends: RayEnds, snr: float, beams: Codes, sent: Codes) -> None:
    trace["snr"], trace["best_snr"], trace["steered_snr"] = pair_snrs(ends, snr, beams, sent)
    if ends.near.profile.codebook and ends.far.profile.codebook:
        trace["stored_snr"] = trace["steered_snr"]
    truth_deg = np.degrees(ends.true_departures())[:, : len(trace)]
    trace["true_transmit_deg"], trace["true_transmit_elevation_deg"] = truth_deg


def pilot_symbols(pilots: Integers, symbols_per_slot: int, owed_symbols: int) -> Integers:
    """The symbols that pilots take in each slot. Those that do not fit queue for the next."""
    offered = symbols_per_slot * np.arange(1, len(pilots) + 1)
    left_for_data = np.maximum.accumulate(offered - owed_symbols - pilots.cumsum()).clip(min=0)
    return np.asarray(symbols_per_slot - np.diff(left_for_data, prepend=0))


def _add_estimates(
    trace: Trace, rows: Integers, plans: Sequence[Plan], channel: Channel, block: Block
) -> None:
    antenna = channel.antenna
    for name in _ESTIMATES:
        trace[name][rows] = np.array([getattr(one, name) for one in plans], float)  # None is NaN
    trace["reported_snr_db"][rows] = np.array([plan.snr_db for plan in plans], float)
    truth = Directions(block.angle_rad[rows], block.elevation_rad[rows])
    estimate = Directions(*np.radians([trace["angle_deg"][rows], trace["elevation_deg"][rows]]))
    trace["error_x"][rows], trace["error_y"][rows] = antenna.sine_errors(estimate, truth)
    # A search costs too much for a few estimates, and a lone path is its own main lobe's top.
    worth_searching = channel.finds_lobe_tops and (block.multipath or len(rows) == len(trace))
    if block.ends:
        _add_departures(trace, rows, plans, block.ends)
    elif antenna.has_geometry and not channel.scenario.sweep_log and worth_searching:
        errors = np.degrees(
            np.subtract(estimate, antenna.lobe_tops(block.elements[rows], estimate))
        )
        trace["lobe_error_deg"][rows], trace["lobe_elevation_error_deg"][rows] = errors
    if held := [index for index, one in enumerate(plans) if one.paths and len(one.paths) > 1]:
        for key in ("angle_deg", "elevation_deg"):
            trace[f"spare_{key}"][rows[held]] = [spare_values(plans[i].paths, key) for i in held]


def _add_departures(trace: Trace, rows: Integers, plans: Sequence[Plan], ends: RayEnds) -> None:
    for name in (f"transmit_{estimate}" for estimate in _ESTIMATES):
        trace[name][rows] = np.array([getattr(one, name) for one in plans], float)
    truth = Directions(*(angles[rows] for angles in ends.true_departures()))
    estimate_deg = trace["transmit_angle_deg"][rows], trace["transmit_elevation_deg"][rows]
    errors = ends.far.sine_errors(Directions(*np.radians(estimate_deg)), truth)
    trace["transmit_error_x"][rows], trace["transmit_error_y"][rows] = errors


def loss_db(trace: Trace) -> Reals:
    """How far each slot's data beam is below the best steered or measured one."""
    best, data = (np.maximum(trace[name], _LEAST_SNR) for name in ("steered_snr", "snr"))
    return np.asarray(np.clip(10 * np.log10(best / data), 0, _MAX_LOSS_DB))


def within_db(trace: Trace, margin_db: float) -> NDArray[np.bool_]:
    """Slots whose data beam is so near the best stored beam, or else the best steered one."""
    best = np.where(np.isnan(trace["stored_snr"]), trace["steered_snr"], trace["stored_snr"])
    return np.asarray(trace["snr"] >= best * 10 ** (-(margin_db + _ROUNDING_DB) / 10))


def in_lock(trace: Trace) -> NDArray[np.bool_]:
    """Slots in which the tracker claims a track, within 3 dB of the best steered beam."""
    claimed = trace["state"] == _STATE_INDEX["track"]
    return np.asarray(claimed & (trace["snr"] >= trace["steered_snr"] / 2))
