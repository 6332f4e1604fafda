import threading

import pytest
import sigmf

from sdr_rbct.profile.loading import load_profile
from sdr_rbct.recording import recorder as recorder_module
from sdr_rbct.recording.layout import Files, Setup
from sdr_rbct.recording.recorder import Recorder
from sdr_rbct.wire.messages import Report
from support.processes import PATIENCE_S

SLOTS = recorder_module._MAX_QUEUED_FLUSHES + 2  # one is being written, and one is not yet flushed


def test_a_recording_of_powers_opens_in_sigmf(tmp_path):
    recorder = Recorder(tmp_path / "run", Setup(load_profile("paper-32"), "any", {}, 1, 1))
    for slot in range(2):
        recorder.add(Report(1, "pilots", 1, 0, slot, powers_db=[-60.0]), None)
    recorder.close()
    assert list(sigmf.fromfile(str(tmp_path / "run.sigmf-meta")).read_samples()) == [0]


@pytest.fixture
def lagging(tmp_path, monkeypatch):
    """A recorder with a full queue and one slot more, whose disk needs a permit for each write."""
    recorder = Recorder(tmp_path / "run", Setup(load_profile("paper-32"), "any", {}, 1, 1))
    permits, is_writing, write = threading.Semaphore(0), threading.Event(), recorder_module._write

    def write_when_permitted(file, content):
        is_writing.set()
        permits.acquire()
        write(file, content)

    monkeypatch.setattr(recorder_module, "_write", write_when_permitted)
    for slot in range(SLOTS):
        recorder.tend(slot)
        recorder.add(Report(1, "pilots", 1, 0, slot, powers_db=[-60.0]), None)
        assert not slot or is_writing.wait(PATIENCE_S)
    yield recorder, permits
    permits.release(2 * SLOTS)
    recorder._writer.join()


def test_closing_waits_for_a_slow_disk_and_loses_nothing(lagging, tmp_path, monkeypatch):
    recorder, permits = lagging
    monkeypatch.setattr(recorder_module, "_STALL_S", 0.5)
    closing = threading.Thread(target=recorder.close)
    closing.start()
    for _ in range(SLOTS):  # longer in all than a stall
        closing.join(0.015)
        assert closing.is_alive()
        permits.release(2)
    closing.join()
    assert recorder.failure == ""
    assert len(Files.at(tmp_path / "run").journal.read_text().splitlines()) == SLOTS


def test_closing_gives_up_on_a_dead_disk_and_says_so(lagging, monkeypatch):
    recorder, _ = lagging
    monkeypatch.setattr(recorder_module, "_STALL_S", 0.01)
    recorder.close()
    assert recorder.failure == "the disk did not take the last slots"
