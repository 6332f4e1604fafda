"""What every shipped tracker must do."""

import copy
import math
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sdr_rbct import BeamTracker, InputError
from sdr_rbct.tracking.registry import TRACKERS
from support.physics import Line, follow, sine
from support.profiles import make_array

pytestmark = pytest.mark.parametrize("name", TRACKERS)


def states(plans):
    return {plan.state for plan in plans}


@pytest.mark.parametrize("scale", [1e-12, 1, 3e9])
def test_estimates_noise_and_scale_by_itself(paper, name, scale):
    plans = follow(BeamTracker(paper, name), Line(), 300, sine(-20), 1j, scale)[100:]
    assert states(plans) == {"track"}
    errors = np.array([plan.angle_deg + 20 for plan in plans])
    assert np.abs(errors).max() < 0.6
    assert np.mean(np.abs(errors) < [2 * plan.std_deg for plan in plans]) > 0.85
    assert np.mean([plan.snr_db for plan in plans]) == pytest.approx(20.05, abs=1)
    assert np.mean([plan.gain for plan in plans]) / scale == pytest.approx(1j, abs=0.1)


@pytest.mark.parametrize(
    ("elements", "spacing", "view", "angle_deg", "limit"),
    [
        (4, 0.5, [-90, 90], 25, None),
        (16, 0.25, [-90, 90], -55, None),
        (16, 0.9, [-30, 30], 27, None),
        (16, 0.9, [10, 80], 60, None),
        (32, 0.5, [-90, 90], 41, 5),
        (32, 0.5, [-90, 90], -41, 2),
        (1024, 0.5, [-90, 90], 12, None),
    ],
)
def test_sweep_suits_the_array(tmp_path, name, elements, spacing, view, angle_deg, limit):
    geometry = {"elements": elements, "spacing_wavelengths": spacing, "field_of_view_deg": view}
    array = make_array(tmp_path, array=geometry, pilot={"max_probes_per_slot": limit})
    plans = follow(
        BeamTracker(array, name), Line(elements, spacing, snr_db=15), 30, sine(angle_deg)
    )
    assert max(len(plan.probes) for plan in plans) <= (limit or elements * 4)
    assert plans[-1].state == "track"
    assert sine(plans[-1].angle_deg) == pytest.approx(sine(angle_deg), abs=array.beamwidth_x / 10)


def test_long_pilots_are_correlated(tmp_path, name):
    sequence = np.exp(1j * np.pi * np.arange(64) ** 2 / 64)
    array = make_array(tmp_path, pilot={"sequence": [str(symbol) for symbol in sequence.tolist()]})
    plans = follow(BeamTracker(array, name), Line(sequence=sequence, snr_db=-10), 200, 0.5)
    assert states(plans) == {"track"}
    assert np.mean([plan.snr_db for plan in plans[100:]]) == pytest.approx(5.05, abs=1)


@pytest.mark.parametrize("scale", [0, 1])
def test_no_signal_is_never_a_track(paper, name, scale):
    plans = follow(BeamTracker(paper, name), Line(), 3000, 0.0, gain=0, scale=scale)
    assert {(plan.state, plan.angle_deg) for plan in plans} == {("sweep", None)}


def test_coasts_through_a_short_fade(paper, name):
    line, tracker = Line(), BeamTracker(paper, name)
    follow(tracker, line, 50, 0.4)
    faded = follow(tracker, line, 10, 0.4, gain=0)
    assert states(faded[3:]) == {"coast"}
    assert sine(faded[-1].angle_deg) == pytest.approx(0.4, abs=0.015)
    assert states(follow(tracker, line, 30, 0.4, gain=-1)[2:]) == {"track"}


def test_sweeps_again_after_a_loss(paper, name):
    line, tracker = Line(), BeamTracker(paper, name)
    follow(tracker, line, 50, 0.4)
    assert "sweep" in states(follow(tracker, line, 200, 0.4, gain=0))
    plan = follow(tracker, line, 60, -0.7)[-1]
    assert (plan.state, sine(plan.angle_deg)) == ("track", pytest.approx(-0.7, abs=0.01))


def test_no_reacquire_never_sweeps_again(paper, name):
    line, tracker = Line(), BeamTracker(paper, name, reacquire=False)
    follow(tracker, line, 50, 0.4)
    assert states(follow(tracker, line, 300, 0.4, gain=0)[3:]) == {"coast"}
    assert follow(tracker, line, 60, 0.4)[-1].state == "track"


