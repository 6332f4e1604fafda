"""Reports that name the beams that the radio chose, from a sender that may never listen."""

import math
import struct
from unittest import mock

import msgspec
import numpy as np
import pytest
from scipy.io import loadmat

from sdr_rbct import InputError, Plan, Tracker
from sdr_rbct.monitor.board import Board
from sdr_rbct.receiver.receiver import Receiver
from sdr_rbct.receiver.startup import max_report_bytes
from sdr_rbct.recording.export import write_mat
from sdr_rbct.recording.layout import Setup
from sdr_rbct.recording.recorder import Recorder
from sdr_rbct.recording.replayer import Replay
from sdr_rbct.wire.messages import MSGPACK, Report, Status
from sdr_rbct.wire.pmt import Pair, pdu_codec, serialise
from support.profiles import make_array

KEYS = {"v": 1, "type": "pilots", "stream": 7, "link": 0, "slot": 0}
CODEBOOK = {"angles_deg": list(range(-45, 46, 6))}


class Witness(Tracker):
    """Keeps each look and the time before it, asks for long gaps, and refuses beam 9."""

    def __init__(self, array):
        super().__init__(array)
        self.looks, self.elapsed = [], []
        self.plan = Plan(
            "track", array.stored_beams([0, 1]), array.stored_beams([1])[0], gap_slots=50
        )

    def update_from_measurement(self, look, used, elapsed_slots):
        if 9 in self.array.indices(look.probes):
            raise InputError("not that beam")
        self.looks.append(look)
        self.elapsed.append(elapsed_slots)
        return self.plan

    def update(self, pilots, used, elapsed_slots):
        raise NotImplementedError


@pytest.fixture
def array(tmp_path):
    return make_array(tmp_path, pilot={"coherence": "none"}, codebook=CODEBOOK)


def frame(**keys):
    return msgspec.msgpack.encode(KEYS | {"probe_indices": [4, 2], "powers_db": [1, 2]} | keys)


def run(array, *frames):
    tracker = Witness(array)
    receiver = Receiver(lambda: tracker, 1, 5, max_report_bytes(array))
    for one in frames:
        receiver.answer(one)
    return tracker, receiver.counters


@pytest.mark.parametrize("names", [{}, {"session": 4, "command": 3}, {"session": 5, "command": 1}])
@pytest.mark.parametrize(("period", "step"), [(10**9, 1), (1024, 160), (80, 20), (16, 1)])
def test_a_sender_need_not_listen(array, caplog, names, period, step):
    if names.get("session") == 5:  # it heard one command, which grows too old
        period = 10**9
    slots = [(3 + n * step) % period for n in range(150)]
    tracker, counters = run(array, *(frame(slot=slot, **names) for slot in slots))
    assert tracker.elapsed[1:] == [step] * 149
    assert array.indices(tracker.looks[-1].probes) == [4, 2]
    assert (counters.pilots, counters.rejected) == (300, 0)
    assert not [record for record in caplog.records if record.levelname == "WARNING"]


def test_duplicates_and_late_reports_are_rejected(array):
    slots = [77, 78, 78, 77, 79, 0, 79, 0, 1]
    frames = [*(frame(slot=slot) for slot in slots), frame(stream=8), frame(slot=1)]
    tracker, counters = run(array, *frames)
    assert (tracker.elapsed, counters.repeated_slot, counters.old_stream) == ([1] * 6, 4, 1)


def test_without_indices_a_report_must_name_its_command(array):
    unnamed = frame(probe_indices=None), frame(probe_indices=None, session=5)
    assert run(array, *unnamed)[1].malformed == 2


@pytest.mark.parametrize(
    ("indices", "problem"),
    [
        ([4, 99], "beam 99"),
        ([4, 4], "twice"),
        ([], "at least one"),
        ([4], "expected 1"),
        ([9, 4], "not that"),
    ],
)
def test_bad_indices_are_an_empty_slot(array, caplog, indices, problem):
    tracker, counters = run(array, frame(probe_indices=indices))
    assert [len(look.values) for look in tracker.looks] == [0]
    assert counters.unusable_samples == 1
    assert problem in caplog.text


@pytest.mark.parametrize(
    ("powers_db", "values", "unusable"),
    [([None, 1], 1, 0), ([[], 1], 1, 0), ([None, -math.inf], 0, 0), ([math.nan, 1], 1, 1)],
)
def test_weak_beams_are_healthy_and_a_lost_one_costs_itself(array, powers_db, values, unusable):
    tracker, counters = run(array, frame(powers_db=powers_db))
    assert (len(tracker.looks[0].values), counters.unusable_samples) == (values, unusable)


