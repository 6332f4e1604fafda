"""The simulator as a researcher holds it: `Simulation`, `simulate` and `Result`."""

import csv
import json
import re
from pathlib import Path

import numpy as np
import pytest
from scipy.io import loadmat

from sdr_rbct import BeamTracker, InputError, Plan, Tracker
from sdr_rbct.tracking.baselines import BASELINES
from sdr_rbct_emulator import Simulation, simulate
from sdr_rbct_emulator.simulation.result import save_traces

MOVING = {"slots": 300, "paths": [{"motion": {"kind": "bounce", "speed_rad_per_slot": 0.002}}]}
POWERS = {"power_readings": {"step_db": 1}}


def by_hand(profile, scenario, tracker="predictive", seed=0, **settings):
    tracker = BeamTracker(profile, tracker, **settings)
    simulation = Simulation(profile, scenario, seed)
    while not simulation.done:
        tracker.step(**simulation.measure(tracker.plan))
    return simulation.result()


@pytest.mark.parametrize(
    ("profile", "front_end", "settings"),
    [
        ("paper-32", {"command_delay_slots": 2, "lost_report_chance": 0.2}, {}),
        ("paper-32", {}, {"loss_budget_db": 0.2}),
        ("stingray-xud1a-4ch", {}, {}),
        ("stingray-2d", {"slots_per_probe": 2}, {}),
        ("sivers", POWERS, {}),
        ("sivers", POWERS | {"fixed_beams": {"every": 3}}, {}),
    ],
)
def test_a_hand_written_loop_tracks_and_scores_as_simulate_does(profile, front_end, settings):
    scenario = MOVING | {"front_end": front_end, "snr_db": 10, "slots": 600}
    result = by_hand(profile, scenario, seed=4, **settings)
    assert result.score == simulate(profile, scenario, seed=4, **settings).score
    assert {len(column) for column in result.trace.values()} == {600}
    assert np.median(result.trace["loss_db"]) < 1
    assert np.nanmedian(np.abs(result.trace["angle_deg"] - result.trace["true_angle_deg"])) < 1


def test_serve_gives_the_same_score_and_saves_the_same_trace(start, endpoints, tmp_path):
    shared = ["--profile", "paper-32", *endpoints]
    start("-m", "sdr_rbct", "run", *shared)
    flags = ["--scenario", "blockage", "--seed", "3", "--json", "--trace", "trace.csv"]
    served = json.loads(start("-m", "sdr_rbct_emulator", "serve", *shared, *flags).finish())
    result = simulate("paper-32", "blockage", seed=3)
    assert served == pytest.approx(result.score | {"passed": True})
    with (tmp_path / "trace.csv").open(newline="") as file:
        rows = list(csv.DictReader(file))
    assert [row["state"] for row in rows] == result.trace["state"].tolist()
    assert [float(row["loss_db"]) for row in rows] == result.trace["loss_db"].tolist()
    assert {(row["link"], row["elevation_deg"]) for row in rows} == {("0", "")}


@pytest.mark.parametrize(("suffix", "load"), [(".npz", np.load), (".mat", loadmat)])
def test_a_trace_is_saved_as_arrays(tmp_path, suffix, load):
    simulation = Simulation("paper-32", MOVING)
    simulation.measure(BeamTracker("paper-32").plan)
    save_traces(
        {"a": simulation._trace(), "b": simulation._trace()}, "run", tmp_path / f"t{suffix}"
    )
    saved = load(tmp_path / f"t{suffix}")
    assert (saved["run"].tolist(), saved["pilots"].ravel().tolist()) == (["a", "b"], [32, 32])


def test_a_result_so_far_does_not_disturb_the_run():
    tracker, simulation = BeamTracker("paper-32"), Simulation("paper-32", MOVING)
    assert (simulation.slot, simulation.result().score["slots"]) == (-1, 0)
    while not simulation.done:
        tracker.step(**simulation.measure(tracker.plan))
        if simulation.slot % 64 in (0, 63):
            assert simulation.result().trace["slot"][-1] == simulation.slot
    assert simulation.result().score == simulate("paper-32", MOVING).score
    with pytest.raises(InputError, match="done"):
        simulation.measure(tracker.plan)


def test_a_sweep_log_plays_the_pass_that_is_asked_for(tmp_path):
    rows = [
        [number, *(-np.abs(np.arange(21) - peak))] for number, peak in [(1, 3)] * 9 + [(2, 9)] * 7
    ]
    header = ",".join(["pass", *(f"beam_{index}" for index in range(21))])
    np.savetxt(tmp_path / "log.csv", rows, "%d", ",", header=header, comments="")
    profile = {"extends": "codebook-16", "pilot": {"coherence": "none"}}
    scenario = {"sweep_log": tmp_path / "log.csv"}
    assert simulate(profile, scenario, "neighbours").score["slots"] == 9
    sweep = BeamTracker(profile, "neighbours").plan
    powers_db = Simulation(profile, scenario, trial=1).measure(sweep)["powers_db"]
    assert sweep.probe_indices[powers_db.argmax()] == 10  # they count from 1
    with pytest.raises(InputError, match="below 2"):
        Simulation(profile, scenario, trial=2)


@pytest.mark.parametrize("name", BASELINES)
def test_beam_tracker_runs_the_baselines(name):
    assert by_hand("paper-32", "paper-static", name).score["capacity_share"] > 0.8


def test_a_users_tracker_gets_each_channel_and_nothing_is_printed(capfd, caplog):
    class Monopulse(Tracker):
        """The Phaser's two halves lie four elements apart."""

        def __init__(self, array):
            super().__init__(array)
            self.plan = Plan("track", array.steer(0), array.steer(0)[0])

        def update(self, pilots, used, elapsed_slots):
            if pilots is None:
                return self.plan
            ((second, first),) = self.channel_pilots  # the first channel has elements 5 to 8
            assert first + second == pytest.approx(pilots[0])
            self.notices = ("a remark",)
            x = np.angle(second / first) * self.array.beamwidth_x / np.pi
            return Plan("track", used.probes, used.data, angle_deg=np.degrees(np.arcsin(x)))

    still = {"slots": 20, "snr_db": 50, "paths": [{"motion": {"kind": "still", "angle_deg": 5}}]}
    result = simulate("phaser-2ch", still, Monopulse)
    assert result.trace["angle_deg"] == pytest.approx(5, abs=0.1)
    assert result.warnings[0] == "a remark"
    assert (capfd.readouterr(), caplog.text) == (("", ""), "")


def test_the_manuals_examples_run(capsys, tmp_path, monkeypatch):
    page = (Path(__file__).parents[2] / "docs/simulating.md").read_text("utf-8")
    monkeypatch.chdir(tmp_path)
    for example in re.findall(r"```python\n(.*?)```", page, re.DOTALL):
        exec(example, {})
    assert capsys.readouterr().out


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Simulation("paper-32", "blockage", seed=-1), "seed must be"),
        (lambda: Simulation("paper-32", MOVING | {"slots": 10**9}), "at most"),
        (lambda: Simulation("paper-32", MOVING).measure(BeamTracker("phaser").plan), "32 columns"),
        (lambda: Simulation("paper-32", MOVING).measure(None), "Plan"),
        (lambda: simulate("paper-32", MOVING, "ekff"), "did you mean 'ekf'"),
        (lambda: simulate("paper-32", MOVING, "ekf", speed=1), "no setting 'speed'"),
    ],
)
def test_mistakes_are_named(call, message):
    with pytest.raises(InputError, match=message):
        call()
