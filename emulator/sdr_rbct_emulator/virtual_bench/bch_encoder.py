"""The broadcast channel's coding of TS 38.212, 7.1, written apart from the front end's decoder."""

import functools

import numpy as np

from sdr_rbct.numerics.dtypes import Integers

PBCH_BITS = 864
# subCarrierSpacingCommon 30 or 120 kHz, ssb-SubcarrierOffset 6, dmrs-TypeA-Position 2,
# controlResourceSetZero 1, searchSpaceZero 4, not barred, reselection allowed, and a spare bit.
_MIB_AFTER_FRAME = "1" + "0110" + "0" + "0001" + "0100" + "1" + "0" + "0"
_CRC_POWERS = (24, 23, 21, 20, 17, 15, 13, 12, 8, 4, 2, 1, 0)

# fmt: off
_PAYLOAD_PATTERN = [  # table 7.1.1-1
    16, 23, 18, 17, 8, 30, 10, 6, 24, 7, 0, 5, 3, 2, 1, 4,
    9, 11, 12, 13, 14, 15, 19, 20, 21, 22, 25, 26, 27, 28, 29, 31,
]
_INPUT_PATTERN = [  # the entries of table 5.3.1.1-1 from 164 − 56 up
    108, 110, 111, 113, 115, 118, 119, 120, 122, 123, 126, 127, 129, 132, 134, 138, 139, 140,
    109, 112, 114, 116, 121, 124, 128, 130, 133, 135, 141, 117, 125, 131, 136, 142, 137,
    *range(143, 164),
]
_UNFROZEN = [  # by table 5.3.1.2-1
    247, 253, 254, 255, 367, 375, 379, 381, 382, 383, 415, 431, 439, 441, *range(443, 448), 463,
    469, 470, 471, *range(473, 480), 483, 485, 486, 487, *range(489, 496), *range(497, 512),
]
_SUB_BLOCK_PATTERN = [  # table 5.4.1.1-1
    0, 1, 2, 4, 3, 5, 6, 7, 8, 16, 9, 17, 10, 18, 11, 19,
    12, 20, 13, 21, 14, 22, 15, 23, 24, 25, 26, 28, 27, 29, 30, 31,
]
# fmt: on


@functools.cache
def _generator_matrix() -> Integers:
    """The CRC, the polar code and the rate matching are linear, so one matrix does all three."""
    divisor = np.isin(np.arange(24, -1, -1), _CRC_POWERS)
    remainders = np.eye(32, 56, dtype=np.int64)
    for place in range(32):
        remainders[:, place : place + 25] ^= np.outer(remainders[:, place], divisor)
    with_crc = np.eye(32, 56, dtype=np.int64) + remainders
    kernel = functools.reduce(np.kron, [np.array([[1, 0], [1, 1]])] * 9)
    words = with_crc[:, np.array(_INPUT_PATTERN) - min(_INPUT_PATTERN)] @ kernel[_UNFROZEN] % 2
    sent = np.arange(PBCH_BITS) % 512
    return np.asarray(words[:, 16 * np.array(_SUB_BLOCK_PATTERN)[sent // 16] + sent % 16])


def encode_bch(frame: int, half_frame: int, index: int | None, scrambling: Integers) -> Integers:
    """`index` is the block's, if a burst can hold 64. `scrambling` is the cell's Gold sequence."""
    frame_bits, high_index = f"{frame % 1024:010b}", f"{(index or 0) >> 3:03b}"
    in_pattern_order = f"{frame_bits}{half_frame}{high_index}0{_MIB_AFTER_FRAME}"
    payload, is_scrambled = np.zeros(32, np.int64), np.ones(32, bool)
    payload[_PAYLOAD_PATTERN] = [int(bit) for bit in in_pattern_order]
    in_clear = [7, 8, 10] if index is None else [7, 8, 10, 11, 12, 13]
    is_scrambled[np.take(_PAYLOAD_PATTERN, in_clear)] = False
    count = 32 - len(in_clear)
    payload[is_scrambled] ^= scrambling[(frame >> 1 & 3) * count :][:count]
    return np.asarray(np.bitwise_xor.reduce(_generator_matrix()[payload == 1]))
