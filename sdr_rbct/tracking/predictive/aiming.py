"""From the belief to the next beams."""

import math

import numpy as np

from sdr_rbct.array.probing import surround
from sdr_rbct.array.steering import ArrayModel, confine, steer
from sdr_rbct.dtypes import Codes
from sdr_rbct.jit import Record, entry_kernel, kernel
from sdr_rbct.tracking.predictive import level as levels
from sdr_rbct.tracking.predictive.belief import (
    HYPOTHESIS,
    MAX_BRANCHES,
    Summary,
    summarise,
)
from sdr_rbct.tracking.predictive.follower import LOST_VISIBLE, PROBES, FollowerState
from sdr_rbct.tracking.predictive.grid import Grid
from sdr_rbct.tracking.predictive.lookout import (
    aim_round,
    aim_scouts,
    scout_width,
)
from sdr_rbct.tracking.predictive.motion import branch, extrapolate, travel
from sdr_rbct.tracking.predictive.search import aim_search
from sdr_rbct.tracking.tracker import degrees_from_x, std_degrees

_STRADDLE_SHARE = 0.75  # of the visible weight that one cluster needs, to be probed either side
_STRADDLE_DEVIATION_BEAMWIDTHS = 0.5
_UNSEEN_STRIDES_PER_SLOT = (
    0.03  # a coasting estimate leaves out manoeuvres, but its spread must not
)
_STEADIER_SHARE = 0.9  # of the variance: mobiles are steadier than the motion model must allow
_CALM_CONFIDENCE = 0.97  # from here, and below the next, a slot's probes can be spared to scout
_CALM_DEVIATION_BEAMWIDTHS = 0.15


@entry_kernel
def aim(
    held: FollowerState,
    delay_slots: float,
    lead_slots: float,
) -> tuple[Codes, Codes, float, float, float, complex, float]:
    """The fields of a plan after its state: data for `delay_slots` on, probes for `lead_slots`."""
    model, grid, followers, belief = held.contents
    follower, elements = followers[0], model.gain.shape[2]
    level = follower.level
    probes, data = np.empty((PROBES, elements), np.uint16), np.empty(elements, np.uint16)
    data_x = confine(model, travel(follower.x, follower.velocity, delay_slots)[0], 0)
    level.beam_power = steer(model, data_x, 0.0, data) + 1e-6
    width = _aim_probes(model, grid, follower, belief, lead_slots, probes)
    snr = follower.gain_power * level.beam_power / (level.noise_power * follower.pilot_length)
    strayed_x = _UNSEEN_STRIDES_PER_SLOT * grid.stride_x * follower.hidden_slots
    angle_deg = degrees_from_x(follower.x)
    std_deg = std_degrees(follower.x, _STEADIER_SHARE * follower.x_variance + strayed_x**2)
    return probes, data, angle_deg, std_deg, 10 * math.log10(max(snr, 1e-3)), follower.gain, width


@entry_kernel
def idle_scouts(held: FollowerState, turn: int, width: float) -> Codes:
    """The probes of a link that follows nothing."""
    model, grid, _, _ = held.contents
    probes = np.empty((PROBES, model.gain.shape[2]), np.uint16)
    aim_scouts(model, grid, turn, width, probes)
    return probes


@kernel
def _aim_probes(
    model: ArrayModel, grid: Grid, follower: Record, belief: Record, slots: float, probes: Codes
) -> float:
    """Straddle the prediction, scout, or search. Returns the scouts' width, or else 0."""
    level, lookout, hidden_slots = follower.level, follower.lookout, follower.hidden_slots
    pool, count = np.empty(MAX_BRANCHES, HYPOTHESIS), follower.hypotheses
    extrapolate(belief, count, pool, slots, grid.stride_x)
    ahead = summarise(pool, count, model.beamwidth[0])
    settled = ahead.confidence > _CALM_CONFIDENCE and _is_focused(model, ahead)
    if follower.reacquire and follower.heard:
        calm = settled and ahead.x_variance < (_CALM_DEVIATION_BEAMWIDTHS * model.beamwidth[0]) ** 2
        width = scout_width(lookout, level, calm)
        if width:
            lookout.scouts += 1
            return aim_scouts(model, grid, lookout.scouts, width, probes)
    if not settled:
        count = branch(belief, count, pool, slots, hidden_slots, grid.stride_x)
        ahead = summarise(pool, count, model.beamwidth[0])

    if _is_focused(model, ahead):
        offset_x = _offset_x(model, level)
        surround(model, ahead.x, 0.0, np.array([[-offset_x, 0.0], [offset_x, 0.0]]), probes)
    else:
        lost = hidden_slots > 0 and ahead.visible < LOST_VISIBLE
        guided = aim_round(model, grid, lookout, level, hidden_slots, probes) if lost else PROBES
        aim_search(model, grid, pool, count, levels.beam_snr(level), probes[:guided])
    return 0.0


@kernel
def _is_focused(model: ArrayModel, ahead: Summary) -> bool:
    narrow = ahead.x_variance < (_STRADDLE_DEVIATION_BEAMWIDTHS * model.beamwidth[0]) ** 2
    return narrow and ahead.confidence >= _STRADDLE_SHARE * ahead.visible


@kernel
def _offset_x(model: ArrayModel, level: Record) -> float:
    """The paper's ⅔ of a beamwidth, drawn in when the signal is too weak for the beams' skirts."""
    snr = levels.beam_snr(level)
    return model.beamwidth[0] * (0.4 + 0.25 * snr / (snr + 20))
