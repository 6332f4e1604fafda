"""Traces of rays and poses, as ray tracers and motion sensors export them."""

import logging

import numpy as np
import pytest

from sdr_rbct import InputError
from sdr_rbct_emulator.physics.orientation import _read_recording
from sdr_rbct_emulator.physics.playback import Playback


def saved(folder, text):
    (folder / "trace.csv").write_text(text)
    return folder / "trace.csv"


@pytest.mark.parametrize(
    ("text", "named"),
    [
        ("0,30,0,0.1", "'column 2': angle_deg"),
        ("slot,angle_deg,gain_re,gain_im\n-,-,-,-\n0,30,0,0.1", "real parts"),
        ("0,30,0+0.1i", "complex values"),
        ("0,30,0,0.1,7", "not used: 'column 5'"),
        (",gain_im,gain_re,Angle (rad),Slot\n0,0.1,0,0.5235988,0", "row numbers"),
        ("slot,azimuth,gain,phase\n-,deg,dB,rad\n0,30,-20,1.5707963", "levels in dB"),
        ("slot,aod_deg,aoa_deg,mag,phase_deg\n0,5,30,0.1,90", "'aod_deg': departure_deg"),
        ("slot,angle_deg,gain,zenith_deg\n0,30,0.1j,70", "'zenith_deg': zenith_deg"),
        ("slot,angle_deg,gain_re,gain_im\n0,30,0,0.1\nEND", "'END': a footer"),
    ],
)
def test_rays_read_alike_and_every_column_is_named(tmp_path, caplog, text, named):
    caplog.set_level(logging.INFO, "sdr_rbct")
    steps = Playback(file=saved(tmp_path, text)).traced.steps
    assert np.degrees(steps.arrivals.azimuth_rad.item()) == pytest.approx(30)
    assert steps.gains.item() == pytest.approx(0.1j)
    assert named in caplog.text


def test_a_gain_without_a_phase_does_not_borrow_another_angle(tmp_path):
    with pytest.raises(InputError, match="no column gain_re"):
        Playback(file=saved(tmp_path, "slot,angle_deg,gain_db,aod_deg\n0,30,-20,5"))


def test_poses_are_read_in_their_units(tmp_path):
    text = "Roll (deg),Pitch (deg),Yaw (rad),Time (ms)\n3,2,0,0\n3,2,3.14159265,500"
    poses = _read_recording(saved(tmp_path, text))
    assert poses == pytest.approx(np.array([[0, 0, 2, 3], [0.5, 180, 2, 3]]))
    with pytest.raises(InputError, match="no column time_s"):
        _read_recording(saved(tmp_path, text.replace(" (ms)", "")))


def test_a_column_that_holds_no_numbers_is_named_in_the_error(tmp_path):
    with pytest.raises(InputError, match="text, not numbers, under 'angle_deg'"):
        Playback(file=saved(tmp_path, "slot,angle_deg,gain_re,gain_im\n0,30-,1,0"))
