"""Arrays that only select stored beams: how strong each one is in each direction.

That follows from a codebook's codes, or from the beams' measured powers. A measured beam's row of
codes is one number: its column in the table.
"""

import functools
import math

import numpy as np

from sdr_rbct.array.response import field_of_view, view_sines
from sdr_rbct.array.steering import ArrayModel, respond, steer_each
from sdr_rbct.numerics.dtypes import Pair, Reals
from sdr_rbct.numerics.jit import hold
from sdr_rbct.profile.loading import Codebook, Profile
from sdr_rbct.profile.measured_directions import blurred, filled, resampled
from sdr_rbct.profile.pattern_file import Patterns

_CODEBOOK_POINTS_PER_BEAMWIDTH = 16
_MAX_CODEBOOK_ENTRIES = 1 << 23  # large codebooks get a coarser table instead of a slow start
_POINTS_PER_BEAMWIDTH = 32
_BLUR_BEAMWIDTHS = 0.125  # to each side
_MAX_ENTRIES = 1 << 22
# The powers of ideal steered beams, sinc², lose this share of their correlation over this shift.
_DECORRELATION, _DECORRELATION_BEAMWIDTHS = 0.25, 0.381


def with_codebook(model: ArrayModel, codebook: Codebook) -> ArrayModel:
    """The model of a freely steered array, held to the codebook's beams."""
    held = hold(model)
    if codebook.angles_deg:
        x = np.sin(np.radians(codebook.angles_deg))
        beams = steer_each(held, x, 0 * x, 1.0)
    else:
        beams = np.array(codebook.codes, np.uint16)
    spans = [2 / width for width in model.beamwidth[: model.axes]]
    affordable = (_MAX_CODEBOOK_ENTRIES / len(beams) / math.prod(spans)) ** (1 / model.axes)
    counts = [
        math.ceil(span * min(affordable, _CODEBOOK_POINTS_PER_BEAMWIDTH)) + 1 for span in spans
    ]
    x, weights = np.linspace(-1, 1, counts[0]), model.weights[beams].T
    rows_y = np.linspace(-1, 1, counts[1] if model.axes == 2 else 2)
    magnitudes = np.array([np.abs(respond(held, x, y + 0 * x) @ weights) for y in rows_y])
    return model._replace(stored_beams=beams, stored_magnitudes=magnitudes)


def measured_model(profile: Profile, patterns: Patterns) -> ArrayModel:
    axes, count, view = profile.axes, len(patterns.numbers), field_of_view(profile)
    levels_deg = np.zeros(1) if patterns.elevations_deg is None else patterns.elevations_deg
    measured = 10 ** ((patterns.powers_db - np.nanmax(patterns.powers_db)) / 20)
    full = filled(measured, patterns.angles_deg, levels_deg)
    sizes_at = functools.partial(resampled, full, patterns.angles_deg, levels_deg)

    affordable = (_MAX_ENTRIES / count) ** (1 / axes)
    survey = int(min(affordable, 2049 if axes == 1 else 129))
    in_view = sizes_at(np.linspace(*view[0], survey), np.linspace(*view[1], survey ** (axes - 1)))
    beamwidth = _beamwidths(in_view**2, view)

    resolvable = [2 / width for width in beamwidth[:axes]]
    density = min(affordable / math.prod(resolvable) ** (1 / axes), _POINTS_PER_BEAMWIDTH)
    x, y, *_ = *(np.linspace(-1, 1, math.ceil(n * density) + 1) for n in resolvable), np.zeros(2)
    magnitudes = sizes_at(x, y)
    for axis in range(axes):
        magnitudes = blurred(magnitudes, 1 - axis, int(density * _BLUR_BEAMWIDTHS))
    magnitudes *= math.sqrt(math.prod(resolvable)) / np.median(in_view.max(axis=2))
    return ArrayModel(
        gain=np.ones((2, 2, 1)),
        phase_turns=np.zeros((2, 2, 1)),
        positions=np.zeros((2, 1)),
        weights=np.ones(count, complex),
        sign=1,
        axes=axes,
        beamwidth=beamwidth,
        period=(math.inf, math.inf),
        low=(view[0][0], view[1][0] if axes == 2 else -1.0),
        high=(view[0][1], view[1][1] if axes == 2 else 1.0),
        view_sines=view_sines(profile),
        stored_beams=np.arange(count, dtype=np.uint16).reshape(-1, 1),
        stored_magnitudes=np.ascontiguousarray(magnitudes),
    )


def _beamwidths(powers: Reals, view: tuple[Pair, Pair]) -> Pair:
    """From how fast the vector of all beams' powers turns with x, and with y."""
    vectors = powers / (np.linalg.norm(powers, axis=2, keepdims=True) + 1e-300)
    curves = [
        _decorrelation(along, high - low)
        for along, (low, high) in zip((vectors.swapaxes(0, 1), vectors), view, strict=True)
        if len(along) > 1
    ]
    # A floor under all beams keeps even distant directions alike, so count from the least alike.
    wanted = _DECORRELATION * max(losses[-1] for _, losses in curves) + 1e-12
    widths = [1.0, 1.0]
    for axis, (shifts, losses) in enumerate(curves):
        beyond = max(wanted / (losses[-1] + 1e-12), 1)  # a loss starts as the square of a shift
        shift = np.interp(math.sqrt(wanted), np.sqrt(losses), shifts) * math.sqrt(beyond)
        widths[axis] = min(float(shift) / _DECORRELATION_BEAMWIDTHS, 2.0)
    return widths[0], widths[1]


def _decorrelation(vectors: Reals, span: float) -> tuple[Reals, Reals]:
    """Shifts along the first axis, and the most correlation that is lost up to each."""
    lags = np.unique(np.geomspace(1, 0.75 * len(vectors), 40).astype(int))
    losses = [1 - np.einsum("abc,abc->ab", vectors[lag:], vectors[:-lag]).mean() for lag in lags]
    return np.append(0, lags) * span / (len(vectors) - 1), np.maximum.accumulate([0, *losses])
