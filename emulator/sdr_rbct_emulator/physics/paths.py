"""The paths that reach the array, slot by slot."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sdr_rbct.dtypes import Complexes, Flags, Reals
from sdr_rbct_emulator.physics.antenna import Antenna
from sdr_rbct_emulator.physics.directions import Directions
from sdr_rbct_emulator.physics.motion import Still
from sdr_rbct_emulator.physics.slots import BLOCK_SLOTS, slot_blocks
from sdr_rbct_emulator.scenario import SignalPath


class Rays(NamedTuple):
    """One block of slots. Each array has a row for each slot and a column for each path."""

    angles_rad: Reals
    elevations_rad: Reals  # NaN where none is given
    gains: Complexes
    blocked: Flags


def complex_normal(rng: np.random.Generator, *shape: int) -> Complexes:
    """Circular Gaussian values of unit power."""
    return rng.normal(0, 0.5**0.5, (*shape, 2)).view(complex)[..., 0]


def _geometry(
    path: SignalPath, antenna: Antenna, rng: np.random.Generator
) -> Iterator[tuple[Directions, Complexes]]:
    if path.playback:
        for slots in slot_blocks():
            yield path.playback.rays(slots, antenna.profile.carrier_hz, antenna.planar)
    gains = np.full((BLOCK_SLOTS, 1), np.exp(2j * np.pi * rng.random()))
    for azimuth_rad, elevation_rad in (path.motion or Still()).directions(rng):
        yield Directions(azimuth_rad[:, None], elevation_rad[:, None]), gains


def path_rays(path: SignalPath, antenna: Antenna, rng: np.random.Generator) -> Iterator[Rays]:
    geometry = _geometry(path, antenna, rng)
    for slots, (directions, gains) in zip(slot_blocks(), geometry, strict=False):
        if path.rician_k_db is not None:
            k = 10 ** (path.rician_k_db / 10)
            scatter = np.abs(gains) * complex_normal(rng, *gains.shape)
            gains = (np.sqrt(k) * gains + scatter) / np.sqrt(k + 1)
        phases = path.doppler_rad_per_slot * slots
        if path.phase == "random":
            phases = rng.uniform(0, 2 * np.pi, BLOCK_SLOTS)
        loss_db = np.zeros(BLOCK_SLOTS)
        for blockage in path.blockages:
            since_start = slots - blockage.start_slot
            loss_db += blockage.loss_db * ((since_start >= 0) & (since_start < blockage.slots))
        change = 10 ** ((path.gain_db - loss_db) / 20) * np.exp(1j * phases)
        yield Rays(*directions, gains * change[:, None], (loss_db > 0)[:, None])
