"""A channel that was measured, not computed: a log of full sweeps, played a row a slot."""

import functools
import itertools
from collections.abc import Callable, Iterator

import numpy as np

from sdr_rbct.numerics.dtypes import Codes, Complexes, Reals
from sdr_rbct.reporting.errors import InputError
from sdr_rbct_emulator.front_end.fixed_beams import stored_beams
from sdr_rbct_emulator.physics.antenna import Antenna
from sdr_rbct_emulator.physics.channel import Block, Channel, Snrs
from sdr_rbct_emulator.physics.slots import BLOCK_SLOTS, slot_blocks
from sdr_rbct_emulator.scenario import Scenario


def open_channel(
    antenna: Antenna, scenario: Scenario, seed: int, link: int = 0, *, one_pass: bool = False
) -> Channel:
    """The scenario's channel. With `one_pass`, a log plays only the pass numbered `link`."""
    scenario.refuse_keys_idle_on(antenna.profile)
    if scenario.sweep_log is None:
        return Channel(antenna, scenario, seed, link)
    passes = scenario.passes
    played = passes[link % len(passes) :][:1] if one_pass else passes
    channel = LoggedChannel(antenna, scenario, seed, link, played)
    if one_pass:
        channel.slots = min(channel.slots, len(played[0]))
    return channel


class LoggedChannel(Channel):
    """Its blocks hold each stored beam's amplitude, over that of the log's lowest reading.

    A gap is NaN there. It reads as that lowest, or as too weak on a radio that can say so.
    """

    def __init__(
        self, antenna: Antenna, scenario: Scenario, seed: int, link: int, passes: tuple[Reals, ...]
    ) -> None:
        super().__init__(antenna, scenario, seed, link)
        self._powers_db = np.vstack(passes)
        self._lowest_db = min(np.fmin.reduce(one, None, initial=np.inf) for one in scenario.passes)
        omits_weak = scenario.front_end.fixed_beams or self._meter.l1_rsrp_beams
        self._gap_db = -np.inf if omits_weak else self._lowest_db
        self._pass_starts = {0, *itertools.accumulate(map(len, passes))}
        self._column_by_beam, stored = _stored_columns(antenna)
        self._powers_db = self._powers_db[:, _first_column(antenna, scenario) :]
        if stored != (logged := self._powers_db.shape[1]):
            raise InputError(
                f"sweep_log: {scenario.sweep_log} has {logged} beams, "
                f"but the profile {antenna.profile.name} stores {stored}"
            )

    def next_fresh_slot(self, slot: int) -> float:
        place = slot % len(self._powers_db)
        return slot + min(start - place for start in self._pass_starts if start > place)

    def blocks(self, long: Callable[[], bool] = lambda: False) -> Iterator[Block]:
        unknown, never = np.full(BLOCK_SLOTS, np.nan), np.zeros(BLOCK_SLOTS, bool)
        for slots, lost in zip(slot_blocks(), self._losses(), strict=False):
            above_db = self._powers_db.take(slots, axis=0, mode="wrap") - self._lowest_db
            sizes = np.asarray(10 ** (above_db / 20), complex)
            yield Block(sizes, unknown, unknown, never, np.empty(0, complex), lost, multipath=False)

    def snrs(self, block: Block, data_beams: Codes) -> Snrs:
        powers = np.fmax(block.elements[: len(data_beams)].real, 1) ** 2
        best = powers.max(axis=1)
        return Snrs(powers[np.arange(len(powers)), self._columns(data_beams)], best, best)

    def _heard_db(self, probes: Codes, elements: Complexes, *interferers: Complexes) -> Reals:
        sizes = np.take_along_axis(elements.real, np.array(self._columns(probes), int)[:, None], 1)
        powers_db = (20 * np.log10(sizes[:, 0]) + self._lowest_db).round(9)  # as the file has them
        return np.where(np.isnan(powers_db), self._gap_db, powers_db)

    def _columns(self, beams: Codes) -> list[int]:
        try:
            return [self._column_by_beam[beam.tobytes()] for beam in beams]
        except KeyError:
            raise InputError(
                "a sweep_log holds only stored beams, but another was asked for"
            ) from None

    def warm_up(self) -> None:
        """There is nothing to compile."""


def _first_column(antenna: Antenna, scenario: Scenario) -> int:
    """A log that numbers its beams from 1 or more has empty columns in front of them."""
    stored = stored_beams(antenna)
    assert stored
    spare = scenario.passes[0].shape[1] - len(stored.indices)
    first = max(min(stored.indices), min(spare, 1))
    return first if all(np.isnan(one[:, :first]).all() for one in scenario.passes) else 0


@functools.lru_cache(maxsize=2)
def _stored_columns(antenna: Antenna) -> tuple[dict[bytes, int], int]:
    """The column of each stored beam's codes, and how many beams there are."""
    if not (stored := stored_beams(antenna)):
        name = antenna.profile.name
        raise InputError(f"sweep_log: needs stored beams, but {name} has no codebook")
    beams = stored.codes
    return {beam.tobytes(): column for column, beam in reversed([*enumerate(beams)])}, len(beams)
