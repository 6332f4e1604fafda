"""The PBCH's polar code and CRC: TS 38.212, 7.1.3 to 7.1.5.

It is decoded by CRC-aided successive cancellation with a list (Tal and Vardy, 2015), on
log-likelihood ratios in the min-sum form. A positive ratio favours a 0.
"""

import numpy as np
from numpy.typing import NDArray

from sdr_rbct.numerics.dtypes import Integers, Reals

CODED_BITS = 864

_PAYLOAD_BITS, _CRC_BITS, _CODE_LENGTH = 32, 24, 512
_CRC24C = 0x1B2B117
_LIST_SIZE = 32
# Unrelated bits correlate with a given word by t deviations with a probability under exp(−t²/2).
# So noise passes for any of the 2³² words once in 90 million tries at most.
_LEAST_DEVIATIONS = 9.0

# fmt: off
# The 56 most reliable places below 512, from table 5.3.1.2-1.
_INFORMATION_PLACES = (
    247, 253, 254, 255, 367, 375, 379, 381, 382, 383, 415, 431, 439, 441, 443, 444, 445, 446, 447,
    463, 469, 470, 471, 473, 474, 475, 476, 477, 478, 479, 483, 485, 486, 487, 489, 490, 491, 492,
    493, 494, 495, 497, 498, 499, 500, 501, 502, 503, 504, 505, 506, 507, 508, 509, 510, 511,
)
# Table 5.3.1.1-1, shortened to 56 bits.
_INPUT_ORDER = (
    0, 2, 3, 5, 7, 10, 11, 12, 14, 15, 18, 19, 21, 24, 26, 30, 31, 32, 1, 4, 6, 8, 13, 16, 20, 22,
    25, 27, 33, 9, 17, 23, 28, 34, 29, 35, *range(36, 56),
)
# Table 5.4.1.1-1.
_SUB_BLOCK_ORDER = (
    0, 1, 2, 4, 3, 5, 6, 7, 8, 16, 9, 17, 10, 18, 11, 19,
    12, 20, 13, 21, 14, 22, 15, 23, 24, 25, 26, 28, 27, 29, 30, 31,
)
# fmt: on
_IS_INFORMATION = np.isin(np.arange(_CODE_LENGTH), _INFORMATION_PLACES)
# Which bit of the code word each sent bit repeats.
_SENT_PLACES = np.resize(
    np.arange(_CODE_LENGTH).reshape(len(_SUB_BLOCK_ORDER), -1)[list(_SUB_BLOCK_ORDER)], CODED_BITS
)


def decode_payload(sent_ratios: Reals) -> Integers | None:
    """The 32 payload bits, if a word passes the CRC and fits better than noise could."""
    ratios = np.bincount(_SENT_PLACES, sent_ratios).astype(float)
    decoder = _ListDecoder()
    words, _ = decoder.decode(ratios[None], _IS_INFORMATION)
    fits = (1 - 2 * words) @ ratios
    messages = decoder.bits[:, np.argsort(_INPUT_ORDER)]
    for path in np.argsort(-fits):
        if fits[path] > _LEAST_DEVIATIONS * np.linalg.norm(ratios) and _passes_crc(messages[path]):
            return np.asarray(messages[path, :_PAYLOAD_BITS])
    return None


def _passes_crc(message: Integers) -> bool:
    remainder = 0
    for bit in message.tolist():
        remainder = remainder << 1 | bit
        if remainder >> _CRC_BITS:
            remainder ^= _CRC24C
    return remainder == 0


class _ListDecoder:
    """Each row of its arrays is one path: a choice of the information bits so far."""

    def __init__(self) -> None:
        self.bits = np.zeros((1, 0), np.int64)
        self._penalties = np.zeros(1)

    def decode(self, ratios: Reals, is_information: NDArray[np.bool_]) -> tuple[Integers, Integers]:
        """Of one subtree: each surviving path's code word, and the row that it descends from."""
        if not is_information.any():
            self._penalties = self._penalties - np.minimum(ratios, 0).sum(axis=1)
            return np.zeros(ratios.shape, np.int64), np.arange(len(ratios))
        if len(is_information) == 1:
            return self._branch(ratios[:, 0])
        half = len(is_information) // 2
        first, second = ratios[:, :half], ratios[:, half:]
        of_sums = np.copysign(np.minimum(abs(first), abs(second)), first * second)
        sums, parents = self.decode(of_sums, is_information[:half])
        of_seconds = second[parents] + (1 - 2 * sums) * first[parents]
        seconds, kept = self.decode(of_seconds, is_information[half:])
        return np.hstack([sums[kept] ^ seconds, seconds]), parents[kept]

    def _branch(self, ratios: Reals) -> tuple[Integers, Integers]:
        penalties = (self._penalties + np.maximum([-ratios, ratios], 0)).ravel()
        best = np.argsort(penalties)[:_LIST_SIZE]
        bits, parents = np.divmod(best, len(ratios))
        self._penalties, self.bits = penalties[best], np.column_stack([self.bits[parents], bits])
        return bits[:, None], parents
