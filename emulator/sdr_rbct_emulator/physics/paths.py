"""The paths that reach the array, slot by slot."""

import itertools
from collections.abc import Iterator

import numpy as np

from sdr_rbct.numerics.dtypes import Complexes, Flags
from sdr_rbct_emulator.physics.antenna import Antenna
from sdr_rbct_emulator.physics.motion import Still
from sdr_rbct_emulator.physics.rays import Arrival, Directions, Rays
from sdr_rbct_emulator.physics.slots import BLOCK_SLOTS, slot_blocks
from sdr_rbct_emulator.scenario import SignalPath


def complex_normal(rng: np.random.Generator, *shape: int) -> Complexes:
    """Circular Gaussian values of unit power."""
    return rng.normal(0, 0.5**0.5, (*shape, 2)).view(complex)[..., 0]


def _geometry(
    path: SignalPath,
    antenna: Antenna,
    rng: np.random.Generator,
    far_rng: np.random.Generator | None,
) -> Iterator[Arrival]:
    carrier_hz, clear = antenna.profile.carrier_hz, np.zeros(BLOCK_SLOTS, bool)
    if path.playback:
        for slots in slot_blocks():
            rays = path.playback.rays(slots, carrier_hz, antenna.planar)
            yield Arrival(rays, rays, clear)
    gains = np.full((BLOCK_SLOTS, 1), np.exp(2j * np.pi * rng.random()))
    views = (path.motion or Still()).directions(rng)
    far_views = (path.transmit_motion or Still()).directions(far_rng) if far_rng else None
    if path.cdl:
        turning = far_views if path.transmit_motion else None
        yield from path.cdl.arrivals(views, carrier_hz, rng, turning)
    for azimuth_rad, elevation_rad in views:
        rays = Rays.arriving(gains, Directions(azimuth_rad[:, None], elevation_rad[:, None]))
        if far_views:
            rays = rays._replace(departures=Directions(*(one[:, None] for one in next(far_views))))
        yield Arrival(rays, rays, clear)


def arrivals(path: SignalPath, antenna: Antenna, rng: np.random.Generator) -> Iterator[Arrival]:
    # These draw apart from the rest, so that adding one leaves the path's motion as it was.
    cluster_rng, burst_rng = rng.spawn(2)
    far = None if path.interferer else antenna.transmitter
    far_motion_rng, far_cluster_rng = cluster_rng.spawn(2) if far else (None, None)
    scatter = path.cluster.draw(cluster_rng, far_cluster_rng) if path.cluster else None
    always: Iterator[Flags] = itertools.repeat(np.ones(BLOCK_SLOTS, bool))
    sending = path.bursts.sending(burst_rng) if path.bursts else always
    geometry = _geometry(path, antenna, rng, far_motion_rng)
    for slots, (rays, centres, blocked) in zip(slot_blocks(), geometry, strict=False):
        gains = rays.gains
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
        change = change * np.exp(-2j * np.pi * antenna.profile.carrier_hz * path.delay_s)
        rays = rays._replace(gains=gains * change[:, None], delays_s=rays.delays_s + path.delay_s)
        centres = centres._replace(gains=centres.gains * change[:, None]) if path.cdl else rays
        if scatter:
            placed = centres._replace(
                arrivals=antenna.placed(centres.arrivals),
                departures=far.placed(centres.departures) if far else centres.departures,
            )
            rays = scatter.rays(slots, placed)
        yield Arrival(rays, centres, blocked | (loss_db > 0) | ~is_on)
