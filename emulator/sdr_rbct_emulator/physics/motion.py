"""How a path's direction changes. Each kind is a scenario section, and yields its directions."""

import abc
import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Annotated, Literal, TypeAlias

import numpy as np

from sdr_rbct.files.idle_keys import Idle
from sdr_rbct.files.schema import FieldError, Range
from sdr_rbct.numerics.dtypes import Reals
from sdr_rbct.profile.geometry import Angle
from sdr_rbct_emulator.physics.orientation import Orientation
from sdr_rbct_emulator.physics.rays import Directions
from sdr_rbct_emulator.physics.slots import BLOCK_SLOTS, SlotCount, slot_blocks

Speed: TypeAlias = Annotated[float, Range(-1, 1, "rad")]
PeakSpeed: TypeAlias = Annotated[float, Range(0, 0.5, "rad")]
Chance: TypeAlias = Annotated[float, Range(0, 1, "share")]

_PEAK_OVER_MEAN_SPEED = 15 / 8  # of a minimum-jerk turn
_HAND_TONES_HZ = np.geomspace(0.15, 3, 16)
_HAND_CORNER_HZ = 1.0  # above this, the tones' speeds fall
_HAND_PACES_HZ = np.array([0.13, 0.37])
_HAND_PACE_DEPTH = 0.45  # of each; at 0.5 the hand would stop dead


@dataclass(frozen=True, kw_only=True)
class _Limited(abc.ABC):
    """A motion along one axis, azimuth, or along two if it has limits in elevation."""

    limits_deg: tuple[Angle, Angle] = (-60.0, 60.0)
    elevation_limits_deg: tuple[Angle, Angle] | None = None
    elevation_deg: Angle | None = None

    def __post_init__(self) -> None:
        for key, (low, high) in self._limits_deg.items():
            if low >= high:
                raise FieldError(key, "must rise, like [-60, 60]")
        if self.elevation_limits_deg and self.elevation_deg is not None:
            problem = "conflicts with elevation_limits_deg; keep one of the two"
            raise FieldError("elevation_deg", problem)

    @property
    def _limits_deg(self) -> dict[str, tuple[float, float]]:
        """Each axis's limits, by their key."""
        both = {"limits_deg": self.limits_deg, "elevation_limits_deg": self.elevation_limits_deg}
        return {key: limits for key, limits in both.items() if limits}

    @property
    def _limits_rad(self) -> Reals:
        """A row of low and high for each axis."""
        return np.asarray(np.radians(list(self._limits_deg.values())))

    @property
    def has_elevation(self) -> bool:
        return self.elevation_limits_deg is not None or self.elevation_deg is not None

    def directions(self, rng: np.random.Generator) -> Iterator[Directions]:
        fixed_deg = math.nan if self.elevation_deg is None else self.elevation_deg
        fixed_rad = np.full(BLOCK_SLOTS, math.radians(fixed_deg))
        for azimuth_rad, *moving_rad in self._angles_rad(rng):
            yield Directions(azimuth_rad, moving_rad[0] if moving_rad else fixed_rad)

    @abc.abstractmethod
    def _angles_rad(self, rng: np.random.Generator) -> Iterator[Reals]:
        """Blocks of shape (axes, slots)."""

    def _headings(self, rng: np.random.Generator, count: int) -> Reals:
        """Unit vectors drawn evenly, as (count, axes). One axis leaves nothing to draw."""
        if not self.elevation_limits_deg:
            return np.ones((count, 1))
        headings_rad = rng.uniform(0, 2 * np.pi, count)
        return np.column_stack([np.cos(headings_rad), np.sin(headings_rad)])


@dataclass(frozen=True, kw_only=True)
class Still(_Limited):
    """A fixed direction. An angle that is not given is drawn evenly between its limits."""

    kind: Literal["still"] = "still"
    angle_deg: Angle | None = None
    limits_deg: tuple[Angle, Angle] = (-90.0, 90.0)

    def idle_keys(self) -> Iterator[Idle]:
        if self.angle_deg is not None:
            yield Idle("limits_deg", "beside angle_deg, since no angle is drawn")

    def _angles_rad(self, rng: np.random.Generator) -> Iterator[Reals]:
        angles_deg = [rng.uniform(*self.limits_deg) if self.angle_deg is None else self.angle_deg]
        if self.elevation_limits_deg:
            angles_deg.append(rng.uniform(*self.elevation_limits_deg))
        return itertools.repeat(np.outer(np.radians(angles_deg), np.ones(BLOCK_SLOTS)))


