"""What a PBCH says: its payload (TS 38.212, 7.1.1 and 7.1.2), with the MIB of TS 38.331."""

from dataclasses import dataclass

import numpy as np

from sdr_rbct.lab.cell.block_signals import INDICES, gold_sequence
from sdr_rbct.numerics.dtypes import Integers

# Table 7.1.1-1, by field. Each lists its bits' places, the most significant first.
_FRAME = [16, 23, 18, 17, 8, 30, 10, 6, 24, 7]
_HALF_FRAME = [0]
_HIGH_INDEX = [5, 3, 2]  # in FR1, the first is the subcarrier offset's high bit
_IS_EXTENSION = [1]
_COMMON_SPACING = [4]
_SUBCARRIER_OFFSET = [9, 11, 12, 13]
_DMRS_POSITION = [14]
_CORESET_ZERO = [15, 19, 20, 21]
_SEARCH_SPACE_ZERO = [22, 25, 26, 27]
_IS_NOT_BARRED = [28]
_FORBIDS_RESELECTION = [29]
_SCRAMBLING_PHASE = _FRAME[7:9]


@dataclass(frozen=True)
class Mib:
    """The master information block, and the timing bits that travel with it."""

    block_index: int
    frame: int
    half_frame: int
    common_spacing_hz: float
    subcarrier_offset: int  # k_SSB
    dmrs_position: int
    coreset_zero: int
    search_space_zero: int
    is_barred: bool
    allows_reselection: bool

    def __str__(self) -> str:
        return (
            f"frame {self.frame}, half {self.half_frame}, block {self.block_index}; "
            f"common spacing {self.common_spacing_hz / 1e3:.0f} kHz, "
            f"k_SSB {self.subcarrier_offset}, DM-RS position {self.dmrs_position}, "
            f"CORESET 0 index {self.coreset_zero}, search space 0 index {self.search_space_zero}, "
            f"{'barred' if self.is_barred else 'not barred'}, "
            f"reselection {'allowed' if self.allows_reselection else 'not allowed'}"
        )


def read_mib(payload: Integers, identity: int, low_index: int, is_fr2: bool) -> Mib | None:
    """None if the payload holds another message. Only FR2 has more than eight blocks."""
    bits = _descrambled(payload, identity, is_fr2)
    if _number(bits, _IS_EXTENSION):
        return None
    offset_places = _SUBCARRIER_OFFSET if is_fr2 else _HIGH_INDEX[:1] + _SUBCARRIER_OFFSET
    return Mib(
        block_index=low_index + (INDICES * _number(bits, _HIGH_INDEX) if is_fr2 else 0),
        frame=_number(bits, _FRAME),
        half_frame=_number(bits, _HALF_FRAME),
        common_spacing_hz=(60e3 if is_fr2 else 15e3) * (1 + _number(bits, _COMMON_SPACING)),
        subcarrier_offset=_number(bits, offset_places),
        dmrs_position=2 + _number(bits, _DMRS_POSITION),
        coreset_zero=_number(bits, _CORESET_ZERO),
        search_space_zero=_number(bits, _SEARCH_SPACE_ZERO),
        is_barred=not _number(bits, _IS_NOT_BARRED),
        allows_reselection=not _number(bits, _FORBIDS_RESELECTION),
    )


def _descrambled(payload: Integers, identity: int, is_fr2: bool) -> Integers:
    in_clear = _SCRAMBLING_PHASE + _HALF_FRAME + (_HIGH_INDEX if is_fr2 else [])
    places = np.delete(np.arange(len(payload)), in_clear)
    phases = gold_sequence(identity, 4 * len(places)).reshape(4, -1)
    bits = payload.copy()
    bits[places] ^= phases[_number(payload, _SCRAMBLING_PHASE)]
    return bits


def _number(bits: Integers, places: list[int]) -> int:
    return sum(int(bits[place]) << power for power, place in enumerate(reversed(places)))
