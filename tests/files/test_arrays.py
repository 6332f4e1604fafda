"""Sweep logs and pilots in .npy and .mat files."""

import numpy as np
import pytest
from scipy.io import savemat

from sdr_rbct.files.sweep_log import read_sweep_log
from sdr_rbct.profile.pilot_sequences import named_sequence, read_sequence
from sdr_rbct.reporting.errors import InputError

POWERS_DB = np.random.default_rng(0).uniform(-80, -50, (30, 8))
PILOT = named_sequence("zadoff-chu-31-3")


def saved(folder, content):
    """A dict goes in a .mat file, and an array in a .npy file."""
    if isinstance(content, dict):
        savemat(folder / "a.mat", content, do_compression=True)
        return folder / "a.mat"
    np.save(folder / "a.npy", content)
    return folder / "a.npy"


@pytest.mark.parametrize("content", [POWERS_DB, {"p": POWERS_DB, "t": np.arange(30), "by": "me"}])
def test_a_log_is_read(tmp_path, caplog, content):
    np.testing.assert_array_equal(read_sweep_log(saved(tmp_path, content)).powers_db, POWERS_DB)
    assert "WARNING" not in caplog.text


@pytest.mark.parametrize("content", [PILOT, PILOT[:, None].view(float), {"x": PILOT, "fs": 1e6}])
def test_a_pilot_is_read(tmp_path, content):
    np.testing.assert_array_equal(read_sequence(saved(tmp_path, content)), PILOT)


@pytest.mark.parametrize(("content", "doubt"), [(POWERS_DB.T, "transpose"), (-POWERS_DB, "linear")])
def test_a_doubtful_log_is_warned_of(tmp_path, caplog, content, doubt):
    read_sweep_log(saved(tmp_path, content))
    assert doubt in caplog.text


@pytest.mark.parametrize(
    ("read", "content", "message"),
    [
        (read_sweep_log, POWERS_DB.astype(object), "Python objects"),
        (read_sweep_log, POWERS_DB > -60, "bool"),
        (read_sweep_log, POWERS_DB * 1j, "complex"),
        (read_sweep_log, POWERS_DB[0], "a matrix is needed"),
        (read_sweep_log, {"p": np.ones((3, 3, 3))}, "a matrix is needed"),
        (read_sweep_log, np.ones((2, 5000)), "transpose"),
        (read_sweep_log, {"a": POWERS_DB, "b": POWERS_DB}, "several variables.*'a', 'b'"),
        (read_sweep_log, {"log": {"p": POWERS_DB}}, r"log \(struct\)"),
        (read_sweep_log, {"p": np.broadcast_to(0.0, (9000, 1000))}, "unpacks to more"),
        (read_sequence, {"x": np.ones(50_000)}, "past the limit"),
        (read_sequence, np.ones((2, 31)), "one column"),
    ],
)
def test_a_wrong_array_is_refused(tmp_path, read, content, message):
    with pytest.raises(InputError, match=message):
        read(saved(tmp_path, content))


@pytest.mark.parametrize(
    ("content", "change", "message"),
    [
        (POWERS_DB, lambda raw: raw[:-9], "cut short"),
        ({"p": POWERS_DB}, lambda raw: raw[:-99], "cut short"),
        ({"p": POWERS_DB}, lambda raw: raw.replace(b"5.0", b"7.3", 1), "HDF5.*'-v7'"),
        (POWERS_DB, lambda raw: raw.replace(b"8), }" + b" " * 9, b"8000000000), }"), "the limit"),
    ],
)
def test_an_unreadable_file_is_refused(tmp_path, content, change, message):
    path = saved(tmp_path, content)
    path.write_bytes(change(path.read_bytes()))
    with pytest.raises(InputError, match=message):
        read_sweep_log(path)
