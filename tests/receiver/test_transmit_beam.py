"""A transmitter that changes its beam, from a report to the monitor and a recording."""

import numpy as np
import pytest

from sdr_rbct import BeamTracker, PhasedArray, load_profile
from sdr_rbct.monitor.board import Board
from sdr_rbct.receiver.receiver import Receiver
from sdr_rbct.recording.layout import Setup
from sdr_rbct.recording.recorder import Recorder
from sdr_rbct.recording.replayer import Replay
from sdr_rbct.tracking.registry import tracker_factory
from sdr_rbct.wire.messages import MSGPACK, Report
from sdr_rbct.wire.pmt import pdu_codec


@pytest.mark.parametrize("probes", ["1", "2"])
def test_a_change_of_beam_is_neither_a_move_nor_a_fade(probes):
    array = PhasedArray(load_profile("paper-32", {"pilot.max_probes_per_slot": probes}))
    tracker, rng, plans = BeamTracker(array), np.random.default_rng(0), []
    for slot in range(500):
        beam = max(slot // 100 - 1, 0)
        pilots = [3, 60, 15, 6][beam] * array.pattern(tracker.plan.probes, 0.5)[0]
        noise = rng.normal(0, 0.7, (len(pilots), 2)) @ [1, 1j]
        plans.append(tracker.step(pilots + noise, transmit_beam=beam))
    assert {plan.state for plan in plans[190:]} == {"track"}
    assert max(abs(plan.angle_deg - 30) for plan in plans[190:]) < 0.6


@pytest.mark.parametrize("codec", [MSGPACK, pdu_codec("3.10.5")])
def test_it_reaches_the_command_the_monitor_and_the_replay(tmp_path, paper, codec):
    receiver = Receiver(tracker_factory(paper, "predictive", {}), 1, 1, 10_000, codec)
    recorder = Recorder(tmp_path / "run", Setup(paper.profile, "predictive", {}, 1, 1))
    receiver.on_taken, board, command = recorder.add, Board(codec, paper), receiver.links[0].command
    for slot, beam in enumerate([None, 0, 63]):
        probes = np.frombuffer(command.probes, "<u2").reshape(-1, 32)
        samples = paper.pattern(probes, 0.2).astype("<c8").tobytes()
        report = Report(1, "pilots", 1, 0, slot, 1, command.id, samples, transmit_beam=beam)
        command = receiver.answer(codec.encode(report))
        board.take(codec.encode(command), 0)
    recorder.close()
    assert command.transmit_beam == board.snapshot(0, 1)["transmit_beam"] == 63
    slots = Replay(tmp_path / "run").run()
    assert slots["identical"].all()
    np.testing.assert_equal(slots["transmit_beam"], [np.nan, 0, 63])
