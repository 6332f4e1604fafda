"""The predictive tracker under a loss budget."""

import numpy as np
import pytest

from sdr_rbct import BeamTracker, InputError, load_profile
from sdr_rbct.tracking.predictive.filter.link_state import PLACES
from sdr_rbct_emulator.evaluation.contenders import Contender
from sdr_rbct_emulator.evaluation.statistics import summarise
from sdr_rbct_emulator.evaluation.trials import Scored
from sdr_rbct_emulator.scenario import load_scenario
from support.physics import Line

SMOOTH = "{{kind: smooth, peak_speed_rad_per_slot: {}}}"


def score(motion, slots, budget_db=0.2, profile=None):
    changes = {"paths.0.motion": motion, "slots": str(slots), "settling_share": "0.05"}
    trials = Scored(
        load_profile("paper-32", profile or {}),
        load_scenario("handheld", changes),
        Contender.parse(f"predictive,loss_budget_db={budget_db}"),
        1,
        2,
    )
    figures = summarise([trials.run(trial) for trial in range(2)])
    return [figures[name].value for name in ("power_loss_db", "pilots_per_slot", "covered_share")]


def run(tracker, looks, wait, speed=1e-4):
    """`wait` turns the gap asked for into the gap that the front end leaves."""
    line, slot, elapsed_slots, plans = Line(), 0, 1, []
    for _ in range(looks):
        x = 0.5 * np.sin(2 * speed * slot)
        plan = tracker.step(line.measure(tracker.plan.probes, x), elapsed_slots=elapsed_slots)
        plans.append((slot, plan, line.rate(plan.data, x) / line.capacity()))
        elapsed_slots = wait(plan.gap_slots or 1)
        slot += elapsed_slots
    return plans


@pytest.mark.parametrize(
    ("motion", "slots", "most_pilots"),
    [
        (SMOOTH.format(0.1), 1000, 2.1),
        (SMOOTH.format(0.004), 20_000, 0.13),
        (SMOOTH.format(0.0004), 60_000, 0.025),
        ("{kind: turns, peak_speed_rad_per_slot: 0.002}", 30_000, 0.065),
    ],
)
def test_one_budget_serves_every_speed(motion, slots, most_pilots):
    loss_db, pilots, covered = score(motion, slots)
    assert covered > 0.9
    assert loss_db < 0.25
    assert pilots < most_pilots


def test_a_larger_budget_is_met_on_fewer_pilots():
    budgets_db = np.array([0.1, 0.3, 1.0])
    runs = [score(SMOOTH.format(0.004), 20_000, one) for one in budgets_db]
    losses_db, pilots, _ = np.transpose(runs)
    assert losses_db[:2] == pytest.approx(budgets_db[:2], rel=0.25)
    assert losses_db[2] < 0.55  # any more would lose the path between looks
    assert (np.diff(pilots) < 0).all()


def test_stored_beams_need_not_cover_the_whole_view():
    beams = {"codebook.angles_deg": str(np.linspace(-62, 62, 160).tolist())}
    loss_db, pilots, _ = score(SMOOTH.format(0.002), 10_000, profile=beams)
    assert loss_db < 0.25
    assert pilots < 0.2


def test_no_gap_outlasts_the_cap_or_the_links_own_age(paper):
    plans = run(BeamTracker(paper, loss_budget_db=0.2, max_gap_slots=100), 200, int, speed=0)
    assert all(plan.gap_slots <= min(slot + 1, 100) for slot, plan, _ in plans)
    assert plans[-1][1].gap_slots == 100 or plans[-2][1].gap_slots == 100


def test_a_schedule_runs_on_past_the_next_look(paper):
    plans = run(BeamTracker(paper, loss_budget_db=0.2), 200, int, speed=1e-3)
    schedules = [(plan.gap_slots, [start for start, _ in plan.schedule]) for _, plan, _ in plans]
    assert all(
        0 < len(starts) <= 64 and np.all(np.diff([0, *starts]) > 0) for _, starts in schedules
    )
    assert all(starts[-1] > gap_slots for gap_slots, starts in schedules)


