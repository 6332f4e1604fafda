"""Several receive channels as several beams: the sum, and the differences of monopulse.

Weighting K subarrays by the rows of a K-point Hadamard or DFT matrix gives K orthogonal beams, with
independent noise and one phase. Each is an ordinary beam: the probe's codes, plus a step for each
subarray.
"""

import numpy as np

from sdr_rbct.array.steering import ArrayModel
from sdr_rbct.numerics.dtypes import Codes, Complexes, Flags, Integers, Samples

_LEAST_BETWEEN_SHARE = 0.1  # of the aperture's variance; interleaved subarrays have less


class Subarrays:
    def __init__(self, model: ArrayModel, element_channels: Integers) -> None:
        self.element_channels, self._states = element_channels, len(model.weights)
        self.count = count = int(element_channels.max()) + 1
        rows, columns = np.indices((count, count))
        is_hadamard = count.bit_count() == 1
        turns = np.bitwise_count(rows & columns) / 2 if is_hadamard else rows * columns / count
        steps = np.rint(turns * self._states).astype(int) % self._states
        self._steps = steps[:, element_channels]
        self._mixing = (model.weights[steps] / model.weights[0]).astype(np.complex64)

        # A subarray's beam is as much wider as its aperture is smaller. An aperture A has the
        # variance A²/12, of which the subarrays' centres take their part.
        sums = [np.bincount(element_channels, places) for places in model.positions]
        between = np.sum(np.square(sums) / np.bincount(element_channels), 1) / len(element_channels)
        within = 1 - 12 * between * np.square(model.beamwidth)
        self.widths = 1 / np.sqrt(within.clip(1 / count**2, 1))  # in x and y, in beamwidths

        # A dead channel tells nothing, so only the live elements' places count from here on.
        is_heard = np.broadcast_to(model.gain.any(axis=(0, 1)), element_channels.shape)
        self.is_live = np.bincount(element_channels, is_heard) > 0
        self.told_axes = _told_axes(model, element_channels, is_heard)

    def beams(self, probes: Codes) -> Codes:
        """K beams for each probe, with the probe itself first."""
        if self.count == 1:
            return probes
        beams: Codes = ((probes[:, None] + self._steps) % self._states).astype(np.uint16)
        # Any other layout would make the kernels compile again, in the middle of a run.
        return np.ascontiguousarray(beams.reshape(-1, probes.shape[1]))

    def combine(self, samples: Samples, conjugated: bool) -> Samples:
        """From the channels' samples, (P, K, L), to those of these beams."""
        return np.asarray((self._mixing.conj() if conjugated else self._mixing) @ samples)

    def separate(self, values: Complexes) -> Complexes:
        """From K beams back to the channels. Several probes have a column each."""
        return np.asarray(np.linalg.solve(self._mixing, values), complex)


def _told_axes(model: ArrayModel, element_channels: Integers, is_heard: Flags) -> Flags:
    """The axes along which one probe tells a direction: those on which the channels lie apart.

    Channels whose centres lie on one slanted line cannot tell x from y, and so tell neither.
    """
    channels = element_channels[is_heard]
    if len(np.unique(channels)) < 2:
        return np.zeros(2, bool)
    sizes = np.bincount(channels)[channels]
    places = model.positions[:, is_heard] * np.reshape(model.beamwidth, (2, 1))  # in apertures
    centres = np.array([np.bincount(channels, one)[channels] / sizes for one in places])
    between = 12 * np.cov(centres, bias=True)
    is_apart = between.diagonal() > _LEAST_BETWEEN_SHARE
    spread_axes = np.sum(np.linalg.eigvalsh(between) > _LEAST_BETWEEN_SHARE)
    return np.asarray(is_apart & (is_apart.sum() <= spread_axes))
