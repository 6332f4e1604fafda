"""The filter's axes, and the beams that belong to them.

A *place* has a coordinate for each of `model.axes` axes, in beamwidths. The filter takes any number
of axes up to `MAX_AXES`. Here they become an array's x and y.
"""

import math

import numpy as np

from sdr_rbct.array.probing import surround
from sdr_rbct.array.steering import ArrayModel, beam_gains, shortest, steer, steer_wide
from sdr_rbct.numerics.dtypes import Codes, Complexes, Pair, Reals
from sdr_rbct.numerics.jit import Record, kernel

MAX_AXES = 4
AXES_PER_ARRAY = 2  # each run of this many axes is one direction, which turns on a sphere


@kernel
def place_of(hypothesis: Record) -> Reals:
    place = np.empty(MAX_AXES)
    for axis in range(MAX_AXES):
        place[axis] = hypothesis.axes[axis].place
    return place


@kernel
def sines(model: ArrayModel, place: Reals) -> Pair:
    """A place as x and y."""
    return place[0] * model.beamwidth[0], place[1] * model.beamwidth[1]


@kernel
def is_direction(model: ArrayModel, place: Reals) -> bool:
    """With two angles, x and y lie in the unit disc. A line's pattern goes on past endfire."""
    x, y = sines(model, place)
    return model.axes == 1 or x * x + y * y <= 1


@kernel
def keep_in_view(model: ArrayModel, hypothesis: Record) -> None:
    """Stop a hypothesis at the edge of the view. The edges in x close in with elevation."""
    shrink = 1.0
    for index in range(model.axes - 1, -1, -1):
        axis, width = hypothesis.axes[index], model.beamwidth[index]
        low, high = model.view_sines[index]
        inside = min(max(axis.place * width, shrink * low), shrink * high)
        if inside != axis.place * width:
            axis.place, axis.rate = inside / width, 0.0
        shrink = math.sqrt(1 - inside**2)


@kernel
def squared_distance(model: ArrayModel, first: Record, second: Record) -> float:
    """Between two hypotheses, in beamwidths, less any whole periods of the array."""
    total = 0.0
    for axis in range(model.axes):
        width, offset = model.beamwidth[axis], first.axes[axis].place - second.axes[axis].place
        total += (shortest(model, offset * width, axis) / width) ** 2
    return total


@kernel
def gains_at(model: ArrayModel, beams: Codes, place: Reals) -> Complexes:
    """A column for each beam. Row 0 is its gain g, and row 1 + n is g's slope along axis n."""
    gains = beam_gains(model, beams, *sines(model, place))
    for axis in range(model.axes):
        for beam in range(len(beams)):
            gains[1 + axis, beam] *= model.beamwidth[axis]
    return gains


@kernel
def steer_at(model: ArrayModel, place: Reals, codes: Codes) -> float:
    """Write the beam toward a place, and return its power gain."""
    return steer(model, *sines(model, place), codes)


@kernel
def steer_wide_at(model: ArrayModel, place: Reals, width: float, codes: Codes) -> None:
    steer_wide(model, *sines(model, place), width, codes)


@kernel
def surround_at(model: ArrayModel, place: Reals, offsets: Reals, probes: Codes) -> None:
    """Write a probe for each row of `offsets` from a place, or the stored beams that serve."""
    sine_offsets = np.empty((len(probes), AXES_PER_ARRAY))
    for probe in range(len(probes)):
        sine_offsets[probe, 0], sine_offsets[probe, 1] = sines(model, offsets[probe])
    surround(model, *sines(model, place), sine_offsets, probes)
