"""The emulator's 5G cell, against srsRAN's encoder and against times worked out on paper."""

import numpy as np
import pytest

from sdr_rbct import InputError, load_profile
from sdr_rbct_emulator.scenario import ArrayFaults
from sdr_rbct_emulator.virtual_bench.combiner import Combiner
from sdr_rbct_emulator.virtual_bench.stage import Stage
from sdr_rbct_emulator.virtual_bench.virtual_cell import VirtualCell, VirtualCellKeys
from support.data import outside_data

RATE_HZ, SYMBOL = 61.44e6, 548


def cell(rate_hz=RATE_HZ, **keys):
    keys = {"identity": 317, "start_s": 0, "walk_beams_per_s": 0} | keys
    return VirtualCell(VirtualCellKeys(**keys), rate_hz, 28e9)


def grid(samples, start):
    symbols = samples[start : start + 4 * SYMBOL].reshape(4, SYMBOL)[:, 36:]
    return np.fft.fft(symbols)[:, np.arange(-120, 120)]


def likeness(a, b):
    return abs(np.vdot(a, b)) / np.linalg.norm(a) / np.linalg.norm(b)


@pytest.mark.parametrize("block", [0, 1, 2, 7, 12, 21, 38, 43, 63])
def test_a_block_is_that_of_srsran_but_for_its_data(block):
    theirs = np.fromfile(outside_data("nr/fr2-64-beams.cs16"), "<i2").astype("f4").view("c8")
    ours = cell(first_beam=block).downlink(0, len(theirs))
    start = np.flatnonzero(abs(ours) > 1e-4)[0]
    theirs, ours = grid(theirs, start), grid(ours, start)
    assert np.array_equal(abs(theirs) > abs(theirs).max() / 2, abs(ours) > abs(ours).max() / 2)
    known = np.zeros((4, 240), bool)
    known[:, 317 % 4 :: 4] = known[[0, 2], 56:183] = True
    for symbol, mask in enumerate(known):
        assert likeness(theirs[symbol, mask], ours[symbol, mask]) > 0.999


def test_each_symbol_restarts_the_carriers_phase():
    carriers_hz = 28e9, 28e9 + 15e3
    keys = VirtualCellKeys(start_s=0)
    low, high = (grid(VirtualCell(keys, RATE_HZ, f).downlink(0, 5000), 2224) for f in carriers_hz)
    bodies_s = (2224 + 36 + SYMBOL * np.arange(4)) / RATE_HZ
    assert high[:, 100] / low[:, 100] == pytest.approx(np.exp(-2j * np.pi * 15e3 * bodies_s), 1e-4)


@pytest.mark.parametrize(
    ("spacing_hz", "start"), [(15e3, 1100), (30e3, 1104), (120e3, 2224), (240e3, 4448)]
)
def test_the_first_block_starts_on_time(spacing_hz, start):
    samples = cell(512 * spacing_hz, spacing_hz=spacing_hz).downlink(0, 5000)
    assert np.flatnonzero(samples)[0] == start


def test_offsets_move_a_late_block_in_time_and_frequency():
    later = 100 * int(RATE_HZ)  # by when a clock 2 ppm fast has gained 12,288 samples
    plain = cell().downlink(0, 5000)
    off = cell(clock_ppm=2, offset_hz=31e3, place_hz=5e6).downlink(later - 12288, 5000)
    off *= np.exp(-2j * np.pi * 5.031e6 * np.arange(5000) / RATE_HZ)
    assert likeness(plain[2224:][:SYMBOL], off[2224:][:SYMBOL]) > 0.995


def test_captures_join_up():
    walked = cell(clock_ppm=7, offset_hz=31e3, walk_beams_per_s=3)
    parts = [walked.downlink(1228800 + start, 777) for start in range(0, 7770, 777)]
    assert np.concatenate(parts) == pytest.approx(walked.downlink(1228800, 7770), abs=1e-4)


def test_the_phone_is_louder_and_never_on_a_block():
    stage = Stage(load_profile("line-32-6bit"), 100, ArrayFaults())
    walked = cell(phone_db=20, phone_deg=0, first_beam=0.5)
    heard = walked.heard(Combiner(stage, RATE_HZ), 0, 307200)[0]
    blocks = walked.downlink(0, 307200)
    assert abs(heard - blocks)[blocks != 0].max() < 0.4
    assert np.mean(abs(heard) ** 2) == pytest.approx(100 / 5, 0.03)


def test_a_neighbour_has_its_own_identity_level_and_time():
    stage = Stage(load_profile("line-32-6bit"), 100, ArrayFaults())
    keys = {"neighbour_db": 6, "neighbour_deg": 0, "neighbour_delay_s": 1e-3}
    heard = cell(neighbour_identity=320, **keys).heard(Combiner(stage, RATE_HZ), 61440, 5000)[0]
    sent = cell(identity=320).downlink(0, 5000)
    assert abs(np.vdot(sent, heard) / np.vdot(sent, sent)) == pytest.approx(2, abs=0.02)


@pytest.mark.parametrize(("rate_hz", "cause"), [(50e6, "multiple"), (15.36e6, "or more")])
def test_a_rate_that_cannot_hold_the_cell_is_refused(rate_hz, cause):
    with pytest.raises(InputError, match=cause):
        cell(rate_hz)
