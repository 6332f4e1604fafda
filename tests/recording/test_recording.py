import csv
import json
import resource
import shutil
import signal
from pathlib import Path

import numpy as np
import pytest
import sigmf
from scipy.io import loadmat

from sdr_rbct import InputError, load_profile
from sdr_rbct.recording.layout import Files
from sdr_rbct.recording.replayer import Replay
from sdr_rbct.tracking.registry import TRACKERS
from sdr_rbct_emulator.scenario import load_scenario
from support.peer import report
from support.physics import Line
from support.plane import PLANAR, Plane, direction
from support.profiles import write_profile

KEPT = Path(__file__).parents[1] / "data/version-1/run"
RUN = ("sdr-rbct", "run", "--profile", "paper-32", "--record", "run")


@pytest.fixture
def kept(tmp_path):
    for file in Files.at(KEPT):
        shutil.copy(file, tmp_path)
    return tmp_path / "run"


def test_reports_that_an_older_release_rejected_after_a_wrap_stay_rejected(kept):
    before, journal = Replay(kept).run(), Files.at(kept).journal
    last = json.loads(journal.read_text().splitlines()[-1])
    last["report"] |= {"slot": 0, "command": last["command"]["id"]}
    with journal.open("a") as file:
        print(json.dumps(last | {"command": None, "sample_count": 0}), file=file)
    assert len(Replay(kept).run()) == len(before)


def test_a_run_under_a_budget_replays_exactly(start, tmp_path, peer, endpoints):
    receiver = start(*RUN, "--loss-budget-db", 0.2, "--max-gap-slots", 40, *endpoints)
    command, line = peer.receive(), Line()
    for late_slots in [0] * 99 + [3]:
        peer.slot = (command["next_slot"] or peer.slot) + late_slots
        command = peer.exchange(command, line.measure(command["probes"], 0.3))
    assert peer.counters(reports=100)["missed_slots"] == 3
    receiver.stop()

    slots = Replay(tmp_path / "run").run()
    assert slots["identical"].all()
    assert np.nanmax(slots["next_slot"] - slots["slot"]) == 40
    assert slots["predicted_loss_db"][-1] == command["predicted_loss_db"]
    summary = start("sdr-rbct", "replay", "run", "--loss-budget-db", 1).finish()
    assert all(text in summary for text in ("open loop", "3 missed slots", "pilots a slot"))


@pytest.mark.parametrize("name", TRACKERS)
def test_replay_is_exact_across_gaps_backlogs_and_restarts(start, tmp_path, peer, endpoints, name):
    receiver, line = start(*RUN, "--tracker", name, *endpoints), Line()
    command = peer.track(line, 0.3, 50)
    peer.slot += 40
    command = peer.track(line, 0.31, 20, command)
    peer.pub.send(report(command | {"id": 60}, 3, line.measure(command["probes"], 0.3)))
    command = peer.exchange(command, b"short")
    command = peer.exchange(command, np.full(2, np.nan, "<c8"))
    receiver.popen.send_signal(signal.SIGSTOP)
    for peer.slot in range(200, 400):
        peer.pub.send(report(command, peer.slot, line.measure(command["probes"], 0.31)))
    receiver.popen.send_signal(signal.SIGCONT)
    command = peer.receive(where=lambda answer: answer["slot"] == 399)
    peer.slot = 0
    for _ in range(30):
        command = peer.exchange(command, line.measure(command["probes"], -0.5), stream=8)
    counters = peer.counters(restarts=1)
    receiver.stop()

    slots = Replay(tmp_path / "run").run()
    assert len(slots) == 102 + 200 - counters["skipped_backlog"]
    assert slots["identical"].all()
    assert slots["replayed_angle_deg"][-1] == command["angle_deg"] == pytest.approx(-30, abs=1)
    recording = sigmf.fromfile(str(tmp_path / "run.sigmf-meta"))
    recording.validate()
    assert len(recording.read_samples()) == slots["sample_count"].sum()


def test_a_kill_loses_only_the_last_moment(start, tmp_path, peer, endpoints):
    receiver = start(*RUN, *endpoints)
    peer.track(Line(), 0.3, 100)
    first = peer.receive("status")
    peer.receive("status", lambda status: status["uptime_s"] > first["uptime_s"] + 0.9)
    receiver.kill()
    assert start("sdr-rbct", "replay", "run").finish().split()[:2] == ["slots", "100"]
    again = start(*RUN, *endpoints)
    again.finish(status=2)
    assert "never overwritten" in again.log


def test_a_full_disk_stops_the_recording_and_not_the_tracking(start, tmp_path, peer, endpoints):
    receiver = start(*RUN, *endpoints).wait_for_log("ready")
    resource.prlimit(receiver.popen.pid, resource.RLIMIT_FSIZE, (50_000, 50_000))
    command = peer.track(Line(), 0.3, 20)
    peer.counters(reports=20)
    command = peer.track(Line(), 0.3, 300, command)
    receiver.wait_for_log("RECORDING STOPPED")
    assert peer.track(Line(), 0.3, 20, command)["state"] == "track"
    peer.counters(recording_failures=1)
    receiver.stop()
    assert 0 < len(Replay(tmp_path / "run").run()) < 320


