"""Between directions and phase codes: the compiled view of an array."""

import math
from typing import NamedTuple

import numpy as np

from sdr_rbct.array.profile import Profile
from sdr_rbct.array.response import ElementResponse, field_of_view_x
from sdr_rbct.dtypes import Codes, Complexes, Integers, Reals
from sdr_rbct.jit import kernel, power

_COARSE_STATES = 16  # up to here, choosing where to round is worth its cost
_ROUNDING_CHOICES = 16


class ArrayModel(NamedTuple):
    """All that a kernel needs to know about an array."""

    gain: Reals  # as in ElementResponse
    phase_turns: Reals
    weights: Complexes  # by code, with the shifter's sign and the 1/√M in them
    sign: int
    beamwidth_x: float
    period_x: float
    low_x: float  # estimates are kept between these two
    high_x: float
    stored_beams: Codes  # (B, M) for an array with a codebook, or else empty
    stored_choices: Integers  # evenly over low_x … high_x: the best stored beam, and the best pair


def array_model(profile: Profile, response: ElementResponse) -> ArrayModel:
    sign, states = (profile.corrections or profile.phase_shifter).sign, profile.states
    weights = np.exp(2j * np.pi * sign * np.arange(states) / states) / math.sqrt(profile.elements)
    low, high = -1.0, 1.0
    if math.isfinite(response.period_x):
        low, high = field_of_view_x(profile)
        margin = max(0.0, response.period_x - (high - low)) / 2
        low, high = low - margin, high + margin
    return ArrayModel(
        response.gain,
        response.phase_turns,
        weights.astype(complex),
        sign,
        response.beamwidth_x,
        response.period_x,
        low,
        high,
        np.empty((0, profile.elements), np.uint16),
        np.empty((0, 3), np.int64),
    )


@kernel
def confine(model: ArrayModel, x: float) -> float:
    """Bring x into range: by whole periods where the array has them, or else by clipping."""
    if math.isinf(model.period_x):
        return min(max(x, model.low_x), model.high_x)
    if x > model.high_x:
        return x - model.period_x * math.ceil((x - model.high_x) / model.period_x)
    if x < model.low_x:
        return x + model.period_x * math.ceil((model.low_x - x) / model.period_x)
    return x


@kernel
def shortest(model: ArrayModel, difference_x: float) -> float:
    """A difference of directions, less any whole periods."""
    if abs(difference_x) <= model.period_x / 2:
        return difference_x
    return difference_x - model.period_x * round(difference_x / model.period_x)


@kernel
def _locate(model: ArrayModel, x: float) -> tuple[int, float]:
    """The table's row at or before x, and how far x is toward the next."""
    position = (x + 1) / 2 * (len(model.gain) - 1)
    row = min(max(int(position), 0), len(model.gain) - 2)
    return row, position - row


@kernel
def _between(table: Reals, row: int, share: float, element: int) -> float:
    return float(table[row, element] + share * (table[row + 1, element] - table[row, element]))


@kernel
def _phasor(turns: float) -> complex:
    """exp(j·2π·turns) to 1e-11, by a series for an eighth of the angle: far quicker than sin."""
    angle = (turns - np.rint(turns)) * (math.pi / 4)
    squared = angle * angle
    cosine = sine = 1.0
    for order in (10, 8, 6, 4, 2):
        cosine = 1 - cosine * squared * (1 / (order * (order - 1)))
        sine = 1 - sine * squared * (1 / (order * (order + 1)))
    phasor = complex(cosine, sine * angle)
    for _ in range(3):
        phasor *= phasor
    return phasor


@kernel
def respond(model: ArrayModel, directions_x: Reals) -> Complexes:
    """a(x), one row of M values for each direction."""
    response = np.empty((len(directions_x), model.gain.shape[1]), np.complex128)
    for direction in range(len(directions_x)):
        row, share = _locate(model, directions_x[direction])
        for element in range(response.shape[1]):
            phasor = _phasor(_between(model.phase_turns, row, share, element))
            response[direction, element] = _between(model.gain, row, share, element) * phasor
    return response


@kernel
def beam_gains(model: ArrayModel, beams: Codes, x: float) -> tuple[Complexes, Complexes]:
    """g = Wᴴa(x) and dg/dx for each row of codes in `beams`."""
    row, share = _locate(model, x)
    rows_per_x = (len(model.gain) - 1) / 2
    gains = np.zeros(len(beams), np.complex128)
    slopes = np.zeros(len(beams), np.complex128)
    for element in range(beams.shape[1]):
        size = _between(model.gain, row, share, element)
        phasor = _phasor(_between(model.phase_turns, row, share, element))
        size_step = model.gain[row + 1, element] - model.gain[row, element]
        turns_step = model.phase_turns[row + 1, element] - model.phase_turns[row, element]
        response = size * phasor
        slope = complex(size_step, 2 * math.pi * turns_step * size) * rows_per_x * phasor
        for beam in range(len(beams)):
            weight = model.weights[beams[beam, element]]
            gains[beam] += weight * response
            slopes[beam] += weight * slope
    return gains, slopes


