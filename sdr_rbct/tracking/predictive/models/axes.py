"""The filter's axes, and the beams that belong to them.

A *place* has a coordinate for each of `model.axes` axes, in beamwidths: first the one or two of
the arrival, then those of the departure if the transmitter is steered too. A beam of the link is
then the receiver's codes followed by the transmitter's, and its gain is the product of their gains.
"""

import math
from typing import NamedTuple

import numpy as np

from sdr_rbct.array import steering
from sdr_rbct.array.phased_array import PhasedArray
from sdr_rbct.array.probing import surround
from sdr_rbct.array.steering import ArrayModel, beam_gains, steer, steer_wide
from sdr_rbct.numerics.dtypes import Codes, Complexes, Pair, Reals
from sdr_rbct.numerics.jit import Record, hold, kernel

MAX_AXES = 4
RECEIVER, TRANSMITTER = 0, 1  # the ends of a link


class LinkModel(NamedTuple):
    """The steered ends of a link. Tuples have an item for each axis."""

    receiver: ArrayModel
    transmitter: ArrayModel  # or the receiver again, unused, if there is one end
    ends: int
    axes: int
    receive_axes: int
    codes: int  # in a beam of the link
    receive_codes: int
    beamwidth: tuple[float, ...]
    period: tuple[float, ...]
    can_widen: bool  # whether every end is steered freely


def ends_of(array: PhasedArray) -> list[PhasedArray]:
    return [array, array.transmitter] if array.transmitter else [array]


def link_model(array: PhasedArray) -> LinkModel:
    ends = ends_of(array)
    models, axes = [end.model for end in ends], sum(end.axes for end in ends)
    widths = [width for model in models for width in model.beamwidth[: model.axes]]
    periods = [period for model in models for period in model.period[: model.axes]]
    return hold(
        LinkModel(
            models[0],
            models[-1],
            len(ends),
            axes,
            array.axes,
            sum(end.profile.elements for end in ends),
            array.profile.elements,
            (*widths, *[1.0] * (MAX_AXES - axes)),
            (*periods, *[math.inf] * (MAX_AXES - axes)),
            not any(end.profile.codebook for end in ends),
        )
    )


@kernel
def array_at(model: LinkModel, end: int) -> ArrayModel:
    return model.transmitter if end == TRANSMITTER else model.receiver


@kernel
def axes_at(model: LinkModel, end: int) -> tuple[int, int]:
    """An end's first axis, and the one after its last."""
    return (model.receive_axes, model.axes) if end == TRANSMITTER else (0, model.receive_axes)


@kernel
def _codes_at(model: LinkModel, end: int, codes: Codes) -> Codes:
    return codes[model.receive_codes :] if end == TRANSMITTER else codes[: model.receive_codes]


@kernel
def place_of(hypothesis: Record) -> Reals:
    place = np.empty(MAX_AXES)
    for axis in range(MAX_AXES):
        place[axis] = hypothesis.axes[axis].place
    return place


@kernel
def sines(model: LinkModel, place: Reals, end: int) -> Pair:
    """A place as one end's x and y."""
    first, after = axes_at(model, end)
    y = place[first + 1] * model.beamwidth[first + 1] if after - first == 2 else 0.0
    return place[first] * model.beamwidth[first], y


@kernel
def confined(model: LinkModel, coordinate: float, axis: int) -> float:
    """Bring one coordinate of a place into its array's range."""
    end, width = int(axis >= model.receive_axes), model.beamwidth[axis]
    own_axis = axis - axes_at(model, end)[0]
    return steering.confine(array_at(model, end), coordinate * width, own_axis) / width


@kernel
def is_direction(model: LinkModel, place: Reals) -> bool:
    """With two angles, x and y lie in the unit disc. A line's pattern goes on past endfire."""
    is_real = True
    for end in range(model.ends):
        (x, y), (first, after) = sines(model, place, end), axes_at(model, end)
        is_real &= after - first == 1 or x * x + y * y <= 1
    return is_real


@kernel
def keep_in_view(model: LinkModel, hypothesis: Record) -> None:
    """Stop a hypothesis at the edge of the view. The edges in x close in with elevation."""
    for end in range(model.ends):
        (first, after), shrink = axes_at(model, end), 1.0
        for index in range(after - 1, first - 1, -1):
            axis, width = hypothesis.axes[index], model.beamwidth[index]
            low, high = array_at(model, end).view_sines[index - first]
            inside = min(max(axis.place * width, shrink * low), shrink * high)
            if inside != axis.place * width:
                axis.place, axis.rate = inside / width, 0.0
            shrink = math.sqrt(1 - inside**2)


@kernel
def squared_distance(model: LinkModel, first: Record, second: Record) -> float:
    """Between two hypotheses, in beamwidths, less any whole periods of the arrays."""
    total = 0.0
    for axis in range(model.axes):
        offset = first.axes[axis].place - second.axes[axis].place
        total += steering.shortest(offset, model.period[axis] / model.beamwidth[axis]) ** 2
    return total


@kernel
def gains_at(model: LinkModel, beams: Codes, place: Reals) -> Complexes:
    """A column for each beam. Row 0 is its gain g, and row 1 + n is g's slope along axis n."""
    gains, split = np.empty((1 + model.axes, len(beams)), np.complex128), model.receive_codes
    for end in range(model.ends):
        own_beams = beams[:, split:] if end == TRANSMITTER else beams[:, :split]
        own = beam_gains(array_at(model, end), own_beams, *sines(model, place, end))
        first, after = axes_at(model, end)
        for beam in range(len(beams)):
            other_gain = gains[0, beam] if end == TRANSMITTER else 1 + 0j
            for axis in range(first, after):
                slope = own[1 + axis - first, beam] * model.beamwidth[axis]
                gains[1 + axis, beam] = other_gain * slope
            for axis in range(first):
                gains[1 + axis, beam] *= own[0, beam]
            gains[0, beam] = other_gain * own[0, beam]
    return gains


@kernel
def steer_at(model: LinkModel, place: Reals, codes: Codes) -> float:
    """Write the beam toward a place, and return its power gain."""
    gain = 1.0
    for end in range(model.ends):
        x, y = sines(model, place, end)
        gain *= steer(array_at(model, end), x, y, _codes_at(model, end, codes))
    return gain


@kernel
def steer_wide_at(model: LinkModel, place: Reals, width: float, codes: Codes) -> None:
    for end in range(model.ends):
        x, y = sines(model, place, end)
        steer_wide(array_at(model, end), x, y, width, _codes_at(model, end, codes))


@kernel
def surround_at(model: LinkModel, place: Reals, offsets: Reals, probes: Codes) -> None:
    """Write a probe for each row of `offsets` from a place, or the stored beams that serve.

    Stored beams that were chosen for each end apart could not tell one end's move from the other's.
    """
    if model.ends == 1:
        sine_offsets = np.empty((len(probes), 2))
        for probe in range(len(probes)):
            sine_offsets[probe, 0], sine_offsets[probe, 1] = sines(model, offsets[probe], RECEIVER)
        surround(model.receiver, *sines(model, place, RECEIVER), sine_offsets, probes)
        return
    for probe in range(len(probes)):
        for axis in range(model.axes):
            offsets[probe, axis] += place[axis]
        steer_at(model, offsets[probe], probes[probe])
