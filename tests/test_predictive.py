import numpy as np
import pytest
from scipy.special import i0e

from sdr_rbct import BeamTracker, cramer_rao_bound, load_profile
from sdr_rbct.tracking.predictive.belief import HYPOTHESIS, admit
from sdr_rbct.tracking.predictive.correction import correct, window
from sdr_rbct.tracking.predictive.grid import gains_on_grid, grid_for
from sdr_rbct.tracking.predictive.level import LEVEL
from sdr_rbct.tracking.predictive.likelihood import log_likelihoods
from sdr_rbct.tracking.predictive.motion import travel
from sdr_rbct.tracking.tracker import STATES
from sdr_rbct_emulator.evaluation.contenders import Contender
from sdr_rbct_emulator.evaluation.statistics import summarise
from sdr_rbct_emulator.evaluation.trials import Scored
from sdr_rbct_emulator.scenario import load_scenario
from support.physics import Line, follow, sine
from support.profiles import make_array

SPEED = "paths.0.motion.speed_rad_per_slot"
SCRAMBLED = {"front_end.phase_noise_rad_per_pilot": 10}


def trials(changes, profile=None, scenario="free-running", count=6):
    scenario = load_scenario(scenario, {key: str(value) for key, value in changes.items()})
    profile = load_profile("paper-32", profile)
    return Scored(profile, scenario, Contender.parse("predictive"), 1, count)


def figures(experiment):
    outcomes = [experiment.run(trial) for trial in range(experiment.trials)]
    return {name: estimate.value for name, estimate in summarise(outcomes).items()}


@pytest.mark.parametrize(
    ("changes", "profile"),
    [
        ({SPEED: 0.095}, None),
        ({SPEED: 0.06, "paths.0.motion.reversal_chance": 0.02}, None),
        ({SPEED: 0.06, **SCRAMBLED}, {"pilot.coherence": "none"}),
        ({SPEED: 0.03, "snr_db": -5}, None),
        ({SPEED: 0.04, "front_end.command_delay_slots": 2}, None),
        ({"paths.0.motion": "{kind: smooth, peak_speed_rad_per_slot: 0.055}"}, None),
        ({"paths.0.motion": "{kind: erratic, peak_speed_rad_per_slot: 0.05}"}, None),
        ({SPEED: 0.04}, {"phase_shifter.bits": "2"}),
        ({SPEED: 0.04}, {"pilot.max_probes_per_slot": "4", "pilot.coherence": "within_slot"}),
    ],
    ids=str,
)
def test_holds_on_two_pilots_with_an_honest_deviation(changes, profile):
    result = figures(trials(changes, profile))
    assert result["capacity_share"] > 0.95
    assert result["pilots_per_slot"] <= 2.1
    assert 0.9 < result["covered_share"] < 0.99


@pytest.mark.parametrize("coherence", ["within_slot", "none"])
@pytest.mark.parametrize("snr_db", [22, 40])
def test_a_strong_still_source_is_held_closely(coherence, snr_db):
    still = {"paths.0.motion": "{kind: still, limits_deg: [-50, 50]}", "paths.0.rician_k_db": ""}
    experiment = trials({"snr_db": snr_db, **still}, {"pilot.coherence": coherence})
    for trial in range(6):
        trace = experiment.trace(trial)[20:]
        assert np.abs(trace["angle_deg"] - trace["true_deg"]).max() < 0.02


def test_with_a_very_strong_signal_the_deviation_errs_on_the_safe_side():
    result = figures(trials({SPEED: 0.04, "snr_db": 30}))
    assert min(result["capacity_share"], result["covered_share"]) > 0.99


def test_holds_on_a_rough_bench():
    assert figures(trials({}, scenario="rough-bench"))["capacity_share"] > 0.97


def test_a_still_source_comes_near_the_bound(paper):
    still = trials({"paths.0.motion": "{kind: still, limits_deg: [-60, 60]}", "slots": 101})
    mse = np.mean([still.trace(trial)["error_x"][100] ** 2 for trial in range(200)])
    assert 0.8 < mse / cramer_rao_bound(paper, 5, slots=100) < 2


@pytest.mark.parametrize(("speed", "within_slots"), [(0.005, 3), (0.04, 10)])
def test_returns_soon_after_a_blockage(speed, within_slots):
    blocked = {SPEED: speed, "paths.0.blockages": "[{start_slot: 425, slots: 50}]"}
    result = figures(trials(blocked, count=10))
    assert result["recovery_slots"] <= within_slots
    assert result["pilots_per_slot"] <= 2.1


def test_moves_to_a_reflection_and_back():
    trace = trials({}, scenario="reflection").trace(0)
    for slot, side in ((290, 1), (380, -1), (590, -1), (650, 1)):
        assert np.sign(trace["true_deg"][slot]) == side
        assert trace["angle_deg"][slot] == pytest.approx(trace["true_deg"][slot], abs=1)


