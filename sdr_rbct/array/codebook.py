"""Arrays that only select stored beams: which ones to use for each direction."""

import math

import numpy as np

from sdr_rbct.array.profile import Codebook
from sdr_rbct.array.steering import ArrayModel, respond, steer_each
from sdr_rbct.dtypes import Complexes, Integers

_CELLS_PER_BEAMWIDTH = 16
_MAX_CELLS = 4096
_CANDIDATES = 12  # the strongest beams toward a direction, among which a pair is sought
_DOUBT_BEAMWIDTHS = (-0.3, -0.15, 0.0, 0.15, 0.3)  # a pair must serve this far either side


def with_codebook(model: ArrayModel, codebook: Codebook) -> ArrayModel:
    """The model of a freely steered array, held to the codebook's beams."""
    if codebook.angles_deg:
        beams = steer_each(model, np.sin(np.radians(codebook.angles_deg)))
    else:
        beams = np.array(codebook.codes, np.uint16)
    span_x = model.high_x - model.low_x
    cells = min(math.ceil(span_x / model.beamwidth_x * _CELLS_PER_BEAMWIDTH), _MAX_CELLS)
    cell_x = span_x / cells
    centres_x = model.low_x + (np.arange(cells, dtype=float) + 0.5) * cell_x
    gains = respond(model, centres_x) @ model.weights[beams].T
    slopes = np.gradient(gains, axis=0)
    shifts = np.rint(np.multiply(_DOUBT_BEAMWIDTHS, model.beamwidth_x / cell_x)).astype(int)
    around = np.clip(np.arange(cells)[:, None] + shifts, 0, cells - 1)
    choices = [
        (np.abs(gains[cell]).argmax(), *_best_pair(gains[near], slopes[near]))
        for cell, near in enumerate(around)
    ]
    return model._replace(stored_beams=beams, stored_choices=np.array(choices, np.int64))


def _best_pair(gains: Complexes, slopes: Complexes) -> Integers:
    """The two beams whose powers say most about x, over these nearby directions."""
    candidates = np.argsort(-np.sum(np.abs(gains) ** 2, axis=0), kind="stable")[:_CANDIDATES]
    sizes = np.abs(gains[:, candidates]) + 1e-9
    size_slopes = (gains.conj() * slopes).real[:, candidates] / sizes
    crossed = sizes[:, :, None] * size_slopes[:, None, :]
    energies = sizes[:, :, None] ** 2 + sizes[:, None, :] ** 2
    information = (crossed - crossed.transpose(0, 2, 1)) ** 2 / energies
    # Weighting by energy keeps clear of pairs that sit in their nulls, where a fade looks the same.
    merit = np.mean(np.log(information * energies + 1e-30), axis=0)
    np.fill_diagonal(merit, -np.inf)
    return np.sort(candidates[list(np.unravel_index(merit.argmax(), merit.shape))])
