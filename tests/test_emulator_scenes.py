"""Blockers, clusters and interferers, and the lobe against which a deviation is judged."""

import itertools

import numpy as np
import pytest

from sdr_rbct import InputError, load_profile
from sdr_rbct.tracking.tracker import STATES
from sdr_rbct_emulator.physics.antenna import Antenna
from sdr_rbct_emulator.physics.channel import Channel
from sdr_rbct_emulator.physics.directions import Directions
from sdr_rbct_emulator.physics.paths import Rays, arrivals
from sdr_rbct_emulator.scenario import load_scenario
from sdr_rbct_emulator.score import Score
from sdr_rbct_emulator.trace import TRACE

PANEL = {"array.rows": "4", "array.elevation_range_deg": "[-35, 35]"}
AHEAD = "motion: {kind: still, angle_deg: 0}"


def channel(*paths, profile=None, **changes):
    listed = ", ".join(f"{{{path}}}" for path in paths)
    scenario = load_scenario("paper-static", {"paths": f"[{listed}]", "snr_db": "0", **changes})
    return Channel(Antenna(load_profile("paper-32", profile)), scenario, 0)


def rays(path, blocks=1):
    made = channel(path, profile=PANEL)
    parts = arrivals(made.scenario.paths[0], made.antenna, np.random.default_rng(0))
    columns = zip(*(part.rays for part in itertools.islice(parts, blocks)), strict=True)
    return Rays(*map(np.vstack, columns))


def test_a_blockage_has_edges_and_repeats():
    path = "blockages: [{start_slot: 12, slots: 6, loss_db: 30, edge_slots: 2, period_slots: 8}]"
    losses_db = -20 * np.log10(np.abs(rays(path).gains[:28, 0]))
    assert losses_db == pytest.approx([0] * 12 + [10, 20, 30, 30, 20, 10, 0, 0] * 2)


def test_a_cluster_has_its_spread_power_and_doppler():
    keys = "spread_deg: 4, elevation_spread_deg: 2, peak_doppler_rad_per_slot: 0.1"
    path = f"motion: {{kind: still, angle_deg: 20}}, cluster: {{{keys}}}"
    drawn = rays(path)
    angles_deg = np.degrees(drawn.directions)[:, 0]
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
