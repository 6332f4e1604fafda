"""Following the emulator's cell, on a made-up clock."""

import itertools

import numpy as np
import pytest

from sdr_rbct import InputError
from sdr_rbct.lab.cell.cell_listener import CellListener
from sdr_rbct.lab.cell.pbch.broadcast import decode_block
from sdr_rbct.lab.finding.acquisition import Patience
from sdr_rbct.lab.finding.listener import Captured
from sdr_rbct.profile.loading import Pilot
from sdr_rbct_emulator.virtual_bench.virtual_cell import VirtualCell, VirtualCellKeys


class Air:
    """A probe is its beam's gain for each channel, and the data beam's is 1."""

    def __init__(self, pilot=None, spacing_hz=15e3, channels=1, snr_db=20, **keys):
        self.rate_hz, self.channels = 256 * spacing_hz, channels
        keys = {"identity": 317, "walk_beams_per_s": 0, "spacing_hz": spacing_hz} | keys
        self.cell = VirtualCell(VirtualCellKeys(**keys), self.rate_hz, 28.0001e9)
        self.downlink = self.cell.downlink
        self.listener = CellListener(Pilot(name="nr-ssb", **pilot or {}), self.rate_hz)
        self.now, self.captured = 12345, 0
        self.rng, self.noise_std = np.random.default_rng(0), 10 ** (-snr_db / 20) / 2**0.5

    def hear(self, *probes, guard=0, has_position=True):
        probes = probes or (1,)
        occasion = self.listener.plan(self.now if has_position else None, len(probes), guard)
        assert not has_position or occasion.captures[0].start >= self.now
        for (before, one), (after, other) in itertools.pairwise(occasion.held_windows()):
            assert one == other or after.start - before.end >= guard
        captures, shift = [], 0 if has_position else self.now
        for start, length in occasion.captures:
            gains = np.ones((self.channels, length), complex)
            for window, _ in occasion.held_windows():  # a beam that settles has some wrong gain
                gains[
                    :, max(window.start - guard - start, 0) : max(window.end + guard - start, 0)
                ] = 2j
            for window, number in occasion.held_windows():
                span = slice(max(window.start - start, 0), max(window.end - start, 0))
                gains[:, span] = np.reshape(probes[number], (-1, 1))
            noise = self.rng.normal(0, self.noise_std, (*gains.shape, 2)).view(complex)[..., 0]
            samples = gains * self.downlink(start + shift, length) + noise
            captures.append(Captured(start if has_position else None, samples))
        self.now = occasion.captures[-1].end + shift + round(0.003 * self.rate_hz)
        self.captured = sum(window.length for window in occasion.captures)
        return self.listener.hear(occasion, captures, range(len(probes)))

    def lock(self):
        for _ in range(4):
            assert self.hear().probes == []
        assert self.listener.is_locked
        return self

    def values(self, *probes):
        return np.reshape(self.hear(*probes).probes, (len(probes), self.channels, 16)).mean(axis=2)


def test_it_moves_across_the_cells_beams_in_every_burst_and_numbers_them():
    keys = {"first_beam": 21.6, "walk_beams_per_s": 2, "offset_hz": 31e3, "clock_ppm": 20}
    air = Air(spacing_hz=120e3, snr_db=10, **keys).lock()
    began, beams, behind = air.now, [], []
    for _ in range(100):
        beams.append(air.hear(1, 0.5, 0.7).transmit_beam)
        behind.append(air.cell.user_place(air.now / air.rate_hz) - beams[-1])
        assert air.captured < 0.02 * 0.02 * air.rate_hz
    assert (air.now - began) / air.rate_hz == pytest.approx(2, abs=0.03)
    assert list(dict.fromkeys(beams[40:])) in ([23, 24, 25, 26], [24, 25, 26])
    assert max(np.abs(behind[40:])) < 0.8
    assert air.listener.followed.clock.drift_ppm == pytest.approx(-20, abs=0.1)
    assert air.listener.followed.cell.offset_hz == pytest.approx(31e3, abs=2e3)


