"""Powers in place of samples: in the API, on the wire, in recordings, and from a driver."""

import json
import math

import numpy as np
import pytest
from scipy.io import loadmat

from sdr_rbct import BeamTracker, InputError, PhasedArray, Plan, Tracker, load_profile
from sdr_rbct.lab.bench import Bench
from sdr_rbct.receiver.receiver import Receiver
from sdr_rbct.recording.export import write_mat
from sdr_rbct.recording.layout import Setup
from sdr_rbct.recording.recorder import Recorder
from sdr_rbct.recording.replayer import Replay
from sdr_rbct.tracking.registry import tracker_factory
from sdr_rbct.wire.messages import MSGPACK, PeerError, Report
from sdr_rbct.wire.pmt import Pair, pdu_codec, serialise
from sdr_rbct.wire.session import unpack_beams
from support.measured_beams import NUMBERS, powers_db, write_measured_profile
from support.profiles import make_array


class Listener(Tracker):
    """Keeps what it is given, and has something to say about the first powers."""

    def __init__(self, array):
        super().__init__(array)
        self.heard = []
        self.plan = Plan("track", array.steer([-0.5, 0.5]), array.steer(0.5)[0])

    def update(self, pilots, used, elapsed_slots):
        self.heard.append(pilots)
        return self.plan

    def update_from_powers(self, powers, used, elapsed_slots):
        if not self.heard:
            self.notices = ("they do not fit",)
        return self.update(powers, used, elapsed_slots)


@pytest.fixture
def stored(tmp_path):
    codebook = {"angles_deg": [-30, 0, 30], "first_index": 1}
    return make_array(tmp_path, pilot={"coherence": "none"}, codebook=codebook)


def test_step_takes_powers_names_the_beams_and_logs_notices(stored, caplog):
    link = BeamTracker(stored, Listener)
    assert (link.plan.probe_indices, link.plan.data_index) == ([1, 3], 3)
    link.step(powers_db=[-10, 20.0])
    link.step(powers_db=[math.nan, 0])
    assert link._tracker.heard[0] == pytest.approx([0.1, 100])
    assert link._tracker.heard[1] is None
    assert caplog.messages == ["they do not fit"]


@pytest.mark.parametrize(
    ("given", "problem"),
    [
        ({"powers_db": [1, 2, 3]}, "has 3 values; expected 2"),
        ({"powers_db": [1j, 2]}, "real numbers"),
        ({"powers_db": [1, 2], "samples": [1, 2]}, "not both"),
    ],
)
def test_step_refuses_wrong_powers(stored, given, problem):
    with pytest.raises(InputError, match=problem):
        BeamTracker(stored, Listener).step(**given)


def answer(array, **keys):
    tracker = Listener(array)
    receiver = Receiver(lambda: tracker, 1, 5, 1000)
    frame = MSGPACK.encode(Report(1, "pilots", 7, 0, 0, 5, 1, **keys))
    return receiver.answer(frame), tracker.heard, receiver.counters


def test_the_receiver_takes_powers_and_logs_notices(stored, caplog):
    _, heard, _ = answer(stored, powers_db=[-10, 20.0])
    assert heard[0] == pytest.approx([0.1, 100])
    assert caplog.messages == ["link 0: they do not fit"]


@pytest.mark.parametrize(
    ("keys", "problem"),
    [
        ({"powers_db": [math.nan, math.nan]}, "NaN or infinite powers_db"),
        ({"powers_db": [1e6, 1]}, "within ±300"),
        ({"powers_db": [1]}, "has 1 values; expected 2"),
        ({"powers_db": [1, 2], "samples": bytes(16)}, "both samples and powers_db"),
    ],
)
def test_unusable_powers_are_an_empty_slot(stored, caplog, keys, problem):
    command, heard, counters = answer(stored, **keys)
    assert (command.id, heard, counters.unusable_samples) == (2, [None], 1)
    assert problem in caplog.text


def test_powers_need_an_incoherent_profile_and_a_report_needs_one_of_the_two(tmp_path, caplog):
    coherent = make_array(tmp_path)
    assert answer(coherent, powers_db=[1, 2])[1] == [None]
    assert "set it to none" in caplog.text
    assert answer(coherent)[2].malformed == 1


