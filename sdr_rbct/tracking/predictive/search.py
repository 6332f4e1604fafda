"""Where to probe when the belief is spread: the beams whose outcome is hardest to guess."""

import math

import numpy as np

from sdr_rbct.array.steering import ArrayModel, confine
from sdr_rbct.dtypes import Codes, Reals
from sdr_rbct.jit import Record, kernel
from sdr_rbct.tracking.predictive.grid import Grid, steer_wide

_CELLS_PER_BEAMWIDTH = 2
_MAX_CELLS = 80
_WIDTHS = (1, 2, 4, 8, 16)  # in beamwidths
_DETECTION_SNR = 8.0  # at which a probe notices the signal two times in three
_NARROW_BONUS = 0.3  # nats for each factor of e: a narrow beam that hits also locks


@kernel
def aim_search(
    model: ArrayModel, grid: Grid, pool: Record, count: int, snr: float, probes: Codes
) -> None:
    """Write `probes` for the predicted hypotheses in `pool`. `snr` is that of a narrow beam."""
    cell_x = model.beamwidth[0] / _CELLS_PER_BEAMWIDTH
    cells = max(int(min(_MAX_CELLS, min(model.period[0], 4.0) / cell_x + 0.5)), 3)
    first_x = pool[0].x - (cells // 2 - 0.5) * cell_x
    chances = _chances_by_cell(pool, count, first_x, cell_x, cells)
    for cell in range(cells):
        x = first_x + cell * cell_x
        x = confine(model, x, 0) if grid.periodic else x
        if not grid.search_low_x - 2 * cell_x < x < grid.search_high_x + 2 * cell_x:
            chances[cell] *= 0.05
    widest = 1 if len(model.stored_beams) else max(cells // (2 * _CELLS_PER_BEAMWIDTH), 1)
    for probe in range(len(probes)):
        start, width, detection = _most_telling(chances, snr, widest)
        covered = width * _CELLS_PER_BEAMWIDTH
        for cell in range(start, start + covered):
            chances[cell] *= (1 - detection) / 2
        x = confine(model, first_x + (start + (covered - 1) / 2) * cell_x, 0)
        steer_wide(model, grid.positions, x, width, probes[probe])


@kernel
def _chances_by_cell(pool: Record, count: int, first_x: float, cell_x: float, cells: int) -> Reals:
    """The chance that the signal is visible in each cell."""
    chances = np.zeros(cells)
    for index in range(count):
        hypothesis = pool[index]
        if hypothesis.hidden:
            continue
        place = (hypothesis.x - first_x) / cell_x
        deviation = math.sqrt(hypothesis.x_variance / cell_x**2 + 0.2)
        height = hypothesis.weight / (deviation * math.sqrt(2 * math.pi))
        low, high = round(place - 3 * deviation), round(place + 3 * deviation)
        for cell in range(max(low, 0), min(high + 1, cells)):
            chances[cell] += height * math.exp(-(((cell - place) / deviation) ** 2) / 2)
    return chances


@kernel
def _entropy(chance: float) -> float:
    chance = min(max(chance, 1e-12), 1 - 1e-12)
    return -chance * math.log(chance) - (1 - chance) * math.log(1 - chance)


@kernel
def _most_telling(chances: Reals, snr: float, widest: int) -> tuple[int, int, float]:
    """The first cell, width and chance of detection of the beam that gives most information."""
    best, best_value = (0, 1, 1.0), -1.0
    for width in _WIDTHS:
        covered = width * _CELLS_PER_BEAMWIDTH
        if width > widest:
            break
        detection = 1 - math.exp(-snr / (width * _DETECTION_SNR))
        per_chance = detection * _NARROW_BONUS * math.log(_WIDTHS[-1] / width) - _entropy(detection)
        inside = chances[: covered - 1].sum()
        for start in range(len(chances) - covered + 1):
            inside += chances[start + covered - 1]
            if inside > best_value / 16:  # less could not win
                value = _entropy(inside * detection) + inside * per_chance
                if value > best_value:
                    best, best_value = (start, width, detection), value
            inside -= chances[start]
    return best
