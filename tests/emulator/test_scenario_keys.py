"""Scenarios from Python, and keys that have no effect."""

from pathlib import Path

import numpy as np
import pytest
import yaml

from sdr_rbct.reporting.errors import InputError
from sdr_rbct_emulator.front_end.logged_channel import open_channel
from sdr_rbct_emulator.physics.antenna import Antenna
from sdr_rbct_emulator.scenario import SCENARIOS, load_scenario


def test_a_dict_takes_numpy_values_and_paths_from_the_working_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("rays.csv").write_text("slot,angle_deg,gain_re,gain_im\n0,5,1,0\n1,6,1,0\n")
    paths = (
        {"motion": {"kind": "still", "limits_deg": np.array([-5, 5])}, "gain_db": np.float32(-3)},
        {"playback": {"file": Path("rays.csv")}},
    )
    scenario = load_scenario({"slots": np.int64(70), "paths": paths}, {"snr_db": "1"})
    assert (scenario.slots, scenario.snr_db, scenario.paths[0].gain_db) == (70, 1, -3)
    assert scenario.paths[0].motion.limits_deg == (-5, 5)
    assert scenario.paths[1].playback.slots == 2


@pytest.mark.parametrize("name", SCENARIOS.names())
def test_a_loaded_scenario_takes_overrides(name):
    scenario = load_scenario(name)
    assert load_scenario(scenario) is scenario
    assert load_scenario(scenario, {"snr_db": "1"}) == load_scenario(name, {"snr_db": "1"})


def test_other_things_are_no_scenario():
    with pytest.raises(InputError, match="a name, a path or a dict, not 5"):
        load_scenario(5)


def one_path(**keys):
    return {"paths": [keys]}


IDLE = {
    "paths.0.motion.limits_deg": one_path(
        motion={"kind": "still", "angle_deg": 3, "limits_deg": [0, 9]}
    ),
    "paths.0.doppler_rad_per_slot": one_path(phase="random", doppler_rad_per_slot=0.1),
    "paths.1.phase": {"paths": [{}, {"interferer": True, "phase": "random"}]},
    "paths.0.cdl.heading_deg": one_path(cdl={"model": "A", "heading_deg": 10}),
    "paths.0.blockages.0": one_path(blockages=[{"start_slot": 1000, "slots": 5}]),
    "array.seed": one_path() | {"array": {"seed": 3}},
    "array.left_by_calibration": one_path() | {"array": {"left_by_calibration": True}},
    "front_end.clip_db": one_path() | {"front_end": {"power_readings": {}, "clip_db": 9}},
    "front_end.conjugate": {"sweep_log": "log.csv", "front_end": {"conjugate": True}},
    "front_end.power_readings.samples": {
        "sweep_log": "log.csv",
        "front_end": {"power_readings": {"samples": 4}},
    },
}


@pytest.mark.parametrize("key", IDLE)
def test_an_idle_key_is_refused_unless_it_was_stored_as_version_1(
    key, tmp_path, monkeypatch, caplog
):
    monkeypatch.chdir(tmp_path)
    Path("log.csv").write_text("beam_0,beam_1\n-50,-60\n-51,-59\n")
    complaint = f"{key}: has no effect"
    for name, version in {"old": {"version": 1}, "bare": {}, "new": {"version": 2}}.items():
        Path(f"{name}.yaml").write_text(yaml.safe_dump(IDLE[key] | version))
    for overrides in ({}, {"name": "mine"}):
        for refused in (IDLE[key], "new.yaml"):
            with pytest.raises(InputError, match=complaint):
                load_scenario(refused, overrides)
        for opened in (IDLE[key] | {"version": 1}, "old.yaml", "bare.yaml"):
            caplog.clear()
            load_scenario(opened, overrides)
            assert complaint in caplog.text


@pytest.mark.parametrize("overrides", [{"array.seed": "3"}, {"array": "{seed: 3}"}])
def test_an_idle_override_is_refused_in_any_version(overrides):
    for source in ("blockage", load_scenario("blockage"), one_path() | {"version": 1}):
        with pytest.raises(InputError, match=r"array\.seed: has no effect without a gain"):
            load_scenario(source, overrides)


def test_a_file_is_not_blamed_for_what_an_override_makes_idle(caplog):
    powers = load_scenario("gate", {"front_end.power_readings": "{samples: 8}"})
    assert load_scenario(powers, {"snr_db": "1"}).front_end.power_readings.samples == 8
    assert load_scenario("blockage", {"slots": "100"}).slots == 100
    assert not caplog.text


def test_a_sweep_may_start_from_zero():
    overrides = {"array.seed": "3", "array.phase_error_deg": "0"}
    assert load_scenario("blockage", overrides).array.seed == 3


def test_a_key_that_the_profile_makes_idle_is_refused_only_from_the_caller(tmp_path, paper):
    keys = one_path() | {"version": 2, "array": {"channel_phase_error_deg": 20}}
    (file := tmp_path / "stored.yaml").write_text(yaml.safe_dump(keys))
    assert open_channel(Antenna(paper.profile), load_scenario(file), 0).slots == 1000
    for given in (load_scenario(keys), load_scenario(file, {"array.channel_phase_error_deg": "9"})):
        with pytest.raises(InputError, match="has no effect on paper-32, which has one channel"):
            open_channel(Antenna(paper.profile), given, 0)


def test_a_later_version_is_refused():
    with pytest.raises(InputError, match="reads up to version 2"):
        load_scenario(one_path() | {"version": 3})