def test_the_level_holds_while_the_user_crosses_beams():
    air = Air(first_beam=2, walk_beams_per_s=3).lock()
    levels_db = [20 * np.log10(abs(air.values(1))) for _ in range(50)]
    assert np.ptp(levels_db[8:]) < 1.5


def test_it_keeps_to_one_of_two_equal_beams_whatever_its_probes_hear():
    air = Air(first_beam=2.5, snr_db=5).lock()
    assert len({air.hear(0.1, 0.2, 0.1).transmit_beam for _ in range(40)}) == 1


def test_each_symbol_gives_its_own_beam_on_every_channel():
    probes = np.array([[1, 1j], [0.5, -0.5], [0.2j, 0.7]])
    values = Air(channels=2, snr_db=30, spacing_hz=30e3, offset_hz=-9e3).lock().values(*probes)
    values *= (probes[:, :1] / values[:, :1]) / abs(probes[:, :1] / values[:, :1])
    assert values / abs(values[0, 0]) == pytest.approx(probes, abs=0.03)


def test_an_echo_and_a_raised_pss_leave_the_symbols_alike():
    air = Air(snr_db=30, start_s=0, beams=1)

    def downlink(position, count):
        sent = air.cell.downlink(position - 1, count + 1)
        in_burst = (position - 1 + np.arange(count + 1)) % 76800
        sent *= np.where((in_burst >= 550) & (in_burst < 824), 2**0.5, 1)
        return sent[1:] + 0.8 * sent[:-1]

    air.downlink = downlink
    air.lock()
    sizes = np.mean([abs(air.values(1, 1, 1)) for _ in range(12)][2:], axis=0)
    assert sizes / sizes[2] == pytest.approx(np.ones((3, 1)), abs=0.04)


def test_a_beam_that_hears_nothing_reads_as_noise_and_a_lost_one_as_nothing():
    air = Air(snr_db=0).lock()
    powers = [abs(air.values(0)) ** 2 for _ in range(60)]
    assert np.mean(powers) == pytest.approx(1 / 256 / 127, rel=0.4)
    assert air.hear(np.nan, 1, 1).probes == [None] * 3


@pytest.mark.parametrize(
    ("guard", "probes"), [(13, 3), (17, 3), (18, 3), (150, 3), (280, 2), (300, 1)]
)
def test_a_slower_switch_takes_fewer_probes_and_still_crosses_beams(guard, probes):
    air, gains = Air(first_beam=2, walk_beams_per_s=1.5, snr_db=30).lock(), (0.3, 0.6, 0.9)
    heard = [air.hear(*gains, guard=guard) for _ in range(60)]
    sizes = np.abs(np.mean([one.probes for one in heard], axis=2))
    assert np.mean(0.3 * sizes / sizes[:, :1], axis=0) == pytest.approx(gains[:probes], rel=0.05)
    assert (air.listener.max_probes, heard[-1].transmit_beam) == (probes, 4)


@pytest.mark.parametrize(
    ("guard", "probes"), [(0, (1, 0, 0.5)), (150, (1, 0, 0.5)), (250, (1, 0)), (400, (1,))]
)
def test_one_burst_finds_a_user_who_walked_on_while_the_cell_was_hidden(guard, probes):
    air = Air(spacing_hz=120e3, snr_db=5, first_beam=3, walk_beams_per_s=3, clock_ppm=5).lock()
    for _ in range(15):
        air.hear(1, guard=guard)
    air.downlink = lambda position, count: np.zeros(count)
    for _ in range(6):
        air.hear(0)
    air.now, air.downlink = air.now + 5 * round(air.rate_hz), air.cell.downlink
    heard = air.hear(*probes, guard=guard)
    assert heard.transmit_beam == pytest.approx(air.cell.user_place(air.now / air.rate_hz), abs=0.8)
    assert np.abs(np.mean(heard.probes, axis=1)) * 240**0.5 == pytest.approx(probes, abs=0.25)


