"""Under a loss budget: how long the planner may stay silent, and the data beams until then."""

import math

import numpy as np

from sdr_rbct.array.steering import steer
from sdr_rbct.numerics.dtypes import Codes, Integers
from sdr_rbct.numerics.jit import entry_kernel, kernel
from sdr_rbct.tracking.predictive import tuning
from sdr_rbct.tracking.predictive.motion import pointing_loss
from sdr_rbct.tracking.predictive.path import ahead, direction
from sdr_rbct.tracking.predictive.planner import is_sweep_worth_it, side_worth
from sdr_rbct.tracking.predictive.scene import Link, served_path

MAX_SCHEDULE_ENTRIES = 64
MIN_RUN_ON_SLOTS = 16  # past the next look, in case its answer is late
_HALVINGS = 6  # of the gap's logarithm, which leaves it within a tenth
_STEP_BEAMWIDTHS = 0.05  # between scheduled beams, which loses 0.003 dB


@entry_kernel
def choose_gap(link: Link, allowance: float, least: int, most: int) -> tuple[int, float, float]:
    """The longest gap whose mean loss stays within `allowance`, a share of the power.

    Also returns that loss, and how far the last look found the path off its course, as a loss.
    """
    scene = link.scenes[0]
    best = scene.paths[scene.best]
    low, high = float(least), float(most)
    is_busy = is_sweep_worth_it(scene, link.scouts.sweep_size)
    is_busy |= side_worth(link) > tuning.SIDE_ALLOWANCE * allowance
    if is_busy or not (best.count and best.heard and best.confidence > tuning.SURE):
        high = low
    elif _mean_loss(link, high) < allowance:
        low = high
    for _ in range(_HALVINGS if high > low else 0):
        middle = math.sqrt(low * high)
        low, high = (middle, high) if _mean_loss(link, middle) < allowance else (low, middle)
    return int(low), _mean_loss(link, float(int(low))), best.miss if best.age_looks == 0 else -1.0


@kernel
def _mean_loss(link: Link, gap_slots: float) -> float:
    """Over the slots from the best path's last look until the next, by Simpson's rule."""
    scene = link.scenes[0]
    best, loss = scene.paths[scene.best], 0.0
    for point in range(3):
        slots = point / 2 * (best.age_slots + gap_slots - 1)
        loss += pointing_loss(link.model, best, scene.habits, slots, 1.0) * (4 if point == 1 else 1)
    return loss / 6


@entry_kernel
def schedule_beams(link: Link, gap_slots: int) -> tuple[Integers, Codes]:
    """Slots from now, and the data beam from each on. The first row is for the slots before."""
    model, scene = link.model, link.scenes[0]
    path, horizon = scene.paths[served_path(scene)], gap_slots + max(gap_slots, MIN_RUN_ON_SLOTS)
    lead = path.lead[0]
    travel = math.sqrt(lead.axes[0].rate ** 2 + lead.axes[1].rate ** 2) * horizon
    steps = min(int(travel / _STEP_BEAMWIDTHS) + 1, horizon, MAX_SCHEDULE_ENTRIES)
    starts = np.empty(steps + 1, np.int64)
    beams = np.empty((steps + 1, model.stored_beams.shape[1]), np.uint16)
    for step in range(steps + 1):
        starts[step], end = step * horizon // steps, (step + 1) * horizon // steps
        middle = (starts[step] + end - 1) / 2
        steer(model, *direction(model, ahead(model, path, middle)), beams[step])
    return starts, beams
