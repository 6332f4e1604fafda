"""The predictive tracker on averaged powers, and on arrays that differ from their profile."""

import numpy as np
import pytest

from sdr_rbct import BeamTracker, PhasedArray, load_profile
from sdr_rbct.tracking.sweep import sweep_beams
from support.data import outside_data
from support.physics import Line, follow, sine

ANGLES_DEG = np.linspace(-45, 45, 64)


@pytest.fixture(scope="module")
def stored():
    changes = {"codebook.angles_deg": str(ANGLES_DEG.tolist()), "codebook.first_index": "0"}
    return PhasedArray(load_profile("codebook-16", changes))


def readings_db(rng, plan, angle_deg, peak_over_floor, averaged):
    gains = np.abs(Line(16, states=64).pattern(plan.probes, sine(angle_deg))) ** 2 / 16
    mean = rng.noncentral_chisquare(2 * averaged, 2 * averaged * peak_over_floor * gains + 1e-9)
    return 10 * np.log10(mean / (2 * averaged)) - 70


FORMS = {
    "as they are": lambda decibels: decibels,
    "whole dB": np.round,
    "stuck at a lowest value": lambda decibels: np.maximum(np.round(decibels), -69),
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(("peak_db", "averaged"), [(5, 500), (30, 500), (18, 1)])
def test_a_peak_over_a_steady_floor_is_tracked(stored, form, peak_db, averaged):
    tracker, rng, errors_deg, probes = BeamTracker(stored), np.random.default_rng(0), [], 0
    for angle_deg in np.linspace(-44, 44, 200):
        powers_db = readings_db(rng, tracker.plan, angle_deg, 10 ** (peak_db / 10), averaged)
        plan, probes = tracker.step(powers_db=FORMS[form](powers_db)), probes + len(powers_db)
        errors_deg.append(abs(plan.angle_deg - angle_deg) if plan.state == "track" else 99)
    assert np.mean(np.less(errors_deg, 2)) > 0.95
    assert probes / 200 < 2.6
    assert plan.snr_db == pytest.approx(peak_db, abs=5)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("averaged", [1, 8, 500])
def test_a_floor_alone_is_never_a_track(stored, form, averaged):
    for seed in range(3):
        tracker, rng = BeamTracker(stored), np.random.default_rng(seed)
        for _ in range(300):
            powers_db = FORMS[form](readings_db(rng, tracker.plan, 0, 0, averaged))
            assert tracker.step(powers_db=powers_db).state == "sweep"


def test_the_sweep_reaches_the_outermost_beams(stored):
    assert {0, 63} <= set(stored.indices(sweep_beams(stored).codes))


@pytest.mark.parametrize("name", ["predictive", "rbct"])
def test_during_a_sweep_the_data_beam_is_the_best_so_far(name):
    tracker, line = (
        BeamTracker(load_profile("paper-32", {"pilot.max_probes_per_slot": "4"}), name),
        Line(),
    )
    plan = follow(tracker, line, 4, -0.53)[-1]
    assert plan.state == "sweep"
    assert line.rate(plan.data, -0.53) > 0.95 * line.capacity()


@pytest.mark.parametrize(("dead", "warnings"), [(0, 0), (8, 1)])
def test_wider_beams_are_tracked_with_one_warning(paper, caplog, dead, warnings):
    tracker, line = BeamTracker(paper), Line(snr_db=15)
    taper = np.pad(np.ones(32 - 2 * dead), dead)
    for x in np.linspace(-0.5, 0.5, 400):
        arriving = taper * np.exp(1j * np.pi * np.arange(32) * x) * (0.5 + 0.5j)
        noise = line.measure(tracker.plan.probes, x, gain=0)[:, 0]
        plan = tracker.step(line.weights[tracker.plan.probes] @ arriving + noise)
    assert (plan.state, sine(plan.angle_deg)) == ("track", pytest.approx(0.5, abs=0.03))
    assert caplog.text.count("do not fit the profile") == warnings


def test_the_default_view_ends_one_step_past_the_stored_beams():
    array = PhasedArray(load_profile("paper-32", {"codebook.angles_deg": "[-20, -10, 0, 10, 20]"}))
    assert array.search_range_x == pytest.approx((-0.5, 0.5))


def test_a_sidelobe_is_left_within_a_few_slots(paper):
    tracker, line = BeamTracker(paper), Line(snr_db=15)
    follow(tracker, line, 100, 0.2)
    plan = follow(tracker, line, 8, 0.2 + 1.43 / 16)[-1]  # the old place is now the first sidelobe
    assert sine(plan.angle_deg) == pytest.approx(0.2 + 1.43 / 16, abs=0.01)


def test_cars_measured_over_the_air(stored):
    log = np.loadtxt(outside_data("deepsense/scenario-1.csv"), delimiter=",", skiprows=1)
    losses_db = []
    for number in np.unique(log[:, 0]):
        tracker = BeamTracker(stored)
        for row in log[log[:, 0] == number, 1:]:
            plan = tracker.step(powers_db=row[list(tracker.plan.probe_indices)])
            losses_db.append(row.max() - row[plan.data_index])
    assert np.mean(losses_db) < 0.9


@pytest.mark.parametrize("frozen", ["one power", "one report", "one sample"])
def test_frozen_readings_end_the_track_until_they_move(stored, caplog, frozen):
    tracker, rng, states = BeamTracker(stored), np.random.default_rng(0), []
    for slot in range(400):
        powers_db = readings_db(rng, tracker.plan, 20, 300, 64)
        if slot == 99:
            last_db = powers_db[: 2 if frozen == "one report" else 1]
        powers_db = np.resize(last_db, len(powers_db)) if 100 <= slot < 300 else powers_db
        is_sample = frozen == "one sample"
        given = {"samples": 10 ** (powers_db / 20)} if is_sample else {"powers_db": powers_db}
        states.append(tracker.step(**given).state)
    assert states[99] == states[-1] == "track"
    assert "track" not in states[140:300]
    assert caplog.text.count("the readings are frozen") == 1


@pytest.mark.parametrize("angle_deg", [0, 11, 20.4])
def test_a_still_source_on_a_coarse_meter_is_not_frozen(stored, caplog, angle_deg):
    tracker, rng = BeamTracker(stored), np.random.default_rng(0)
    for _ in range(300):
        plan = tracker.step(powers_db=readings_db(rng, tracker.plan, angle_deg, 300, 5000).round())
        assert plan.state == "track"
    assert "frozen" not in caplog.text


def test_levels_in_db_that_are_given_as_samples_get_a_warning(stored, caplog):
    tracker = BeamTracker(stored)
    tracker.step(readings_db(np.random.default_rng(0), tracker.plan, 20, 300, 64))
    assert "give those as powers_db" in caplog.text


@pytest.mark.parametrize("probes", [1, 2, 4])
@pytest.mark.parametrize("seed", range(3))
def test_a_radio_that_reports_nothing_below_its_sensitivity_is_tracked(probes, seed):
    tracker = BeamTracker(load_profile("codebook-16", {"pilot.max_probes_per_slot": str(probes)}))
    rng = np.random.default_rng(seed)
    for angle_deg in (-25 + 5 * seed, 30):
        for _ in range(150):
            powers_db = readings_db(rng, tracker.plan, angle_deg, 60, 64)
            plan = tracker.step(powers_db=[one if one > -62 else None for one in powers_db])
        assert (plan.state, plan.angle_deg) == ("track", pytest.approx(angle_deg, abs=2))


def test_a_dropout_of_zeros_leaves_the_noise_level_alone(paper):
    tracker, line = BeamTracker(paper, reacquire=False), Line()
    follow(tracker, line, 100, 0.2)
    follow(tracker, line, 1000, 0.2, scale=0)
    plans = follow(tracker, line, 100, 0.2)[50:]
    assert np.median([plan.snr_db for plan in plans]) == pytest.approx(20, abs=1.5)


def test_a_sweep_of_few_stored_beams_may_be_reported_by_index():
    tracker = BeamTracker(load_profile("codebook-16", {"codebook.angles_deg": "[-8, 0, 8, 16]"}))
    powers_db = readings_db(np.random.default_rng(0), tracker.plan, 8, 300, 64)
    plan = tracker.step(powers_db=powers_db, probe_indices=tracker.plan.probe_indices)
    assert plan.data_index == 3
