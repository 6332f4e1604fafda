"""What a CI job relies on: the emulated array, the score, and the thresholds."""

import json
from pathlib import Path

import numpy as np
import pytest

from sdr_rbct.profile.loading import PROFILES
from sdr_rbct_emulator.evaluation.study import plan_study

DATA = Path(__file__).parents[1] / "data"


def figures(profile, scenario, changes=None):
    ((_, trials),) = plan_study(profile, scenario, ["predictive"], trials=1, seed=1, fixed=changes)
    return trials.run(0).score.figures()


@pytest.fixture
def calibrated(tmp_path):
    phases = np.random.default_rng(0).uniform(-180, 180, 32).tolist()
    calibration = {"profile": "x", "carrier_hz": 10e9, "sign": -1, "conjugated": True}
    calibration |= {"upside_down": True, "elements": [{"phase_deg": one} for one in phases]}
    (tmp_path / "errors.yaml").write_text(json.dumps(calibration))
    (tmp_path / "mine.yaml").write_text(
        "extends: stingray-2d\ncarrier_hz: 10e9\ncalibration: errors.yaml\n"
        "phase_shifter: {sign: 1}\npilot: {coherence: within_slot}\n"
    )
    return str(tmp_path / "mine.yaml")


@pytest.mark.parametrize("name", [one for one in PROFILES.names() if not one.endswith("-pair")])
def test_every_shipped_profile_passes_the_gate(name):
    score = figures(name, "gate")
    assert score["capacity_share"] > 0.95
    assert score["pilots_per_slot"] < (3.3 if name.endswith("-2d") else 2.2)


@pytest.mark.parametrize("name", [one for one in PROFILES.names() if one.endswith("-pair")])
def test_every_shipped_pair_holds_a_link_at_both_ends(name):
    score = figures(name, "both-ends", {"slots": "400"})
    assert score["capacity_share"] > 0.95
    assert score["pilots_per_slot"] < 4


def test_the_emulated_array_is_the_one_that_a_calibration_describes(calibrated):
    score = figures(calibrated, "handheld", {"slots": "500"})
    assert score["capacity_share"] > 0.995
    assert score["rms_elevation_error_deg"] < 1.5


def test_a_scenarios_own_errors_replace_the_calibrations(calibrated):
    changes = {"slots": "200", "array.phase_error_deg": "5"}
    assert figures(calibrated, "handheld", changes)["capacity_share"] < 0.8


def test_a_calibrated_profile_passes_the_gate_over_the_wire(start, endpoints, calibrated):
    flags = "--profile", calibrated, *endpoints
    start("sdr-rbct", "run", *flags)
    gate = "--scenario", "gate", "--min-capacity", 0.98, "--json"
    assert json.loads(start("sdr-rbct-emulator", "serve", *flags, *gate).finish())["passed"]


def test_a_slot_with_no_ray_has_no_true_angle(tmp_path):
    (trace,) = DATA.rglob("trace-with-gap.csv")
    (tmp_path / "s.yaml").write_text(f"paths: [{{playback: {{file: '{trace}'}}}}]")
    assert figures("paper-32", str(tmp_path / "s.yaml"))["rms_error_deg"] < 0.06


def test_evaluate_judges_every_row(start):
    flags = "--tracker", "predictive", "--sweep", "snr_db=10,-40", "--trials", 2, "--slots", 100
    process = start("sdr-rbct-emulator", "evaluate", *flags, "--min-capacity", 0.9, "--json")
    assert not json.loads(process.finish(status=1))["passed"]
    (line,) = (line for line in process.log.splitlines() if line.startswith("failed"))
    assert "predictive at snr_db=-40: capacity_share" in line
