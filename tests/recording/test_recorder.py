import sigmf

from sdr_rbct.profile.loading import load_profile
from sdr_rbct.recording.layout import Setup
from sdr_rbct.recording.recorder import Recorder
from sdr_rbct.wire.messages import Report


def test_a_recording_of_powers_opens_in_sigmf(tmp_path):
    recorder = Recorder(tmp_path / "run", Setup(load_profile("paper-32"), "any", {}, 1, 1))
    for slot in range(2):
        recorder.add(Report(1, "pilots", 1, 0, slot, powers_db=[-60.0]), None)
    recorder.close()
    assert list(sigmf.fromfile(str(tmp_path / "run.sigmf-meta")).read_samples()) == [0]
