"""Several cells at once: which is taken, which are named, and what a look then measures."""

import logging

import numpy as np
import pytest

from sdr_rbct.lab.cell.cell_listener import CellListener
from sdr_rbct.lab.finding.listener import Captured
from sdr_rbct.profile.loading import Pilot
from sdr_rbct_emulator.virtual_bench.virtual_cell import VirtualCell, VirtualCellKeys

RATE_HZ = 256 * 15e3


class TwoCells:
    """A beam is its gain for cell 317, and for the other. The data beam is `self.beam`."""

    def __init__(self, other, delay_s, beam, cell_id=None):
        keys = {"spacing_hz": 15e3, "first_beam": 2, "walk_beams_per_s": 0}
        own = VirtualCellKeys(identity=317, start_s=0.007, **keys)
        other = VirtualCellKeys(identity=other, start_s=0.007 + delay_s, offset_hz=150, **keys)
        self.cells = [VirtualCell(one, RATE_HZ, 28e9) for one in (own, other)]
        self.listener = CellListener(Pilot(name="nr-ssb", cell_id=cell_id), RATE_HZ)
        self.beam, self.now, self.rng = beam, 0, np.random.default_rng(0)

    def hear(self, *probes):
        probes = probes or (self.beam,)
        occasion, captures = self.listener.plan(self.now, len(probes), 0), []
        for start, length in occasion.captures:
            gains = np.tile(np.array(self.beam, complex), (length, 1))
            for window, probe in zip(occasion.probes, probes, strict=False):
                gains[max(window.start - start, 0) : max(window.end - start, 0)] = probe
            sent = np.array([cell.downlink(start, length) for cell in self.cells])
            noise = self.rng.normal(0, 0.1, (length, 2)) @ [1, 1j]
            captures.append(Captured(start, (gains.T * sent).sum(axis=0)[None] + noise))
        self.now = occasion.captures[-1].end + 1000
        return self.listener.hear(occasion, captures, probes)

    def lock(self):
        for _ in range(5):
            self.hear()
        assert self.listener.is_locked
        return self

    def errors_db(self, *probes):
        heard = self.hear(*probes)
        assert heard.transmit_beam == 2
        sizes = [abs(one.mean()) * 240**0.5 for one in heard.probes]
        return 20 * np.log10(sizes / np.abs(probes)[: len(sizes), 0])


@pytest.mark.parametrize(
    ("other", "delay_s", "probes"),
    [(320, 0, 2), (320, 2e-6, 2), (329, -3e-6, 2), (322, 0, 3), (320, 0.005, 3)],
)
def test_a_stronger_neighbour_does_not_move_the_named_cells_probes(other, delay_s, probes):
    air = TwoCells(other, delay_s, beam=(1, 2), cell_id=317).lock()
    errors_db = [air.errors_db((0.7, 2j), (-1, 2), (0.8j, 1)) for _ in range(15)]
    assert np.shape(errors_db) == (15, probes)
    assert np.abs(errors_db).max() < 1.5
    assert air.listener.others()[0].startswith(f"cell {other} ")


def test_a_neighbour_that_comes_later_is_noticed_and_logged(caplog):
    caplog.set_level(logging.INFO, "sdr_rbct")
    air = TwoCells(320, 1e-6, beam=(1, 0)).lock()
    assert (air.listener.others(), air.listener.max_probes) == ([], 3)
    air.beam = (1, 2)
    for _ in range(5):
        air.hear()
    assert np.abs(air.errors_db((1, 2), (1, 2), (1, 2))).max() < 1
    assert air.listener.max_probes == 2
    assert "also heard cell 320" in caplog.text


def test_a_neighbours_pss_does_not_stand_in_for_a_hidden_cell():
    air = TwoCells(320, 0, beam=(1, 0)).lock()
    for air.beam in [(0, 0)] * 5 + [(0, 2)]:
        air.hear(*[air.beam] * 3)
    for _ in range(5):
        assert air.listener.followed.has_come is False
        assert max(abs(one.mean()) for one in air.hear(*[air.beam] * 3).probes) * 240**0.5 < 0.2


def test_a_survey_compares_cells_that_no_beam_hears_together():
    air = TwoCells(40, 0.005, beam=None)
    air.listener.chooser.survey(2)
    for air.beam in [(1, 0), (0, 3.16)] * 2:
        air.hear()
    assert air.listener.found.identity == 40


@pytest.mark.parametrize("delay_s", [0, -0.004, 0.005])
def test_the_strongest_cell_is_taken_though_the_first_beam_favours_another(delay_s):
    air = TwoCells(40, delay_s, beam=None)
    for air.beam in [(1, 0.5), (0.5, 3.16)] * 2:
        air.hear()
    assert air.listener.found.identity == 40
    assert air.listener.others() == ["cell 317 at +0.00 MHz, with 15 kHz spacing, 10 dB weaker"]
