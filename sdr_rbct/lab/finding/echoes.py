"""The pilot's other paths, which must not be taken for noise or for another transmitter.

They are found by orthogonal matching pursuit over delay, up to a prefix to each side of the path
that is read. An echo comes after the direct path, but the path that is read may be an echo itself.
"""

import math

import numpy as np
from scipy import fft

from sdr_rbct.lab.finding.detection import cfar_threshold, mean_power
from sdr_rbct.numerics.dtypes import Complexes, Integers

ECHO_SPAN = 144 / 2048  # of a symbol or a sequence: the cyclic prefix of LTE and NR
_STEPS_PER_RESOLUTION = 8
_MOST_ECHOES = 4


def without_echoes(rest: Complexes, sent: Complexes, subcarriers: Integers) -> Complexes | None:
    """What is left of `rest` without the paths that stand clear in it. None if there are none.

    `rest` is each channel's spectrum less its share of `sent`, on the numbered `subcarriers`.
    """
    width = int(np.ptp(subcarriers)) + 1
    size = fft.next_fast_len(_STEPS_PER_RESOLUTION * width)
    reach = math.ceil(ECHO_SPAN * size) + _STEPS_PER_RESOLUTION
    delays = np.arange(-reach, reach + 1)
    odds = cfar_threshold(len(delays))
    least_share = -math.expm1(-odds / (len(sent) - 1)) * np.vdot(sent, sent).real
    matched, paths, left = np.zeros((len(rest), size), complex), [sent], rest
    while len(paths) <= _MOST_ECHOES:
        matched[:, subcarriers % size] = left * sent.conj()
        powers = mean_power(fft.ifft(matched, norm="forward")[:, delays])
        if powers.max() <= least_share * mean_power(left).sum():
            break
        paths.append(sent * np.exp(-2j * np.pi * subcarriers * delays[powers.argmax()] / size))
        basis = np.linalg.qr(np.transpose(paths)).Q
        left = rest - rest @ basis.conj() @ basis.T
    return left if len(paths) > 1 else None