def test_the_kept_recording_opens_whole_and_exports(start, tmp_path):
    flags = "--csv", "a.csv", "--mat", "a.mat", "--plot", "a.png"
    assert start("sdr-rbct", "replay", f"{KEPT}.sigmf-meta", *flags).finish().split()[1] == "40"
    with (tmp_path / "a.csv").open() as file:
        rows = list(csv.DictReader(file))
    matlab, profile = loadmat(tmp_path / "a.mat"), Replay(KEPT).setup.profile
    angles_deg = [float(row["angle_deg"]) for row in rows]
    assert angles_deg == matlab["angle_deg"].ravel().tolist() == pytest.approx([20] * 40, abs=2)
    assert matlab["replayed_angle_deg"].ravel() == pytest.approx(angles_deg, abs=0.5)
    assert matlab["samples"].shape == (sum(int(row["sample_count"]) for row in rows), 1)
    assert (profile.array.measurements.response.shape[1], profile.corrections.sign) == (4, -1)
    assert (tmp_path / "a.png").stat().st_size > 10_000
    assert list(rows[0])[20:] == ["identical", "time_s"]


def test_elevation_reaches_the_log_the_summary_and_the_exports(start, tmp_path, peer, endpoints):
    flags = "--profile", write_profile(tmp_path, PLANAR), "--tracker", "rbct", "--record", "run"
    receiver = start("sdr-rbct", "run", *flags, *endpoints)
    peer.track(Plane(snr_db=40), direction(20, -15.5), 30)
    receiver.wait_for_log("deg, elevation -15.").stop()
    flags = "--csv", "a.csv", "--mat", "a.mat", "--plot", "a.png"
    summary = start("sdr-rbct", "replay", "run", *flags).finish()
    assert "elevation   -15." in summary
    assert "identical to the recording" in summary
    with (tmp_path / "a.csv").open() as file:
        elevations_deg = [float(row["elevation_deg"]) for row in csv.DictReader(file)]
    assert elevations_deg == pytest.approx([-15.5] * 30, abs=0.3)
    assert loadmat(tmp_path / "a.mat")["replayed_elevation_deg"].ravel().tolist() == elevations_deg


def test_the_kept_files_still_load():
    assert (
        load_profile(KEPT.with_name("profile.yaml")).corrections
        == Replay(KEPT).setup.profile.corrections
    )
    assert load_scenario(KEPT.with_name("scenario.yaml")).array.opposite_sign


def test_another_tracker_runs_open_loop():
    slots = Replay(KEPT, "rbct", {"alpha": 0.5}).run()
    assert not slots["identical"][1:].any()
    assert slots["replayed_angle_deg"] == pytest.approx([20] * 40, abs=2)


@pytest.mark.parametrize(("part", "cut_bytes", "slots"), [("journal", 9, 39), ("data", 3, 39)])
def test_a_torn_end_is_left_out(kept, part, cut_bytes, slots):
    file = getattr(Files.at(kept), part)
    file.write_bytes(file.read_bytes()[:-cut_bytes])
    replay = Replay(kept)
    assert (len(replay.run()), replay.cut_short) == (slots, True)


def test_changed_samples_are_noticed(kept):
    samples = np.fromfile(Files.at(kept).data, "<c8")
    samples[-10] *= 2
    samples.tofile(Files.at(kept).data)
    slots = Replay(kept).run()
    assert np.abs(slots["replayed_angle_deg"] - slots["angle_deg"])[-5:].max() > 1e-3


@pytest.mark.parametrize(
    ("part", "change", "message"),
    [
        ("journal", lambda text: text.replace('"report"', "junk", 1), "jsonl:1: is damaged"),
        ("journal", lambda text: text.split("\n", 1)[1], "does not follow"),
        ("meta", lambda text: text.replace('format_version": 1', 'format_version": 2'), "upgrade"),
        ("meta", lambda text: json.dumps({"global": {}}), "not a recording of sdr-rbct"),
        ("meta", lambda text: text.replace('"bits": 6', '"bits": 99'), "phase_shifter.bits"),
    ],
)
def test_damage_is_named(kept, part, change, message):
    file = getattr(Files.at(kept), part)
    file.write_text(change(file.read_text()))
    with pytest.raises(InputError, match=message):
        Replay(kept).run()


def test_a_recording_cannot_make_replay_read_a_local_file(kept, tmp_path):
    (local := tmp_path / "local.csv").write_text("1\n-1\n")
    meta, before = json.loads(Files.at(kept).meta.read_text()), Replay(kept).setup.profile

    def replayed_with(**keys):
        meta["global"]["sdr_rbct:profile"] |= keys
        Files.at(kept).meta.write_text(json.dumps(meta))
        return Replay(kept).setup.profile

    assert replayed_with(extends=str(local)) == before  # a name, which is not followed
    for keys in ({"codebook": {"pattern_file": str(local)}}, {"pilot": {"file": str(local)}}):
        with pytest.raises(InputError, match="file: names the outside file"):
            replayed_with(**{"codebook": None} | keys)
