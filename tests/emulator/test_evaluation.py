import csv
import json
import math

import numpy as np
import pytest

from sdr_rbct import InputError
from sdr_rbct.running import Shutdown
from sdr_rbct.tracking.interface import STATES
from sdr_rbct.tracking.registry import TRACKERS
from sdr_rbct_emulator.evaluation.contenders import Contender
from sdr_rbct_emulator.evaluation.pool import run_all
from sdr_rbct_emulator.evaluation.statistics import proportion, ratio
from sdr_rbct_emulator.evaluation.study import plan_study
from sdr_rbct_emulator.evaluation.swept_keys import parse_sweep
from sdr_rbct_emulator.evaluation.trials import Scored
from sdr_rbct_emulator.front_end.local_run import run_against_receiver
from sdr_rbct_emulator.front_end.trace import TRACE
from sdr_rbct_emulator.scenario import load_scenario
from sdr_rbct_emulator.simulation.score import recovery_slots


@pytest.mark.parametrize("name", TRACKERS)
def test_in_process_and_zeromq_runs_are_identical(paper, name):
    blocked = {"paths.0.blockages": "[{start_slot: 300, slots: 50}]"}
    trials = Scored(
        paper.profile, load_scenario("rough-bench", blocked), Contender.parse(name), 5, 1
    )
    over_sockets = run_against_receiver(
        trials.channel(0), "paper-32", name, Shutdown(), lambda slots: None
    )
    in_process = trials.trace(0)
    for field in TRACE.names:
        np.testing.assert_array_equal(over_sockets[field], in_process[field])


def test_workers_do_not_change_the_result(paper):
    trials = Scored(paper.profile, load_scenario("blockage"), Contender.parse("rbct"), 0, 21)
    progress = []
    assert run_all([trials], 2, progress.append) == [[trials.run(trial) for trial in range(21)]]
    assert progress[-1] == 21_000


def test_trackers_meet_the_same_channel(paper):
    first, second = (
        Scored(paper.profile, load_scenario("blockage"), Contender.parse(name), 0, 1).trace(0)
        for name in ("rbct", "compressed-sensing")
    )
    assert first["pilots"].sum() != second["pilots"].sum()
    assert first[["true_deg", "best_snr"]].tolist() == second[["true_deg", "best_snr"]].tolist()


def test_intervals_cover_the_truth_95_times_in_100():
    rng = np.random.default_rng(0)
    bottoms = rng.uniform(1, 2, (2000, 20))
    estimates = map(ratio, bottoms * rng.normal(3, 0.5, bottoms.shape), bottoms)
    assert np.mean([one.low < 3 < one.high for one in estimates]) == pytest.approx(0.95, abs=0.015)
    assert proportion(0, 100) == pytest.approx((0, 0, 0.0362), abs=1e-4)


def test_a_figure_from_one_trial_among_many_has_no_interval():
    assert ratio([0, 6, 0], [0, 2, 0]) == pytest.approx((3, math.nan, math.nan), nan_ok=True)


def test_recovery_counts_from_the_end_of_each_blockage():
    trace = np.zeros(30, TRACE)
    trace["blocked"][5:10] = trace["blocked"][20:25] = True
    trace["state"][13:20] = STATES.index("track")
    assert recovery_slots(trace) == [3, math.inf]


def test_a_sweep_reaches_scenario_profile_and_tracker():
    fixed = {"snr_db": "9", "tracker.alpha": "0.5"}
    sweep = parse_sweep([("profile.array.elements", "8:16:3")])
    planned = plan_study("paper-32", "blockage", ["rbct"], sweep, fixed=fixed)
    assert [
        (one.profile.elements, one.scenario.snr_db, one.contender.settings) for _, one in planned
    ] == [(elements, 9, (("alpha", 0.5),)) for elements in (8, 12, 16)]


@pytest.mark.parametrize(
    ("tracker", "message"),
    [
        ("ekff", "did you mean 'ekf'"),
        ("rbct,alfa=1", "did you mean 'alpha'"),
        ("rbct,alpha=big", "cannot be made"),
        ("nowhere:Thing", "cannot load"),
        ("json:JSONDecoder", "subclass of sdr_rbct.Tracker"),
    ],
)
def test_wrong_trackers_are_refused_before_any_trial(tracker, message):
    with pytest.raises(InputError, match=message):
        plan_study("paper-32", "blockage", [tracker])


def test_evaluate_gives_a_table_json_and_a_plot(start, tmp_path):
    flags = "--scenario", "blockage", "--tracker", "rbct", "--sweep", "snr_db=0,10", "--trials", 3
    table = start("sdr-rbct-emulator", "evaluate", *flags).finish()
    quiet, loud = json.loads((tmp_path / "results/evaluation.json").read_text())["rows"]
    assert quiet["rms_error_deg"]["low"] > loud["rms_error_deg"]["high"]
    assert f"{loud['rms_error_deg']['value']:.3f} ±" in table
    assert (tmp_path / "results/evaluation.png").stat().st_size > 10_000


def test_quick_reproduction(start, tmp_path):
    verdicts = start("sdr-rbct-emulator", "reproduce", "--quick", "--out", "out").finish()
    assert "agrees: The bound is lowest" in verdicts
    page = (tmp_path / "out/report.html").read_text()
    assert page.count('src="data:image/png') == page.count("src=") == 8
    with (tmp_path / "out/speed-limits.csv").open() as file:
        limits = {row["tracker"]: float(row["speed_rad_per_slot"]) for row in csv.DictReader(file)}
    assert limits["RBCT"] == pytest.approx(0.0175, abs=0.002)
