"""The paths that reach the array, slot by slot."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sdr_rbct.dtypes import Complexes, Flags, Reals
from sdr_rbct_emulator.physics.motion import BLOCK_SLOTS, slot_blocks
from sdr_rbct_emulator.scenario import SignalPath


class Rays(NamedTuple):
    """One block of slots. Each array has a row for each slot and a column for each path."""

    angles_rad: Reals
    gains: Complexes
    blocked: Flags


def complex_normal(rng: np.random.Generator, *shape: int) -> Complexes:
    """Circular Gaussian values of unit power."""
    return rng.normal(0, 0.5**0.5, (*shape, 2)).view(complex)[..., 0]


def path_rays(path: SignalPath, rng: np.random.Generator) -> Iterator[Rays]:
    line_of_sight = np.exp(2j * np.pi * rng.random())
    for slots, angles_rad in zip(slot_blocks(), path.motion.angles_rad(rng), strict=False):
        gains = np.full(BLOCK_SLOTS, line_of_sight)
        if path.rician_k_db is not None:
            k = 10 ** (path.rician_k_db / 10)
            gains = (np.sqrt(k) * gains + complex_normal(rng, BLOCK_SLOTS)) / np.sqrt(k + 1)
        loss_db = np.zeros(BLOCK_SLOTS)
        for blockage in path.blockages:
            since_start = slots - blockage.start_slot
            loss_db += blockage.loss_db * ((since_start >= 0) & (since_start < blockage.slots))
        gains *= 10 ** ((path.gain_db - loss_db) / 20)
        yield Rays(angles_rad[:, None], gains[:, None], (loss_db > 0)[:, None])
