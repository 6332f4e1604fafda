"""The emulator's clock, which runs in blocks."""

import itertools
from collections.abc import Iterator
from typing import Annotated, TypeAlias

import numpy as np

from sdr_rbct.files.schema import Range
from sdr_rbct.numerics.dtypes import Integers

BLOCK_SLOTS = 128  # the channel is drawn this many slots at a time
_BATCH_CELLS = 1 << 20
MAX_SLOTS = 10**12

SlotCount: TypeAlias = Annotated[int, Range(1, MAX_SLOTS)]


def slot_blocks() -> Iterator[Integers]:
    for first in itertools.count(0, BLOCK_SLOTS):
        yield np.arange(first, first + BLOCK_SLOTS)


def there_and_back(slots: Integers, length: int) -> Integers:
    """Each slot's place in a file of `length` slots, which plays backward past its end."""
    last = length - 1
    return np.asarray(last - np.abs(slots % max(2 * last, 1) - last))


def batches(slots: int, cells_per_slot: int) -> Iterator[slice]:
    """Runs of slots that are short enough to work on at once in bounded memory."""
    size = max(_BATCH_CELLS // cells_per_slot, 1)
    return (slice(first, first + size) for first in range(0, slots, size))
