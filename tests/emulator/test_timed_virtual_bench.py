"""The virtual bench with a clock, through its drivers."""

import logging

import numpy as np
import pytest
from click.testing import CliRunner

from sdr_rbct import load_profile
from sdr_rbct.cli.hardware import check
from sdr_rbct_emulator.scenario import ArrayFaults
from sdr_rbct_emulator.virtual_bench import TimedVirtualCapture, TimedVirtualSteering
from sdr_rbct_emulator.virtual_bench.beacon import radios_own
from sdr_rbct_emulator.virtual_bench.combiner import Combiner
from sdr_rbct_emulator.virtual_bench.stage import Stage

AHEAD, NULL = np.zeros(32, np.uint16), np.tile(np.uint16([0, 32]), 16)
STILL = "snr_db: 40\npaths: [{motion: {kind: still, angle_deg: 0}}]\n"


def test_beams_switch_on_their_sample_and_a_late_one_at_once(start, tmp_path):
    (tmp_path / "still.yaml").write_text(STILL)
    flags = "--profile", "line-32-6bit", "--scenario", "still.yaml", "--timed"
    bench = start("sdr-rbct-emulator", "bench", *flags).wait_for_log("ready")
    assert (tmp_path / "virtual.yaml").read_text().startswith("extends: line-32-6bit\n")
    profile = load_profile(tmp_path / "virtual.yaml")
    options = profile.bench.steering.options
    array, radio = TimedVirtualSteering(profile, **options), TimedVirtualCapture(profile, **options)

    def hears_pilot(position, count):
        return (
            abs(radio.capture_at(position, count) - radios_own(position + np.arange(count))) > 0.5
        )

    first = radio.now() + 200_000
    array.queue(first + 100, NULL, None)
    array.queue(first + 117, AHEAD, None)
    assert np.flatnonzero(~hears_pilot(first, 300)).tolist() == list(range(100, 117))
    assert radio.now() >= first + 300
    array.queue(first + 200, NULL, None)
    assert hears_pilot(first + 200, 100).all()
    assert not hears_pilot(radio.now(), 100).any()
    assert np.isnan(radio.capture_at(-50, 50)).all()
    array.close()
    with pytest.raises(ValueError, match="profile is another"):
        TimedVirtualSteering(load_profile("phaser"), **options)
    bench.stop()


def test_the_score_counts_the_time_on_probes(caplog):
    combiner = Combiner(Stage(load_profile("line-32-6bit"), 100, ArrayFaults()), 1e6)
    for start in range(0, 2_000_000, 10_000):
        combiner.queue(start + 30, NULL)
        combiner.queue(start + 1030, AHEAD)
    with caplog.at_level(logging.INFO, "sdr_rbct"):
        combiner.keep_score(2_000_000)
    assert f"lost {-10 * np.log10(0.9):.3f} dB" in caplog.text


def test_check_finds_a_fault_that_the_bench_was_given(start, tmp_path):
    bench = start("sdr-rbct-emulator", "bench", "--profile", "phaser", "--fault", "late-powers")
    bench.wait_for_log("ready")
    flags = "--profile", tmp_path / "virtual.yaml", "--plot", tmp_path / "powers.png", "--wait", 0
    result = CliRunner().invoke(check, [*map(str, flags), "--allow-code"])
    assert "late by one beam, however long the wait" in result.output
    assert str(result.exception).endswith("see to: settling")
    bench.stop()