@pytest.mark.parametrize("coherence", ["within_slot", "none"])
@pytest.mark.parametrize("elements", [8, 32])
@pytest.mark.parametrize("gone_from", [0, 100])
def test_noise_is_not_claimed_as_a_track(coherence, elements, gone_from):
    gone = {"paths.0.blockages": f"[{{start_slot: {gone_from}, slots: 999, loss_db: 200}}]"}
    profile = {"pilot.coherence": coherence, "array.elements": str(elements)}
    silent = trials({SPEED: 0.005, "slots": 400, **gone}, profile)
    for trial in range(10):
        assert STATES.index("track") not in silent.trace(trial)["state"][gone_from + 8 :]


def test_backs_off_without_a_signal_yet_finds_one_soon(paper):
    line, tracker = Line(), BeamTracker(paper)
    plans = follow(tracker, line, 3000, 0.0, gain=0)
    assert np.mean([len(plan.probes) for plan in plans[1000:]]) < 2.15
    assert follow(tracker, line, 12, 0.3)[-1].state == "track"


@pytest.mark.parametrize("coherence", ["within_slot", "none"])
def test_the_sweep_trusts_only_what_the_profile_says(tmp_path, coherence):
    array = make_array(tmp_path, pilot={"coherence": coherence, "max_probes_per_slot": 4})
    line, rng = Line(snr_db=20), np.random.default_rng(0)
    for x in rng.uniform(-0.9, 0.9, 20):
        tracker = BeamTracker(array)
        for _ in range(8):
            phases = np.exp(2j * np.pi * rng.random((4 if coherence == "none" else 1, 1)))
            plan = tracker.step(line.measure(tracker.plan.probes, x) * phases)
        assert sine(plan.angle_deg) == pytest.approx(x, abs=0.02)


def test_gains_on_the_grid_match_the_pattern_across_the_wrap(paper):
    grid, probes = grid_for(paper), paper.steer([-0.98, 0.97])
    x = grid.first_x + np.arange(-20, 20) * grid.step_x
    twin = [Line().pattern(probes, one) for one in x]
    assert gains_on_grid(paper.model, grid, probes, -20, 40) == pytest.approx(
        np.array(twin), abs=1e-4
    )


@pytest.mark.parametrize("coherent", [True, False])
def test_likelihood_matches_integrating_the_phase_out(paper, coherent):
    level = np.zeros(1, LEVEL)[0]
    level["noise_power"], level["amplitude"], level["scatter_power"] = 0.3, 1.0, 1e-9
    gains = paper.pattern(paper.steer([-0.04, 0.04]), np.linspace(-0.004, 0.02, 25))
    pilots = 1j * gains[12] + [0.3, -0.2j]
    products = gains.conj() * pilots
    z = 2 * np.abs(products.sum(axis=1, keepdims=True) if coherent else products) / 0.3
    twin = np.sum(np.log(i0e(z)) + z, axis=1) - np.sum(np.abs(gains) ** 2, axis=1) / 0.3
    near = twin > twin.max() - 3
    ours = log_likelihoods(level, gains, pilots, coherent, False)
    assert near.sum() > 5
    assert ours[near] == pytest.approx(twin[near], abs=0.5)


@pytest.mark.parametrize("prior_std", [1e-4, 0.005, 0.05])
@pytest.mark.parametrize("measured_std", [0.001, 0.03])
def test_correction_is_a_kalman_update_for_a_gaussian_likelihood(paper, prior_std, measured_std):
    grid, pool, out = grid_for(paper), np.zeros(4, HYPOTHESIS), np.zeros(4, HYPOTHESIS)
    covariance = prior_std**2 * np.array([[1, 0.5], [0.5, 1]])
    pool[0] = 1, 0.2, 0.01, covariance[0, 0], covariance[0, 1], covariance[1, 1], 1, False
    first, count = window(grid, pool, 1)
    x, measured = grid.first_x + (first + np.arange(count)) * grid.step_x, 0.2 + prior_std
    assert (
        correct(grid, pool, 1, -((x - measured) ** 2) / (2 * measured_std**2), first, out)[0] == 1
    )
    gain = covariance[0] / (prior_std**2 + measured_std**2)
    after = covariance - np.outer(gain, covariance[0])
    mean = [0.2, 0.01] + gain * prior_std
    assert [out[0]["x"], out[0]["velocity"]] == pytest.approx(mean, abs=prior_std / 50)
    ours = [out[0][name] for name in ("x_variance", "covariance", "velocity_variance")]
    assert ours == pytest.approx(after[np.triu_indices(2)], rel=0.02)


def test_only_like_hypotheses_merge_and_they_keep_their_moments():
    pool = np.zeros(4, HYPOTHESIS)
    pool[0], pool[1] = (0.6, 0, 0, 1e-4, 0, 1e-4, 1, False), (0.2, 0.01, 0, 1e-4, 0, 1e-4, 1, False)
    assert admit(pool, 1, 0.0625) == 1
    assert pool[0].tolist()[:4] == pytest.approx((0.8, 0.0025, 0, 1e-4 + 0.75 * 0.25 * 1e-4))
    pool[1]["x"] = 0.1
    assert admit(pool, 1, 0.0625) == 2


def test_travel_turns_at_a_steady_angular_rate():
    expected = np.sin(0.5 + 0.3), 0.1 * np.cos(0.5 + 0.3)
    assert travel(np.sin(0.5), 0.1 * np.cos(0.5), 3.0) == pytest.approx(expected, abs=1e-5)
