"""The emulator in two angles, against phases and rotations worked by hand."""

import itertools
import json

import numpy as np
import pytest

from sdr_rbct import InputError, Plan, load_profile
from sdr_rbct_emulator.front_end.radio import EmulatedRadio
from sdr_rbct_emulator.physics.antenna import Antenna
from sdr_rbct_emulator.physics.channel import Channel
from sdr_rbct_emulator.scenario import load_scenario
from sdr_rbct_emulator.simulation.score import Score
from support.data import outside_data

PANEL = {"array.rows": "4"}
TWO_ANGLES = PANEL | {"array.elevation_range_deg": "[-40, 40]"}
LIMITS = "limits_deg: [-40, 20], elevation_limits_deg: [-10, 30]"


def channel(*paths, profile=PANEL, seed=0, **changes):
    listed = ", ".join(f"{{{path}}}" for path in paths)
    scenario = load_scenario("paper-static", {"slots": "", "paths": f"[{listed}]", **changes})
    return Channel(Antenna(load_profile("paper-32", profile), scenario.array), scenario, seed)


def still(azimuth_deg, elevation_deg):
    return f"motion: {{kind: still, angle_deg: {azimuth_deg}, elevation_deg: {elevation_deg}}}"


def angles_deg(channel, blocks=1):
    blocks = itertools.islice(channel.blocks(), blocks)
    return np.degrees(np.hstack([(block.angle_rad, block.elevation_rad) for block in blocks]))


def panel_response(azimuth_deg, elevation_deg):
    """4 × 8 elements half a wavelength apart, with rows counted from the top."""
    azimuth, elevation = np.radians([azimuth_deg, elevation_deg])
    row, column = np.divmod(np.arange(32), 8)
    half_turns = column * np.sin(azimuth) * np.cos(elevation) - row * np.sin(elevation)
    return np.exp(1j * np.pi * half_turns)


def run(channel, aim_deg=(0, 0), **estimate):
    codes = (np.rint(-np.angle(panel_response(*aim_deg)) * 2048 / np.pi) % 4096).astype(np.uint16)
    traces, plan = [], Plan("track", codes[None], codes, **estimate)
    bench = EmulatedRadio(channel, traces.append)
    bench.start(plan)
    for _ in range(8):
        bench.measure()
        bench.finish_slot(plan)
    bench.flush()
    return traces[0]


def figures(trace):
    score = Score()
    score.add(trace)
    return score.figures()


@pytest.mark.parametrize(
    ("path", "fixed_deg"), [(still(30, 20), "-5"), ("motion: {kind: still, angle_deg: 30}", "20")]
)
def test_a_path_lies_at_its_own_elevation_or_else_at_the_profiles(path, fixed_deg):
    block = next(channel(path, profile=PANEL | {"array.elevation_deg": fixed_deg}).blocks())
    assert block.elements[0] / block.elements[0, 0] == pytest.approx(panel_response(30, 20))


def test_a_line_is_scored_on_the_part_along_its_axis():
    score = figures(run(channel(still(90, 60), profile={}), angle_deg=30.0))
    assert score["rms_error_deg"] == pytest.approx(0, abs=1e-9)
    assert score["rms_elevation_error_deg"] is None


def test_bounce_runs_straight_at_its_speed_and_turns_each_axis_at_its_limits():
    motion = f"motion: {{kind: bounce, speed_rad_per_slot: 0.02, {LIMITS}}}"
    headings = set()
    for seed in range(3):
        steps = np.abs(np.radians(np.diff(angles_deg(channel(motion, seed=seed), 3))))
        assert np.hypot(*steps) == pytest.approx(0.02)
        assert np.ptp(steps, axis=1) == pytest.approx(0)
        headings.add(steps[0, 0])
    assert len(headings) == 3
    angles = angles_deg(channel(motion.replace("kind", "heading_deg: 30, kind")), 3)
    assert angles[:, 1] == pytest.approx([0.9924, 10.573], abs=1e-3)
    assert [*angles.min(axis=1), *angles.max(axis=1)] == pytest.approx([-40, -10, 20, 30], abs=1)


