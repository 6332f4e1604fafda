"""Decoding the PBCH of one block, and choosing the blocks that are worth the time."""

from sdr_rbct.lab.cell.block_reading import BlockReading
from sdr_rbct.lab.cell.block_signals import INDICES, gold_sequence
from sdr_rbct.lab.cell.pbch.mib import Mib, read_mib
from sdr_rbct.lab.cell.pbch.polar_code import CODED_BITS, decode_payload
from sdr_rbct.lab.cell.pbch.soft_bits import pbch_ratios

_SHORT_BURST = 4  # blocks, below 3 GHz
_EAGER_TRIES = 32
_LATER_INTERVAL = 16  # blocks


def decode_block(block: BlockReading) -> Mib | None:
    """None unless the PBCH passes its checks."""
    identity, is_fr2 = block.cell.identity, block.cell.numerology.is_fr2
    ratios = pbch_ratios(block.grid(), identity, block.index)
    scramblings = gold_sequence(identity, INDICES * CODED_BITS).reshape(INDICES, -1)
    low_indices = [block.index]
    if not is_fr2 and block.index >= _SHORT_BURST:
        # A short burst's reference symbols count from 4 in a frame's second half.
        low_indices.append(block.index - _SHORT_BURST)
    for low_index in low_indices:
        payload = decode_payload(ratios * (1 - 2 * scramblings[low_index]))
        if payload is not None:
            return read_mib(payload, identity, low_index, is_fr2)
    return None


class BroadcastReader:
    """Tries block after block until one decodes, and then no more.

    A signal generator may fill the PBCH with anything, so the tries become rare.
    """

    def __init__(self) -> None:
        self.mib: Mib | None = None
        self._offered = 0

    def offer(self, block: BlockReading) -> Mib | None:
        """The MIB, if this block is the one that gives it."""
        if self.mib or not (block.is_confirmed and block.has_index):
            return None
        self._offered += 1
        if self._offered <= _EAGER_TRIES or self._offered % _LATER_INTERVAL == 0:
            self.mib = decode_block(block)
        return self.mib
