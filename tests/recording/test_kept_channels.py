"""The kept files with channels, a cell, a timed bench and named beams must always open whole."""

from pathlib import Path

import numpy as np
import pytest
import sigmf

from sdr_rbct import load_profile
from sdr_rbct.recording.replayer import Replay
from sdr_rbct_emulator.scenario import load_scenario

KEPT = Path(__file__).parents[1] / "data/version-1-channels"


def test_the_profiles():
    timed, cell = load_profile(KEPT / "timed.yaml"), load_profile(KEPT / "cell.yaml").pilot
    assert timed.array.subarrays == ((5, 6, 7, 8), (1, 2, 3, 4))
    assert (timed.pilot.max_probes_per_slot, timed.pilot.period_s) == (1, 0.005)
    assert (timed.bench.steering.timed, timed.bench.steering.pins) == (True, (0, 1, 2))
    assert (timed.bench.guard_s, timed.bench.lead_s) == pytest.approx((2e-6, 3e-3))
    assert (cell.is_cell, cell.cell_id, cell.spacing_hz) == (True, 317, 120e3)
    assert (cell.offset_hz, cell.period_s) == (1.44e6, 0.02)


def test_the_scenarios():
    faulty, logged = (load_scenario(KEPT / f"{name}scenario.yaml") for name in ("", "sweeps-"))
    assert (faulty.array.channel_gain_error_db, faulty.array.channel_phase_error_deg) == (2, 120)
    assert faulty.front_end.slots_per_probe == logged.front_end.power_readings.l1_rsrp_beams == 2
    assert (logged.front_end.fixed_beams.every, logged.front_end.fixed_beams.first) == (2, 1)
    assert logged.passes[0][:, 4].tolist() == [-71, -73]


def test_the_recording_of_channels_and_its_calibration():
    replay, profile = Replay(KEPT / "channels"), load_profile(KEPT / "profile.yaml")
    slots = replay.run()
    assert replay.setup.profile.corrections == profile.corrections
    assert np.angle(profile.corrections.errors[4], deg=True) == pytest.approx(74.7)
    assert (replay.setup.profile.channels, slots["sample_count"].tolist()) == (2, [4] * 40)
    assert len(sigmf.fromfile(str(replay.files.meta)).read_samples()) == 160
    assert slots["replayed_angle_deg"][-10:] == pytest.approx([20] * 10, abs=1)


def test_the_recording_of_named_beams():
    replay = Replay(KEPT / "powers")
    slots = replay.run()
    assert replay.setup.profile.pilot == load_profile(KEPT / "cell.yaml").pilot
    assert list(replay.probe_indices) == [1, 2, 3, 4, 5, 6] * 20
    assert list(replay.powers_db[-6:]) == [-np.inf, -np.inf, -78.6, -67.2, -73.3, -78.2]
    assert slots["transmit_beam"].tolist() == [20] * 10 + [21] * 10
    assert slots["replayed_angle_deg"][-5:] == pytest.approx([20] * 5, abs=3)