@pytest.mark.parametrize("kind", ["smooth", "erratic"])
def test_irregular_motion_keeps_to_its_total_peak_and_both_limits(kind):
    motion = f"motion: {{kind: {kind}, peak_speed_rad_per_slot: 0.05, {LIMITS}}}"
    angles = angles_deg(channel(motion), 40)
    assert 0.045 < np.radians(np.hypot(*np.diff(angles))).max() <= 0.05
    extremes = [*angles.min(axis=1), *angles.max(axis=1)]
    assert extremes == pytest.approx([-38.5, -8.5, 18.5, 28.5], abs=1.5)
    assert abs(np.corrcoef(angles)[0, 1]) < 0.3


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("elevation_limits_deg: [5, 5]", "elevation_limits_deg: must rise"),
        ("elevation_limits_deg: [0, 1]", "half the span of elevation_limits_deg"),
        (f"{LIMITS}, elevation_deg: 3", "conflicts with elevation_limits_deg"),
        (f"{LIMITS}, start_elevation_deg: 31", "within elevation_limits_deg"),
        ("heading_deg: 45", "needs elevation_limits_deg"),
    ],
)
def test_wrong_motions(keys, message):
    with pytest.raises(InputError, match=message):
        channel(f"motion: {{kind: bounce, speed_rad_per_slot: 0.02, {keys}}}")


def turning(folder, rows, keys="source_azimuth_deg: 0, source_elevation_deg: 0"):
    (folder / "pose.csv").write_text("time_s,yaw_deg,pitch_deg,roll_deg\n" + rows)
    return channel(f"motion: {{kind: orientation, file: {folder}/pose.csv, {keys}}}")


@pytest.mark.parametrize(
    ("pose", "seen_deg"),
    [
        ("20,0,0", (-20, 0)),  # turned left, it sees the source to its right
        ("0,20,0", (0, -20)),
        ("20,0,90", (0, 20)),  # and with its left side up, its right is above
        ("160,0,0", (-20, 0)),  # the mirror image of a source behind
    ],
)
def test_a_turned_device_sees_the_source_turn_the_other_way(tmp_path, pose, seen_deg):
    angles = angles_deg(turning(tmp_path, f"0,{pose}\n1,{pose}"))
    assert angles[:, 0] == pytest.approx(seen_deg, abs=1e-6)


def test_a_recording_plays_in_time_through_the_yaw_wrap_and_faces_the_source(tmp_path):
    played = turning(tmp_path, "7,170,0,0\n7.1,175,0,0\n7.4,-170,0,0", "slot_rate_hz: 10")
    assert played.scenario.slots == 5
    assert angles_deg(played)[0, :7] == pytest.approx([10, 5, 0, -5, -10, -5, 0], abs=0.05)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("0,0,0,0", "two rows"),
        ("0,0,0,0\n1,0,,0", "csv:3: needs four numbers"),
        ("0,0,0,0\n1,0,0,0\n1,0,0,0", "csv:4: time_s must rise"),
        ("0,0,0,0\n1e9,0,0,0", "csv:3: is over"),
    ],
)
def test_wrong_recordings(tmp_path, rows, message):
    with pytest.raises(InputError, match=message):
        turning(tmp_path, rows)


