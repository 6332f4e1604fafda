"""How weak a 5G cell's PBCH may be and still decode, and what a neighbour does to the probes."""

import numpy as np
from pages import Rows, as_markdown

from sdr_rbct.lab.cell.block_reading import Cell, read_any_index
from sdr_rbct.lab.cell.cell_listener import CellListener
from sdr_rbct.lab.cell.numerology import Numerology
from sdr_rbct.lab.cell.pbch.broadcast import decode_block
from sdr_rbct.lab.cell.pbch.mib import Mib
from sdr_rbct.lab.finding.listener import Captured
from sdr_rbct.profile.loading import Pilot
from sdr_rbct_emulator.virtual_bench.virtual_cell import VirtualCell, VirtualCellKeys

CARRIER_HZ = 28.0001e9
IDENTITY, SAME_PSS_IDENTITY = 317, 320
_BLOCK_SUBCARRIERS = 240
_MARGIN_SAMPLES = 20
_LOCK_PATIENCE_CAPTURES = 20


def noise(rng: np.random.Generator, samples: int) -> np.ndarray:
    """One channel, of unit power."""
    return rng.normal(0, 0.5**0.5, (1, samples, 2)).view(complex)[..., 0]


def pbch_rows(blocks: int = 200) -> Rows:
    index, transform_size, snrs_db = 44, 512, range(-5, -11, -1)
    numerology = Numerology(120e3, transform_size * 120e3)
    keys = VirtualCellKeys(
        identity=IDENTITY, spacing_hz=120e3, first_beam=index, walk_beams_per_s=0, start_s=0
    )
    start = round(numerology.bursts()[0][index]) - _MARGIN_SAMPLES
    sent = VirtualCell(keys, numerology.rate_hz, CARRIER_HZ).downlink(start, 2240)
    sent = sent * (_BLOCK_SUBCARRIERS / transform_size) ** 0.5  # unit power on a subcarrier
    cell = Cell(IDENTITY, numerology, 0)

    def decode(snr_db: float, seed: int) -> Mib | None:
        heard = sent * 10 ** (snr_db / 20) + noise(np.random.default_rng(seed), len(sent))
        return decode_block(read_any_index(heard.astype("c8"), _MARGIN_SAMPLES, cell))

    true_mib = decode(20, 0)
    if true_mib is None or true_mib.block_index != index:
        raise SystemExit("even a strong block does not decode")
    mibs = [[decode(snr_db, seed) for seed in range(blocks)] for snr_db in snrs_db]
    yield ["SNR on a subcarrier", *(f"−{-snr_db} dB" for snr_db in snrs_db)]
    yield [
        f"Single blocks decoded, of {blocks} in white noise",
        *(str(own.count(true_mib)) for own in mibs),
    ]
    yield ["Wrong MIBs", *(str(blocks - own.count(true_mib) - own.count(None)) for own in mibs)]


class CellAndNeighbour:
    """Two cells at 15 kHz that share a PSS. Every receive beam hears ours at 15 dB of SNR."""

    RATE_HZ, BEAM, SNR_DB = 256 * 15e3, 2, 15

    def __init__(self, stronger_db: float, delay_s: float) -> None:
        shared = {"spacing_hz": 15e3, "first_beam": self.BEAM, "walk_beams_per_s": 0}
        own = VirtualCellKeys(identity=IDENTITY, start_s=0.0073, **shared)
        other = VirtualCellKeys(
            identity=SAME_PSS_IDENTITY, start_s=own.start_s + delay_s, offset_hz=150, **shared
        )
        self._cells = [VirtualCell(keys, self.RATE_HZ, CARRIER_HZ) for keys in (own, other)]
        self._amplitudes = np.array([1, 10 ** (stronger_db / 20)])
        self._listener = CellListener(Pilot(name="nr-ssb", cell_id=IDENTITY), self.RATE_HZ)
        self._now, self._rng = 0, np.random.default_rng(0)

    def _capture(self, start: int, length: int) -> Captured:
        sent = self._amplitudes @ [cell.downlink(start, length) for cell in self._cells]
        return Captured(start, sent + 10 ** (-self.SNR_DB / 20) * noise(self._rng, length))

    def _hear(self, probes: int):
        occasion = self._listener.plan(self._now, probes, 0)
        self._now = occasion.captures[-1].end + round(0.003 * self.RATE_HZ)
        captures = [self._capture(*window) for window in occasion.captures]
        return self._listener.hear(occasion, captures, range(probes))

    def locks(self) -> bool:
        for _ in range(_LOCK_PATIENCE_CAPTURES):
            self._hear(probes=1)
            if self._listener.is_locked:
                return True
        return False

    def next_look_is_good(self) -> bool:
        heard = self._hear(probes=3)
        sizes = [0 if probe is None else abs(probe.mean()) for probe in heard.probes]
        errors_db = 20 * np.log10(np.array(sizes or [0]) * _BLOCK_SUBCARRIERS**0.5 + 1e-9)
        return heard.transmit_beam == self.BEAM and np.abs(errors_db).max() <= 2


def neighbour_rows(looks: int = 40) -> Rows:
    yield [
        "The blocks of a neighbour with the same PSS",
        "It is stronger in the receive beam by",
        f"Looks, out of {looks}, in which a probe was wrong by 2 dB",
    ]
    for label, delay_s, levels_db in (
        ("Come at another time", 5.3e-3, [6]),
        ("Come within a prefix", 2e-6, [6, 9]),
        ("Overlap 0.3 symbols late, and so are not cancelled", 20e-6, [6, 9]),
    ):
        for stronger_db in levels_db:
            air, spoiled = CellAndNeighbour(stronger_db, delay_s), "There is no lock"
            if air.locks():
                spoiled = str(sum(not air.next_look_is_good() for _ in range(looks)))
            yield [label, f"{stronger_db} dB", spoiled]


if __name__ == "__main__":
    print(as_markdown(pbch_rows()), as_markdown(neighbour_rows()), sep="\n")
