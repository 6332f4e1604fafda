"""One link's emulated front end, without sockets. The server and the in-process runs drive it."""

import math
from collections import deque
from collections.abc import Callable, Sequence
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from sdr_rbct.numerics.dtypes import Codes, Complexes, Reals, Samples
from sdr_rbct.tracking.interface import Plan
from sdr_rbct_emulator.front_end.fixed_beams import fixed_probes
from sdr_rbct_emulator.front_end.trace import TRACE, Journal, Trace, trace_block
from sdr_rbct_emulator.physics.channel import Channel

AnyPlan = TypeVar("AnyPlan", bound=Plan)


class SlotPilots(NamedTuple):
    """What a slot's report carries: samples, or else powers."""

    samples: Samples = np.empty((0, 0), np.complex64)  # (P, K·L)
    clipped: bool = False
    powers_db: Reals | None = None  # −∞ is too weak to report
    probe_indices: list[int] | None = None  # if the radio chose its own


class EmulatedRadio(Generic[AnyPlan]):
    """Call `start`. Then call `skip`, `measure` and `finish_slot` in turn.

    A plan's gap and schedule count from its `origin`: the slot whose pilots it answers. Probes that
    are taken in turn are each heard in the last of their slots, and a new plan starts them afresh.
    """

    in_force: AnyPlan  # the plan whose beams the shifters hold

    def __init__(self, channel: Channel, on_trace: Callable[[Trace], None]) -> None:
        self.channel, self._on_trace = channel, on_trace
        self.slot = self._block_start = self._block_end = 0
        self._has_skipped = False
        self._blocks = channel.blocks(long=lambda: self._has_skipped)
        front_end = channel.scenario.front_end
        self._delay_slots, self._turn_slots = (
            front_end.command_delay_slots,
            front_end.slots_per_probe,
        )
        self._fixed = fixed_probes(channel.antenna, front_end.fixed_beams)
        self._earlier: Sequence[Complexes] = ()  # the channel at each probe already taken
        self._under_way: deque[tuple[int, AnyPlan, int]] = deque()  # arrival, plan and origin
        self._due: float = 0  # the first slot for the probes in force. Infinite once they are spent
        self._journal = Journal(always_gaps=bool(self._turn_slots))

    def start(self, plan: AnyPlan, origin: int | None = None) -> None:
        """Put a tracker's first plan in force, and drop any that are still under way."""
        self._under_way.clear()
        self._journal.note_plan(self.slot, plan, None)
        self._enforce(plan, self.slot - 1 if origin is None else origin, self.slot)

    @property
    def _probes(self) -> Codes:
        return self._fixed.codes if self._fixed else self.in_force.probes

    @property
    def next_busy_slot(self) -> float:
        """The next slot with pilots or an arriving plan. Infinite if it waits for a plan."""
        arrival = self._under_way[0][0] if self._under_way else math.inf
        return max(min(self._due, arrival), self.slot)

    @property
    def is_due(self) -> bool:
        """Whether this slot has pilots."""
        return self._due <= self.slot

    def skip(self, end: int) -> int:
        """Go on to the next slot with pilots, or at most to `end`. Returns the slot reached."""
        while self.slot < end and not self.is_due:
            self._has_skipped = True
            self._enter_block()
            if (stop := int(min(self.next_busy_slot, end, self._block_end))) > self.slot:
                self.slot = stop
            else:
                self.finish_slot(None)
        return self.slot

    def measure(self) -> SlotPilots | None:
        """What the probes hear. None if that is lost, or if some are yet to have their turn."""
        self._enter_block()
        row, count = self.slot - self._block_start, len(self._probes)
        earlier, self._earlier = self._earlier, ()
        self._journal.pilot_counts[row] = min(count, 1) if self._turn_slots else count
        if self._turn_slots:
            self._due = self.slot + self._turn_slots
            if (taken := len(earlier[0]) + 1 if earlier else 1) < count:
                sent = self.in_force.transmit_probes
                self._earlier = self._block.sources(
                    row, earlier, None if sent is None else sent[:taken]
                )
                return None
        if self._block.lost[row]:
            return None
        if self.in_force.gap_slots is not None:
            self._due = math.inf
        return self.listen(earlier)

    def listen(self, earlier: Sequence[Complexes] = ()) -> SlotPilots:
        """The same, but at once, and not counted as spent pilots."""
        self._enter_block()
        block, row = self._block, self.slot - self._block_start
        indices = self._fixed.indices if self._fixed else None
        if block.lost[row]:
            return SlotPilots()
        sent = self.in_force.transmit_probes
        if self.channel.reads_powers:
            powers_db = self.channel.read_powers_db(block, row, self._probes, earlier, sent)
            return SlotPilots(powers_db=powers_db, probe_indices=indices)
        samples, clipped = self.channel.measure(block, row, self._probes, earlier, sent)
        return SlotPilots(samples, clipped, None, indices)

    def finish_slot(self, plan: AnyPlan | None, origin: int | None = None) -> None:
        """End this slot, with any new plan. A late one names the slot that it answers."""
        self._enter_block()
        slot, under_way = self.slot, self._under_way
        if plan is not None:
            origin = slot if origin is None else origin
            under_way.append((slot + self._delay_slots, plan, origin))
            self._journal.note_plan(slot, plan, origin)
        if under_way and under_way[0][0] == slot:
            self._enforce(*under_way.popleft()[1:], slot + 1)
        self.slot += 1

    def _enforce(self, plan: AnyPlan, origin: int, first_free_slot: int) -> None:
        self.in_force, self._earlier = plan, ()
        self._due = 0 if plan.gap_slots is None else origin + plan.gap_slots
        if self._turn_slots:
            self._due = max(self._due, first_free_slot) + self._turn_slots - 1
        journal = self._journal
        journal.beams.replace_from(self.slot, plan.data, plan.schedule, origin)
        if (sent := plan.transmit_data) is not None:
            journal.transmit_beams.replace_from(self.slot, sent, plan.transmit_schedule, origin)

    def _enter_block(self) -> None:
        if self.slot == self._block_end:
            self.flush()
            self._block = next(self._blocks)
            self._block_end = self.slot + len(self._block.lost)

    def unflushed(self, end: int) -> Trace:
        """The trace that `flush` has yet to hand over, up to a slot that may be unfinished."""
        if end == self._block_start:
            return np.empty(0, TRACE)
        return trace_block(self.channel, self._block, range(self._block_start, end), self._journal)

    def flush(self) -> None:
        """Hand over the trace of the finished slots. Call it once more when the run ends."""
        if self.slot > self._block_start:
            self._on_trace(trace := self.unflushed(self.slot))
            self._journal.carry_pilots(trace, self.channel.scenario.symbols_per_slot)
            self._journal.forget_before(self.slot)
            self._block_start = self.slot
