"""No gate passes on a figure that is unknown or rests on little."""

from collections import defaultdict

import pytest
from click.testing import CliRunner

from sdr_rbct_emulator import simulate
from sdr_rbct_emulator.cli.evaluate import evaluate
from sdr_rbct_emulator.cli.verdict import failures
from sdr_rbct_emulator.scenario import load_scenario


def verdict(changes, limits, profile="paper-32", scenario="paper-static", **settings):
    score = simulate(profile, load_scenario(scenario, changes), seed=1, **settings).score
    return failures(score, defaultdict(lambda: None, limits))


@pytest.mark.parametrize(
    ("profile", "gate"), [("paper-32", "max_error_deg"), ("stingray-2d", "max_elevation_error_deg")]
)
def test_an_error_gate_fails_a_tracker_that_is_mostly_in_outage(profile, gate):
    gone = {"slots": "500", "paths.0.blockages": "[{start_slot: 50, slots: 450}]"}
    (sentence,) = verdict(gone, {gate: 180}, profile, "handheld")
    assert "of the slots in which it could, and a gate needs 50%" in sentence


@pytest.mark.parametrize(
    ("changes", "settings"),
    [
        ({}, {"loss_budget_db": 0.2}),
        ({"paths.0.blockages": "[{start_slot: 1000, slots: 500}]"}, {"loss_budget_db": 0.2}),
        ({"front_end.slots_per_probe": "25"}, {}),
        ({"front_end.lost_report_chance": "0.7"}, {}),
    ],
)
def test_a_healthy_tracker_that_looks_seldom_passes(changes, settings):
    changes = changes | {"slots": "3000", "paths.0.motion.angle_deg": "10"}
    assert not verdict(changes, {"max_error_deg": 5}, **settings)


@pytest.mark.parametrize(
    "limits", [{"min_capacity": 0}, {"min_lock": 0}, {"max_mistracked": 1}, {"max_pilots": 99}]
)
def test_a_short_run_passes_no_gate(limits):
    (sentence,) = verdict({"slots": "29"}, limits)
    assert "the run has 29 slots" in sentence
    assert not verdict({"slots": "30"}, limits)


def test_settling_slots_do_not_count_toward_the_power_loss():
    (sentence,) = verdict({"slots": "100", "settling_share": "0.9"}, {"max_power_loss_db": 9})
    assert "10 slots follow the settling" in sentence


def test_many_tiny_trials_pass_no_gate(tmp_path):
    flags = "--tracker predictive --slots 3 --trials 12 --workers 1 --min-capacity 0"
    result = CliRunner().invoke(evaluate, [*flags.split(), "--out", str(tmp_path)])
    assert result.exit_code == 1
    assert "a trial has 3 slots" in result.stderr
