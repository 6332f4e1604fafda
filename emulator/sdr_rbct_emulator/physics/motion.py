"""How a path's angle changes. Each kind is a scenario section, and yields its own angles."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Annotated, Literal, TypeAlias

import numpy as np

from sdr_rbct.array.geometry import Angle
from sdr_rbct.dtypes import Integers, Reals
from sdr_rbct.files.schema import FieldError, Range

BLOCK_SLOTS = 128  # the channel is drawn this many slots at a time

Speed: TypeAlias = Annotated[float, Range(-1, 1, "rad")]
PeakSpeed: TypeAlias = Annotated[float, Range(0, 0.5, "rad")]
Chance: TypeAlias = Annotated[float, Range(0, 1, "share")]


def slot_blocks() -> Iterator[Integers]:
    for first in itertools.count(0, BLOCK_SLOTS):
        yield np.arange(first, first + BLOCK_SLOTS)


@dataclass(frozen=True, kw_only=True)
class _Limited:
    limits_deg: tuple[Angle, Angle] = (-60.0, 60.0)

    def __post_init__(self) -> None:
        if self.limits_deg[0] >= self.limits_deg[1]:
            raise FieldError("limits_deg", "must rise, like [-60, 60]")


@dataclass(frozen=True, kw_only=True)
class Still(_Limited):
    """A fixed angle: the given one, or else one drawn evenly between the limits."""

    kind: Literal["still"] = "still"
    angle_deg: Angle | None = None
    limits_deg: tuple[Angle, Angle] = (-90.0, 90.0)

    def angles_rad(self, rng: np.random.Generator) -> Iterator[Reals]:
        angle_deg = rng.uniform(*self.limits_deg) if self.angle_deg is None else self.angle_deg
        return itertools.repeat(np.full(BLOCK_SLOTS, math.radians(angle_deg)))


@dataclass(frozen=True, kw_only=True)
class Bounce(_Limited):
    """The paper's motion: equal steps, turning back before one would pass a limit."""

    kind: Literal["bounce"] = "bounce"
    speed_rad_per_slot: Speed
    start_deg: Angle = 0.0
    reversal_chance: Chance = 0.0

    def __post_init__(self) -> None:
        super().__post_init__()
        low, high = self.limits_deg
        if not low <= self.start_deg <= high:
            raise FieldError("start_deg", f"must be within limits_deg, {low:g} to {high:g}")
        if abs(self.speed_rad_per_slot) > math.radians(high - low) / 2:
            raise FieldError("speed_rad_per_slot", "must be at most half the span of limits_deg")

    def angles_rad(self, rng: np.random.Generator) -> Iterator[Reals]:
        low, high = map(math.radians, self.limits_deg)
        angle, step = math.radians(self.start_deg), self.speed_rad_per_slot
        while True:
            block = []
            reversals = rng.random(BLOCK_SLOTS if self.reversal_chance else 0)
            for slot in range(BLOCK_SLOTS):
                block.append(angle)
                if self.reversal_chance and reversals[slot] < self.reversal_chance:
                    step = -step
                if not low <= angle + step <= high:
                    step = -step
                angle += step
            yield np.array(block)


@dataclass(frozen=True, kw_only=True)
class Smooth(_Limited):
    """Irregular swaying: three sinusoids of random period and phase, added up."""

    kind: Literal["smooth"] = "smooth"
    peak_speed_rad_per_slot: PeakSpeed

    def angles_rad(self, rng: np.random.Generator) -> Iterator[Reals]:
        low, high = map(math.radians, self.limits_deg)
        amplitudes = np.array([0.6, 0.3, 0.1]) * (high - low) / 2
        rates = np.array([1.0, 2.5, 6.0]) * rng.uniform(0.8, 1.2, 3)
        rates *= self.peak_speed_rad_per_slot / (amplitudes @ rates)
        phases = rng.uniform(0, 2 * np.pi, 3)
        for slots in slot_blocks():
            yield (low + high) / 2 + np.sin(np.outer(slots, rates) + phases) @ amplitudes


@dataclass(frozen=True, kw_only=True)
class Erratic(_Limited):
    """Runs at a steady speed, then without warning at another, drawn evenly within ± the peak."""

    kind: Literal["erratic"] = "erratic"
    peak_speed_rad_per_slot: PeakSpeed
    change_chance: Chance = 0.05

    def angles_rad(self, rng: np.random.Generator) -> Iterator[Reals]:
        low, high = map(math.radians, self.limits_deg)
        span = high - low
        travelled, speed = span / 2, rng.uniform(-1, 1)
        while True:
            block = []
            for chance, new_speed in rng.uniform((0, -1), 1, (BLOCK_SLOTS, 2)).tolist():
                block.append(high - abs(travelled % (2 * span) - span))  # folded at the limits
                speed = new_speed if chance < self.change_chance else speed
                travelled += speed * self.peak_speed_rad_per_slot
            yield np.array(block)


Motion: TypeAlias = Still | Bounce | Smooth | Erratic
