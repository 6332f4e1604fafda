"""A front end that says it takes one probe at a time."""

import functools

import pytest

from sdr_rbct import PhasedArray, load_profile
from sdr_rbct.receiver.receiver import Receiver
from sdr_rbct.recording.layout import Setup
from sdr_rbct.recording.recorder import Recorder
from sdr_rbct.recording.replayer import Replay
from sdr_rbct.tracking.registry import tracker_factory
from sdr_rbct.wire.messages import MSGPACK, Report
from support.physics import Line


def run_link(tracker, streams, on_taken=None, max_probes=None):
    """The last command of each stream, which says `one_probe` or does not."""
    array = PhasedArray(load_profile("paper-32"))
    factory_for = functools.partial(tracker_factory, tracker=tracker, settings={})
    receiver, line = Receiver(factory_for(array), 1, 9, 1 << 16, factory_for=factory_for), Line()
    receiver.on_taken, command = on_taken, receiver.links[0].command
    for stream, one_probe in enumerate(streams):
        for slot in range(80):
            samples = line.measure(command.probes, 0.3).tobytes()
            report = Report(1, "pilots", stream, 0, slot, 9, command.id, samples)
            report.one_probe, report.max_probes = one_probe, max_probes
            command = receiver.answer(MSGPACK.encode(report))
        yield command


def test_its_stream_gets_one_probe_a_command_and_the_next_does_not():
    single, usual = run_link("predictive", [True, None])
    assert (single.state, len(single.probes)) == ("track", 64)
    assert single.angle_deg == pytest.approx(17.46, abs=0.5)
    assert (usual.state, len(usual.probes) > 64) == ("track", True)


def test_a_limit_of_two_probes_holds_for_sweeps_too():
    commands = []
    (last,) = run_link("predictive", [None], lambda _, one: commands.append(one), max_probes=2)
    assert max(len(one.probes) for one in commands) == 128
    assert (last.state, last.angle_deg) == ("track", pytest.approx(17.46, abs=0.5))


def test_its_recording_replays_exactly(tmp_path):
    recorder = Recorder(tmp_path / "run", Setup(load_profile("paper-32"), "predictive", {}, 9, 1))
    list(run_link("predictive", [True], recorder.add))
    recorder.close()
    assert Replay(tmp_path / "run").run()["identical"].tolist() == [True] * 80


def test_a_tracker_that_needs_more_says_so_and_goes_on(caplog):
    (command,) = run_link("rbct", [True])
    assert (command.state, len(command.probes)) == ("track", 128)
    assert "one probe at a time" in caplog.text
