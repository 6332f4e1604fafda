import itertools
import json

import numpy as np
import pytest

from sdr_rbct import BeamTracker, InputError, Plan, Tracker
from sdr_rbct_emulator.physics.antenna import Antenna
from sdr_rbct_emulator.physics.channel import Channel
from sdr_rbct_emulator.scenario import SCENARIOS, load_scenario
from sdr_rbct_emulator.simulation.score import Score
from sdr_rbct_emulator.simulation.stepping import trace_of
from support.data import outside_data
from support.physics import Line


def channel(array, name, seed=0, /, **changes):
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
        trace_of(Fixed(paper), channel(paper, "paper-static", paths__0__motion__angle_deg=30), 300)
    )
    expected = {"slots": 300, "rms_error_deg": 1, "pilots_per_slot": 3, "lock_share": lock}
    for name, value in (expected | {"capacity_share": share}).items():
        assert score.figures()[name] == pytest.approx(value, abs=1e-4)


def test_oscillators_turn_the_phase_between_slots_and_between_pilots(paper):
    drifting = channel(
        paper,
        "paper-static",
        snr_db=100,
        front_end__carrier_offset_rad_per_slot=0.5,
        front_end__phase_noise_rad_per_slot=0.1,
        front_end__carrier_offset_rad_per_pilot=-0.3,
        front_end__phase_noise_rad_per_pilot=0.2,
    )
    samples = drifting.measure(next(drifting.blocks()), 0, paper.steer([0] * 3000))[0][:, 0]
    for values, expected in (
        (truth(drifting, "elements")[:, 0], (0.5, 0.1)),
        (samples, (-0.3, 0.2)),
    ):
        steps = np.angle(values[1:] / values[:-1])
        assert (steps.mean(), steps.std()) == pytest.approx(expected, abs=0.015)


def test_element_faults_belong_to_the_array_not_the_run(paper):
    faults = {"array": "{gain_error_db: 3, phase_error_deg: 20, dead_elements: [4]}"}
    first, second = (
        channel(paper, "paper-static", seed, **faults).antenna.errors for seed in (0, 1)
    )
    live = np.delete(first, 4)
    assert (first[4], first.tolist()) == (0, second.tolist())
    assert 2.5 < np.abs(20 * np.log10(np.abs(live))).max() <= 3
    assert 15 < np.abs(np.angle(live, deg=True)).max() <= 20


def test_clipping_is_flagged(paper):
    loud = channel(paper, "paper-static", paths__0__motion__angle_deg=0, front_end__clip_db=12)
    block = next(loud.blocks())
    samples, clipped = loud.measure(block, 0, paper.steer(0))
    assert clipped
    assert np.abs(samples.view(np.float32)).max() == pytest.approx(np.sqrt(0.5 * 10**0.7))
    assert not loud.measure(block, 0, paper.steer(0.5))[1]


@pytest.mark.parametrize("kind", ["smooth", "erratic"])
def test_irregular_motion_keeps_to_its_peak_and_limits(paper, kind):
    motion = f"{{kind: {kind}, peak_speed_rad_per_slot: 0.05, limits_deg: [-40, 20]}}"
    angles = truth(channel(paper, "paper-static", paths__0__motion=motion), "angle_rad")
    assert 0.047 < np.abs(np.diff(angles)).max() <= 0.05
    assert np.degrees([angles.min(), angles.max()]) == pytest.approx([-38.5, 18.5], abs=1.5)


def test_commands_act_late_and_reports_go_missing(paper):
    class Counting(Tracker):
        plan, seen = Plan("track", paper.steer(0), paper.steer(0)[0], angle_deg=0), []

        def update(self, pilots, used, elapsed_slots):
            self.seen.append((used.angle_deg, elapsed_slots))
            return Plan("track", used.probes, used.data, angle_deg=len(self.seen))

    trace_of(Counting(paper), channel(paper, "paper-static", front_end__command_delay_slots=2), 6)
    assert [number for number, _ in Counting.seen] == [0, 0, 0, 1, 2, 3]
    Counting.seen.clear()
    trace_of(Counting(paper), channel(paper, "blockage", front_end__lost_report_chance="20%"))
    assert len(Counting.seen) == pytest.approx(800, abs=40)
    assert sum(elapsed for _, elapsed in Counting.seen) == pytest.approx(1000, abs=5)


def played(paper, source):
    return channel(paper, "paper-static", slots="", paths=f"[{{playback: {{{source}}}}}]")


def test_csv_playback_follows_each_path_between_steps(paper, tmp_path):
    rows = "0,10,2e-5,0\n0,-40,0,1e-5\n1,-41,0,1e-5\n1,12,2e-5,0\n3,20,1e-5,0\n"
    (tmp_path / "rays.csv").write_text("slot,angle_deg,gain_re,gain_im\n" + rows)
    rays = played(paper, f"file: {tmp_path}/rays.csv, slots_per_step: 2")
    block = next(rays.blocks())
    assert rays.scenario.slots == 7
    assert np.degrees(block.angle_rad[:4]) == pytest.approx([10, 11, 12, 12])
    assert block.elements[:7, 0] == pytest.approx([1 + 0.5j] * 3 + [0.5 + 0.25j, 0, 0.25, 0.5])


def test_qd_playback_adds_the_delays_phase_and_projects_the_direction(paper, tmp_path):
    link = {"TX": 0, "RX": 1, "AOAAZ": [[120]], "AOAEL": [[30]], "Gain": [-80], "Phase": [[1]]}
    (tmp_path / "qd.json").write_text(json.dumps(link | {"Delay": [[0.25 / 28e9]]}))
    block = next(played(paper, f"file: {tmp_path}/qd.json, broadside_azimuth_deg: 90").blocks())
    assert np.sin(block.angle_rad[0]) == pytest.approx(0.25)
    assert block.elements[0, 0] == pytest.approx(np.exp(1j * (1 - np.pi / 2)))


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.csv", "slot,angle,gain_re,gain_im\n0,1,1,0", "no column angle_deg"),
        ("a.csv", "0,1,1,0\n0.5,1,1,0", "a.csv:2: needs four numbers"),
        ("a.csv", "1e12,1,1,0", "too large"),
        ("a.json", '{"TX": 0, "RX": 1}', "not Q-D output"),
        ("a.json", '{"TX": 4, "RX": 1}', "has no .transmitter, receiver"),
    ],
)
def test_wrong_playback_files(paper, tmp_path, name, text, message):
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=message):
        played(paper, f"file: {tmp_path / name}")


@pytest.mark.parametrize(
    ("name", "keys"),
    [
        ("street/drive-past.csv", ""),
        ("nist-qd/l-room.json", ", slots_per_step: 5, broadside_azimuth_deg: 180"),
    ],
)
def test_ray_traced_channels_are_tracked(paper, name, keys):
    rays, score = played(paper, f"file: {outside_data(name)}, level: each_slot{keys}"), Score()
    score.add(trace_of(BeamTracker(paper)._tracker, rays))
    assert score.figures()["steered_share"] > 0.97
    assert score.figures()["pilots_per_slot"] < 2.6
