"""Ray-traced paths, played slot by slot. docs/rays.md describes the files."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property, partial
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np

from sdr_rbct.files.arrays import read_named_arrays
from sdr_rbct.files.idle_keys import Idle
from sdr_rbct.files.schema import FieldError, Range
from sdr_rbct.numerics.dtypes import Integers, Reals
from sdr_rbct.reporting.errors import InputError
from sdr_rbct_emulator.physics.ray_arrays import ARRAY_NAMES, read_ray_arrays
from sdr_rbct_emulator.physics.ray_files import MAX_CELLS, TracedRays, read_qd, read_ray_table
from sdr_rbct_emulator.physics.ray_matching import NO_RAY, Matches, match_steps
from sdr_rbct_emulator.physics.rays import Directions, Rays
from sdr_rbct_emulator.physics.slots import there_and_back


@dataclass(frozen=True, kw_only=True)
class Playback:
    file: Path | Mapping[str, Any] = field(hash=False)  # or the arrays that a file would hold
    slots_per_step: Annotated[int, Range(1, 10**6)] = 1
    level: Literal["peak", "each_slot"] = "peak"  # where the strongest path has 0 dB
    transmitter: Annotated[int, Range(0, 10**6)] = 0
    receiver: Annotated[int, Range(0, 10**6)] = 1
    broadside_azimuth_deg: Annotated[float, Range(-360, 360, "deg")] = 0.0
    transmit_broadside_azimuth_deg: Annotated[float, Range(-360, 360, "deg")] = 0.0
    traced: TracedRays = field(init=False, compare=False, repr=False)
    matches: Matches | None = field(init=False, compare=False, repr=False)  # if it interpolates

    def __post_init__(self) -> None:
        if isinstance(self.file, Mapping):  # as a plain dict, since an open .npz cannot be pickled
            arrays = {name: self.file[name] for name in ARRAY_NAMES if name in self.file}
            object.__setattr__(self, "file", arrays)
        try:
            traced = self._read()
        except InputError as error:
            raise FieldError("file", str(error)) from None
        matches = match_steps(traced.steps) if self.slots_per_step > 1 else None
        object.__setattr__(self, "traced", traced)
        object.__setattr__(self, "matches", matches)

    def _read(self) -> TracedRays:
        if isinstance(self.file, Mapping):
            return read_ray_arrays(self.file)
        if self._is_qd:
            return read_qd(self.file, self.transmitter, self.receiver)
        if self.file.suffix.lower() not in (".npz", ".mat"):
            return read_ray_table(self.file)
        arrays = read_named_arrays(self.file, ARRAY_NAMES, MAX_CELLS)
        try:
            return read_ray_arrays(arrays)
        except InputError as error:
            raise InputError(f"{self.file}: {error}") from None

    def idle_keys(self) -> Iterator[Idle]:
        if not self._is_qd:
            for key in ("transmitter", "receiver"):
                yield Idle(key, "on rays that are not Q-D's, since they hold one link")
        if not self.has_departures:
            yield Idle("transmit_broadside_azimuth_deg", "on rays without departures")

    @property
    def _is_qd(self) -> bool:
        return isinstance(self.file, Path) and self.file.suffix.lower() in (".json", ".jsonl")

    @property
    def slots(self) -> int:
        return (len(self.traced.steps.gains) - 1) * self.slots_per_step + 1

    @cached_property
    def has_elevation(self) -> bool:
        return not np.isnan(self.traced.steps.arrivals.elevation_rad).any()

    @cached_property
    def has_departures(self) -> bool:
        return not np.isnan(self.traced.steps.departures.azimuth_rad).all()

    @cached_property
    def _peak_gain(self) -> float:
        return float(np.abs(self.traced.steps.gains).max())

    def rays(self, slots: Integers, carrier_hz: float, planar: bool) -> Rays:
        """The rays of each slot, in each array's frame. Past its end the file plays backward."""
        step, into = np.divmod(there_and_back(slots, self.slots), self.slots_per_step)
        share = (into / self.slots_per_step)[:, None]
        rays = self._step(step, carrier_hz)
        if self.matches:
            following = self._step(np.minimum(step + 1, len(self.matches.births) - 1), carrier_hz)
            matches = Matches(*(columns[step] for columns in self.matches))
            rays = _between(*_paired(rays, following, matches), share, carrier_hz)
        facing_rad = np.radians(self.broadside_azimuth_deg)
        if (headings_rad := self.traced.headings_rad) is not None:
            times = step[:, None] + share
            facing_rad = facing_rad + np.interp(times, np.arange(len(headings_rad)), headings_rad)
        arrivals = _seen(rays.arrivals, facing_rad)
        strongest = np.abs(rays.gains).max(axis=1, keepdims=True)
        unit = strongest if self.level == "each_slot" else self._peak_gain
        return Rays(
            rays.gains / np.maximum(unit, 1e-300),
            rays.delays_s,
            _levelled(arrivals) if self.has_elevation and not planar else arrivals,
            _seen(rays.departures, np.radians(self.transmit_broadside_azimuth_deg)),
        )

    def _step(self, step: Integers, carrier_hz: float) -> Rays:
        rays = self.traced.steps.rows(step)
        if self.traced.has_carrier_phase:
            return rays
        return rays._replace(gains=rays.gains * np.exp(-2j * np.pi * carrier_hz * rays.delays_s))


def _paired(here: Rays, following: Rays, matches: Matches) -> tuple[Rays, Rays]:
    """Each path at both ends of a step. One that dies or is born has no gain at one end."""
    successors, born = (
        following.mapped(partial(np.take_along_axis, indices=columns, axis=1))
        for columns in matches
    )
    born = born._replace(gains=born.gains * (matches.births != NO_RAY))
    goes_on = matches.successors != NO_RAY
    there = Rays.combined(lambda pair: np.where(goes_on, *pair), [successors, _silent(here)])
    return Rays.joined([here, _silent(born)]), Rays.joined([there, born])


def _silent(rays: Rays) -> Rays:
    return rays._replace(gains=np.zeros_like(rays.gains))


def _between(start: Rays, end: Rays, share: Reals, carrier_hz: float) -> Rays:
    """A step can be many wavelengths long, so the delay says how often the phase turns in it."""
    lengthening_s = end.delays_s - start.delays_s
    turn_rad = -2 * np.pi * carrier_hz * lengthening_s
    first_rad, last_rad = (
        np.angle(np.where(one.gains != 0, one.gains, other.gains))
        for one, other in ((start, end), (end, start))
    )
    turn_rad += _wrapped(last_rad - first_rad - turn_rad)
    sizes = (1 - share) * np.abs(start.gains) + share * np.abs(end.gains)
    return Rays(
        sizes * np.exp(1j * (first_rad + share * turn_rad)),
        start.delays_s + share * lengthening_s,
        _turned(start.arrivals, end.arrivals, share),
        _turned(start.departures, end.departures, share),
    )


def _turned(start: Directions, end: Directions, share: Reals) -> Directions:
    return Directions(*(a + share * _wrapped(b - a) for a, b in zip(start, end, strict=True)))


def _wrapped(angles_rad: Reals) -> Reals:
    return (angles_rad + np.pi) % (2 * np.pi) - np.pi


def _seen(world: Directions, facing_rad: Reals) -> Directions:
    return Directions(world.azimuth_rad - facing_rad, world.elevation_rad).in_front()


def _levelled(directions: Directions) -> Directions:
    """The level rays that a line of elements hears the same, from the parts along its axis."""
    along, _ = directions.sines()
    return Directions(np.arcsin(along), np.zeros(along.shape))
