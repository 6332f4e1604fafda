"""The carriers in the band, followed from capture to capture."""

import math
from collections.abc import Hashable
from dataclasses import dataclass, field

import numpy as np

from sdr_rbct.lab.finding.lines import Lines
from sdr_rbct.lab.finding.sighting import turning, wrapped

_MAX_CARRIERS = 24
_NEAR_BINS = 2.0
_MAX_DRIFT_CYCLES = 0.02  # between two sightings
_TELLING_BEAMS = 4
_FORGOTTEN_AFTER = 32  # captures, for a line that was seen only once


@dataclass(eq=False)
class Carrier:
    cycles: float
    is_dc: bool
    value: complex = 0j  # in the latest capture
    largest: float = 0.0
    smallest: float = math.inf  # with an allowance for noise
    sightings: int = 0
    missed: int = 0  # captures since the last sighting
    is_rival: bool = False  # it came up beside the pilot, so it is something else
    leapt_from: float | None = None  # where it was before a leap, which may have been to another
    is_steady: bool = False  # whether its last step was a short one
    beams: set[Hashable] = field(default_factory=set)

    @property
    def follows_beam(self) -> bool:
        """Whether its size has changed by 6 dB. What the radio itself adds never does."""
        return self.smallest < self.largest / 2

    @property
    def is_radios_dc(self) -> bool:
        return self.is_dc and len(self.beams) >= _TELLING_BEAMS and not self.follows_beam


def follow(carriers: list[Carrier], lines: Lines, beam: Hashable) -> None:
    """Give each line to the nearest carrier that could have drifted there, or to a new one."""
    count = len(lines.rest)
    unclaimed = dict(enumerate(zip(lines.cycles.tolist(), lines.values.tolist(), strict=True)))
    for carrier in carriers:
        _undo_false_leap(carrier, lines)
    pairs = [
        (abs(wrapped(cycles - carrier.cycles)), number, carrier)
        for number, (cycles, _) in unclaimed.items()
        for carrier in carriers
    ]
    claims: dict[Carrier, tuple[float, complex]] = {}
    for distance, number, carrier in sorted(pairs, key=lambda pair: _unlikeliness(pair, count)):
        is_free = number in unclaimed and carrier not in claims
        if is_free and _could_be(carrier, distance, abs(unclaimed[number][1]), count):
            claims[carrier] = unclaimed.pop(number)
    for cycles, value in unclaimed.values():
        carriers.append(Carrier(cycles, is_dc=abs(cycles) * count < 0.5))
        claims[carriers[-1]] = cycles, value
    for carrier in carriers:
        if carrier in claims:
            cycles, carrier.value = claims[carrier]
            is_steady = abs(wrapped(cycles - carrier.cycles)) * count < _NEAR_BINS
            if carrier.is_steady and not is_steady:
                carrier.leapt_from = carrier.cycles
            carrier.cycles, carrier.missed, carrier.is_steady = wrapped(cycles), 0, is_steady
            carrier.is_dc &= abs(cycles) * count < 1
            carrier.sightings += 1
        else:
            carrier.value = complex(turning(-carrier.cycles, count) @ lines.rest) / count
            carrier.missed += 1
        size = abs(carrier.value)
        carrier.largest = max(carrier.largest, size)
        carrier.smallest = min(carrier.smallest, size + 3 * math.sqrt(lines.noise_power))
        if len(carrier.beams) < _TELLING_BEAMS:
            carrier.beams.add(beam)
    kept = [one for one in carriers if one.sightings > 1 or one.missed < _FORGOTTEN_AFTER]
    carriers[:] = sorted(kept, key=lambda one: one.missed - one.sightings)[:_MAX_CARRIERS]


def _unlikeliness(pair: tuple[float, int, Carrier], count: int) -> tuple[float, int, int]:
    """Of the carriers near a line, the best known has it: the others may be wisps of its noise."""
    distance_cycles, number, carrier = pair  # lines are numbered from the strongest
    return distance_cycles * count // _NEAR_BINS, -carrier.sightings, number


def _undo_false_leap(carrier: Carrier, lines: Lines) -> None:
    """If both its old line and its new one are there, the new one came up while it was blocked."""
    if carrier.leapt_from is None:
        return
    old, new = (
        np.abs((lines.cycles - cycles + 0.5) % 1 - 0.5) * len(lines.rest) < _NEAR_BINS
        for cycles in (carrier.leapt_from, carrier.cycles)
    )
    if (old & ~new).any() and (new & ~old).any():
        carrier.cycles, carrier.leapt_from = carrier.leapt_from, None


def _could_be(carrier: Carrier, distance_cycles: float, size: float, count: int) -> bool:
    if carrier.is_dc and not carrier.follows_beam:
        return distance_cycles * count < 1
    is_near = distance_cycles * count < _NEAR_BINS
    is_alike = size < 2 * carrier.largest or carrier.sightings < _TELLING_BEAMS
    return is_near or (distance_cycles < _MAX_DRIFT_CYCLES and is_alike)
