"""One filter over arrival and departure, on the physics of benchmarks/both_ends.py."""

import runpy
import tracemalloc
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from sdr_rbct import BeamTracker, InputError, PhasedArray, Plan, load_profile
from sdr_rbct.tracking.predictive.filter import intensity
from sdr_rbct.tracking.predictive.models.axes import gains_at, link_model
from sdr_rbct.tracking.predictive.models.likelihood import Look
from sdr_rbct.tracking.predictive.models.search_tables import search_tables

bench = SimpleNamespace(**runpy.run_path(Path(__file__).parents[2] / "benchmarks/both_ends.py"))
Case, LINE, STORED, PANEL = bench.Case, bench.LINE, bench.STORED, bench.panel(4, 8)


def follow(array, sines, far_sines, slots=30, **settings):
    """A still path of 0 dB."""
    rng, tracker = np.random.default_rng(0), BeamTracker(array, **settings)
    for _ in range(slots):
        plan = tracker.plan
        heard = array.pattern(plan.probes, *sines) * array.transmitter.pattern(
            plan.transmit_probes, *far_sines
        )
        tracker.step(heard[0] + rng.normal(0, 0.5**0.5, (heard.size, 2)) @ [1, 1j])
    return tracker.plan


def test_a_links_gain_is_the_product_of_its_ends_with_the_slopes_to_match():
    array = Case(LINE, PANEL).array()
    far, model = array.transmitter, link_model(array)
    near_beams, far_beams = array.steer([0.2, 0.23]), far.steer([-0.4, -0.3], [0.1, 0.3])

    def gain(place):
        x, far_x, far_y = place[:3] * model.beamwidth[:3]
        return (array.pattern(near_beams, x) * far.pattern(far_beams, far_x, far_y))[0]

    place = np.array([3.3, -1.4, 0.5, 0])
    slopes = [(gain(place + step) - gain(place - step)) / 2e-6 for step in 1e-6 * np.eye(4)[:3]]
    found = gains_at(model, np.hstack([near_beams, far_beams]), place)
    np.testing.assert_allclose(found, [gain(place), *slopes], rtol=1e-3)


def test_a_sectors_likelihood_is_that_of_exponential_powers():
    rng = np.random.default_rng(0)
    pilots, noises = rng.normal(size=40) * 3 + 0j, rng.uniform(1, 2, 40)
    patterns = rng.uniform(0, 30, (40, 5)).astype(np.complex64)
    look = Look(np.zeros((40, 1), np.uint16), pilots, noises, 0.0, 1.0, 1)
    levels = 2.0 * intensity.LEVEL_RATIO ** np.arange(intensity.LEVELS)
    means = noises[:, None] + levels[:, None, None] * np.abs(patterns) ** 2
    powers = np.abs(pilots[:, None]) ** 2
    twin = np.sum(powers / noises[:, None] - powers / means - np.log(means / noises[:, None]), 1)
    np.testing.assert_allclose(intensity._sector_log_ratios(2.0, look, patterns), twin, rtol=1e-4)


def test_each_end_gets_its_own_angles():
    plan = follow(Case(LINE, PANEL).array(), [0.5], [-np.sin(0.6) * np.cos(0.3), np.sin(0.3)])
    angles_deg = plan.angle_deg, plan.transmit_angle_deg, plan.transmit_elevation_deg
    assert angles_deg == pytest.approx(np.degrees([np.pi / 6, -0.6, 0.3]), abs=0.7)
    assert (plan.state, plan.elevation_deg) == ("track", None)
    assert 0 < plan.std_deg < plan.transmit_std_deg < plan.transmit_elevation_std_deg < 1
    assert plan.paths[0]["transmit_angle_deg"] == plan.transmit_angle_deg


@pytest.mark.parametrize(
    "near",
    [
        LINE | {"pilot": {"max_probes_per_slot": 1}},
        LINE | {"pilot": {"max_probes_per_slot": 3, "coherence": "none"}},
        {"extends": "stingray-xud1a-4ch", "carrier_hz": 10e9},
    ],
)
def test_slow_radios_and_several_channels_find_both_ends(near):
    far = LINE | {"carrier_hz": near["carrier_hz"]}
    array = PhasedArray(load_profile(near | {"transmitter": far}))
    rng, tracker = np.random.default_rng(0), BeamTracker(array)
    by_channel = (
        array.response(0.3).T * np.eye(array.subarrays.count)[array.subarrays.element_channels]
    )
    for _ in range(150):
        plan = tracker.plan
        heard = (array.weights(plan.probes) @ by_channel) * array.transmitter.pattern(
            plan.transmit_probes, -0.6
        ).T
        tracker.step(heard + rng.normal(0, 0.35, (*heard.shape, 2)) @ [1, 1j])
    plan = tracker.plan
    assert plan.state == "track"
    assert (plan.angle_deg, plan.transmit_angle_deg) == pytest.approx((17.5, -36.9), abs=1)


@pytest.mark.parametrize(
    ("case", "most_loss_db", "most_pilots"),
    [
        (Case(LINE, LINE, is_blocked=True), 0.5, 3.6),
        (Case(LINE, LINE, -12), 0.3, 3.6),
        (Case(PANEL, PANEL), 0.4, 5.6),
        (Case(STORED, STORED, reads_powers=True), 0.6, 5.0),
    ],
)
def test_a_moving_link_is_held(case, most_loss_db, most_pilots):
    run = bench.run(case, case.array(), seed=1)
    assert run.loss_db < most_loss_db
    assert run.pilots_per_slot < most_pilots


@pytest.mark.parametrize(("ends", "most_pilots"), [(LINE, 128), (PANEL, 256)])
def test_a_cold_start_needs_no_exhaustive_sweep(ends, most_pilots):
    case = Case(ends, ends)
    array = case.array()
    pilots = [bench.run(case, array, seed, slots=25).first_pilots for seed in range(20)]
    assert sorted(pilots)[17] <= most_pilots


def test_noise_alone_is_never_tracked():
    rng, tracker = np.random.default_rng(0), BeamTracker(Case(LINE, LINE).array())
    states = {
        tracker.step(rng.normal(size=(len(tracker.plan.probes), 2)) @ [1, 1j]).state
        for _ in range(200)
    }
    assert states == {"sweep"}


def test_a_budget_schedules_both_ends():
    plan = follow(Case(LINE, PANEL).array(), [0.5], [0.1, 0.2], 80, loss_budget_db=0.2)
    assert plan.gap_slots > 10
    assert [ahead for ahead, _ in plan.schedule] == [ahead for ahead, _ in plan.transmit_schedule]
    assert plan.schedule


def test_the_search_does_not_grow_as_the_product_of_the_arrays():
    large = Case(bench.panel(16, 16), bench.panel(16, 16)).array()
    search_tables(Case(LINE, LINE).array())  # so that its imports do not count
    tracemalloc.start()
    tables = search_tables(large)
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert len(tables.grid.prior) <= 1300
    assert peak_bytes < 100e6


def test_probes_without_a_far_beam_are_refused():
    tracker = BeamTracker(Case(LINE, LINE).array())
    with pytest.raises(InputError, match="transmit_probes"):
        tracker.step([1j], used=Plan("track", tracker.plan.probes[:1], tracker.plan.data))
