"""Equalising a block's symbols, so that probes differ only through their beams."""

import functools

import numpy as np

from sdr_rbct.lab.cell.block_reading import BlockReading
from sdr_rbct.lab.cell.block_signals import PSS, SSS
from sdr_rbct.numerics.dtypes import Complexes, Flags
from sdr_rbct.profile.loading import Pilot

_MEMORY = 0.95  # at each block
_PRIOR_SNR = 500.0  # the weight of the prior that the channel is flat, as an SNR


@functools.cache
def _groups(subcarriers: int, groups: int) -> Flags:
    """Drawn at random, since an even comb would gather a faint echo at certain delays."""
    order = np.random.default_rng(0).permutation(subcarriers)
    return np.asarray(order[:, None] % groups == np.arange(groups))


class SymbolGains:
    """The gain of each symbol relative to the SSS.

    A cell may raise its PSS by 3 dB (TS 38.213, 4.1). The PBCH is twice as wide as both, so
    multipath may give it another level.
    """

    def __init__(self) -> None:
        self._pss_lead = 0.0  # above 0 if the PSS is raised
        self._central = self._whole = 0.0

    def learn_pss(self, block: BlockReading) -> None:
        """From a block that was heard on one receive beam throughout."""
        pss, sss = np.maximum(block.powers[[PSS, SSS]], 0)
        self._pss_lead += block.snr * (pss - 2**0.5 * sss) / (pss + sss + 1e-300)

    def learn_pbch(self, block: BlockReading) -> None:
        """From the block that is followed."""
        central, whole = block.pbch_means()
        ratio = np.vdot(whole, central).real / (np.vdot(whole, whole).real + 1e-300)
        self._central = _MEMORY * self._central + block.snr * ratio
        self._whole = _MEMORY * self._whole + block.snr

    def pilot(self, block: BlockReading, symbol: int, pilot: Pilot) -> Complexes:
        """For a report: L samples for each channel, with the symbol's mean and its noise."""
        gain = (self._central + _PRIOR_SNR) / (self._whole + _PRIOR_SNR)
        if symbol in (PSS, SSS):
            gain = 2**-0.5 if symbol == PSS and self._pss_lead > 0 else 1
        estimates, length = gain * block.subcarriers(symbol), len(pilot.sequence)
        mean, count = estimates.mean(axis=1, keepdims=True), estimates.shape[1]
        return np.asarray(
            mean + (estimates - mean) @ _groups(count, length) * length / count
        ).ravel()
