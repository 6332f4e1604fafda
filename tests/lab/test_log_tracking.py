"""`sdr-rbct track`: from a log to a table of directions and best beams."""

import numpy as np
import pytest

from sdr_rbct import InputError
from sdr_rbct.files.sweep_log import SweepLog
from sdr_rbct.lab.learning.log_tracking import track_log
from support.profiles import make_array

ANGLES_DEG = np.r_[np.linspace(-30, 10, 60), np.linspace(35, 0, 60)]
PASSES = np.arange(120) // 60


@pytest.fixture
def array(tmp_path):
    return make_array(
        tmp_path,
        array={"elements": 8, "spacing_wavelengths": 0.5},
        pilot={"coherence": "none"},
        codebook={"angles_deg": np.linspace(-48, 48, 33).tolist(), "first_index": 1},
    )


def sweeps_db(array):
    gains = np.abs(array.pattern(array.model.stored_beams, np.sin(np.radians(ANGLES_DEG)))) ** 2
    return 10 * np.log10(gains + 0.05) - 60 + np.random.default_rng(0).normal(0, 0.2, gains.shape)


@pytest.mark.parametrize("kept", [9, 4])
def test_the_command_finds_the_best_of_all_beams_from_every_fourth(start, tmp_path, array, kept):
    full_db = sweeps_db(array)
    log_db = np.where(np.arange(33) % 4, -np.inf, full_db)
    log_db[log_db < np.sort(log_db, axis=1)[:, [-kept]]] = -np.inf
    header = ",".join(["pass", *(f"beam_{n}_db" for n in range(1, 34))])
    np.savetxt(tmp_path / "log.csv", np.c_[PASSES, log_db], "%.2f", ",", header=header, comments="")
    start(
        *("sdr-rbct", "track", "log.csv", "--profile", "array.yaml"),
        *("--out", "a.csv", "--plot", "a.png"),
    ).finish()
    table = np.genfromtxt(tmp_path / "a.csv", delimiter=",", names=True)
    assert np.nanmedian(np.abs(table["angle_deg"] - ANGLES_DEG)) < 1
    assert (table["strongest_logged_beam"] == log_db.argmax(axis=1) + 1).all()
    found = np.isfinite(table["best_beam"])
    assert found.mean() > 0.95
    chosen_db = full_db[found, table["best_beam"][found].astype(int) - 1]
    assert np.mean(chosen_db - log_db[found].max(axis=1)) > 0.3
    assert (tmp_path / "a.png").stat().st_size > 10_000


def test_another_radios_log_is_refused(array):
    with pytest.raises(InputError, match="lacks 31 of the log's 64 beams"):
        track_log(SweepLog(np.zeros((120, 64)), PASSES), array.profile)


def test_a_log_that_counts_from_another_beam_is_refused(array):
    with pytest.raises(InputError, match="--first-index 1"):
        track_log(SweepLog(sweeps_db(array), PASSES, is_numbered=True), array.profile)
