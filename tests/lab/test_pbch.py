"""Decoding the PBCH: srsRAN's, a real cell's and the emulator's, and refusing all else."""

import numpy as np
import pytest

from sdr_rbct.lab.cell.block_reading import BlockReading, Cell, read_any_index
from sdr_rbct.lab.cell.cell_search import find_blocks
from sdr_rbct.lab.cell.numerology import Numerology
from sdr_rbct.lab.cell.pbch.broadcast import decode_block
from sdr_rbct.lab.cell.pbch.mib import Mib
from sdr_rbct.lab.cell.pbch.polar_code import decode_payload
from sdr_rbct.profile.loading import Pilot
from sdr_rbct_emulator.virtual_bench.virtual_cell import VirtualCell, VirtualCellKeys
from support.data import outside_data


def sent_block(index=44, burst=0, spacing_hz=120e3, **keys):
    """With unit power on a subcarrier, against unit noise. It starts at sample 20."""
    sizes = Numerology(spacing_hz, 512 * spacing_hz)
    keys |= {"identity": 317, "first_beam": index, "walk_beams_per_s": 0, "start_s": 0}
    cell = VirtualCell(VirtualCellKeys(spacing_hz=spacing_hz, **keys), sizes.rate_hz, 28.0001e9)
    start = round(sizes.bursts()[0][index] + burst * 0.02 * sizes.rate_hz)
    return cell.downlink(start - 20, 2240)[None] * (240 / 512) ** 0.5, Cell(317, sizes, 0)


def heard(rows, cell, snr_db=20, seed=0):
    noise = np.random.default_rng(seed).normal(0, 0.5**0.5, (*rows.shape, 2)).view(complex)[..., 0]
    return read_any_index((rows * 10 ** (snr_db / 20) + noise).astype("c8"), 20, cell)


def test_each_of_srsrans_64_blocks_gives_its_index():
    rows = np.fromfile(outside_data("nr/fr2-64-beams.cs16"), "<i2").astype("f4").view("c8")[None]
    cell = Cell(317, Numerology(120e3, 61.44e6), 0)
    mibs = [decode_block(read_any_index(rows, at, cell)) for at in cell.numerology.bursts()[0]]
    assert [mib.block_index for mib in mibs] == list(range(64))
    assert len({(mib.frame, mib.half_frame, mib.subcarrier_offset) for mib in mibs}) == 1


@pytest.mark.parametrize("is_mirrored", [False, True])
def test_a_real_cells_mib_is_read(is_mirrored):
    rows = np.fromfile(outside_data("nr/n78-over-the-air.cf32"), "c8")[None]
    block = next(find_blocks(rows.conj() if is_mirrored else rows, 46.08e6, Pilot(name="nr-ssb")))
    # A k_SSB of 31 marks a cell with no SIB1, which phones reach only through another.
    assert decode_block(block) == Mib(0, 978, 0, 15e3, 31, 2, 0, 0, True, True)


@pytest.mark.parametrize(
    ("index", "burst", "keys"),
    [
        (44, 0, {}),
        (63, 511, {"spacing_hz": 240e3, "half_frame": 1}),
        (6, 1, {"spacing_hz": 30e3}),
        (2, 2, {"spacing_hz": 15e3, "max_beams": 4}),
        (2, 3, {"spacing_hz": 15e3, "max_beams": 4, "half_frame": 1}),
    ],
)
def test_the_emulators_mib_is_read(index, burst, keys):
    common_hz = 120e3 if index > 7 else 30e3
    mib = Mib(index, 2 * burst, keys.get("half_frame", 0), common_hz, 6, 2, 1, 4, False, True)
    assert decode_block(heard(*sent_block(index, burst, **keys))) == mib


def test_a_block_under_the_noise_is_decoded():
    rows, cell = sent_block()
    assert {decode_block(heard(rows, cell, -6, seed)).block_index for seed in range(20)} == {44}


@pytest.mark.parametrize("gains", [(1, 1j, -1, -1j), (0, 0, 1j, -1), (1, -1, 0, 0.1j)])
def test_each_symbol_may_come_through_another_beam_and_with_an_echo(gains):
    rows, cell = sent_block()
    rows = rows + 0.9j * np.roll(rows, 11)
    rows[:, 20:2212] *= np.repeat(gains, 548)
    assert decode_block(heard(rows, cell, 3)).block_index == 44


def test_nothing_else_is_decoded():
    rows, cell = sent_block()
    rows = rows.astype("c8")
    assert decode_block(BlockReading(rows, 20, cell, 3)) is None
    assert decode_block(BlockReading(rows, 20, Cell(320, cell.numerology, 0), 4)) is None
    assert decode_block(BlockReading(0 * rows, 20, cell, 4)) is None
    # The word of zeros passes any CRC, and ties favour it.
    assert decode_payload(np.where(np.arange(864) < 40, 1.0, 0)) is None
