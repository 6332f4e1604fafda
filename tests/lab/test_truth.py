"""`--truth`: a run against a turntable's log, with another clock and another zero."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

from sdr_rbct import InputError
from sdr_rbct.cli.replay import replay
from sdr_rbct.cli.track import track
from sdr_rbct.lab.truth.accuracy import Accuracy, GivenOffsets
from sdr_rbct.lab.truth.angle_series import Estimates, TruthLog, read_truth
from sdr_rbct.recording.layout import Files
from support.profiles import make_array

KEPT = Path(__file__).parents[1] / "data/version-1/run"
EPOCH_S = 1.79e9
RUN_S = np.arange(0, 20, 0.05)
TABLE_S = np.arange(-7, 31, 0.13)
NOISE_DEG = 0.2


def wander(times_s):
    return 20 * np.sin(0.41 * times_s) + 9 * np.sin(1.07 * times_s + 1) + 4 * np.sin(0.13 * times_s)


def steps(times_s):
    return np.interp(times_s, [3, 3.5, 8, 9, 15, 15.3], [-20, 0, 0, 25, 25, 10])


def run_of(*motions, seed=0):
    angles_deg = np.column_stack([motion(RUN_S) + 3 for motion in motions])
    angles_deg += np.random.default_rng(seed).normal(0, NOISE_DEG, angles_deg.shape)
    return Estimates(RUN_S, angles_deg, np.full_like(angles_deg, NOISE_DEG))


def truth_of(*motions, clock_s=EPOCH_S + 0.017, times_s=TABLE_S):
    angles_deg = np.column_stack([motion(times_s) for motion in motions])
    return TruthLog("table.csv", times_s + clock_s, angles_deg)


def figures(run, truth, **given):
    return Accuracy(run, truth, GivenOffsets(**given)).figures()


@pytest.mark.parametrize("motion", [wander, steps])
def test_both_offsets_are_found_more_finely_than_a_row(motion):
    found = figures(run_of(motion), truth_of(motion, times_s=np.arange(-7, 31, 0.02)))
    assert found["time_offset_s"] - EPOCH_S == pytest.approx(0.017, abs=0.005)
    assert (found["bias_deg"], found["residual_bias_deg"]) == pytest.approx((3, 0), abs=0.04)
    assert found["rms_error_deg"] == pytest.approx(NOISE_DEG, rel=0.1)
    assert found["p90_error_deg"] == pytest.approx(1.645 * NOISE_DEG, rel=0.15)
    assert found["covered_share"] == pytest.approx(0.954, abs=0.03)
    assert (found["compared_share"], found["doubts"]) == (1, [])


def test_wild_rows_count_in_the_errors_but_do_not_move_the_offsets():
    run = run_of(wander)
    run.angles_deg[100:140], run.angles_deg[:40] = 55, np.nan
    found = figures(run, truth_of(wander))
    assert found["time_offset_s"] - EPOCH_S == pytest.approx(0.017, abs=0.01)
    assert found["angle_offset_deg"] == pytest.approx(3, abs=0.1)
    assert found["rms_error_deg"] > 5
    assert found["estimate_share"] == 0.9


def test_a_given_offset_is_not_estimated():
    found = figures(run_of(wander), truth_of(wander, clock_s=5), time_s=5, angle_deg=2)
    assert (found["time_offset_s"], found["angle_offset_deg"]) == (5, 2)
    assert (found["bias_deg"], found["rms_error_deg"]) == pytest.approx((3, 1), abs=0.05)


def test_the_elevation_can_set_the_clock():
    found = figures(run_of(np.zeros_like, wander), truth_of(np.zeros_like, wander, clock_s=99))
    assert found["time_offset_s"] == pytest.approx(99, abs=0.01)
    assert found["elevation_bias_deg"] == pytest.approx(3, abs=0.05)


@pytest.mark.parametrize(
    ("motion", "doubt"),
    [
        (lambda times_s: 2 * times_s - 20, "the turn is steady"),
        (np.zeros_like, "hardly changes"),
        (lambda times_s: 20 * np.sin(times_s), "an offset 6.28 s away"),
    ],
)
def test_offsets_that_cannot_be_told_apart_are_named_and_a_shared_clock_is_preferred(motion, doubt):
    found = figures(run_of(motion), truth_of(motion, clock_s=0))
    assert doubt in found["doubts"][0]
    assert (found["time_offset_s"], found["bias_deg"]) == pytest.approx((0, 3), abs=0.05)


def test_a_given_zero_settles_a_steady_turn():
    found = figures(run_of(lambda t: 2 * t), truth_of(lambda t: 2 * t, clock_s=500), angle_deg=3)
    assert (found["time_offset_s"], found["doubts"]) == (pytest.approx(500, abs=0.03), [])


@pytest.mark.parametrize(
    ("truth", "given", "message"),
    [
        (truth_of(wander).mirrored(), {}, "turns the other way.*--reverse-truth"),
        (truth_of(steps), {}, "does not resemble"),
        (truth_of(lambda times_s: np.radians(wander(times_s))), {}, "does not resemble"),
        (truth_of(wander), {"time_s": 0}, "does not overlap"),
    ],
)
def test_a_truth_that_does_not_fit_is_refused(truth, given, message):
    with pytest.raises(InputError, match=message):
        figures(run_of(wander), truth, **given)


@pytest.mark.parametrize(
    ("times_s", "message"), [(RUN_S * np.nan, "has no clock"), (RUN_S % 10, "one pass at a time")]
)
def test_a_run_without_one_clock_is_refused(times_s, message):
    with pytest.raises(InputError, match=message):
        figures(run_of(wander)._replace(times_s=times_s), truth_of(wander))


def test_a_truth_is_unwrapped_and_is_not_drawn_across_a_dropout(tmp_path):
    rows = [f"{time_s};{(358 + time_s) % 360},0" for time_s in [*range(6), *range(30, 33)]]
    (tmp_path / "t.csv").write_text("\r\n".join(["Time (s);Azimuth (°)", *rows]), "utf-16")
    true_deg = read_truth(tmp_path / "t.csv").at(np.array([1.5, 5, 20, 31, 40]))[:, 0]
    assert true_deg == pytest.approx([359.5, 363, np.nan, 389, np.nan], nan_ok=True)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time_s,angle_deg\n1790000000000,1\n1790000000100,2", "as in time_ms"),
        ("time_s,x_m\n0,1\n1,2", "needs a column angle_deg"),
        ("time_s,set_angle_deg,read_angle_deg\n0,1,1\n1,2,3", "several columns"),
        ("angle_deg,elevation_deg\n0,1\n1,2", "one column time_s"),
    ],
)
def test_a_truth_that_leaves_a_column_open_is_refused(tmp_path, text, message):
    (tmp_path / "t.csv").write_text(text + "\n")
    with pytest.raises(InputError, match=message):
        read_truth(tmp_path / "t.csv")


def test_track_prints_only_json_for_a_reversed_turntable_that_wraps(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    array = make_array(
        tmp_path,
        array={"elements": 8, "spacing_wavelengths": 0.5},
        pilot={"coherence": "none"},
        codebook={"angles_deg": np.linspace(-48, 48, 17).tolist()},
    )
    gains = np.abs(array.pattern(array.model.stored_beams, np.sin(np.radians(wander(RUN_S))))) ** 2
    log_db = 10 * np.log10(gains + 0.05) + np.random.default_rng(0).normal(-60, 0.2, gains.shape)
    header = ",".join(["time_s", *(f"beam_{n}_db" for n in range(17))])
    np.savetxt("log.csv", np.c_[RUN_S, log_db], "%.2f", ",", header=header, comments="")
    table = np.c_[TABLE_S + EPOCH_S, (10 - wander(TABLE_S)) % 360]
    np.savetxt("table.csv", table, "%.3f", ",", header="time_s,angle_deg", comments="")
    flags = "log.csv --profile array.yaml --truth table.csv --reverse-truth --json --out a.csv"
    result = CliRunner().invoke(track, [*flags.split(), "--plot", "a.png"], catch_exceptions=False)
    found = json.loads(result.stdout)
    assert found["time_offset_s"] == pytest.approx(EPOCH_S, abs=0.1, rel=0)
    assert found["bias_deg"] == pytest.approx(10, abs=0.2)
    assert found["rms_error_deg"] < 0.5
    assert np.genfromtxt("a.csv", delimiter=",", names=True)["time_s"] == pytest.approx(RUN_S)
    assert (tmp_path / "a.png").stat().st_size > 10_000


def test_a_swing_that_fits_more_of_the_run_when_reversed_is_named():
    def swing(times_s):
        return 30 * np.sin(0.6 * times_s)

    run, truth = run_of(swing), truth_of(swing, times_s=RUN_S)
    assert not figures(run, truth)["doubts"]
    assert "probably turns the other way" in figures(run, truth.mirrored())["doubts"][-1]


def test_replay_compares_on_the_reports_own_clock(tmp_path):
    for file in Files.at(KEPT):
        shutil.copy(file, tmp_path)
    journal = Files.at(tmp_path / "run").journal
    entries = [json.loads(line) for line in journal.read_text().splitlines()]
    for number, entry in enumerate(entries):
        entry["report"]["time_ns"] = int(EPOCH_S) * 10**9 + number * 100_000_001
    journal.write_text("".join(json.dumps(entry) + "\n" for entry in entries))
    for start_s in (EPOCH_S, 0):
        (tmp_path / "t.csv").write_text(f"time_s,angle_deg\n{start_s},18\n{start_s + 2.05},18\n")
        flags = "--truth", tmp_path / "t.csv", "--time-offset-s", 0, "--csv", tmp_path / "a.csv"
        result = CliRunner().invoke(replay, [*map(str, (tmp_path / "run", *flags, "--json"))])
        found = json.loads(result.stdout)
        assert (found["compared_rows"], found["bias_deg"]) == (21, pytest.approx(2, abs=0.2))
    table = np.genfromtxt(tmp_path / "a.csv", delimiter=",", names=True)
    assert (table.dtype.names[-1], table["time_s"][3]) == ("time_s", 0.300000003)
