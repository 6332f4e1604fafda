"""The main lobe and the highest sidelobe of a cut through a pattern."""

import math
from typing import NamedTuple

import numpy as np

from sdr_rbct.numerics.dtypes import Flags, Reals

_HALF_POWER = math.sqrt(0.5)  # as a magnitude


class Lobes(NamedTuple):
    """What the cut does not show is None."""

    peak_deg: float
    beamwidth_deg: float | None
    sidelobe_db: float | None  # against the peak
    sidelobe_deg: float | None


def stands_out(high: Reals, low: Reals, margin: float) -> Flags:
    """Whether magnitudes exceed others by 3 dB, and by more than the `margin` left for noise."""
    return np.asarray((high - low > margin) & (_HALF_POWER * high > low))


def find_lobes(angles_deg: Reals, powers: Reals, margin: float = 0.0) -> Lobes:
    """The angles rise. A sidelobe must stand out from a dip between it and the peak."""
    magnitudes = np.sqrt(powers)
    top = int(magnitudes.argmax())
    half = _HALF_POWER * magnitudes[top]
    edges_deg, sidelobes = [], []
    for outward in (np.arange(top, -1, -1), np.arange(top, len(powers))):
        side = magnitudes[outward]
        if len(below := np.flatnonzero(side < half)):
            around = outward[[below[0], below[0] - 1]]
            edges_deg.append(float(np.interp(half, magnitudes[around], angles_deg[around])))
        sidelobes += outward[stands_out(side, np.minimum.accumulate(side), margin)].tolist()
    peak_deg, beamwidth_deg = float(angles_deg[top]), None
    if len(edges_deg) == 2:  # a lobe is even about its peak in sines, and its top is flat
        peak_deg = math.degrees(math.asin(np.sin(np.radians(edges_deg)).mean()))
        beamwidth_deg = edges_deg[1] - edges_deg[0]
    if not sidelobes:
        return Lobes(peak_deg, beamwidth_deg, None, None)
    highest = max(sidelobes, key=lambda number: powers[number])
    sidelobe_db = 10 * math.log10(powers[highest] / powers[top])
    return Lobes(peak_deg, beamwidth_deg, sidelobe_db, float(angles_deg[highest]))