def test_a_lone_match_during_holdover_leaves_the_clock_alone():
    air = Air(beams=1).lock()
    clock, air.downlink = air.listener.followed.clock, lambda position, count: np.zeros(count)
    for _ in range(6):
        air.hear()
    air.now, expected = air.now + 5 * round(air.rate_hz), clock.position(1000)
    air.downlink = lambda position, count: air.cell.downlink(position - 5, count)
    assert abs(air.values(1)) > 0.05
    assert clock.position(1000) == expected


def test_a_radio_that_gives_no_position_is_searched_in_each_capture():
    air = Air(first_beam=5, offset_hz=4e3)
    assert air.hear(has_position=False).probes == []
    heard = [air.hear(gain, has_position=False) for gain in (1, 0.3, 1, 0.3)]
    sizes = [abs(one.probes[0].mean()) * 240**0.5 for one in heard]
    assert sizes == pytest.approx([1, 0.3, 1, 0.3], abs=0.04)
    assert ({one.transmit_beam for one in heard}, air.listener.max_probes) == ({5}, 1)


@pytest.mark.parametrize("keys", [{"cell_id": 317 + 3}, {"offset_hz": 1e6}])
def test_another_cell_than_the_one_named_is_no_pilot(keys):
    air = Air(keys)
    assert air.hear().probes == [None]
    assert "cell 317 at +0.00 MHz" in air.listener.absence()


def test_a_named_cell_is_found_beside_a_stronger_one():
    air, other = Air({"cell_id": 317}), Air(identity=40, start_s=0.013)
    air.downlink = lambda *at: air.cell.downlink(*at) + 10 * other.downlink(*at)
    assert air.lock().listener.found.identity == 317


def test_a_wrong_period_is_named():
    air = Air({"period_s": 0.01}, start_s=0.005)
    for _ in range(40):
        if not air.listener.doubt():
            air.hear()
    assert not air.listener.is_locked
    assert "pilot.period_s" in air.listener.doubt()


def test_a_cell_that_restarts_is_found_again(monkeypatch):
    monkeypatch.setattr("sdr_rbct.lab.cell.cell_listener._PATIENCE", Patience(3, 3, 3, 4))
    air = Air(beams=1).lock()
    air.downlink = Air(beams=1, start_s=0.0131, identity=5).downlink
    for _ in range(10):
        air.hear()
    assert (air.listener.is_locked, air.listener.found.identity) == (True, 5)


@pytest.mark.parametrize(("rate_hz", "cause"), [(None, "needs"), (1e6, "fit"), (5e9, "lower")])
def test_a_rate_that_cannot_serve_is_refused(rate_hz, cause):
    with pytest.raises(InputError, match=cause):
        CellListener(Pilot(name="nr-ssb"), rate_hz)


@pytest.mark.parametrize("has_position", [True, False])
@pytest.mark.parametrize(
    "keys",
    [
        {"spacing_hz": 120e3, "first_beam": 44},
        {"spacing_hz": 240e3, "first_beam": 59},
        {"first_beam": 6},
        {"first_beam": 1, "max_beams": 4, "half_frame": 1},
    ],
)
def test_the_first_report_names_the_true_index(keys, has_position):
    air = Air(**keys)
    while not (heard := air.hear(has_position=has_position)).probes:
        pass
    assert heard.transmit_beam == keys["first_beam"]


def test_the_index_is_mended_by_a_later_pbch_and_then_decoding_stops(monkeypatch):
    tries = []

    def fails_at_first(block):
        tries.append(block)
        return decode_block(block) if len(tries) > 6 else None

    monkeypatch.setattr("sdr_rbct.lab.cell.pbch.broadcast.decode_block", fails_at_first)
    air = Air(spacing_hz=120e3, first_beam=44, walk_beams_per_s=2).lock()
    beams = [air.hear(1, 1, 1).transmit_beam for _ in range(25)]
    assert (list(dict.fromkeys(beams)), len(tries)) == ([4, 44, 45], 7)
