"""The paths that reach the array, slot by slot."""

import itertools
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from sdr_rbct.dtypes import Complexes, Flags, Reals
from sdr_rbct_emulator.physics.antenna import Antenna
from sdr_rbct_emulator.physics.directions import Directions
from sdr_rbct_emulator.physics.motion import Still
from sdr_rbct_emulator.physics.slots import BLOCK_SLOTS, slot_blocks
from sdr_rbct_emulator.scenario import SignalPath


class Rays(NamedTuple):
    """One block of slots. Each array has a row for each slot and a column for each ray."""

    angles_rad: Reals
    elevations_rad: Reals  # NaN where none is given
    gains: Complexes

    @property
    def directions(self) -> Directions:
        return Directions(self.angles_rad, self.elevations_rad)

    @classmethod
    def joined(cls, parts: Iterable["Rays"]) -> "Rays":
        return cls(*map(np.hstack, zip(*parts, strict=True)))


class Arrival(NamedTuple):
    rays: Rays
    centres: Rays  # the same, but with each cluster as one ray of its mean power
    blocked: Flags


def complex_normal(rng: np.random.Generator, *shape: int) -> Complexes:
    """Circular Gaussian values of unit power."""
    return rng.normal(0, 0.5**0.5, (*shape, 2)).view(complex)[..., 0]


def _geometry(path: SignalPath, antenna: Antenna, rng: np.random.Generator) -> Iterator[Rays]:
    if path.playback:
        for slots in slot_blocks():
            angles, gains = path.playback.rays(slots, antenna.profile.carrier_hz, antenna.planar)
            yield Rays(*angles, gains)
    gains = np.full((BLOCK_SLOTS, 1), np.exp(2j * np.pi * rng.random()))
    for azimuth_rad, elevation_rad in (path.motion or Still()).directions(rng):
        yield Rays(azimuth_rad[:, None], elevation_rad[:, None], gains)


def arrivals(path: SignalPath, antenna: Antenna, rng: np.random.Generator) -> Iterator[Arrival]:
    # These draw apart from the rest, so that adding one leaves the path's motion as it was.
    cluster_rng, burst_rng = rng.spawn(2)
    scatter = path.cluster.draw(cluster_rng) if path.cluster else None
    always: Iterator[Flags] = itertools.repeat(np.ones(BLOCK_SLOTS, bool))
    sending = path.bursts.sending(burst_rng) if path.bursts else always
    for slots, centres in zip(slot_blocks(), _geometry(path, antenna, rng), strict=False):
        gains = centres.gains
        if path.rician_k_db is not None:
            k = 10 ** (path.rician_k_db / 10)
            fading = np.abs(gains) * complex_normal(rng, *gains.shape)
            gains = (np.sqrt(k) * gains + fading) / np.sqrt(k + 1)
        phases = path.doppler_rad_per_slot * slots
        if path.phase == "random":
            phases = rng.uniform(0, 2 * np.pi, BLOCK_SLOTS)
        loss_db = sum((one.losses_db(slots) for one in path.blockages), np.zeros(BLOCK_SLOTS))
        is_on = next(sending)
        change = 10 ** ((path.gain_db - loss_db) / 20) * np.exp(1j * phases) * is_on
        rays = centres = centres._replace(gains=gains * change[:, None])
        if scatter:
            angles, gains = scatter.rays(slots, antenna.placed(centres.directions), centres.gains)
            rays = Rays(*angles, gains)
        yield Arrival(rays, centres, (loss_db > 0) | ~is_on)
