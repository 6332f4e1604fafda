"""Between directions and phase codes: the compiled view of an array.

A direction is (x, y) = (sin az·cos el, sin el). Pairs are indexed by axis: 0 for x, 1 for y.
An array that tracks one angle answers the same at every y.
"""

import math
from typing import NamedTuple

import numpy as np

from sdr_rbct.array.response import ElementResponse, field_of_view, view_sines
from sdr_rbct.numerics.dtypes import Codes, Complexes, Pair, Reals
from sdr_rbct.numerics.jit import entry_kernel, kernel, power
from sdr_rbct.profile.loading import Profile

_COARSE_STATES = 16  # up to here, choosing where to round is worth its cost
_ROUNDING_CHOICES = 16


class ArrayModel(NamedTuple):
    """All that a kernel needs to know about an array."""

    gain: Reals  # as in ElementResponse
    phase_turns: Reals
    positions: Reals
    weights: Complexes  # by code, with the shifter's sign and the 1/√M in them
    sign: int
    axes: int  # how many angles are tracked
    beamwidth: Pair
    period: Pair
    low: Pair  # estimates are kept between these two
    high: Pair
    view_sines: tuple[Pair, Pair]  # of the ends of the view, in azimuth and in elevation
    stored_beams: Codes  # (B, M) with a codebook, (B, 1) for measured beams, or else empty
    stored_magnitudes: Reals  # |wᴴa| of each stored beam, in a table like `gain`


class Place(NamedTuple):
    """A direction in a table: the entry at or before it, and how far it is toward the next."""

    row: int
    column: int
    up: float
    along: float


def array_model(profile: Profile, response: ElementResponse) -> ArrayModel:
    sign, states = (profile.corrections or profile.phase_shifter).sign, profile.states
    weights = np.exp(2j * np.pi * sign * np.arange(states) / states) / math.sqrt(profile.elements)
    (low_x, high_x), (low_y, high_y) = map(_one_period, field_of_view(profile), response.period)
    return ArrayModel(
        response.gain,
        response.phase_turns,
        response.positions,
        weights.astype(complex),
        sign,
        profile.axes,
        response.beamwidth,
        response.period,
        (low_x, low_y),
        (high_x, high_y),
        view_sines(profile),
        np.empty((0, profile.elements), np.uint16),
        np.empty((0, 0, 0)),
    )


def _one_period(view: Pair, period: float) -> Pair:
    """The view, widened about its middle to a whole period; or everything, if there is none."""
    if math.isinf(period):
        return -1.0, 1.0
    margin = max(0.0, period - (view[1] - view[0])) / 2
    return view[0] - margin, view[1] + margin


@kernel
def confine(model: ArrayModel, value: float, axis: int) -> float:
    """Bring x or y into range: by whole periods where the array has them, or else by clipping."""
    low, high, period = model.low[axis], model.high[axis], model.period[axis]
    if math.isinf(period):
        return min(max(value, low), high)
    if value > high:
        return value - period * math.ceil((value - high) / period)
    if value < low:
        return value + period * math.ceil((low - value) / period)
    return value


@kernel
def shortest(difference: float, period: float) -> float:
    """A difference in x or y, less any whole periods."""
    if abs(difference) <= period / 2:
        return difference
    return difference - period * round(difference / period)


@kernel
def locate(table: Reals, x: float, y: float) -> Place:
    up, along = (y + 1) / 2 * (table.shape[0] - 1), (x + 1) / 2 * (table.shape[1] - 1)
    row = min(max(int(up), 0), table.shape[0] - 2)
    column = min(max(int(along), 0), table.shape[1] - 2)
    return Place(row, column, up - row, along - column)


@kernel
def interpolate(table: Reals, place: Place) -> Reals:
    """Three rows: the table's values at a place, and their slopes in x and in y."""
    row, column, up, along = place
    per_x, per_y = (table.shape[1] - 1) / 2, (table.shape[0] - 1) / 2
    out = np.empty((3, table.shape[2]))
    for item in range(table.shape[2]):
        corner, above = table[row, column, item], table[row + 1, column, item]
        step = table[row, column + 1, item] - corner
        twist = table[row + 1, column + 1, item] - above - step
        rise = above - corner + along * twist
        out[0, item] = corner + along * step + up * rise
        out[1, item] = (step + up * twist) * per_x
        out[2, item] = rise * per_y
    return out


@kernel
def _phasor(turns: float) -> complex:
    """exp(j·2π·turns) to 1e-11, by a series for an eighth of the angle: far quicker than sin."""
    angle = (turns - np.rint(turns)) * (math.pi / 4)
    squared = angle * angle
    cosine = sine = 1.0
    for order in range(10, 0, -2):
        cosine = 1 - cosine * squared * (1 / (order * (order - 1)))
        sine = 1 - sine * squared * (1 / (order * (order + 1)))
    phasor = complex(cosine, sine * angle)
    for _ in range(3):
        phasor *= phasor
    return phasor


@entry_kernel
def respond(model: ArrayModel, x: Reals, y: Reals) -> Complexes:
    """a(x, y), one row of M values for each direction."""
    response = np.empty((len(x), model.gain.shape[2]), np.complex128)
    for direction in range(len(x)):
        place = locate(model.gain, x[direction], y[direction])
        magnitudes, turns = interpolate(model.gain, place), interpolate(model.phase_turns, place)
        for element in range(response.shape[1]):
            response[direction, element] = magnitudes[0, element] * _phasor(turns[0, element])
    return response


