"""Finding a cell: in srsRAN's signals, off the air, and among things that are no cell."""

import tracemalloc
from pathlib import Path

import numpy as np
import pytest

from sdr_rbct import InputError, load_profile
from sdr_rbct.lab.cell.block_reading import BlockReading, Cell
from sdr_rbct.lab.cell.cell_search import find_blocks, locate_blocks
from sdr_rbct.lab.cell.numerology import Numerology
from sdr_rbct.profile.loading import Pilot
from support.data import outside_data

RATE_HZ = 61.44e6
SIZES = Numerology(120e3, RATE_HZ)
ANY_CELL = Pilot(name="nr-ssb")
# The start of a burst of cell 317, made with srsRAN 4G's encoder.
FOUR_BLOCKS = Path(__file__).parents[1] / "data/nr-four-blocks.cs16"


def read_cs16(path):
    """With the power of a subcarrier at that of unit noise."""
    return np.fromfile(path, "<i2").astype("f4").view("c8")[None] / np.float32(327 * 512**0.5)


def noise(count, seed=0):
    parts = np.random.default_rng(seed).standard_normal((1, 2 * count), np.float32)
    return parts.view("c8") * np.float32(0.5**0.5)


def tone(count, offset_hz):
    return np.exp(2j * np.pi * offset_hz / RATE_HZ * np.arange(count)).astype("c8")


def crowded_band(seed):
    """A phone 20 dB up for a fifth of the time, DC, and a spur."""
    count = 150_000
    phone = 10 * noise(count, seed + 100) * (np.arange(count) % 50_000 > 40_000)
    return noise(count, seed) + phone + 30 + 3 * tone(count, 4.321e6)


def test_all_64_blocks_lie_where_the_standard_says():
    rows = read_cs16(outside_data("nr/fr2-64-beams.cs16"))
    (starts,) = SIZES.bursts()
    assert (len(starts), starts[0]) == (64, 2224)
    for number, start in enumerate(starts):
        block = BlockReading(rows, start, Cell(317, SIZES, 0), number % 8)
        assert block.lateness == pytest.approx(0, abs=0.3)
        assert block.powers * 512 == pytest.approx(np.ones(4), abs=0.07)


@pytest.mark.parametrize("is_mirrored", [False, True])
def test_a_real_cell_is_found_with_no_hint(is_mirrored):
    rows = np.fromfile(outside_data("nr/n78-over-the-air.cf32"), "c8")[None]
    rows = rows.conj() if is_mirrored else rows
    block = next(find_blocks(rows.copy(), 46.08e6, ANY_CELL))
    cell = block.cell
    assert (cell.identity, cell.numerology.spacing_hz, block.index) == (500, 30e3, 0)
    assert cell.is_mirrored == is_mirrored
    assert cell.offset_hz == pytest.approx(-9.84e6 if is_mirrored else 9.84e6, abs=1e3)
    starts = [one.start for one in (block, *locate_blocks(rows, cell))]
    assert starts == pytest.approx([357802] * 2, abs=2)


@pytest.mark.parametrize(("seed", "offset_hz"), [(0, 31e3), (1, -15.97e6), (2, 7.26e6)])
def test_a_weak_cell_is_found_anywhere_in_a_crowded_band(seed, offset_hz):
    rows, blocks = crowded_band(seed), read_cs16(FOUR_BLOCKS)
    rows[:, 70_000:84_000] += blocks * tone(14_000, offset_hz)
    block = next(find_blocks(rows, RATE_HZ, ANY_CELL))
    assert block.cell.identity == 317
    assert block.cell.offset_hz == pytest.approx(offset_hz, abs=10e3)
    assert block.start == pytest.approx(70_000 + SIZES.bursts()[0][block.index], abs=2)


def test_a_block_is_found_amid_its_own_cells_traffic():
    rows, traffic = noise(60_000), 3 * noise(60_000, 1)
    traffic[:, 2224:4416] = 3 * read_cs16(FOUR_BLOCKS)[:, 2224:4416]
    assert next(find_blocks(rows + traffic, RATE_HZ, ANY_CELL)).start == pytest.approx(2224, abs=1)


def test_nothing_else_passes_for_a_cell():
    only_pss = read_cs16(FOUR_BLOCKS)
    only_pss[:, 2224 + 548 :] = 0.7 * noise(14_000 - 2224 - 548)
    crowded = crowded_band(0)
    crowded[:, :14_000] += 10 * only_pss
    for rows in crowded, np.zeros_like(crowded), crowded[:, :100].copy():
        assert list(find_blocks(rows, RATE_HZ, ANY_CELL)) == []


def test_a_wide_search_takes_less_memory_than_three_captures():
    rows = noise(2_457_600)
    tracemalloc.start()
    found = list(find_blocks(rows, 122.88e6, ANY_CELL))
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (found, peak_bytes < 3 * rows.nbytes) == ([], True)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"name": "nr-ssb", "spacing_hz": "60 kHz"}, "15, 30, 120 or 240"),
        ({"name": "nr-ssb", "period_s": "25 ms"}, "5, 10, 20"),
        ({"name": "nr-ssb", "cell_id": 1008}, "cell_id"),
        ({"name": "wifi-ltf", "cell_id": 1}, "describes a cell"),
    ],
)
def test_keys_that_fit_no_cell_are_refused(keys, cause):
    with pytest.raises(InputError, match=cause):
        load_profile({"extends": "paper-32", "pilot": keys})
