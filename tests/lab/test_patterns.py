"""`point` and `scan`, against a radio whose physics is written out here."""

import json
import signal
import time

import numpy as np
import pytest
import yaml
from click.testing import CliRunner

from sdr_rbct.cli.main import cli
from sdr_rbct.lab.patterns import pattern_report
from sdr_rbct.reporting.errors import InputError, RunError

DRIVERS = """
import numpy as np
from sdr_rbct import Capture, Steering

STATE = {}

class Array(Steering):
    def __init__(self, profile):
        self.states = profile.states

    def load(self, codes, index):
        STATE["weights"] = np.exp(2j * np.pi * codes / self.states)

class Meter(Capture):
    def __init__(self, profile, deg=20, size=1, noise=0.01, limit=1e9, life=1e9, fade=1):
        self.arriving = np.exp(1j * np.pi * np.arange(32) * np.sin(np.radians(float(deg))))
        self.size, self.noise, self.limit, self.life = map(float, (size, noise, limit, life))
        self.fade = float(fade)
        self.rng = np.random.default_rng(0)

    def discard(self):
        pass

    def power_db(self):
        self.life -= 1
        self.size *= self.fade
        if self.life < 0:
            raise OSError("unplugged")
        heard = self.size * STATE["weights"] @ self.arriving / 32
        size = abs(heard + self.rng.normal(0, self.noise, 2) @ [1, 1j])
        self.clipped = size > self.limit
        return 20 * np.log10(min(size, self.limit))
"""


@pytest.fixture
def command(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(pattern_report, "plot_pattern", lambda *_: None)  # the guide draws one
    (tmp_path / "pattern_bench.py").write_text(DRIVERS)
    handlers = {one: signal.getsignal(one) for one in (signal.SIGINT, signal.SIGTERM)}

    def run(*arguments, **options):
        bench = {
            "steering": {"kind": "custom", "driver": "pattern_bench:Array"},
            "capture": {"kind": "custom", "driver": "pattern_bench:Meter", "options": options},
            "settle_s": 0,
        }
        keys = {"extends": "paper-32", "pilot": {"coherence": "none"}, "bench": bench}
        (tmp_path / "p.yaml").write_text(yaml.safe_dump(keys))
        first, *rest = map(str, arguments)
        flags = [first, "--profile", "p.yaml", "--allow-code", *rest]
        return CliRunner().invoke(cli, flags, catch_exceptions=False).stdout

    yield run
    for number, handler in handlers.items():
        signal.signal(number, handler)


def test_a_scan_gives_a_uniform_arrays_textbook_figures(command, tmp_path):
    found = json.loads(command("scan", "--json", "--out", "s.csv", noise=0.001))
    width_deg = np.degrees(0.886 / 16 / np.cos(np.radians(20)))
    for kind in ("", "predicted_"):
        assert found[f"{kind}peak_deg"] == pytest.approx(20, abs=0.05)
        assert found[f"{kind}beamwidth_deg"] == pytest.approx(width_deg, abs=0.05)
        assert found[f"{kind}sidelobe_db"] == pytest.approx(-13.25, abs=0.3)
    assert found["warnings"] == []
    rows = np.genfromtxt(tmp_path / "s.csv", delimiter=",", names=True)
    assert rows["angle_deg"][rows["power_db"].argmax()] == pytest.approx(20, abs=0.3)


@pytest.mark.parametrize(
    ("radio", "warning", "unknown"),
    [
        ({"noise": 0.15}, "noise floor hides", "sidelobe_db"),
        ({"deg": 89}, "scan's edge", "beamwidth_deg"),
        ({"fade": 0.999}, "changed during the scan", "peak_beam"),
        ({"limit": 0.5}, "overloads", "peak_beam"),
    ],
)
def test_a_scan_says_what_it_cannot_see(command, radio, warning, unknown):
    found = json.loads(command("scan", "--json", **radio))
    assert warning in " ".join(found["warnings"])
    assert found[unknown] is None


def test_noise_alone_is_no_pattern(command):
    with pytest.raises(RunError, match="not heard"):
        command("scan", size=0)


@pytest.mark.parametrize(
    ("flags", "refusal"),
    [
        ("--beam 3", "stores no beams"),
        ("--profile sivers --beam 64", "--beam 64: no such beam"),
        ("--profile sivers --angle 80", "--angle 80 is outside the view"),
        ("--angle 0 --elevation 5", "one angle only"),
        ("--angle 0 --transmit-angle 5", "no transmitter"),
    ],
)
def test_a_beam_that_the_array_lacks_is_refused(command, flags, refusal):
    with pytest.raises(InputError, match=refusal):
        command("point", *flags.split())


def test_a_log_keeps_its_rows_when_the_radio_fails(command, tmp_path):
    with pytest.raises(Exception, match="unplugged"):
        command("point", "--angle", 20, "--interval", 0.001, "--out", "p.csv", life=400)
    rows = np.genfromtxt(tmp_path / "p.csv", delimiter=",", names=True)
    assert rows["power_db"] == pytest.approx(0, abs=0.4)
    assert (np.diff(rows["time_s"]) > 0).all()
    assert rows["unix_time_s"][0] == pytest.approx(time.time(), abs=600)


def test_both_work_through_a_front_end_with_a_far_array(command, start, endpoints):
    flags = "--profile", "sivers-pair", *endpoints
    start(
        "sdr-rbct-emulator",
        "serve",
        *flags,
        "--scenario",
        "paper-static",
        "--set",
        "snr_db=20",
        "--slots",
        10**6,
    )
    found = json.loads(command("scan", *flags, "--remote", "--json"))
    assert found["beamwidth_deg"] == pytest.approx(found["predicted_beamwidth_deg"], rel=0.15)
    held = command("point", *flags, "--remote", "--beam", found["peak_beam"], "--seconds", 0.05)
    assert float(held.split()[2]) == pytest.approx(found["peak_power_db"], abs=2)