@kernel
def beam_gains(model: ArrayModel, beams: Codes, x: float, y: float) -> Complexes:
    """Three rows, with a column for each of the `beams`: g = Wᴴa(x, y), ∂g/∂x and ∂g/∂y."""
    out = np.empty((3, len(beams)), np.complex128)
    if beams.shape[1] == 1:  # measured beams, whose one code is a column of the table
        stored = interpolate(model.stored_magnitudes, locate(model.stored_magnitudes, x, y))
        for beam in range(len(beams)):
            for row in range(3):
                out[row, beam] = stored[row, beams[beam, 0]]
        return out
    place = locate(model.gain, x, y)
    magnitudes, turns = interpolate(model.gain, place), interpolate(model.phase_turns, place)
    phasors = np.empty(beams.shape[1], np.complex128)
    for element in range(len(phasors)):
        phasors[element] = _phasor(turns[0, element])
    for beam in range(len(beams)):
        gain = slope_x = slope_y = 0j
        for element in range(len(phasors)):
            term, magnitude = (
                model.weights[beams[beam, element]] * phasors[element],
                magnitudes[0, element],
            )
            gain += complex(magnitude * term.real, magnitude * term.imag)
            slope_x += term * complex(
                magnitudes[1, element], 2 * math.pi * magnitude * turns[1, element]
            )
            slope_y += term * complex(
                magnitudes[2, element], 2 * math.pi * magnitude * turns[2, element]
            )
        out[0, beam], out[1, beam], out[2, beam] = gain, slope_x, slope_y
    return out


@kernel
def steer(model: ArrayModel, x: float, y: float, codes: Codes) -> float:
    """Write the codes of the beam toward a direction, and return its power gain |wᴴa|²."""
    x, y = confine(model, x, 0), confine(model, y, 1)
    if len(model.stored_beams):
        stored, best = (
            interpolate(model.stored_magnitudes, locate(model.stored_magnitudes, x, y)),
            0,
        )
        for beam in range(len(model.stored_beams)):
            best = beam if stored[0, beam] > stored[0, best] else best
        copy_beam(model.stored_beams[best], codes)
        return float(stored[0, best] ** 2)
    place, states = locate(model.gain, x, y), len(model.weights)
    magnitudes, wanted = interpolate(model.gain, place)[0], interpolate(model.phase_turns, place)[0]
    for element in range(len(codes)):  # the unrounded codes that cancel the elements' phases
        turns = -model.sign * wanted[element]
        wanted[element] = (turns - np.floor(turns)) * states
    round_up_from = _best_rounding(magnitudes, wanted, states) if states <= _COARSE_STATES else 0.5
    real = imaginary = 0.0
    for element in range(len(codes)):
        code = int(wanted[element] + 1 - round_up_from)
        codes[element] = code - states if code >= states else code
        # The phase error is small, once centred on the rounding point, so a short series will do.
        error = (code - wanted[element] + round_up_from - 0.5) * (2 * math.pi / states)
        squared = error * error
        real += magnitudes[element] * (1 - squared * (1 / 2 - squared * (1 / 24)))
        imaginary += magnitudes[element] * error * (1 - squared * (1 / 6 - squared * (1 / 120)))
    return (real * real + imaginary * imaginary) / len(codes)


@kernel
def copy_beam(beam: Codes, codes: Codes) -> None:
    for element in range(len(codes)):  # a slice assignment takes seconds to compile
        codes[element] = beam[element]


@kernel
def _best_rounding(magnitudes: Reals, wanted: Reals, states: int) -> float:
    """The fraction from which to round codes up that gives the strongest beam.

    A beam's common phase is free, so any fraction steers the same way; with coarse shifters some
    leave smaller errors on the strong elements.
    """
    by_fraction, total = np.empty(_ROUNDING_CHOICES, np.complex128), 0j
    for choice in range(_ROUNDING_CHOICES):
        by_fraction[choice] = 0
    for element in range(len(magnitudes)):
        fraction = wanted[element] - np.floor(wanted[element])
        rounded_down = magnitudes[element] * _phasor(-fraction / states)
        by_fraction[int(fraction * _ROUNDING_CHOICES)] += rounded_down
        total += rounded_down
    rounding_up = _phasor(1 / states) - 1
    best, best_power = _ROUNDING_CHOICES, power(total)
    for choice in range(_ROUNDING_CHOICES - 1, 0, -1):
        total += by_fraction[choice] * rounding_up
        if power(total) > best_power * (1 + 1e-9):
            best, best_power = choice, power(total)
    return best / _ROUNDING_CHOICES


@kernel
def steer_wide(model: ArrayModel, x: float, y: float, width: float, codes: Codes) -> None:
    """Write a beam that is `width` times as wide on each axis, and weaker to match.

    A quadratic phase points each part of the aperture a little differently.
    """
    steer(model, x, y, codes)
    states, (width_x, width_y) = len(model.weights), model.beamwidth
    for element in range(len(codes) if width > 1 and not len(model.stored_beams) else 0):
        along, up = width_x * model.positions[0, element], width_y * model.positions[1, element]
        defocus_turns = width * (along**2 + up**2) / 2
        codes[element] = round(codes[element] - model.sign * defocus_turns * states) % states


@entry_kernel
def steer_each(model: ArrayModel, x: Reals, y: Reals, width: float) -> Codes:
    """The codes of one beam toward each direction."""
    beams = np.empty((len(x), model.stored_beams.shape[1]), np.uint16)
    for beam in range(len(x)):
        steer_wide(model, x[beam], y[beam], width, beams[beam])
    return beams


@entry_kernel
def gains_toward(model: ArrayModel, beams: Codes, x: float, y: float) -> Complexes:
    """`beam_gains`, for Python to call."""
    return beam_gains(model, beams, x, y)
