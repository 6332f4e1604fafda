"""`sdr-rbct check`, on a fake Phaser."""

import re

import pytest
from click.testing import CliRunner

from sdr_rbct.cli.hardware import check
from sdr_rbct.lab.bench import Bench
from test_adi_drivers import fake_library, plug_in  # noqa: F401


def checked(tmp_path, *changes):
    changes = "bench.steering.uri=fake", "bench.capture.uri=fake", "bench.samples=256", *changes
    flags = ["--profile", "phaser", "--wait", "0", "--plot", str(tmp_path / "spectrum.png")]
    return CliRunner().invoke(check, flags + [f"--set={change}" for change in changes])


def test_it_finds_a_source_far_from_the_profiles_carrier(tmp_path, monkeypatch):
    board, _ = plug_in("phaser")
    openings, open_bench = [], Bench.open
    monkeypatch.setattr(Bench, "open", lambda bench: openings.append(open_bench(bench)))
    board.source_hz, board.amplitude = 10.2137e9, 100
    result = checked(tmp_path)
    assert result.exit_code == 0, result.exception
    found_ghz = float(re.search(r"carrier_hz: (\S+)", result.output)[1])
    assert found_ghz == pytest.approx(10.2137, abs=2e-4)
    assert len(openings) == 2  # one for the search, and one for the check
    assert "step 71 of 73" in result.output
    assert "the profile covers that" in result.output


def test_it_names_stale_samples_and_a_false_coherence(tmp_path):
    plug_in("phaser")[0].amplitude = 100
    result = checked(tmp_path, "bench.capture.stale_buffers=0", "pilot.coherence=within_slot")
    assert "see to: settling, coherence" in str(result.exception)
    assert "stale_buffers: 1" in result.output
    assert "pilot.coherence: none" in result.output
