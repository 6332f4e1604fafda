"""What the scene and the planner have to say after a look, gathered in one call for a `Plan`."""

import math
from typing import TypeAlias

import numpy as np

from sdr_rbct.array.steering import confine
from sdr_rbct.numerics.dtypes import Codes, Integers, Reals
from sdr_rbct.numerics.jit import Record, entry_kernel, kernel, power
from sdr_rbct.tracking.interface import State, in_degrees
from sdr_rbct.tracking.predictive import tuning
from sdr_rbct.tracking.predictive.filter.intensity import likeliest_cell
from sdr_rbct.tracking.predictive.filter.link_state import (
    DEFAULT_MAX_GAP_SLOTS,
    MAX_PATHS,
    PLACES,
    LinkState,
)
from sdr_rbct.tracking.predictive.filter.path import ahead, received_power
from sdr_rbct.tracking.predictive.filter.scene import served_path
from sdr_rbct.tracking.predictive.models.axes import (
    RECEIVER,
    TRANSMITTER,
    LinkModel,
    array_at,
    axes_at,
    place_of,
    sines,
    squared_distance,
    steer_at,
)
from sdr_rbct.tracking.predictive.planning.planner import choose_probes

# The fields of a `Plan` from `angle_deg` to `elevation_std_deg`.
Estimate: TypeAlias = tuple[float, float, float, complex, float, float]
# One end's azimuth and its deviation, then the same for its elevation.
Angles: TypeAlias = tuple[float, float, float, float]
Shown: TypeAlias = tuple[
    float | None, float | None, float | None, complex | None, float | None, float | None
]


@entry_kernel
def plan_slot(
    link: LinkState, delay_slots: float, lead_slots: float, gap_slots: int, may_search: bool
) -> tuple[Codes, Integers, Codes, Estimate, Angles, Reals]:
    """The next probes and their aims, the data beam, the estimate, the departure and the spares.

    The first two times are those of `Timing`, and `gap_slots` is the wait that a budget asks for.
    """
    model, scene = link.model, link.scenes[0]
    scene.look_slots, scene.may_search = lead_slots, may_search
    if not scene.has_budget:
        scene.longest_slots = DEFAULT_MAX_GAP_SLOTS * lead_slots
    # The data beam is held until the next look, so it aims at the middle of that wait. A slot of
    # several probes is taken to be short, and counts for none of it.
    data_slots = (delay_slots + lead_slots - (link.probe_count > 1)) / 2
    shares_a_beam = link.is_monopulse and gap_slots == 1
    probe_slots = data_slots if shares_a_beam else max(lead_slots, float(gap_slots))
    delay_looks = delay_slots / max(lead_slots - delay_slots, 1.0)
    probes, aims = choose_probes(link, probe_slots, delay_looks)

    served, best = scene.paths[served_path(scene)], scene.paths[scene.best]
    data = np.empty(model.codes, np.uint16)
    if served.count:
        steer_at(model, place_of(ahead(model, served, data_slots)), data)
    else:
        steer_at(model, link.grid.places[likeliest_cell(link.unfound_odds)], data)
    azimuth_deg, std_deg, elevation_deg, elevation_std_deg = arrival = _angles(
        model, scene, best, RECEIVER
    )
    departure = _angles(model, scene, best, TRANSMITTER) if model.ends == 2 else arrival
    snr_db = _snr_db(link, power(best.gain) * best.beam_power)
    estimate = azimuth_deg, std_deg, snr_db, best.gain, elevation_deg, elevation_std_deg
    return probes, aims, data, estimate, departure, _spares(link)


def published(
    state: State, estimate: Estimate, spares: Reals, axes: int
) -> tuple[Shown, list[dict[str, float | None]]]:
    """A plan's estimate and its paths. A new path may get the data beam, but is not claimed."""
    if state == "sweep":
        return (None, None, None, None, None, None), []
    rows = [(estimate[0], estimate[4], estimate[2]), *spares.tolist()]
    paths = [
        {"angle_deg": azimuth, "elevation_deg": elevation if axes == 2 else None, "snr_db": snr}
        for azimuth, elevation, snr, *_ in rows
    ]
    return estimate if axes == 2 else (*estimate[:4], None, None), paths


@kernel
def _angles(model: LinkModel, scene: Record, path: Record, end: int) -> Angles:
    now = ahead(model, path, 0.0)
    x, y = sines(model, place_of(now), end)
    # The filter takes a misfit for noise, and averages it away. It lasts, so it biases instead.
    bias = tuning.MISFIT_BIAS * max(
        scene.noise.misfit - scene.noise.power / (path.amplitude**2 * path.beam_power + 1e-300), 0.0
    )
    for other in scene.paths:  # another path's sidelobes shift the top of this one's lobe
        apart = squared_distance(model, other.lead[0], path.lead[0])
        share = received_power(other) * other.detected / (received_power(path) + 1e-300)
        bias += tuning.ECHO_BIAS * min(share, 1.0) / (1 + apart) * (apart > 0)
    array, first = array_at(model, end), axes_at(model, end)[0]
    variance_x = (tuning.STEADIER_SHARE * now.axes[first].variance + bias) * array.beamwidth[0] ** 2
    variance_y = (tuning.STEADIER_SHARE * now.axes[first + 1].variance + bias) * array.beamwidth[
        1
    ] ** 2
    variance_y *= array.axes - 1
    return in_degrees(confine(array, x, 0), confine(array, y, 1), variance_x, variance_y)


@kernel
def _snr_db(link: LinkState, signal_power: float) -> float:
    noise = link.scenes[0].noise
    # The misfit is never negative, so a small one holds some of the noise. About half of it does.
    in_misfit = min(noise.misfit * signal_power, noise.power) / 2
    noise_power = noise.floor if noise.floor > 0 else (noise.power + in_misfit) * link.pilot_length
    return 10 * math.log10(max(signal_power / (noise_power + 1e-300), 1e-3))


@kernel
def _spares(link: LinkState) -> Reals:
    """A row for each confirmed path but the best: its arrival's angles, SNR and departure's."""
    model, scene = link.model, link.scenes[0]
    rows, count = np.empty((MAX_PATHS - 1, 5)), 0
    for index in range(PLACES):
        path = scene.paths[index]
        if path.count and path.confirmed and index != scene.best and count < len(rows):
            rows[count, 0], _, rows[count, 1], _ = _angles(model, scene, path, RECEIVER)
            rows[count, 3], _, rows[count, 4], _ = _angles(model, scene, path, model.ends - 1)
            rows[count, 2], count = _snr_db(link, received_power(path)), count + 1
    return rows[:count]
