"""How each element answers a path from x = sin(angle), and what follows from that."""

import math
from dataclasses import dataclass

import numpy as np

from sdr_rbct.array.profile import Profile
from sdr_rbct.dtypes import Complexes, Reals


@dataclass(frozen=True)
class ElementResponse:
    """a(x) = gain·exp(j·2π·phase_turns), in rows evenly spaced over x = −1 … 1.

    Gain and phase are interpolated apart. An ideal element's phase is linear in x, so two rows
    describe any geometry exactly.
    """

    gain: Reals
    phase_turns: Reals
    beamwidth_x: float  # from a beam's peak to its first null; λ/Md for a line
    period_x: float  # directions this far apart look the same; infinite if none do

    def at(self, x: Reals) -> Complexes:
        """The response for each x: shape (len(x), M)."""
        position = (x + 1) / 2 * (len(self.gain) - 1)
        row = np.clip(position.astype(int), 0, len(self.gain) - 2)
        share = (position - row)[:, None]
        gain = self.gain[row] * (1 - share) + self.gain[row + 1] * share
        turns = self.phase_turns[row] * (1 - share) + self.phase_turns[row + 1] * share
        return np.asarray(gain * np.exp(2j * np.pi * turns))


def element_response(profile: Profile) -> ElementResponse:
    """The response that a profile describes."""
    positions = profile.positions_wavelengths
    columns = np.unique(positions.round(9))
    filled_aperture = np.ptp(columns) * len(columns) / (len(columns) - 1)
    beamwidth_x, period_x = float(1 / filled_aperture), _period_x(columns)
    return ElementResponse(
        gain=np.ones((2, len(positions))),
        phase_turns=np.outer([-1.0, 1.0], positions),
        beamwidth_x=beamwidth_x,
        period_x=period_x if period_x < 2 + 2 * beamwidth_x else math.inf,
    )


def _period_x(columns: Reals) -> float:
    """λ/d if all elements lie on a lattice of pitch d."""
    offsets = columns - columns[0]
    for divisor in range(1, 9):  # a thinned lattice may have no two neighbours
        pitch = offsets[-1] / round(offsets[-1] * divisor / np.diff(columns).min())
        if np.abs(offsets - np.round(offsets / pitch) * pitch).max() < 0.005:
            return float(1 / pitch)
    return math.inf


def field_of_view_x(profile: Profile) -> tuple[float, float]:
    low_deg, high_deg = profile.array.field_of_view_deg
    return math.sin(math.radians(low_deg)), math.sin(math.radians(high_deg))


def unambiguous_x(profile: Profile, response: ElementResponse) -> tuple[float, float]:
    """The field of view, cut about its middle to at most one period."""
    low, high = field_of_view_x(profile)
    excess = max(0.0, high - low - response.period_x) / 2
    return low + excess, high - excess
