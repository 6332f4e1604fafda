"""A floor that changes along a log."""

import numpy as np

from sdr_rbct.lab.learning.noise_floor import split_at_floor_steps


def sweeps_db(best_beams):
    powers_db = np.random.default_rng(0).normal(-80, 0.3, (len(best_beams), 16))
    powers_db[np.arange(len(best_beams)), best_beams] += 20
    return powers_db


def test_a_log_is_cut_where_its_gain_changes():
    powers_db = sweeps_db(np.arange(600) // 5 % 16)
    powers_db[200:450] += 4
    assert [len(part) for part in split_at_floor_steps(powers_db)] == [200, 250, 150]


def test_the_side_lobes_of_a_parked_source_are_no_floor():
    powers_db = sweeps_db(np.arange(600) // 200)
    powers_db[200:400] += 4
    assert len(split_at_floor_steps(powers_db)) == 1
