"""Spare paths and avoided directions, from a tracker to the wire, the monitor and a recording."""

import logging
import time
from types import SimpleNamespace

import numpy as np
import pytest
from msgspec.structs import replace

from sdr_rbct import BeamTracker, PhasedArray, Plan, Tracker, load_profile
from sdr_rbct.monitor.board import Board
from sdr_rbct.receiver.receiver import Receiver
from sdr_rbct.receiver.status import StatusReporter
from sdr_rbct.recording.layout import Setup
from sdr_rbct.recording.recorder import Recorder
from sdr_rbct.recording.replayer import Replay
from sdr_rbct.tracking.registry import TRACKERS
from sdr_rbct.wire.messages import MAX_AVOIDED, MSGPACK, Avoided, Report
from sdr_rbct.wire.pmt import pdu_codec

ARRAY = PhasedArray(load_profile("paper-32"))
PATHS = [
    {"angle_deg": 10.0, "elevation_deg": None, "snr_db": 20.0},
    {"angle_deg": -35.0, "elevation_deg": None, "snr_db": 14.0},
]


class Turning(Tracker):
    """Names no paths, and makes each plan from its last."""

    def __init__(self, array):
        super().__init__(array)
        self.plan = Plan("sweep", array.steer([0.1, 0.2]), array.steer(0.15)[0])

    def update(self, pilots, used, elapsed_slots):
        angle_deg = (self.plan.angle_deg or 0.0) + 10
        self.plan = replace(self.plan, state="track", angle_deg=angle_deg, snr_db=20.0)
        return self.plan


class WithSpare(Turning):
    avoided = ((np.float64(50), None),)

    def update(self, pilots, used, elapsed_slots):
        return replace(super().update(pilots, used, elapsed_slots), paths=PATHS)


def report(slot):
    return Report(1, "pilots", 1, 0, slot, 1, slot + 1, np.ones(2, "<c8").tobytes())


def test_a_tracker_that_names_no_paths_publishes_its_estimate():
    receiver, api = Receiver(lambda: Turning(ARRAY), 1, 1, 0), BeamTracker(ARRAY, Turning)
    assert receiver.links[0].command.paths == api.plan.paths == []
    for slot in range(2):
        expected = [PATHS[0] | {"angle_deg": 10 + 10 * slot}]
        assert receiver.take(report(slot)).paths == api.step([1, 1]).paths == expected


@pytest.mark.parametrize("codec", [MSGPACK, pdu_codec("3.10.5"), pdu_codec("3.8")])
def test_spares_and_avoided_directions_reach_the_monitor_and_the_log(codec, caplog):
    receiver, frames = Receiver(lambda: WithSpare(ARRAY), 300, 1, 0), []
    assert codec.read_command(codec.encode(receiver.links[0].command)).paths == []
    frames += [codec.encode(receiver.take(report(slot))) for slot in range(2)]
    reporter = StatusReporter(receiver, SimpleNamespace(codec=codec, send=frames.append), "a")
    with caplog.at_level(logging.INFO, "sdr_rbct"):
        reporter.tend(time.monotonic() + 2)
    assert "avoiding +50.00 deg (link 0) and " in caplog.text
    assert "(link 3) and 296 more;" in caplog.text
    assert codec.read_status(frames[-1]).avoided == [Avoided(n, 50) for n in range(MAX_AVOIDED)]
    board = Board(codec, ARRAY)
    for frame in frames:
        board.take(frame, 0)
    shown = board.snapshot(0, 1)
    assert shown["spares"] == PATHS[1:]
    assert shown["avoided"] == [{"angle_deg": 50, "elevation_deg": None}]


@pytest.mark.parametrize("has_paths", [True, False])
def test_a_recording_replays_exactly_with_or_without_paths(tmp_path, monkeypatch, has_paths):
    monkeypatch.setitem(TRACKERS, "with-spare", f"{__name__}:WithSpare")
    receiver = Receiver(lambda: WithSpare(ARRAY), 1, 1, 0)
    recorder = Recorder(tmp_path / "run", Setup(ARRAY.profile, "with-spare", {}, 1, 1))
    for slot in range(3):
        command = receiver.take(report(slot))
        recorder.add(report(slot), command if has_paths else replace(command, paths=None))
    recorder.close()
    slots = Replay(tmp_path / "run").run()
    assert slots["identical"].tolist() == [1, 1, 1]
    assert ("path_count" in slots.dtype.names) == has_paths
    if has_paths:
        columns = ["path_count", "spare1_angle_deg", "replayed_spare1_snr_db"]
        assert slots[columns].tolist() == [(2, -35, 14)] * 3
        assert np.isnan(slots["spare2_angle_deg"]).all()