@pytest.mark.parametrize("wild", [1e3, 1e30, math.nan, math.inf])
def test_one_wild_slot_does_not_poison_the_estimate(paper, name, wild):
    line, tracker = Line(), BeamTracker(paper, name)
    follow(tracker, line, 50, 0.4)
    tracker.step([wild, -wild])
    plans = follow(tracker, line, 30, 0.4)
    assert states(plans[1:]) == {"track"}
    assert max(abs(sine(plan.angle_deg) - 0.4) for plan in plans[1:]) < 0.01
    assert plans[-1].snr_db == pytest.approx(20, abs=4)


@pytest.mark.parametrize("reacquire", [True, False])
@pytest.mark.parametrize("scale", [30, 1e4])
def test_follows_a_rise_of_scale(paper, name, scale, reacquire):
    line, tracker = Line(), BeamTracker(paper, name, reacquire=reacquire)
    follow(tracker, line, 50, 0.4)
    plan = follow(tracker, line, 150, 0.4, scale=scale)[-1]
    assert (plan.state, sine(plan.angle_deg)) == ("track", pytest.approx(0.4, abs=0.01))


def test_wrong_length_is_the_callers_mistake(paper, name):
    with pytest.raises(InputError, match="got 3 samples; expected 1 for each of 32 probes"):
        BeamTracker(paper, name).step([1, 2, 3])


def test_a_plan_for_another_array_is_refused(paper, name, tmp_path):
    other = make_array(tmp_path, array={"elements": 8, "spacing_wavelengths": 0.5})
    with pytest.raises(InputError, match="32 columns"):
        BeamTracker(paper, name).step(np.ones(16), used=BeamTracker(other, name).plan)


SLOT = st.tuples(
    st.sampled_from([0, 0, 1, 1, 1, 1e-30, 1e30, math.nan]),  # gain
    st.sampled_from([0, 1, 1, 1, 1e-30, 1e6]),  # scale
    st.floats(-1, 1),  # x
    st.integers(0, 5),  # age of the plan
    st.sampled_from([1, 1, 1, 7, 10**18]),  # elapsed slots
    st.integers(1, 30),  # repeats
)


@given(history=st.lists(SLOT, max_size=10))
@settings(max_examples=80)
def test_any_history_gives_sound_plans_and_recovers(paper, name, history):
    line, tracker = Line(), BeamTracker(paper, name)
    plans = [tracker.plan]
    for gain, scale, x, age, elapsed, repeats in history:
        for _ in range(repeats):
            used = plans[max(len(plans) - 1 - age, 0)]
            samples = line.measure(used.probes, x, gain, scale)
            plans.append(tracker.step(samples, used=used, elapsed_slots=elapsed))
    for plan in plans:
        assert max(plan.probes.max(), plan.data.max()) < 4096
        if plan.state != "sweep":
            assert np.isfinite([plan.angle_deg, plan.std_deg, plan.snr_db, plan.gain]).all()
    plan = follow(tracker, line, 400, 0.25)[-1]
    assert (plan.state, sine(plan.angle_deg)) == ("track", pytest.approx(0.25, abs=0.015))


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda one: pickle.loads(pickle.dumps(one))])
@pytest.mark.parametrize("copied_at", [2, 60])  # within a sweep of several slots, and in track
def test_a_copy_is_independent_and_goes_on_identically(name, clone, copied_at):
    def run(tracker, slots, x):
        line, seen = Line(), []
        for slot in range(slots):
            gain = 0 if 20 < slot < 70 else 1  # long enough to lose it, and sweep again
            plan = tracker.step(line.measure(tracker.plan.probes, x, gain, 1))
            seen.append((plan.state, plan.angle_deg, plan.next_slot, plan.probes.tobytes()))
        return seen

    profile = {"extends": "paper-32", "pilot": {"max_probes_per_slot": 8}}
    for settings_given in [{}, {"loss_budget_db": 0.2}][: 1 + (name == "predictive")]:
        original = BeamTracker(profile, name, **settings_given)
        follow(original, Line(), copied_at, 0.3)
        twin, stray = clone(original), clone(original)
        run(stray, 150, -0.6)
        expected = run(original, 200, 0.31)
        assert run(twin, 200, 0.31) == expected
        assert sine(expected[-1][1]) == pytest.approx(0.31, abs=0.02)
