import itertools

import numpy as np
import pytest

from sdr_rbct import InputError, Plan, Tracker
from sdr_rbct_emulator.physics.antenna import Antenna
from sdr_rbct_emulator.physics.channel import Channel
from sdr_rbct_emulator.scenario import SCENARIOS, load_scenario
from sdr_rbct_emulator.score import Score
from sdr_rbct_emulator.simulate import simulate
from support.physics import Line


def channel(array, name, seed=0, **changes):
    overrides = {key.replace("__", "."): str(value) for key, value in changes.items()}
    scenario = load_scenario(name, overrides)
    return Channel(Antenna(array.profile, scenario.array), scenario, seed)


def truth(channel, field, blocks=40):
    return np.concatenate([getattr(b, field) for b in itertools.islice(channel.blocks(), blocks)])


@pytest.mark.parametrize("name", SCENARIOS.names())
def test_shipped_scenarios_load(name):
    assert load_scenario(name).description


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("snr", "5", "did you mean 'snr_db'"),
        ("paths.0.motion.kind", "bonce", "did you mean 'bounce'"),
        ("paths.0.motion.start_deg", "70", "within limits_deg"),
        ("paths.3.gain_db", "0", "indexed from 0"),
    ],
)
def test_scenario_mistakes(key, value, message):
    with pytest.raises(InputError, match=message):
        load_scenario("paper-moving", {key: value})


def test_samples_follow_the_conventions_with_the_stated_noise(paper):
    still = channel(
        paper, "paper-static", paths__0__motion__angle_deg=30, front_end__sample_scale=8
    )
    block, probes = next(still.blocks()), paper.steer(np.linspace(0.4, 0.6, 4000))
    clean = block.elements[0, 0] * Line().pattern(probes, 0.5) * (0.5 + 0.5j)
    noise = still.measure(block, 0, probes)[0][:, 0] / 8 - clean
    assert 10 * np.log10(0.5 / np.mean(abs(noise) ** 2)) == pytest.approx(5, abs=0.2)


def test_the_papers_motion_and_fading(paper):
    moving = channel(paper, "paper-moving")
    angles, gains = truth(moving, "angle_rad"), truth(moving, "elements")[:, 0]
    assert np.abs(np.diff(angles)) == pytest.approx(0.016)
    assert (angles[0], angles.min(), angles.max()) == pytest.approx((0, -1.04, 1.04))
    assert np.mean(abs(gains) ** 2) == pytest.approx(1, abs=0.02)
    assert 10 * np.log10(abs(gains.mean()) ** 2 / gains.var()) == pytest.approx(15, abs=0.3)


def test_blockages_last_as_stated(paper):
    weak = np.abs(truth(channel(paper, "blockage"), "elements")[:, 0]) < 0.01
    assert np.flatnonzero(weak).tolist() == [*range(250, 258), *range(600, 650)]


@pytest.mark.parametrize(("aim_x", "share", "lock"), [(0.5, 1, 1), (0.5625, 0, 0)])
def test_score_of_a_beam_on_target_and_in_a_null(paper, aim_x, share, lock):
    class Fixed(Tracker):
        plan = Plan("track", paper.steer([0, 0, 0]), paper.steer(aim_x)[0], angle_deg=31.0)

        def update(self, pilots, used, elapsed_slots):
            return self.plan

    score = Score()
    score.add(
        simulate(Fixed(paper), channel(paper, "paper-static", paths__0__motion__angle_deg=30), 300)
    )
    expected = {"slots": 300, "rms_error_deg": 1, "pilots_per_slot": 3, "lock_share": lock}
    for name, value in (expected | {"capacity_share": share}).items():
        assert score.figures()[name] == pytest.approx(value, abs=1e-4)
