"""The looks that a radio can give: several channels, probes in turn, and its own beams."""

import itertools

import numpy as np
import pytest

from sdr_rbct import InputError, Plan, load_profile
from sdr_rbct.wire.messages import Command
from sdr_rbct.wire.session import CommandReader
from sdr_rbct_emulator.evaluation.study import plan_study
from sdr_rbct_emulator.front_end.logged_channel import open_channel
from sdr_rbct_emulator.front_end.radio import EmulatedRadio
from sdr_rbct_emulator.front_end.served_link import ServedLink
from sdr_rbct_emulator.physics.antenna import Antenna
from sdr_rbct_emulator.physics.motion import Hand
from sdr_rbct_emulator.physics.power_meter import PowerReadings
from sdr_rbct_emulator.scenario import load_scenario
from support.profiles import write_profile

UNEVEN = {"array.subarrays": str([[*range(1, 9)], [*range(9, 33)]])}
AHEAD = "{motion: {kind: still, angle_deg: 0}}"
FLAT = np.zeros((4000, 32), np.uint16)


def channel(changes, profile_changes=None, profile="paper-32", scenario="free-running"):
    loaded = load_scenario(scenario, changes)
    antenna = Antenna(load_profile(profile, profile_changes or {}), loaded.array)
    return open_channel(antenna, loaded, seed=0)


def samples(made, probes):
    return made.measure(next(made.blocks()), 0, probes)[0] / made.antenna.sequence


def test_a_channel_has_its_own_elements_and_their_share_of_the_noise():
    heard = samples(channel({"paths": f"[{AHEAD}]", "snr_db": "0"}, UNEVEN), FLAT)
    assert np.abs(heard.mean(axis=0)) == pytest.approx(np.array([8, 24]) / 32**0.5, abs=0.04)
    assert np.cov(heard.T) == pytest.approx(np.diag([0.25, 0.75]), abs=0.04)


def test_the_channels_add_up_to_the_whole_array_under_one_phase(paper):
    changes = {"snr_db": "150", "front_end.phase_noise_rad_per_pilot": "10"}
    probes = paper.steer([-0.3, 0, 0.2])
    whole, parts = (samples(channel(changes, split), probes) for split in ({}, UNEVEN))
    assert parts.sum(axis=1) == pytest.approx(whole[:, 0], abs=1e-5)


def test_an_interferer_is_coherent_across_the_channels():
    other = "{motion: {kind: still, angle_deg: 2}, interferer: true}"
    made = channel({"paths": f"[{AHEAD}, {other}]", "snr_db": "0"}, UNEVEN)
    elements = next(made.blocks()).interferers[0][0] / 32**0.5
    outputs = np.array([elements[:8].sum(), elements[8:].sum()])
    expected = np.diag([0.25, 0.75]) + np.outer(outputs, outputs.conj())
    assert np.cov(samples(made, FLAT).T) == pytest.approx(expected, rel=0.06)


def test_a_channels_error_is_shared_by_its_elements():
    faults = {"array.channel_phase_error_deg": "90", "array.channel_gain_error_db": "3"}
    errors = channel(faults, UNEVEN).antenna.errors
    assert len(set(errors[:8])) == len(set(errors[8:])) == 1
    ratio = errors[0] / errors[8]
    assert abs(np.angle(ratio)) > 0.01 < abs(abs(ratio) - 1)


@pytest.mark.parametrize("turn_slots", [1, 50])
def test_probes_in_turn_each_meet_the_source_where_it_then_is(paper, turn_slots):
    made = channel({"snr_db": "150", "front_end.slots_per_probe": str(turn_slots)})
    parts, reports, probes = [], {}, paper.steer([0, 0.1, 0.2])
    radio = EmulatedRadio(made, parts.append)
    radio.start(plan := Plan("track", probes, probes[0], angle_deg=0))
    while (slot := radio.skip(6 * turn_slots)) < 6 * turn_slots:
        if heard := radio.measure():
            reports[slot] = np.frombuffer(heard.samples, np.complex64) / made.antenna.sequence
        radio.finish_slot(plan if heard else None)
    radio.flush()
    trace, turns = np.concatenate(parts), np.arange(1, 7) * turn_slots - 1
    assert [*reports] == turns[2::3].tolist()
    assert np.flatnonzero(trace["pilots"]).tolist() == turns.tolist()
    assert np.flatnonzero(np.isfinite(trace["angle_deg"])).tolist() == [*reports]
    elements = np.vstack([block.elements for block, _ in zip(made.blocks(), "123", strict=False)])
    expected = (paper.weights(np.tile(probes, (2, 1))) * elements[turns]).sum(axis=1)
    assert np.concatenate([*reports.values()]) == pytest.approx(expected, abs=1e-5)
    data = np.abs(elements[: len(trace)] @ paper.weights(probes)[0]) ** 2
    assert trace["snr"] / made.snr == pytest.approx(data, abs=1e-6)


