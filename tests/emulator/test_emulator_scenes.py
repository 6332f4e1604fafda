"""Blockers, clusters, interferers and CDL, and the lobe against which a deviation is judged."""

import itertools
import json

import numpy as np
import pytest

from sdr_rbct import InputError, load_profile
from sdr_rbct.tracking.interface import STATES
from sdr_rbct_emulator.front_end.trace import TRACE
from sdr_rbct_emulator.physics.antenna import Antenna
from sdr_rbct_emulator.physics.cdl_tables import MODELS
from sdr_rbct_emulator.physics.channel import Channel
from sdr_rbct_emulator.physics.paths import arrivals
from sdr_rbct_emulator.physics.rays import Directions, Rays
from sdr_rbct_emulator.scenario import load_scenario
from sdr_rbct_emulator.simulation.score import Score
from support.data import outside_data

PANEL = {"array.rows": "4", "array.elevation_range_deg": "[-35, 35]"}
AHEAD = "motion: {kind: still, angle_deg: 0}"


def channel(*paths, profile=None, **changes):
    listed = ", ".join(f"{{{path}}}" for path in paths)
    scenario = load_scenario("paper-static", {"paths": f"[{listed}]", "snr_db": "0", **changes})
    return Channel(Antenna(load_profile("paper-32", profile)), scenario, 0)


def rays(path, blocks=1):
    made = channel(path, profile=PANEL)
    parts = arrivals(made.scenario.paths[0], made.antenna, np.random.default_rng(0))
    return Rays.combined(np.vstack, (part.rays for part in itertools.islice(parts, blocks)))


def test_a_blockage_has_edges_and_repeats():
    path = "blockages: [{start_slot: 12, slots: 6, loss_db: 30, edge_slots: 2, period_slots: 8}]"
    losses_db = -20 * np.log10(np.abs(rays(path).gains[:28, 0]))
    assert losses_db == pytest.approx([0] * 12 + [10, 20, 30, 30, 20, 10, 0, 0] * 2)


def test_a_cluster_has_its_spread_power_and_doppler():
    keys = "spread_deg: 4, elevation_spread_deg: 2, peak_doppler_rad_per_slot: 0.1"
    path = f"motion: {{kind: still, angle_deg: 20}}, cluster: {{{keys}}}"
    drawn = rays(path)
    angles_deg = np.degrees(drawn.arrivals)[:, 0]
    assert angles_deg.shape == (2, 20)
    assert [*angles_deg.mean(axis=1), *angles_deg.std(axis=1)] == pytest.approx([20, 0, 4, 2])
    assert np.sum(np.abs(drawn.gains) ** 2, axis=1) == pytest.approx(1)
    dopplers = np.angle(drawn.gains[1] / drawn.gains[0])
    assert np.abs(dopplers).max() <= 0.1 < np.ptp(dopplers)
    assert np.degrees(next(channel(path, "gain_db: -3").blocks()).angle_rad) == pytest.approx(20)


def test_bursts_have_their_mean_lengths():
    is_on = rays("bursts: {on_slots: 4, off_slots: 12}", 200).gains[:, 0] != 0
    starts = np.count_nonzero(is_on[1:] & ~is_on[:-1])
    assert [is_on.sum() / starts, (~is_on).sum() / starts] == pytest.approx([4, 12], rel=0.08)


def test_an_interferer_is_noise_through_the_beam_and_no_part_of_the_truth():
    wanted, other = "motion: {kind: still, angle_deg: 30}", f"{AHEAD}, interferer: true, gain_db: 6"
    profile = {"pilot.sequence": str([1] * 16), "pilot.coherence": "none"}
    probes = np.array([[0] * 32, [0, 2048] * 16], np.uint16)  # on the interferer, and its null
    floors = [1 + 32 * 10**0.6, 1]
    made = channel(wanted, other, profile=profile)
    block, alone = next(made.blocks()), next(channel(wanted, profile=profile).blocks())
    assert np.array_equal(block.elements, alone.elements)
    assert np.array_equal(block.angle_rad, alone.angle_rad)
    samples = np.array([made.measure(block, row, probes)[0] for row in range(128)])
    assert samples.var(axis=2, ddof=1).mean(axis=0) == pytest.approx(floors, rel=0.08)
    meter = channel(wanted, other, profile=profile, **{"front_end.power_readings.samples": "1e6"})
    assert meter.read_powers_db(block, 0, probes) == pytest.approx(10 * np.log10(floors), abs=0.02)


@pytest.mark.parametrize(
    ("path", "message"),
    [
        ("cdl: {model: A}, cluster: {spread_deg: 2}", "conflicts with cluster"),
        ("interferer: true", "only interferers"),
        ("blockages: [{start_slot: 0, slots: 8, edge_slots: 4}]", "under half of slots"),
        ("blockages: [{start_slot: 0, slots: 8, period_slots: 7}]", "at least slots"),
    ],
)
def test_mistakes(path, message):
    with pytest.raises(InputError, match=message):
        channel(path)


def test_the_lobe_top_is_the_nearest_local_maximum():
    made = channel(f"{AHEAD}, cluster: {{spread_deg: 10, peak_doppler_rad_per_slot: 1}}")
    elements, estimates = next(made.blocks()).elements, np.linspace(-0.3, 0.3, 128)
    x = np.linspace(-0.5, 0.5, 10001)
    sizes = np.abs(elements @ np.exp(-1j * np.pi * np.outer(np.arange(32), x)))
    is_top = (sizes[:, 1:-1] > sizes[:, 2:]) & (sizes[:, 1:-1] > sizes[:, :-2])
    expected = x[1:-1][np.where(is_top, np.abs(x[1:-1] - estimates[:, None]), 9).argmin(axis=1)]
    found = made.antenna.lobe_tops(elements, Directions(np.arcsin(estimates), estimates * np.nan))
    # Two tops can be as near as each other, to within the search's grid.
    assert np.mean(np.abs(np.sin(found.azimuth_rad) - expected) < 1e-4) > 0.9