@dataclass(frozen=True, kw_only=True)
class Bounce(_Limited):
    """The paper's motion: equal steps, each axis turning back before it would pass a limit."""

    kind: Literal["bounce"] = "bounce"
    speed_rad_per_slot: Speed
    start_deg: Angle = 0.0
    start_elevation_deg: Angle | None = None  # by default midway between the limits
    heading_deg: Annotated[float, Range(-360, 360, "deg")] | None = None  # 90 is straight up
    reversal_chance: Chance = 0.0

    def __post_init__(self) -> None:
        super().__post_init__()
        for key in ("start_elevation_deg", "heading_deg"):
            if getattr(self, key) is not None and not self.elevation_limits_deg:
                raise FieldError(key, "needs elevation_limits_deg; add that, or drop this")
        axes = zip(self._starts_deg.items(), self._limits_deg.items(), strict=True)
        for (start_key, start), (key, (low, high)) in axes:
            if not low <= start <= high:
                raise FieldError(start_key, f"must be within {key}, {low:g} to {high:g}")
            if abs(self.speed_rad_per_slot) > math.radians(high - low) / 2:
                raise FieldError("speed_rad_per_slot", f"must be at most half the span of {key}")

    @property
    def _starts_deg(self) -> dict[str, float]:
        starts = {"start_deg": self.start_deg}
        if limits := self.elevation_limits_deg:
            given = self.start_elevation_deg
            starts["start_elevation_deg"] = sum(limits) / 2 if given is None else given
        return starts

    def _angles_rad(self, rng: np.random.Generator) -> Iterator[Reals]:
        if self.heading_deg is None:
            heading = self._headings(rng, 1)[0]
        else:
            heading = np.sin(np.radians([90 - self.heading_deg, self.heading_deg]))
        limits, steps = self._limits_rad.tolist(), (self.speed_rad_per_slot * heading).tolist()
        angles = [math.radians(start) for start in self._starts_deg.values()]
        while True:
            block = np.empty((len(limits), BLOCK_SLOTS))
            chances = rng.random(BLOCK_SLOTS) if self.reversal_chance else np.ones(BLOCK_SLOTS)
            for axis, (low, high) in enumerate(limits):
                angle, step = angles[axis], steps[axis]
                for slot, chance in enumerate(chances.tolist()):
                    block[axis, slot] = angle
                    if chance < self.reversal_chance:
                        step = -step
                    if not low <= angle + step <= high:
                        step = -step
                    angle += step
                angles[axis], steps[axis] = angle, step
            yield block


@dataclass(frozen=True, kw_only=True)
class Smooth(_Limited):
    """Irregular swaying: on each axis, three sinusoids of random period and phase, added up."""

    kind: Literal["smooth"] = "smooth"
    peak_speed_rad_per_slot: PeakSpeed

    def _angles_rad(self, rng: np.random.Generator) -> Iterator[Reals]:
        spans = np.ptp(self._limits_rad, axis=1)
        peak_speeds = self.peak_speed_rad_per_slot * (spans / math.hypot(*spans))
        axes = [
            _sway(low, high, peak_speed, rng)
            for (low, high), peak_speed in zip(self._limits_rad, peak_speeds, strict=True)
        ]
        return map(np.array, zip(*axes, strict=True))


def _sway(low: float, high: float, peak_speed: float, rng: np.random.Generator) -> Iterator[Reals]:
    amplitudes = np.array([0.6, 0.3, 0.1]) * (high - low) / 2
    rates = np.array([1.0, 2.5, 6.0]) * rng.uniform(0.8, 1.2, 3)
    rates *= peak_speed / (amplitudes @ rates)
    phases = rng.uniform(0, 2 * np.pi, 3)
    for slots in slot_blocks():
        yield (low + high) / 2 + np.sin(np.outer(slots, rates) + phases) @ amplitudes


@dataclass(frozen=True, kw_only=True)
class Erratic(_Limited):
    """Runs straight, then without warning on another heading, at a speed drawn up to the peak."""

    kind: Literal["erratic"] = "erratic"
    peak_speed_rad_per_slot: PeakSpeed
    change_chance: Chance = 0.05

    def _angles_rad(self, rng: np.random.Generator) -> Iterator[Reals]:
        low, high = self._limits_rad.T
        span = high - low
        travelled, velocity = span / 2, rng.uniform(-1, 1) * self._headings(rng, 1)[0]
        while True:
            chances, speeds = rng.uniform((0, -1), 1, (BLOCK_SLOTS, 2)).T
            drawn = np.vstack([velocity, speeds[:, None] * self._headings(rng, BLOCK_SLOTS)])
            changes = np.where(chances < self.change_chance, np.arange(1, BLOCK_SLOTS + 1), 0)
            velocities = drawn[np.maximum.accumulate(changes)]
            way = np.vstack([travelled, velocities * self.peak_speed_rad_per_slot]).cumsum(axis=0)
            travelled, velocity = way[-1], velocities[-1]
            yield (high - np.abs(way[:-1] % (2 * span) - span)).T  # folded at the limits