def test_a_hand_has_its_median_speed_with_jerks_below_a_few_hertz():
    hand = Hand(elevation_limits_deg=(-30, 30), slot_rate_hz=100)
    blocks = itertools.islice(hand.directions(np.random.default_rng(0)), 200)
    angles_deg = np.degrees(np.hstack([*blocks]))
    assert (np.abs(angles_deg).max(axis=1) <= [60, 30]).all()
    velocities = 100 * np.diff(angles_deg)
    speeds = np.hypot(*velocities)
    assert np.median(speeds) == pytest.approx(42, rel=0.1)
    assert 4.5 < np.percentile(speeds, 99.9) / np.median(speeds) < 6.5
    spectrum = np.abs(np.fft.rfft(velocities)) ** 2
    assert spectrum[:, np.fft.rfftfreq(len(speeds), 0.01) > 5].sum() < 0.01 * spectrum.sum()


def test_l1_rsrp_gives_the_best_in_whole_db_and_the_next_in_steps_below_it():
    powers_db, rng = np.array([-73.4, -70.3, -120, -70.6, -130, -np.inf]), np.random.default_rng(0)
    reported = PowerReadings(l1_rsrp_beams=4).displayed_db(powers_db, rng)
    assert reported.tolist() == [-74, -70, -100, -70, -np.inf, -np.inf]


@pytest.fixture
def logged(tmp_path):
    """The even beams hold the best in two rows, miss it by 0.5 dB in one, and by 5 dB in one."""
    rows = ["-50,-60,,-70", "-60,-70,-50,-70", "-65,-50,-50.5,-70", "-70,-70,-55,-50"]
    (tmp_path / "log.csv").write_text("\n".join(["b0_db,b1_db,b2_db,b3_db", *rows]))
    (tmp_path / "log.yaml").write_text("sweep_log: log.csv\nfront_end: {fixed_beams: {every: 2}}")
    codebook = {"angles_deg": [-30, -10, 10, 30]}
    profile = write_profile(tmp_path, pilot={"coherence": "none"}, codebook=codebook)
    return str(profile), str(tmp_path / "log.yaml")


def test_a_report_names_the_fixed_beams_and_leaves_a_gap_nil(logged):
    made = channel({}, {}, *logged)
    link = ServedLink(CommandReader(made.antenna.profile), 0, EmulatedRadio(made, print), 4)
    command = Command(1, "command", 1, 0, 1, "sweep", b"", b"")
    command.probe_indices, command.data_index = [1], 1
    link.receive(command)
    report = link.step()
    assert (report.probe_indices, report.powers_db) == ([0, 2], [-50, None])


@pytest.mark.parametrize(
    ("changes", "shares"),
    [
        ({}, (0.5, 0.75)),
        ({"front_end.power_readings.l1_rsrp_beams": "1"}, (0.5, 0.75)),
        ({"rows_per_slot": "2"}, (0.5, 1)),
        ({"front_end.fixed_beams": "{every: 2, first: 1}"}, (0.5, 0.5)),
        ({"front_end.fixed_beams": "{indices: [3]}"}, (0.25, 0.25)),
    ],
)
def test_the_shares_of_slots_on_and_near_the_best_beam(logged, changes, shares):
    ((_, trials),) = plan_study(*logged, ["neighbours"], trials=1, fixed=changes)
    figures = trials.run(0).score.figures()
    assert (figures["best_beam_share"], figures["within_1_db_share"]) == shares


def test_the_best_beam_of_a_codebook_is_a_stored_one():
    changes = {"snr_db": "100", "slots": "100"}
    sweep = ["periodic-sweep,period=1"]
    ((_, trials),) = plan_study("codebook-16", "free-running", sweep, trials=1, fixed=changes)
    figures = trials.run(0).score.figures()
    assert figures["best_beam_share"] == 1
    assert figures["mean_loss_db"] > 0.01


def test_a_tracker_that_refuses_is_left_out_unless_it_was_named(logged, caplog):
    labels = [one.contender.label for _, one in plan_study(*logged, trials=1)]
    assert "predictive" in labels
    assert "rbct" not in labels
    assert "rbct is left out" in caplog.text
    with pytest.raises(InputError, match="beams that the radio chose"):
        plan_study(*logged, ["rbct"], trials=1)


@pytest.mark.parametrize(
    ("fixed", "problem"),
    [
        ("{indices: [4]}", "names beam 4, but those stored are 0 to 3"),
        ("{indices: [1, 1]}", "no beam twice"),
        ("{indices: [1], every: 2}", "not both"),
    ],
)
def test_wrong_fixed_beams_are_refused(logged, fixed, problem):
    with pytest.raises(InputError, match=problem):
        plan_study(*logged, trials=1, fixed={"front_end.fixed_beams": fixed})
