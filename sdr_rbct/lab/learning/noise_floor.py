"""Taking the noise floor out of a log."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from sdr_rbct.numerics.dtypes import Reals

_DARK_SHARE = 0.1  # of a beam's readings are taken to hold no signal
_FLOOR_SPREAD = 10 ** (0.5 / 10)  # a beam with a higher floor than this always held signal
_SCATTER_RANGE = 0.03, 0.5  # as shares of the floor; readings may stick at a lowest value
_FLOOR_SHARE = 0.95  # of the lowest readings, in a log of only the strongest beams
_STRETCH_SWEEPS = 60  # the fewest that have a floor of their own
_LEAST_STEP_DB = 1.0
_STEP_SPREADS = 3  # a step is this many interquartile ranges of the floor on its upper side


class Signal(NamedTuple):
    """Sweeps in linear power above the floor, in units of the floor's scatter."""

    powers: Reals  # (rows, beams), zero in gaps
    known: Reals  # one for a reading, zero for a gap

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        return cls(*(np.concatenate(field) for field in zip(*parts, strict=True)))

    def take(self, rows: np.ndarray) -> Self:
        return type(self)(self.powers[rows], self.known[rows])


def split_at_floor_steps(powers_db: Reals) -> list[Reals]:
    """Cut a log where its floor steps, as at a change of gain or on a second day."""
    stretches = _stretches(powers_db)
    # Many short stretches would each see too few directions to show every beam's floor.
    return stretches if len(powers_db) >= 3 * _STRETCH_SWEEPS * len(stretches) else [powers_db]


def _stretches(powers_db: Reals) -> list[Reals]:
    width = _STRETCH_SWEEPS
    if len(powers_db) < 2 * width:
        return [powers_db]
    levels_db = np.nanquantile(powers_db, _DARK_SHARE, axis=1)
    windows = sliding_window_view(levels_db, width)
    floors_db, low, high = np.quantile(windows, [_DARK_SHARE, 0.25, 0.75], axis=1)
    before, after = np.arange(len(windows) - width), np.arange(width, len(windows))
    steps_db = np.abs(floors_db[after] - floors_db[before])
    # Side lobes raise the level too, but then it is steady only while the source stands still.
    upper = np.where(floors_db[after] > floors_db[before], after, before)
    best = np.sort(sliding_window_view(np.nanargmax(powers_db, axis=1), width), axis=1)
    moves = np.count_nonzero(np.diff(best), axis=1) >= 3
    least_db = np.maximum(_STEP_SPREADS * (high - low)[upper], _LEAST_STEP_DB)
    is_step = moves[upper] & (steps_db > least_db)
    if not is_step.any():
        return [powers_db]
    jumps_db = np.abs(levels_db[after] - levels_db[after - 1])
    cut = int(after[np.argmax(np.where(is_step, jumps_db, -1))])
    return [*_stretches(powers_db[:cut]), *_stretches(powers_db[cut:])]


def above_limits(powers_db: Reals) -> Signal:
    """The same for a log of only the strongest beams, which never shows its floor.

    The floor lies under the lowest readings, and a gap between it and its sweep's weakest reading.
    The more often a missing beam is reported beside those given, the nearer it is to that limit.
    """
    given = ~np.isnan(powers_db)
    powers = 10 ** (powers_db / 10)
    floor = _FLOOR_SHARE * np.nanquantile(powers, 0.01)
    powers = np.maximum(powers - floor, 0) / (floor * _SCATTER_RANGE[0])
    together = given.T.astype(float) @ given
    beside = together / np.maximum(together.diagonal(), 1)[:, None]
    nearness = np.array([beside[row].max(axis=0) for row in given])
    filled = np.where(given, powers, nearness * np.nanmin(powers, axis=1, keepdims=True))
    return Signal(filled, np.ones(filled.shape))


def above_floor(powers_db: Reals, expected: Reals | None = None) -> Signal:
    """Subtract one log's floor, beam by beam.

    The lowest readings lie under the floor by their scatter. So once a fit says what signal is
    `expected` in each reading, the floor is the mean of those expected to be lowest.
    """
    known = ~np.isnan(powers_db)
    heard = known.any(axis=0)
    powers = 10 ** (powers_db[:, heard] / 10)
    low, quartile = np.nanquantile(powers, [_DARK_SHARE / 2, 0.25], axis=0)
    floors = low
    if expected is not None:
        ranking = np.where(known, expected, np.nan)[:, heard]
        dark = ranking <= np.nanquantile(ranking, _DARK_SHARE, axis=0)
        limit = 3 * np.nanmedian(np.where(dark, powers, np.nan), axis=0)  # against stray echoes
        floors = np.mean(np.minimum(powers, limit), axis=0, where=dark)
    floors = np.minimum(floors, _FLOOR_SPREAD * np.median(floors))
    # Where the floor is never reached, the low readings spread with the signal, hence the limit.
    scatter = np.clip(np.median(quartile - low), *np.median(floors) * np.array(_SCATTER_RANGE))
    signal = np.zeros(powers_db.shape)
    signal[:, heard] = np.nan_to_num(powers - floors) / scatter
    return Signal(signal, known.astype(float))
