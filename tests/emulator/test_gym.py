import importlib
import sys

import numpy as np
import pytest

from sdr_rbct import InputError

gymnasium = pytest.importorskip("gymnasium")

from gymnasium.utils.env_checker import check_env  # noqa: E402

from sdr_rbct_emulator.gym import BeamEnv  # noqa: E402

PANEL = {
    "extends": "paper-32",
    "array": {"rows": 4, "columns": 4, "elevation_range_deg": [-30, 30]},
}
CHANNELS = {"extends": "paper-32", "array": {"elements": 4, "subarrays": [[1, 2], [3, 4]]}}
POWERS = {"extends": "codebook-16", "pilot": {"coherence": "none"}}


def still(slots=20, **front_end):
    paths = [{"motion": {"kind": "still", "angle_deg": 30}}]
    return {"slots": slots, "snr_db": 10, "paths": paths, "front_end": front_end}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("profile", "scenario"),
    [
        ("paper-32", "blockage"),
        (PANEL, still()),
        (CHANNELS, still()),
        ("codebook-16", still()),
        (POWERS, still(power_readings={"lowest_db": 10})),
        (POWERS, still(power_readings={"samples": 8}, fixed_beams={"every": 3})),
    ],
)
def test_gymnasium_finds_no_fault(profile, scenario):
    check_env(BeamEnv(profile, scenario))


@pytest.mark.parametrize("faults", [{}, {"lost_report_chance": 0.5}, {"slots_per_probe": 40}])
def test_rewards_add_up_to_the_score(faults):
    env = gymnasium.make("sdr_rbct/Beam-v0", scenario=still(1100, **faults))
    env.reset(seed=1)
    env.action_space.seed(1)
    total_bits, truncated = 0.0, False
    while not truncated:
        heard, reward, _, truncated, info = env.step(env.action_space.sample())
        assert heard in env.observation_space
        assert info == {}
        total_bits += reward
    assert total_bits / 1100 == pytest.approx(env.unwrapped.simulation.result().score["rate_bits"])


def test_the_action_steers_the_data_beam_and_the_probes():
    env = BeamEnv("paper-32", still())
    env.reset(seed=0)
    toward = np.interp(0.5, env.array.search_range_x, (-1, 1))
    heard, reward, *_ = env.step([toward, -toward, toward])
    assert reward == pytest.approx(np.log2(1 + 32 * 10), abs=0.05)
    assert np.linalg.norm(heard[1]) > 5 * np.linalg.norm(heard[0])
    assert env.step([-toward, toward, toward])[1] < 1
    with pytest.raises(InputError, match="an action is 3 numbers"):
        env.step([0, np.nan, 0])


def test_without_gymnasium_it_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "gymnasium", None)
    monkeypatch.delitem(sys.modules, "sdr_rbct_emulator.gym")
    with pytest.raises(ImportError, match=r"\[gym\]"):
        importlib.import_module("sdr_rbct_emulator.gym")