def test_a_weaker_paths_lobe_is_found_in_both_angles():
    weaker = "motion: {kind: still, angle_deg: 40, elevation_deg: 25}, gain_db: -3"
    made = channel(AHEAD, weaker, profile=PANEL)
    estimate = Directions(*np.radians([[43.0], [21.0]]))
    elements = next(made.blocks()).elements[:1]
    grid_rad = np.radians(np.mgrid[35:45:0.05, 18:30:0.05]).reshape(2, -1)
    top = np.abs(made.antenna.response(*grid_rad).conj() @ elements[0]).argmax()
    found = made.antenna.lobe_tops(elements, estimate)
    assert np.ravel(found) == pytest.approx(grid_rad[:, top], abs=np.radians(0.05))


def test_coverage_and_the_median_are_taken_from_the_lobe():
    trace, score = np.zeros(5, TRACE), Score()
    trace["state"], trace["std_deg"], trace["error_x"] = STATES.index("track"), 2, 0.5
    trace["lobe_error_deg"] = 0, -1, 1.4, 3, -5
    score.add(trace[:2])
    score.add(trace[2:])
    assert score.figures()["covered_share"] == 0.8
    assert score.figures()["median_error_in_stds"] == pytest.approx(0.7, rel=0.006)


@pytest.mark.parametrize("name", "ABCDE")
def test_cdl_tables_match_a_published_copy(name):
    copy, model = json.loads(outside_data(f"cdl/CDL-{name}.json").read_text()), MODELS[name.lower()]
    assert model[:3] == ((copy["cASA"], copy["cZSA"]), (copy["cASD"], copy["cZSD"]), copy["los"])
    columns = (copy[key] for key in ("powers", "delays", "aoa", "zoa", "aod", "zod"))
    assert model.rows == tuple(zip(*columns, strict=True))


def test_a_cdl_cluster_has_the_tables_delay_and_departure():
    drawn = rays(f"{AHEAD}, cdl: {{model: A}}")
    second = np.degrees(drawn.departures)[:, 5, 20:40]
    expected = [-4.2, -3.2, 5, 3]
    assert [*second.mean(axis=1), *second.std(axis=1)] == pytest.approx(expected, abs=1e-3)
    assert drawn.delays_s[5, 20:40] * 1e9 == pytest.approx(38.19)


def test_a_model_without_departures_says_so():
    drawn = rays(f"{AHEAD}, cluster: {{spread_deg: 2}}")
    assert np.isnan(drawn.departures).all()
    assert np.array_equal(drawn.delays_s, np.zeros((128, 20)))


@pytest.mark.parametrize(("name", "count"), [("A", 460), ("C", 480), ("D", 261), ("E", 281)])
def test_cdl_rays_share_unit_power(name, count):
    gains = rays(f"cdl: {{model: {name}, element: isotropic}}").gains
    assert (gains.shape[1], np.sum(np.abs(gains[0]) ** 2)) == (count, pytest.approx(1))


def test_a_cdl_cluster_has_the_tables_spreads():
    second = np.degrees(rays(f"{AHEAD}, cdl: {{model: A}}").arrivals)[:, 0, 20:40]
    assert [*second.mean(axis=1), *second.std(axis=1)] == pytest.approx([0, -1.3, 11, 3], abs=1e-3)


@pytest.mark.parametrize(("tilt", "elevation_deg"), [("", 8.5), (", elevation_deg: -20", -20)])
def test_a_cdl_line_of_sight_has_its_direction_doppler_and_pattern(tilt, elevation_deg):
    motion = f"motion: {{kind: still, angle_deg: 30{tilt}}}"
    moving = rays(f"{motion}, cdl: {{model: D, speed_m_per_s: 3, heading_deg: 60}}")
    assert np.degrees(moving.arrivals)[:, 0, 0] == pytest.approx([30, elevation_deg])
    doppler_hz = 3 * 28e9 / 299792458 * 0.5 * np.cos(np.radians(8.5))
    assert np.angle(moving.gains[1, 0] / moving.gains[0, 0]) == pytest.approx(
        2 * np.pi * doppler_hz / 8000
    )
    bare = rays(f"{motion}, cdl: {{model: D, element: isotropic}}")
    gains_db = 20 * np.log10(np.abs(moving.gains[0] / bare.gains[0]))
    assert gains_db[0] == pytest.approx(-12 * (30**2 + elevation_deg**2) / 65**2)
    assert gains_db.min() == pytest.approx(-30)


def test_a_blocker_crosses_the_line_of_sight():
    blocker = f"{{speed_rad_per_slot: {np.radians(1)}, start_deg: -40}}"
    sizes = np.abs(rays(f"{AHEAD}, cdl: {{model: D, blocker: {blocker}}}").gains[:, 0])
    losses_db = 20 * np.log10(sizes[0] / sizes[[20, 25, 40, 55, 60]])
    assert losses_db == pytest.approx([0, 12.5, 25, 12.5, 0], abs=1e-6)


@pytest.mark.parametrize("profile", [None, PANEL])
def test_many_rays_add_up_like_few(profile):
    antenna, many = channel(AHEAD, profile=profile).antenna, rays("cdl: {model: B}")
    expected = np.einsum("sp,spm->sm", many.gains, antenna.response(*many.arrivals))
    np.testing.assert_allclose(antenna.receive(many.gains, many.arrivals), expected, atol=1e-8)