@dataclass(frozen=True, kw_only=True)
class Turns(_Limited):
    """Rests, each followed by a minimum-jerk turn to a direction drawn evenly within the limits."""

    kind: Literal["turns"] = "turns"
    peak_speed_rad_per_slot: Annotated[float, Range(1e-9, 0.5, "rad")]
    rest_slots: tuple[SlotCount, SlotCount] = (500, 3000)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.rest_slots[0] > self.rest_slots[1]:
            raise FieldError("rest_slots", "must not fall; write it like [500, 3000]")

    def _angles_rad(self, rng: np.random.Generator) -> Iterator[Reals]:
        low, high = self._limits_rad.T
        here, start = rng.uniform(low, high), 0.0
        turns: list[tuple[float, float, Reals]] = []  # start, length in slots, and the way
        there = here
        for slots in slot_blocks():
            while start <= slots[-1]:
                way = rng.uniform(low, high) - there
                length = _PEAK_OVER_MEAN_SPEED * math.hypot(*way) / self.peak_speed_rad_per_slot
                start += rng.uniform(*self.rest_slots)
                turns.append((start, length, way))
                there, start = there + way, start + length
            while turns[0][0] + turns[0][1] < slots[0]:
                here = here + turns.pop(0)[2]
            yield here[:, None] + sum(
                np.outer(way, _minimum_jerk((slots - begin) / length))
                for begin, length, way in turns
            )


def _minimum_jerk(share_of_time: Reals) -> Reals:
    """The share of the way that is done."""
    time = share_of_time.clip(0, 1)
    return np.asarray(time**3 * (10 - 15 * time + 6 * time**2))


@dataclass(frozen=True, kw_only=True)
class Hand(_Limited):
    """A device in the hand: a sum of sinusoids on each axis, played at a varying rate.

    The varying rate gives pauses, and peaks of five or six times the median speed.
    """

    kind: Literal["hand"] = "hand"
    median_speed_deg_per_s: Annotated[float, Range(0, 1000)] = 42.0
    slot_rate_hz: Annotated[float, Range(0.01, 1e6, "Hz")] = 1000.0

    def _angles_rad(self, rng: np.random.Generator) -> Iterator[Reals]:
        low, high = self._limits_rad.T[..., None]
        tones_hz = _HAND_TONES_HZ * rng.uniform(0.9, 1.1, (len(low), 1, len(_HAND_TONES_HZ)))
        phases = rng.uniform(0, 2 * np.pi, tones_hz.shape)
        sizes = 1 / (tones_hz * np.hypot(1, tones_hz / _HAND_CORNER_HZ))
        pace_rates = 2 * np.pi * _HAND_PACES_HZ * rng.uniform(0.9, 1.1, len(_HAND_PACES_HZ))
        pace_phases = rng.uniform(0, 2 * np.pi, len(pace_rates))

        def angles_rad(times_s: Reals, scale: float) -> Reals:
            swings = np.sin(np.outer(times_s, pace_rates) + pace_phases) / pace_rates
            paced_s = times_s + _HAND_PACE_DEPTH * swings.sum(axis=1)
            way = np.sum(sizes * np.sin(2 * np.pi * tones_hz * paced_s[:, None] + phases), axis=2)
            reach = (high - low) / 2
            return np.asarray(low + reach + reach * np.sin(scale * way / reach))  # within limits

        scale, times_s, step_s = 1e-3, rng.uniform(0, 1e4, 2000), 1e-4
        for _ in range(3):  # the limits slow it, so one correction is not enough
            steps = angles_rad(times_s + step_s, scale) - angles_rad(times_s, scale)
            median_deg_per_s = math.degrees(np.median(np.linalg.norm(steps, axis=0))) / step_s
            scale *= self.median_speed_deg_per_s / (median_deg_per_s or 1)
        for slots in slot_blocks():
            yield angles_rad(slots / self.slot_rate_hz, scale)


Motion: TypeAlias = Still | Bounce | Smooth | Erratic | Turns | Hand | Orientation
