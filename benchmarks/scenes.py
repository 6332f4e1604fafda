"""Scenes of several paths, whose geometry is drawn anew for each trial."""

import dataclasses
import math
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from sdr_rbct_emulator.evaluation.trials import Scored
from sdr_rbct_emulator.physics.channel import Channel, Draw
from sdr_rbct_emulator.physics.motion import Bounce, Still
from sdr_rbct_emulator.physics.outages import Blockage, Bursts
from sdr_rbct_emulator.physics.rays import Cluster
from sdr_rbct_emulator.scenario import SignalPath

Paths: TypeAlias = tuple[SignalPath, ...]
Scene: TypeAlias = Callable[[np.random.Generator], Paths]


@dataclasses.dataclass(frozen=True)
class Redrawn(Scored):
    scene: Scene

    def channel(self, trial: int) -> Channel:
        paths = self.scene(np.random.default_rng([self.seed, trial, len(Draw)]))
        scenario = dataclasses.replace(self.scenario, paths=paths)
        return Scored(self.profile, scenario, self.contender, self.seed, 1).channel(trial)


def _moving(
    rng: np.random.Generator,
    peak_speed: float,
    limits_deg: tuple[float, float] = (-55, 55),
    elevation_limits_deg: tuple[float, float] | None = None,
) -> SignalPath:
    motion = Bounce(
        speed_rad_per_slot=rng.uniform(-peak_speed, peak_speed),
        limits_deg=limits_deg,
        start_deg=rng.uniform(*limits_deg),
        elevation_limits_deg=elevation_limits_deg,
        start_elevation_deg=rng.uniform(*elevation_limits_deg) if elevation_limits_deg else None,
    )
    return SignalPath(motion=motion, phase="random")


def blocker_room(
    rng: np.random.Generator, elevation_limits_deg: tuple[float, float] | None = None
) -> Paths:
    direct, first, second = (
        _moving(rng, 0.002, elevation_limits_deg=elevation_limits_deg) for _ in range(3)
    )
    start = int(rng.integers(100, 200))
    walker = Blockage(start_slot=start, slots=100, loss_db=25, edge_slots=10, period_slots=300)
    return (
        dataclasses.replace(direct, blockages=(walker,)),
        dataclasses.replace(first, gain_db=-6),
        dataclasses.replace(second, gain_db=-10),
    )


def cluster(rng: np.random.Generator, spread_deg: float) -> Paths:
    rays = Cluster(spread_deg=spread_deg, peak_doppler_rad_per_slot=0.01 * math.tau)
    return (dataclasses.replace(_moving(rng, 0.004, (-45, 45)), cluster=rays),)


def interferer(rng: np.random.Generator, bursty: bool) -> Paths:
    """The mobile keeps to one side of the other transmitter, 25° or more from it."""
    side, angle_deg = rng.choice([-1, 1]), rng.uniform(-55, 10)
    low, high = sorted([side * (angle_deg + 25), side * 55])
    on_slots = math.exp(rng.uniform(0, math.log(50)))
    other = SignalPath(
        motion=Still(angle_deg=side * angle_deg),
        gain_db=20,
        interferer=True,
        bursts=Bursts(on_slots=on_slots, off_slots=2 * on_slots) if bursty else None,
    )
    return _moving(rng, 0.004, (low, high)), other