@pytest.mark.parametrize(
    "wait",
    [lambda gap: 1, lambda gap: gap + 3, lambda gap: -(-gap // 8) * 8],
    ids=["ignores the gap", "is always late", "reports on a grid"],
)
def test_a_front_end_that_keeps_its_own_time_is_tracked(paper, wait):
    plans = run(BeamTracker(paper, loss_budget_db=0.2), 400, wait, speed=1e-3)
    assert np.mean([share for _, _, share in plans[50:]]) > 0.99
    assert plans[-1][0] == 399 or plans[-1][0] > 400 * 20


def test_a_budget_out_of_reach_gets_every_slot_and_one_warning(caplog):
    tracker = BeamTracker(load_profile("paper-32", {"phase_shifter.bits": "2"}), loss_budget_db=0.2)
    line = Line(states=4)
    plans = [tracker.step(line.measure(tracker.plan.probes, 0.3)) for _ in range(300)]
    assert {plan.gap_slots for plan in plans} == {1}
    assert caplog.text.count("cannot be met") == 1


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"loss_budget_db": 0}, "above 0"),
        ({"loss_budget_db": float("nan")}, "above 0"),
        ({"loss_budget_db": 4}, "at most 3"),
        ({"loss_budget_db": 0.2, "max_gap_slots": 0}, "from 1"),
        ({"loss_budget_db": 0.2, "max_gap_slots": 2.5}, "whole number"),
    ],
)
def test_a_bad_setting_is_refused(paper, settings, cause):
    with pytest.raises(InputError, match=cause):
        BeamTracker(paper, **settings)


def outage(tracker, gains_at, slots):
    """Each look's slot, pilots and answer, for paths at x = 0.4 and −0.5 with these gains."""
    line, slot, looks = Line(), 0, []
    while slot < slots:
        probes, (direct, echo) = tracker.plan.probes, gains_at(slot)
        samples = (
            line.measure(probes, 0.4, gain=direct) + echo * line.pattern(probes, -0.5)[:, None]
        )
        looks.append((slot, len(probes), plan := tracker.step(samples)))
        slot = plan.next_slot
    return looks


def first_slot_on_the_direct_path(looks, since):
    on_it = (plan.state == "track" and abs(plan.angle_deg - 23.6) < 1 for _, _, plan in looks)
    return next(
        look[0] for look, is_on in zip(looks, on_it, strict=True) if is_on and look[0] >= since
    )


@pytest.mark.parametrize("silent_from", [0, 8000])
def test_silence_costs_few_pilots_and_the_source_is_found_again(paper, silent_from):
    def gains_at(slot):
        return float(not silent_from <= slot < 20_000), 0.0

    looks = outage(BeamTracker(paper, loss_budget_db=0.2), gains_at, 22_000)
    assert sum(pilots for _, pilots, _ in looks) / 22_000 < 0.1
    assert first_slot_on_the_direct_path(looks, 20_000) < 20_000 + 2 * 512


@pytest.mark.parametrize("faded_gain", [0.0, 0.1, 0.25])
def test_an_echo_is_left_soon_after_the_direct_path_is_back(paper, faded_gain):
    def gains_at(slot):
        return faded_gain if 8000 <= slot < 11_000 else 1.0, 0.4

    looks = outage(BeamTracker(paper, loss_budget_db=0.2), gains_at, 20_000)
    assert [plan.angle_deg for slot, _, plan in looks if slot < 11_000][-1] == pytest.approx(
        -30, abs=1
    )
    assert first_slot_on_the_direct_path(looks, 11_000) < 11_000 + 520
    assert sum(pilots for _, pilots, _ in looks) / 20_000 < 0.05


def test_a_blocked_path_that_has_moved_is_found_from_its_echo():
    scenario = load_scenario("blocker-room", {"slots": "4000", "settling_share": "0.05"})
    trials = Scored(
        load_profile("paper-32"), scenario, Contender.parse("predictive,loss_budget_db=0.2"), 0, 4
    )
    assert summarise([trials.run(trial) for trial in range(4)])["power_loss_db"].value < 0.6


def test_without_reacquiring_a_budget_never_looks_elsewhere(paper):
    tracker = BeamTracker(paper, loss_budget_db=0.2, reacquire=False)
    looks = outage(tracker, lambda slot: (float(slot < 30_000), 0.0), 40_000)
    assert max(plan.aims.max() for _, _, plan in looks) < PLACES
    assert sum(pilots for _, pilots, _ in looks) / 40_000 < 0.02
