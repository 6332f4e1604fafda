"""Arrays that only select stored beams: how strong each one is in each direction."""

import math

import numpy as np

from sdr_rbct.array.steering import ArrayModel, respond, steer_each
from sdr_rbct.numerics.jit import hold
from sdr_rbct.profile.loading import Codebook

_POINTS_PER_BEAMWIDTH = 16
_MAX_ENTRIES = 1 << 23  # large codebooks get a coarser table instead of a slow start


def with_codebook(model: ArrayModel, codebook: Codebook) -> ArrayModel:
    """The model of a freely steered array, held to the codebook's beams."""
    held = hold(model)
    if codebook.angles_deg:
        x = np.sin(np.radians(codebook.angles_deg))
        beams = steer_each(held, x, 0 * x, 1.0)
    else:
        beams = np.array(codebook.codes, np.uint16)
    spans = [2 / width for width in model.beamwidth[: model.axes]]
    affordable = (_MAX_ENTRIES / len(beams) / math.prod(spans)) ** (1 / model.axes)
    counts = [math.ceil(span * min(affordable, _POINTS_PER_BEAMWIDTH)) + 1 for span in spans]
    x, weights = np.linspace(-1, 1, counts[0]), model.weights[beams].T
    rows_y = np.linspace(-1, 1, counts[1] if model.axes == 2 else 2)
    sizes = np.array([np.abs(respond(held, x, y + 0 * x) @ weights) for y in rows_y])
    return model._replace(stored_beams=beams, stored_sizes=sizes)
