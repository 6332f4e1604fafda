import numpy as np
import pytest

from sdr_rbct import BeamTracker, PhasedArray, cramer_rao_bound, load_profile
from sdr_rbct.tracking.interface import STATES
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


def test_an_unluckily_quiet_first_sweep_claims_no_track():
    array = PhasedArray(
        load_profile("paper-32", {"pilot.coherence": "none", "array.elements": "8"})
    )
    for seed in range(300):
        plans = follow(BeamTracker(array), Line(elements=8, seed=seed), 50, 0.0, gain=0)
        assert "track" not in {plan.state for plan in plans}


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
            count = len(tracker.plan.probes) if coherence == "none" else 1
            phases = np.exp(2j * np.pi * rng.random((count, 1)))
            plan = tracker.step(line.measure(tracker.plan.probes, x) * phases)
        assert sine(plan.angle_deg) == pytest.approx(x, abs=0.02)


PANEL = {
    "array.rows": "4",
    "array.field_of_view_deg": "[-60, 60]",
    "array.elevation_range_deg": "[-35, 35]",
}
TILTING = {"paths.0.motion.elevation_limits_deg": "[-30, 30]"}
SCATTERED = np.random.default_rng(0).uniform(0, [[0.04], [0.02]], (2, 32)).round(5).tolist()


@pytest.mark.parametrize(
    ("changes", "profile", "share"),
    [
        ({SPEED: 0.12}, {}, 0.98),
        ({SPEED: 0.1, **SCRAMBLED}, {"pilot.coherence": "none"}, 0.97),
        ({SPEED: 0.04, "snr_db": -5}, {"array.rows": "16", "array.elements": "256"}, 0.97),
        ({SPEED: 0.06}, {"pilot.max_probes_per_slot": "2"}, 0.96),
        ({SPEED: 0.06, "front_end.command_delay_slots": 2}, {}, 0.97),
        ({SPEED: 0.08}, {"phase_shifter.bits": "2"}, 0.94),
        (
            {SPEED: 0.06},
            {
                "array.rows": "",
                "array.spacing_wavelengths": "",
                "array.positions_m": str(SCATTERED[0]),
                "array.heights_m": str(SCATTERED[1]),
            },
            0.98,
        ),
    ],
    ids=range(7),
)
def test_holds_two_angles_on_three_pilots(changes, profile, share):
    profile = PANEL | {"pilot.max_probes_per_slot": ""} | profile
    result = figures(trials(changes | TILTING, profile, count=2))
    assert result["capacity_share"] > share
    assert result["pilots_per_slot"] <= 3.3
    assert 0.9 < result["covered_share"] < 0.99
    assert 0.9 < result["elevation_covered_share"] < 0.99


def test_a_doubtful_newcomer_never_holds_up_the_search(paper):
    """A sweep of noise may leave a newcomer that is too faint to be worth a probe."""
    for seed in range(150):
        tracker, line = BeamTracker(paper), Line(seed=seed)
        follow(tracker, line, 4, x=-0.8, gain=0)
        assert follow(tracker, line, 25, x=-0.8)[-1].state == "track"


def test_noise_that_was_learned_far_too_low_is_corrected(paper):
    line, tracker = Line(), BeamTracker(paper)
    plans = [tracker.plan]
    history = [(1, 0, 0, 5, 1, 25), (0, 1, 0, 3, 1, 13), (1, 1e-30, 0, 0, 1, 18)]
    history += [
        (1, 1e-30, 0, 2, 1, 15),
        (0, 1, 0, 4, 7, 5),
        (1, 1e-30, -0.0524060559509856, 0, 1, 30),
    ]
    for gain, scale, x, age, elapsed_slots, repeats in history:
        for _ in range(repeats):
            used = plans[max(len(plans) - 1 - age, 0)]
            samples = line.measure(used.probes, x, gain, scale)
            plans.append(tracker.step(samples, used=used, elapsed_slots=elapsed_slots))
    plan = follow(tracker, line, 400, 0.25)[-1]
    assert (plan.state, plan.angle_deg) == ("track", pytest.approx(14.5, abs=0.5))
