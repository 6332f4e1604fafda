"""The times at which a path is weak or silent."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Annotated

import numpy as np

from sdr_rbct.files.schema import FieldError, Range
from sdr_rbct.numerics.dtypes import Flags, Integers, Reals
from sdr_rbct_emulator.physics.slots import BLOCK_SLOTS, MAX_SLOTS, SlotCount


@dataclass(frozen=True, kw_only=True)
class Blockage:
    start_slot: Annotated[int, Range(0, MAX_SLOTS)]
    slots: SlotCount  # with both edges
    loss_db: Annotated[float, Range(0, 300, "dB")] = 60.0
    edge_slots: Annotated[int, Range(0, MAX_SLOTS)] = 0
    period_slots: SlotCount | None = None

    def __post_init__(self) -> None:
        if 2 * self.edge_slots >= self.slots:
            raise FieldError("edge_slots", "must be under half of slots, which counts both edges")
        if self.period_slots is not None and self.period_slots < self.slots:
            raise FieldError("period_slots", f"must be at least slots, {self.slots}")

    def losses_db(self, slots: Integers) -> Reals:
        since_start = slots - self.start_slot
        if self.period_slots:
            since_start = np.where(since_start < 0, since_start, since_start % self.period_slots)
        inside_slots = np.minimum(since_start + 1, self.slots - since_start)
        return np.asarray(self.loss_db * np.clip(inside_slots / (self.edge_slots + 1), 0, 1))


@dataclass(frozen=True, kw_only=True)
class Bursts:
    """A source that starts and stops by chance, with these mean lengths."""

    on_slots: Annotated[float, Range(1, MAX_SLOTS)]
    off_slots: Annotated[float, Range(1, MAX_SLOTS)]

    def sending(self, rng: np.random.Generator) -> Iterator[Flags]:
        is_on = rng.random() < self.on_slots / (self.on_slots + self.off_slots)
        while True:
            block = np.empty(BLOCK_SLOTS, bool)
            for slot, chance in enumerate(rng.random(BLOCK_SLOTS).tolist()):
                block[slot] = is_on
                is_on ^= chance * (self.on_slots if is_on else self.off_slots) < 1
            yield block
