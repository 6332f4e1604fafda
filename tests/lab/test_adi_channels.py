"""ADI's `channel_cal_val.pkl`, which holds the boost in dB that each half of a Phaser needs."""

import pickle

import numpy as np
import pytest

from sdr_rbct import InputError, load_profile
from sdr_rbct.lab.calibration.adi_pickles import from_adi


@pytest.fixture
def save(tmp_path):
    def saved(name, values):
        (tmp_path / name).write_bytes(pickle.dumps(values))
        return tmp_path / name

    return saved


def gains_db(save, gain_path, channel_path=None):
    found = from_adi(load_profile("phaser"), save("phase.pkl", [0.0] * 8), gain_path, channel_path)
    return [element.gain_db - found.elements[0].gain_db for element in found.elements]


def test_the_file_beside_the_gains_counts_in_whole_decibels(save, caplog):
    gain_path = save("gain.pkl", [1.0] * 8)
    assert gains_db(save, gain_path) == [0] * 8
    assert "give --adi-channel" in caplog.text
    save("channel_cal_val.pkl", [0.0, np.float64(3.7)])  # channel 1 has the first four elements
    assert gains_db(save, gain_path) == pytest.approx([0] * 4 + [3] * 4, abs=0.02)


def test_without_a_gain_file_the_whole_mismatch_counts(save):
    found = gains_db(save, None, save("halves.pkl", [2.5, 0.0]))
    assert found == pytest.approx([0] * 4 + [-2.5] * 4, abs=0.02)


@pytest.mark.parametrize(("values", "message"), [([1.0] * 8, "has 8 values"), ([0, 1e9], "in dB")])
def test_another_file_is_refused(save, values, message):
    with pytest.raises(InputError, match=message):
        gains_db(save, None, save("halves.pkl", values))
