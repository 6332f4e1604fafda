"""Watching for a better path than the one being followed, and deciding when a sweep is worth it."""

import math

import numpy as np

from sdr_rbct.array.steering import ArrayModel, beam_gains
from sdr_rbct.dtypes import Codes, Complexes
from sdr_rbct.jit import Record, kernel, power
from sdr_rbct.tracking.predictive.grid import Grid, steer_wide
from sdr_rbct.tracking.predictive.level import beam_snr, mean_power

HEARD_SNR = 10.0  # noise alone passes this in one pilot of 22,000
_SCOUT_SNR = 20.0  # scouts are as wide as leaves a better path this strong
_MIN_SCOUT_BEAMS = 4
_CALM_INTERVAL_SLOTS = 16
_EAGER_INTERVAL_SLOTS = 3  # once a stronger path has been lost
_NARROW_INTERVAL_SLOTS = 3
_WEAK_SHARE = 0.35  # of an earlier power: from here, a better path is likely
_MEMORY_SLOTS = 2000
_SETTLING_SLOTS = 5
_BETTER_FACTOR = 1.2
_SEARCH_SLOTS = 12  # without a signal, before a sweep
_MULTIPATH_SEARCH_SLOTS = 3
_SLOTS_PER_CREDIT = 800
_MULTIPATH_SLOTS_PER_CREDIT = 80
_MULTIPATH_DISTORTION = 0.1
_MULTIPATH_SWING = 0.5
_MAX_CREDIT = 3.0
_MAX_DEBT = 2.0

LOOKOUT = np.dtype(
    [
        ("credit", float),  # in sweeps. One that finds nothing new costs 1, and time earns more
        ("swept_power", float),  # the highest |β|² since the last sweep
        ("best_power", float),  # and in a long while
        ("search_slots", float),  # how long to search before the next sweep
        ("scout_in_slots", np.int64),
        ("scouts", np.int64),  # turns taken, by each of three rounds
        ("wide_turns", np.int64),
        ("narrow_turns", np.int64),
        ("multipath", np.bool_),  # whether there has been any sign of a second path
        ("heard", np.bool_),  # whether a scout has heard something stronger
    ],
    align=True,
)


@kernel
def watch(lookout: Record, level: Record, hidden_slots: float, elapsed_slots: float) -> None:
    earned = elapsed_slots / (
        _MULTIPATH_SLOTS_PER_CREDIT if lookout.multipath else _SLOTS_PER_CREDIT
    )
    lookout.credit = min(lookout.credit + earned, _MAX_CREDIT)
    if level.amplitude_slots > _SETTLING_SLOTS:
        lookout.swept_power = max(lookout.swept_power, level.amplitude**2)
    remembered = min(lookout.best_power * (1 - 1 / _MEMORY_SLOTS), 100 * level.amplitude**2)
    lookout.best_power = max(remembered, level.amplitude**2)
    lookout.scout_in_slots -= hidden_slots == 0
    swings = (
        level.amplitude**2 < _MULTIPATH_SWING * lookout.swept_power and beam_snr(level) > _SCOUT_SNR
    )
    lookout.multipath |= swings or level.distortion > _MULTIPATH_DISTORTION
    if hidden_slots == 0:
        lookout.search_slots = _MULTIPATH_SEARCH_SLOTS if lookout.multipath else _SEARCH_SLOTS


@kernel
def wants_sweep(lookout: Record, level: Record, hidden_slots: float) -> bool:
    if lookout.heard and lookout.credit > -_MAX_DEBT:
        return True
    weakened = level.amplitude**2 < _WEAK_SHARE * lookout.swept_power
    return bool(lookout.credit >= 1 and (weakened or hidden_slots >= lookout.search_slots))


@kernel
def note_sweep(lookout: Record, found_new: bool) -> None:
    lookout.credit = min(max(lookout.credit + (1 if found_new else -1), -_MAX_DEBT), _MAX_CREDIT)
    lookout.swept_power, lookout.heard = 0.0, False
    lookout.search_slots *= 2 if lookout.multipath else 4


@kernel
def scout_width(lookout: Record, level: Record, calm: bool) -> float:
    """The width for this slot's scouts, in beamwidths, or 0 if it is not their turn.

    They wait for a calm slot, but not for ever: a track on a sidelobe is never calm.
    """
    if lookout.scout_in_slots > (0 if calm else -_CALM_INTERVAL_SLOTS):
        return 0.0
    eager = level.amplitude**2 < _WEAK_SHARE * lookout.best_power
    lookout.scout_in_slots = _EAGER_INTERVAL_SLOTS if eager else _CALM_INTERVAL_SLOTS
    sought = max(lookout.best_power / mean_power(level), 2.0)
    return float(max(sought * beam_snr(level) / _SCOUT_SNR, 1.0))


@kernel
def aim_scouts(model: ArrayModel, grid: Grid, turn: int, width: float, probes: Codes) -> float:
    """Write beams that cover the field of view over successive turns. Returns their real width."""
    span_x = grid.search_high_x - grid.search_low_x
    width = 1.0 if len(model.stored_beams) else width
    beams = max(math.ceil(span_x / (width * model.beamwidth[0]) - 0.01), _MIN_SCOUT_BEAMS)
    width = max(span_x / beams / model.beamwidth[0], 1.0)
    for probe in range(len(probes)):
        number = turn * len(probes) + probe
        stagger = 0.25 + 0.5 * (number // beams % 2)  # so that no direction stays on a seam
        x = grid.search_low_x + (number % beams + stagger) * span_x / beams
        steer_wide(model, grid.positions, x, width, probes[probe])
    return width


@kernel
def aim_round(
    model: ArrayModel,
    grid: Grid,
    lookout: Record,
    level: Record,
    hidden_slots: float,
    probes: Codes,
) -> int:
    """Give the last probes of a search to a fixed round. Returns how many are left.

    Hypotheses forget where they have looked, and a round does not.
    """
    if hidden_slots > _MULTIPATH_SEARCH_SLOTS and hidden_slots % _NARROW_INTERVAL_SLOTS == 0:
        aim_scouts(model, grid, lookout.narrow_turns, 1.0, probes)  # for a much weaker path
        lookout.narrow_turns += 1
        return 0
    aim_scouts(model, grid, lookout.wide_turns, max(beam_snr(level) / HEARD_SNR, 1.0), probes[-1:])
    lookout.wide_turns += 1
    return len(probes) - 1


@kernel
def hears_better(
    model: ArrayModel,
    level: Record,
    probes: Codes,
    pilots: Complexes,
    width: float,
    likely_x: tuple[float, float],
) -> bool:
    """Whether a scout holds more than the followed path explains, and enough for a better one."""
    gains, other_gains = (
        beam_gains(model, probes, likely_x[0], 0.0)[0],
        beam_gains(model, probes, likely_x[1], 0.0)[0],
    )
    usual = math.sqrt(mean_power(level))
    needed = max(
        _BETTER_FACTOR * usual**2 * level.beam_power / width, HEARD_SNR * level.noise_power
    )
    for probe in range(len(pilots)):
        size = max(abs(gains[probe]), abs(other_gains[probe]))
        explained = (usual + 2 * math.sqrt(level.scatter_power)) * size
        explained += 2 * math.sqrt(level.noise_power)
        if power(pilots[probe]) > max(needed + 2 * level.noise_power, explained**2):
            return True
    return False