def test_other_packings_carry_indices_and_weak_beams():
    report = MSGPACK.read_report(frame(probe_indices=4.0, powers_db=-3.0, session=[], command=[]))
    assert (report.probe_indices, report.powers_db, report.command) == ([4], [-3], None)
    codec = pdu_codec("3.10.5")
    report = Report(**KEYS, samples=b"", powers_db=[None, 1.5], probe_indices=[4, 2])
    assert codec.read_report(codec.encode(report)) == report
    pdu = serialise(Pair(KEYS | {"probe_indices": "s32", "powers_db": "f32"}, None))
    pdu = pdu.replace(serialise("s32"), struct.pack(">BBIBB2i", 10, 5, 2, 1, 0, 4, 2))
    pdu = pdu.replace(serialise("f32"), struct.pack(">BBIBB2f", 10, 8, 2, 1, 0, -math.inf, 1))
    report = codec.read_report(pdu)
    assert (report.probe_indices, report.powers_db) == ([4, 2], [-math.inf, 1])


class Echo(Witness):
    """Answers with a number that depends on every part of the look."""

    def update_from_measurement(self, look, used, elapsed_slots):
        digest = float(np.abs(look.values).sum() + look.beams.sum())
        return msgspec.structs.replace(self.plan, predicted_loss_db=digest)


def record_and_replay(array, path, frames):
    receiver = Receiver(lambda: Echo(array), 1, 5, max_report_bytes(array))
    recorder = Recorder(path, Setup(array.profile, "echo", {}, 5, 1))
    receiver.on_taken = recorder.add
    for one in frames(receiver.links[0]):
        assert receiver.answer(one)
    recorder.close()
    with mock.patch(
        "sdr_rbct.recording.replayer.factories", return_value=lambda own: lambda: Echo(own)
    ):
        replay = Replay(path)
    slots = replay.run()
    assert slots["identical"].all()
    assert replay.counters.unusable_samples == receiver.counters.unusable_samples
    write_mat(replay, slots, path.with_suffix(".mat"))
    return loadmat(path.with_suffix(".mat"), squeeze_me=True)


def test_a_recording_keeps_indices_and_tells_weak_from_lost(array, tmp_path):
    odd = [None, math.nan, -math.inf, math.inf, -20.0] * 4
    frames = [
        frame(slot=slot, probe_indices=[3, 4, 5, 8], powers_db=[-9, 0, -7, power])
        for slot, power in enumerate(odd)
    ]
    saved = record_and_replay(array, tmp_path / "run", lambda _: frames)
    assert saved["probe_indices"].tolist() == [3, 4, 5, 8] * 20
    np.testing.assert_equal(saved["powers_db"][3:20:4], [-np.inf, np.nan, -np.inf, np.nan, -20])


def test_a_recording_keeps_channels(tmp_path):
    array = make_array(
        tmp_path,
        codebook=CODEBOOK,
        array={"elements": 4, "spacing_wavelengths": 0.5, "subarrays": [[1, 2], [3, 4]]},
    )
    rng = np.random.default_rng(0)

    def frames(link):
        for slot in range(10):
            probes = len(link.command.probes) // (2 * array.profile.elements)
            samples = rng.normal(size=(probes, 2, len(array.matched_filter), 2)).astype("<f4")
            yield MSGPACK.encode(Report(1, "pilots", 7, 0, slot, 5, slot + 1, samples.tobytes()))

    assert record_and_replay(array, tmp_path / "run", frames)["channels"] == 2


@pytest.mark.parametrize(("indices", "drawn"), [([4, 2], 1), ([0, 1], 3)])
def test_the_monitor_draws_no_probes_that_the_radio_ignores(array, indices, drawn):
    receiver, board = Receiver(lambda: Witness(array), 1, 5, 1000), Board(MSGPACK, array)
    for slot in range(2):
        board.take(MSGPACK.encode(receiver.answer(frame(slot=slot, probe_indices=indices))), 0)
    choosing = [0] * receiver.links[0].chooses_beams
    board.take(MSGPACK.encode(Status(1, "status", 5, "", 1, 1, {}, {}, choosing=choosing)), 0)
    assert len(board.snapshot(0, 0)["beams"]) == drawn
