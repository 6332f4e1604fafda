"""What each element receives, from the pilots of many random beams.

This is phase retrieval by alternating minimisation from a spectral start (Netrapalli, Jain and
Sanghavi, 2013), with one unknown phase for each group of pilots.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from sdr_rbct.numerics.dtypes import Complexes, Samples

_ITERATIONS = 80
_POWER_ITERATIONS = 30
_COHERENT_MARGIN = 1.4  # if trusting the phase leaves this much more noise, it cannot be trusted


class ElementFit(NamedTuple):
    """`received` is h in y = Wh, or its conjugate if the shifters turn against the profile."""

    received: Complexes
    noise_power: float  # of one pilot
    error_power: float  # of one element of `received`
    from_powers: bool
    mirrored: bool = False  # whether the pilots had to be conjugated to fit


def best_fit(weights: Complexes, pilots: Complexes, group_size: int) -> ElementFit:
    """Fit with each run of `group_size` pilots sharing a phase, or from powers if they do not."""
    solver = _Solver(weights)
    from_powers = solver.fit(pilots, 1)
    if group_size == 1:
        return from_powers
    straight = solver.fit(pilots, group_size)
    mirrored = solver.fit(pilots.conj(), group_size)._replace(mirrored=True)
    coherent, worse = sorted((straight, mirrored), key=lambda fit: fit.noise_power)
    # At low SNR a fit to powers absorbs much of the noise, so the comparison needs a floor.
    holds = coherent.noise_power < max(
        _COHERENT_MARGIN * from_powers.noise_power, 0.7 * worse.noise_power
    )
    return coherent if holds else from_powers


class _Solver:
    def __init__(self, weights: Complexes) -> None:
        self._weights = weights.astype(np.complex64)
        self._adjoint = self._weights.conj().T
        self._gram = cho_factor(self._adjoint @ self._weights)

    def fit(self, pilots: Complexes, group_size: int) -> ElementFit:
        """Alternate between each group's phase and a least-squares h, from a spectral start."""
        count, elements = self._weights.shape
        unit = math.sqrt(np.mean(np.abs(pilots) ** 2)) or 1.0
        scaled = (pilots / unit).astype(np.complex64)
        starts = np.arange(0, count, group_size)

        def matches(received: Samples) -> Samples:
            by_group = np.add.reduceat(scaled.conj() * (self._weights @ received), starts)
            return np.repeat(by_group, group_size)[:count]

        received = self._adjoint[:, np.abs(scaled).argmax()]
        for _ in range(_POWER_ITERATIONS):
            received = cho_solve(self._gram, self._adjoint @ (scaled * matches(received)))
            received /= np.linalg.norm(received) or 1
        for _ in range(_ITERATIONS):
            aligned = scaled * np.sign(matches(received))
            received = cho_solve(self._gram, self._adjoint @ aligned)
        freedom = count - elements - len(starts) / 2
        noise_power = unit**2 * float(np.sum(np.abs(aligned - self._weights @ received) ** 2))
        error_power = noise_power / freedom * elements / (count - len(starts) / 2)
        return ElementFit(
            unit * received.astype(complex), noise_power / freedom, error_power, group_size == 1
        )