def test_the_headset_recording_matches_literal_rotations():
    def turn(degrees, first, second):
        matrix, cos, sin = np.eye(3), np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
        matrix[np.ix_([first, second], [first, second])] = [[cos, -sin], [sin, cos]]
        return matrix

    file = outside_data("head-motion/vr-head-lively.csv")
    times_s, *recorded = np.loadtxt(file, delimiter=",", skiprows=1).T
    poses = np.array(
        [
            turn(yaw, 0, 1) @ turn(-pitch, 2, 0) @ turn(roll, 1, 2)
            for yaw, pitch, roll in zip(*recorded, strict=True)
        ]
    )
    x, y, z = (np.gradient(times_s) @ poses[:, :, 0] @ poses).T
    expected_deg = np.degrees([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))])
    played = channel(f"motion: {{kind: orientation, file: {file}}}")
    assert played.scenario.slots == 29986
    slots = np.rint(times_s * 1000).astype(int)
    assert angles_deg(played, 235)[:, slots] == pytest.approx(expected_deg, abs=0.05)


def test_csv_rays_are_told_apart_by_elevation(tmp_path):
    header, playback = "slot,angle_deg,gain_re,gain_im,elevation_deg\n", tmp_path / "rays.csv"
    playback.write_text(header + "0,10,1,0,20\n0,10,0.9,0,-20\n1,10,1,0,-22\n1,10,0.9,0,22")
    path = f"playback: {{file: {playback}, slots_per_step: 2}}"
    halfway = 0.95 * (panel_response(10, 21) + panel_response(10, -21))
    assert next(channel(path).blocks()).elements[1] == pytest.approx(halfway)
    playback.write_text(header + "0,10,1,0,120")
    with pytest.raises(InputError, match="csv:2: needs an elevation_deg from -90 to 90"):
        channel(path)


def test_a_planar_array_hears_a_qd_rays_elevation(tmp_path):
    link = {"TX": 0, "RX": 1, "AOAAZ": [[120]], "AOAEL": [[70]], "Gain": [-80], "Phase": [[0]]}
    (tmp_path / "qd.json").write_text(json.dumps(link | {"Delay": [[0]]}))
    played = channel(f"playback: {{file: {tmp_path}/qd.json, broadside_azimuth_deg: 90}}")
    assert next(played.blocks()).elements[0] == pytest.approx(panel_response(30, 20))


@pytest.mark.parametrize(("std_deg", "covered"), [(1.1, 1), (0.9, 0)])
def test_score_in_two_angles(std_deg, covered):
    said = {"angle_deg": 31.0, "std_deg": 1.0, "elevation_deg": 18.0, "elevation_std_deg": std_deg}
    score = figures(run(channel(still(30, 20)), (30, 20), **said))
    expected = {"rms_error_deg": 1, "rms_elevation_error_deg": 2, "capacity_share": 1}
    for name, value in (expected | {"elevation_covered_share": covered}).items():
        assert score[name] == pytest.approx(value, abs=1e-4)


def test_a_grating_lobe_in_elevation_is_no_error():
    wide = channel(still(0, 30), profile=PANEL | {"array.spacing_wavelengths": "1"})
    score = figures(run(wide, angle_deg=0.0, elevation_deg=-30.0))
    assert score["rms_elevation_error_deg"] == pytest.approx(0, abs=1e-6)


def test_the_yardstick_matches_a_fine_search_in_both_angles():
    paths = [f"{still(*at)}, rician_k_db: 0" for at in ((33, 21), (-20, -12), (25, 3))]
    rays = channel(*paths, array="{phase_error_deg: 30}")
    grid = np.radians(np.mgrid[-90:90:0.7, -90:90:0.7].reshape(2, -1))
    weights = rays.antenna.response(*grid).conj().T / np.sqrt(32)
    searched = rays.snr * np.abs(next(rays.blocks()).elements[:8] @ weights).max(axis=1) ** 2
    assert run(rays)["steered_snr"] == pytest.approx(searched, rel=0.003)


def test_two_angle_trackers_meet_the_same_noise_on_three_probes():
    rays = channel(still(0, 0), profile=TWO_ANGLES)
    block, probes = next(rays.blocks()), np.zeros((5, 32), np.uint16)
    three, five = (rays.measure(block, 0, probes[:count])[0] for count in (3, 5))
    assert three.tolist() == five[:3].tolist()