@kernel
def steer(model: ArrayModel, x: float, codes: Codes) -> float:
    """Write the codes of the beam toward x, and return its power gain |wᴴa(x)|²."""
    if len(model.stored_beams):
        beam = _stored_choice(model, x, 0)
        _copy_stored(model, beam, codes)
        return power(beam_gains(model, model.stored_beams[beam : beam + 1], x)[0][0])
    row, share = _locate(model, x)
    states = len(model.weights)
    round_up_from = _best_rounding(model, row, share) if states <= _COARSE_STATES else 0.5
    real = imaginary = 0.0
    for element in range(len(codes)):
        wanted = _wanted_code(model, row, share, element)
        code = int(wanted + 1 - round_up_from)
        codes[element] = code - states if code >= states else code
        # The phase error is small, once centred on the rounding point, so a short series will do.
        error = (code - wanted + round_up_from - 0.5) * (2 * math.pi / states)
        size, squared = _between(model.gain, row, share, element), error * error
        real += size * (1 - squared * (1 / 2 - squared / 24))
        imaginary += size * error * (1 - squared * (1 / 6 - squared / 120))
    return (real * real + imaginary * imaginary) / len(codes)


@kernel
def straddle(model: ArrayModel, first_x: float, second_x: float, probes: Codes) -> None:
    """Write a probe toward each direction, or the stored pair that best measures their middle."""
    for probe, x in enumerate((first_x, second_x)):
        if len(model.stored_beams):
            middle_x = confine(model, (first_x + second_x) / 2)
            _copy_stored(model, _stored_choice(model, middle_x, 1 + probe), probes[probe])
        else:
            steer(model, confine(model, x), probes[probe])


@kernel
def _stored_choice(model: ArrayModel, x: float, column: int) -> int:
    cells = len(model.stored_choices)
    cell = int((x - model.low_x) / (model.high_x - model.low_x) * cells)
    return int(model.stored_choices[min(max(cell, 0), cells - 1), column])


@kernel
def _copy_stored(model: ArrayModel, beam: int, codes: Codes) -> None:
    for element in range(len(codes)):
        codes[element] = model.stored_beams[beam, element]


@kernel
def _wanted_code(model: ArrayModel, row: int, share: float, element: int) -> float:
    """The unrounded code, from 0 up to the number of states, that cancels an element's phase."""
    turns = -model.sign * _between(model.phase_turns, row, share, element)
    return float((turns - np.floor(turns)) * len(model.weights))


@kernel
def _best_rounding(model: ArrayModel, row: int, share: float) -> float:
    """The fraction from which to round codes up that gives the strongest beam.

    A beam's common phase is free, so any fraction steers the same way; with coarse shifters some
    leave smaller errors on the strong elements.
    """
    states = len(model.weights)
    by_fraction = np.zeros(_ROUNDING_CHOICES, np.complex128)
    for element in range(model.gain.shape[1]):
        fraction = _wanted_code(model, row, share, element) % 1
        rounded_down = _between(model.gain, row, share, element) * _phasor(-fraction / states)
        by_fraction[int(fraction * _ROUNDING_CHOICES)] += rounded_down
    rounding_up = _phasor(1 / states) - 1
    total = by_fraction.sum()
    best, best_power = _ROUNDING_CHOICES, power(total)
    for choice in range(_ROUNDING_CHOICES - 1, 0, -1):
        total += by_fraction[choice] * rounding_up
        if power(total) > best_power * (1 + 1e-9):
            best, best_power = choice, power(total)
    return best / _ROUNDING_CHOICES


@kernel
def steer_wide(model: ArrayModel, positions: Reals, x: float, width: float, codes: Codes) -> None:
    """Write the codes of a beam about x that is `width` beamwidths wide, and as much weaker.

    A quadratic phase points each part of the aperture a little differently.
    """
    if width <= 1 or len(model.stored_beams):
        steer(model, x, codes)
        return
    row, share = _locate(model, x)
    states = len(model.weights)
    for element in range(len(codes)):
        defocus_turns = width * (model.beamwidth_x * positions[element]) ** 2 / 2
        wanted = _wanted_code(model, row, share, element) - model.sign * defocus_turns * states
        codes[element] = round(wanted) % states


@kernel
def steer_each(model: ArrayModel, directions_x: Reals) -> Codes:
    """The codes of one beam toward each direction."""
    beams = np.empty((len(directions_x), model.gain.shape[1]), np.uint16)
    for beam in range(len(directions_x)):
        steer(model, confine(model, directions_x[beam]), beams[beam])
    return beams
