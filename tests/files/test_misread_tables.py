"""Tables that invite a wrong reading."""

from pathlib import Path

import numpy as np
import pytest

from sdr_rbct.files.columns import Columns
from sdr_rbct.files.sweep_log import read_sweep_log
from sdr_rbct.profile.loading import standalone_bytes
from sdr_rbct.profile.response_file import read_measurements
from sdr_rbct.reporting.errors import InputError
from sdr_rbct_emulator.physics.orientation import Orientation

FILES = Path(__file__).parents[1] / "data" / "misread"


def test_dark_beams_are_not_counters():
    path = FILES / "dark-end-beams.csv"
    np.testing.assert_array_equal(read_sweep_log(path).powers_db, np.loadtxt(path, delimiter=","))


@pytest.mark.parametrize("marker", [0, -128, 255, -999, -32768])
def test_markers_are_gaps(tmp_path, caplog, marker):
    source, path = FILES / "zero-for-unheard.csv", tmp_path / "log.csv"
    path.write_text(source.read_text().replace(",0", f",{marker}"))
    written = np.loadtxt(source, delimiter=",", skiprows=1)[:, 1:]
    np.testing.assert_array_equal(np.isnan(read_sweep_log(path).powers_db), written == 0)
    assert f"has {marker} in" in caplog.text


def test_a_log_survives_a_power_cut(caplog):
    assert len(read_sweep_log(FILES / "power-cut.csv").powers_db) == 400
    assert "NUL bytes" in caplog.text


def test_unwrapped_radians_need_a_unit():
    with pytest.raises(InputError, match=r"no unit.*phase0_rad"):
        read_measurements(FILES / "radians-no-unit.csv")


def test_a_unit_in_name_and_cells_counts_once(tmp_path):
    (tmp_path / "table.csv").write_text("angle_rad,x\n0.5 rad,1\n1 rad,2\n")
    np.testing.assert_allclose(Columns(tmp_path / "table.csv").left[0].values, np.degrees([0.5, 1]))


def test_another_kind_of_file_is_named(tmp_path):
    np.save(tmp_path / "log.npy", np.zeros((3, 3)))
    with pytest.raises(InputError, match="NumPy"):
        read_measurements(tmp_path / "log.npy")


def test_orientations_may_have_a_row_of_units():
    pose = Orientation(file=FILES / "orientation-units-row.csv").poses(np.array([20]))
    assert pose.as_euler("ZYX", degrees=True)[0, 0] == pytest.approx(1.998)


@pytest.mark.parametrize("header", ["time,yaw,pitch,roll", "time_ms,yaw_deg,pitch_deg,roll_rad"])
def test_orientations_may_have_units_in_cells(tmp_path, header):
    (tmp_path / "turn.csv").write_text(f"{header}\n0 ms,0°,0 deg,0 rad\n20 ms,2°,0 deg,0.1 rad\n")
    pose = Orientation(file=tmp_path / "turn.csv").poses(np.array([20]))
    np.testing.assert_allclose(pose.as_euler("ZYX")[0], [np.radians(2), 0, 0.1], atol=1e-9)


def test_a_copy_in_another_folder_keeps_its_calibration(tmp_path):
    (tmp_path / "kit.yaml").write_text("calibration: own.yaml\n")
    assert b"../own.yaml" in standalone_bytes(tmp_path / "kit.yaml", tmp_path / "other")