@pytest.mark.parametrize(
    ("kind", "item"), [(0, "u1"), (3, ">i2"), (5, ">i4"), (8, ">f4"), (9, ">f8")]
)
def test_a_pdu_may_hold_powers_in_any_real_vector(kind, item):
    codec, report = pdu_codec("3.10.5"), Report(1, "pilots", 7, 0, 0, 5, 1, b"", powers_db=[3, 40])
    frame = codec.encode(report)
    vector = bytes([10, kind, 0, 0, 0, 2, 1, 0]) + np.array([3, 40], item).tobytes()
    assert codec.read_report(frame) == report
    assert serialise([3, 40]) in frame
    assert codec.read_report(frame.replace(serialise([3, 40]), vector)) == report


def test_a_pdu_with_powers_needs_no_vector():
    keys = {"v": 1, "type": "pilots", "powers_db": [1.5, 2]}
    keys |= dict.fromkeys(("stream", "link", "slot", "session", "command"), 1)
    assert pdu_codec("3.10.5").read_report(serialise(Pair(keys, None))).powers_db == [1.5, 2]


def test_measured_beams_go_by_index_and_replay_exactly(tmp_path):
    profile = load_profile(write_measured_profile(tmp_path))
    receiver = Receiver(tracker_factory(PhasedArray(profile), "predictive", {}), 1, 5, 10**5)
    recorder = Recorder(tmp_path / "run", Setup(profile, "predictive", {}, 5, 1))
    receiver.on_taken, command = recorder.add, receiver.links[0].command
    rng = np.random.default_rng(0)
    for slot in range(40):
        assert command.probes == command.data == b""
        readings = powers_db(20)[unpack_beams(command, profile)[0][:, 0]]
        readings += rng.normal(0, 0.3, len(readings)) * (math.nan if slot == 20 else 1)
        report = Report(1, "pilots", 7, 0, slot, 5, command.id, powers_db=readings.tolist())
        report.samples = b"odd" if slot == 25 else None
        command = receiver.take(report)
    recorder.close()
    assert command.data_index == NUMBERS[powers_db(20).argmax()]

    replay = Replay(tmp_path / "run")
    slots = replay.run()
    assert (len(slots), slots["identical"].all(), replay.counters.unusable_samples) == (40, True, 2)
    write_mat(replay, slots, tmp_path / "run.mat")
    assert loadmat(tmp_path / "run.mat")["powers_db"][-len(readings) :, 0] == pytest.approx(
        readings
    )
    assert len(Replay(tmp_path / "run", "rbct").run()) == 40
    command.data_index = 99
    with pytest.raises(PeerError, match="beam 99"):
        unpack_beams(command, profile)


DRIVER = """
import json, random
from sdr_rbct import Capture, Steering

DEVICE = {}

class Array(Steering):
    def __init__(self, profile): pass
    def load(self, codes, index): DEVICE["beam"] = str(index)

class Meter(Capture):
    def __init__(self, profile): self.levels = json.load(open("levels.json"))
    def power_db(self): return round(self.levels[DEVICE["beam"]] + random.gauss(-60, 0.3), 0)

class Deaf(Capture):
    def __init__(self, profile): pass
"""


def write_bench(folder, capture):
    (folder / "meters.py").write_text(DRIVER)
    steering = {"kind": "custom", "driver": "meters:Array"}
    capture = {"kind": "custom", "driver": f"meters:{capture}"}
    return write_measured_profile(folder, bench={"steering": steering, "capture": capture})


def test_a_driver_that_reads_powers_is_tracked(start, tmp_path, endpoints):
    profile = write_bench(tmp_path, "Meter")
    levels = dict(zip(NUMBERS, powers_db(20).tolist(), strict=True))
    levels[min(levels, key=levels.get)] = float("nan")  # a beam that is never heard
    (tmp_path / "levels.json").write_text(json.dumps(levels))
    start("sdr-rbct", "frontend", "--profile", profile, "--allow-code", *endpoints)
    receiver = start("sdr-rbct", "run", "--profile", profile, *endpoints).wait_for_log("-> track")
    angle_deg = float(receiver.log.partition("-> track at ")[2].split()[0])
    assert angle_deg == pytest.approx(20, abs=3)


def test_a_driver_must_give_samples_or_powers(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match="capture, or else power_db"):
        Bench(load_profile(write_bench(tmp_path, "Deaf")), allow_code=True)
