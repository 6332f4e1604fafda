"""The worst moments: outages, echoes, and the edge of the view."""

import itertools

import numpy as np
import pytest

from sdr_rbct import BeamTracker, load_profile
from sdr_rbct_emulator.evaluation.contenders import Contender
from sdr_rbct_emulator.evaluation.trials import Scored
from sdr_rbct_emulator.scenario import load_scenario
from support.physics import Line, follow, sine

TRACK = 2  # in a trace


def traces(profile, profile_changes, changes, tracker="predictive", count=4):
    scenario = load_scenario("handheld", {key: str(value) for key, value in changes.items()})
    profile = load_profile(profile, {key: str(value) for key, value in profile_changes.items()})
    trials = Scored(profile, scenario, Contender.parse(tracker), 1, count)
    return [trials.trace(trial) for trial in range(count)]


def is_wrongly_tracking(trace):
    return (trace["state"] == TRACK) & (trace["snr"] < trace["steered_snr"] / 4)


def longest_run(flags):
    return max((len([*run]) for flag, run in itertools.groupby(flags) if flag), default=0)


def test_one_probe_in_a_hand_is_soon_back_and_seldom_wrong():
    """Slots last a millisecond, and the source is gone for one second in every five."""
    panel = {"array.rows": 4, "array.field_of_view_deg": [-70, 70], "pilot.coherence": "none"}
    panel |= {"array.elevation_range_deg": [-60, 60], "pilot.max_probes_per_slot": 1}
    starts = range(3000, 20_000, 5000)
    outages = [{"start_slot": start, "slots": 1000, "loss_db": 200} for start in starts]
    changes = {
        "paths.0.motion": "{kind: hand, limits_deg: [-50, 50], elevation_limits_deg: [-30, 30]}",
        "paths.0.blockages": outages,
        "front_end.slots_per_probe": 20,
        "snr_db": 15,
        "slots": 21_000,
    }
    waits_ms, is_wrong = [], []
    for trace in traces("paper-32", panel, changes):
        is_good = (trace["state"] == TRACK) & (trace["snr"] > trace["steered_snr"] / 2)
        waits_ms += [np.append(is_good[start + 1000 :], True).argmax() for start in starts]
        is_wrong += is_wrongly_tracking(trace).tolist()
    assert np.percentile(waits_ms, 90) < 500
    assert np.mean(is_wrong) < 0.005
    assert longest_run(is_wrong) < 200


def test_a_large_budget_does_not_lose_the_path_between_lone_probes():
    motion = "{kind: smooth, peak_speed_rad_per_slot: 0.004, limits_deg: [-45, 45]}"
    changes = {"paths.0.motion": motion, "slots": 15_000, "snr_db": 15}
    runs = traces(
        "phaser", {"pilot.max_probes_per_slot": 1}, changes, "predictive,loss_budget_db=1"
    )
    assert np.mean([is_wrongly_tracking(trace) for trace in runs]) < 0.005
    assert np.mean([trace["pilots"] for trace in runs]) < 0.2


def slots_until_direct(paper, seed, gone, echo_gain, direct_x):
    """Under a budget, from the end of the slots in which the direct path is `gone`."""
    tracker, line, slot = BeamTracker(paper, loss_budget_db=0.2), Line(seed=seed), 0
    while slot < gone.stop + 5000:
        probes = tracker.plan.probes
        echo = echo_gain * np.outer(line.pattern(probes, -0.5), line.sequence)
        plan = tracker.step(line.measure(probes, direct_x(slot), slot not in gone) + echo)
        is_direct = plan.state == "track" and abs(sine(plan.angle_deg) - direct_x(slot)) < 1 / 32
        if is_direct and slot >= gone.stop:
            break
        slot = plan.next_slot
    return slot - gone.stop


@pytest.mark.parametrize("seed", range(6))
def test_a_link_that_starts_on_an_echo_finds_the_direct_path(paper, seed):
    gone = range(4000 + 700 * seed)
    assert slots_until_direct(paper, seed, gone, 10**-0.5, lambda slot: 0.15 * seed) < 2000


@pytest.mark.parametrize("seed", range(6))
def test_an_echo_is_left_for_a_direct_path_that_has_moved(paper, seed):
    def direct_x(slot):
        return 0.4 + 0.3 * np.sin(slot / 3000 + seed)

    assert slots_until_direct(paper, seed, range(5000, 7000 + 1500 * seed), 0.45, direct_x) < 1200


@pytest.mark.parametrize("is_heard", [False, True])
def test_only_a_source_that_is_heard_is_followed_past_the_view(is_heard):
    tracker = BeamTracker(load_profile("paper-32", {"array.field_of_view_deg": "[-50, 50]"}))
    line, plans = Line(), []
    for angle_deg in np.linspace(20, 65, 150):
        plans += follow(tracker, line, 1, sine(angle_deg), gain=is_heard or angle_deg < 45)
    farthest_deg = max(plan.angle_deg or 0 for plan in plans)
    assert farthest_deg == pytest.approx(65 if is_heard else 50, abs=0.5)
