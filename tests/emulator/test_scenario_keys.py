"""Scenarios from Python, and keys that have no effect."""

from pathlib import Path

import numpy as np
import pytest

from sdr_rbct.reporting.errors import InputError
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
