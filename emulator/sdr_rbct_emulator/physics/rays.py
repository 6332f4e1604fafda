"""Directions, the rays that reach the array from them, and clusters of rays that beat.

As a vector, a direction has x ahead of the array, y along its axis and z up.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, NamedTuple, Self, TypeAlias

import numpy as np

from sdr_rbct.files.schema import Range
from sdr_rbct.numerics.dtypes import Complexes, Flags, Integers, Reals

Spread: TypeAlias = Annotated[float, Range(0, 60, "deg")]


class Directions(NamedTuple):
    azimuth_rad: Reals
    elevation_rad: Reals  # NaN where none is given, which means the profile's fixed elevation

    @classmethod
    def from_sines(cls, along: Reals, up: Reals) -> Self:
        """The direction in front with these parts. A flat array cannot tell it from behind."""
        ahead = np.sqrt(np.maximum(1 - along**2 - up**2, 0))
        return cls(np.arctan2(along, ahead), np.arcsin(np.clip(up, -1, 1)))

    @classmethod
    def unknown(cls, shape: tuple[int, ...]) -> Self:
        return cls(np.full(shape, np.nan), np.full(shape, np.nan))

    def in_front(self) -> "Directions":
        """A flat array hears a path from behind as its mirror image in front."""
        return Directions(np.arcsin(np.sin(self.azimuth_rad)), self.elevation_rad)

    def sines(self) -> tuple[Reals, Reals]:
        """The unit vector's parts along the array's axis, and upward."""
        return np.sin(self.azimuth_rad) * np.cos(self.elevation_rad), np.sin(self.elevation_rad)

    def vectors(self) -> Reals:
        ahead = np.cos(self.azimuth_rad) * np.cos(self.elevation_rad)
        return np.stack([ahead, *self.sines()], axis=-1)


class Rays(NamedTuple):
    """Each array has a row for each slot and a column for each ray."""

    gains: Complexes  # at the carrier, so with the phase that the delay gives there
    delays_s: Reals  # 0 where a model has none
    arrivals: Directions
    departures: Directions  # in the far array's own frame; NaN where a model has none

    @classmethod
    def arriving(cls, gains: Complexes, arrivals: Directions) -> Self:
        """For a model that knows neither delays nor departures."""
        return cls(gains, np.zeros(gains.shape), arrivals, Directions.unknown(gains.shape))

    @classmethod
    def combined(cls, combine: Callable[[Any], Any], parts: Iterable["Rays"]) -> Self:
        """Each of the result's arrays is `combine` of that array of all the parts."""
        gains, delays_s, *ends = zip(*parts, strict=True)
        arrivals, departures = (Directions(*map(combine, zip(*end, strict=True))) for end in ends)
        return cls(combine(gains), combine(delays_s), arrivals, departures)

    @classmethod
    def joined(cls, parts: Iterable["Rays"]) -> Self:
        return cls.combined(np.hstack, parts)

    def rows(self, rows: Integers) -> Self:
        return self.mapped(lambda array: array[rows])

    def mapped(self, change: Callable[[Any], Any]) -> Self:
        """With the same change to every array."""
        return self.combined(lambda arrays: change(arrays[0]), [self])


class Arrival(NamedTuple):
    rays: Rays
    centres: Rays  # the same, but with each cluster as one ray of its mean power
    blocked: Flags

    @classmethod
    def in_turn(cls, parts: Sequence["Arrival"]) -> "Arrival":
        """Consecutive blocks as one."""
        rays, centres, blocked = zip(*parts, strict=True)
        all_rays, all_centres = (Rays.combined(np.concatenate, one) for one in (rays, centres))
        return cls(all_rays, all_centres, np.concatenate(blocked))


class Scatter(NamedTuple):
    """One draw of a cluster: each ray's offset from the centre, and its phase."""

    offsets: Directions
    phases_rad: Reals
    dopplers_rad_per_slot: Reals
    departure_offsets: Directions | None = None  # with an array at the far end

    def rays(self, slots: Integers, centres: Rays) -> Rays:
        """(slots, paths) in, (slots, paths × rays) out, with the same mean power.

        A cluster's rays share their delay.
        """
        phases = self.phases_rad + slots[:, None, None] * self.dopplers_rad_per_slot
        shares = centres.gains[..., None] * np.exp(1j * phases) / np.sqrt(len(self.phases_rad))
        copies = centres.mapped(lambda array: array.repeat(len(self.phases_rad), axis=1))
        if self.departure_offsets:
            copies = copies._replace(departures=_spread(centres.departures, self.departure_offsets))
        arrivals = _spread(centres.arrivals, self.offsets)
        return copies._replace(gains=shares.reshape(len(slots), -1), arrivals=arrivals)


def _spread(centres: Directions, offsets: Directions) -> Directions:
    by_angle = zip(centres, offsets, strict=True)
    return Directions(*((mid[..., None] + off).reshape(len(mid), -1) for mid, off in by_angle))


@dataclass(frozen=True, kw_only=True)
class Cluster:
    spread_deg: Spread  # RMS
    elevation_spread_deg: Spread = 0.0
    rays: Annotated[int, Range(2, 100)] = 20
    peak_doppler_rad_per_slot: Annotated[float, Range(0, 100, "rad")] = 0.0

    def draw(self, rng: np.random.Generator, far_rng: np.random.Generator | None = None) -> Scatter:
        """With `far_rng`, the departures spread as widely as the arrivals, and independently."""
        return Scatter(
            self._offsets(rng),
            rng.uniform(0, 2 * np.pi, self.rays),
            rng.uniform(-1, 1, self.rays) * self.peak_doppler_rad_per_slot,
            self._offsets(far_rng) if far_rng else None,
        )

    def _offsets(self, rng: np.random.Generator) -> Directions:
        offsets = rng.normal(size=(2, self.rays))
        offsets = (offsets - offsets.mean(1, keepdims=True)) / offsets.std(1, keepdims=True)
        spreads_rad = np.radians([[self.spread_deg], [self.elevation_spread_deg]])
        return Directions(*(offsets * spreads_rad))
