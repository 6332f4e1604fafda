"""A user's own tracker in the receiver, and in replay."""

import numpy as np
import pytest

from sdr_rbct import InputError, PhasedArray, load_profile
from sdr_rbct.receiver.own_tracker import factories
from sdr_rbct.reporting.errors import RunError

SOURCE = """\
import numpy as np
from sdr_rbct import Plan, Tracker
open("loaded", "w").close()
class Mine(Tracker):
    def __init__(self, array, answer="self.plan"):
        super().__init__(array)
        self.answer, beams = answer, array.steer(0)
        self.plan = Plan("track", beams, beams[0], np.float32(1), snr_db=np.nan, gain=np.csingle(1))
    def update(self, pilots, used, elapsed_slots):
        probes, data = self.plan.probes, self.plan.data
        return eval(self.answer) if elapsed_slots else 1 / 0
"""


@pytest.fixture
def mine(tmp_path, monkeypatch):
    (tmp_path / "my_own.py").write_text(SOURCE)
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    return "my_own:Mine"


def test_only_the_flag_lets_code_run_live_or_in_replay(start, tmp_path, endpoints, mine):
    run = "sdr-rbct", "run", "--profile", "paper-32", "--tracker", mine, *endpoints
    receiver = start(*run, "--allow-code", "--record", "run")
    scene = "--profile", "paper-32", "--scenario", "paper-static", "--slots", 20
    start("sdr-rbct-emulator", "serve", *scene, *endpoints).finish()
    receiver.stop()
    (tmp_path / "loaded").unlink()
    for command in (run, ("sdr-rbct", "replay", "run")):
        start(*command).wait_for_log("give --allow-code").finish(2)
    start("sdr-rbct", "replay", "run", "--tracker", "rbct").finish()
    assert not (tmp_path / "loaded").exists()
    start("sdr-rbct", "replay", "run", "--allow-code", "--csv", "run.csv").finish()
    identical = np.genfromtxt(tmp_path / "run.csv", delimiter=",", names=True)["identical"]
    assert identical.tolist() == [1] * 20


def test_an_exception_names_its_line(paper, mine):
    tracker = factories(mine, {}, allow_code=True)(paper)()
    with pytest.raises(RunError, match=r"my_own\.py:11: ZeroDivisionError"):
        tracker.update(None, tracker.plan, 0)
    with pytest.raises(InputError, match="no setting 'stride'"):
        factories(mine, {"stride": 1}, allow_code=True)(paper)


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        ("None", "return a Plan"),
        ("Plan('locked', probes, data)", "the state 'locked'"),
        ("Plan('track', probes + 9999, data)", "codes must be below"),
        ("Plan('track', probes[:0], data)", "no probes"),
        ("Plan('track', probes, data, gap_slots=2**70)", "ahead"),
        ("Plan('track', probes, data, 'left')", "real number"),
        ("Plan('track', probes, data ^ 1)", "stored|codebook"),
    ],
)
def test_a_wrong_plan_is_the_trackers_fault_and_not_the_reports(mine, answer, cause):
    array = PhasedArray(load_profile("codebook-16"))
    tracker = factories(mine, {"answer": answer}, allow_code=True)(array)()
    with pytest.raises(RunError, match=cause):
        tracker.update(None, tracker.plan, 1)
