"""Hold-out validation: how well learned beams serve on sweeps that they were not learned from."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sdr_rbct.files.sweep_log import SweepLog
from sdr_rbct.lab.learning.learner import CLEAR, LearnedBeams, SweepTable, learn_beams, readings
from sdr_rbct.lab.learning.noise_floor import Signal
from sdr_rbct.lab.learning.principal_curve import place
from sdr_rbct.numerics.dtypes import Reals
from sdr_rbct.reporting.errors import InputError

_POOR_LOSS_DB = 0.3
_STRETCHES = 40  # neighbouring sweeps share their echoes, so they are held back together


class HeldBackScore(NamedTuple):
    """The mean loss of the beam that the patterns pick for a sweep, against that sweep's best."""

    from_all_db: float
    from_half_db: float  # given every second beam; large, too, if sound beams barely overlap

    def __str__(self) -> str:
        return (
            f"{self.from_all_db:.2f} dB on held-back sweeps, "
            f"or {self.from_half_db:.2f} dB from every second beam"
        )


def held_back_score(logs: Sequence[SweepLog]) -> HeldBackScore | None:
    """Learn from four fifths of the sweeps, and score on the rest. None if there are too few."""
    tables = readings(logs)[1]
    sweeps = [len(table.powers_db) for table in tables]
    held = [np.arange(count) * _STRETCHES // count % 5 == 2 for count in sweeps]
    kept_db = [table.powers_db[~rows] for table, rows in zip(tables, held, strict=True)]
    try:
        learned = learn_beams([SweepLog(one, np.zeros(len(one), np.int64)) for one in kept_db])
    except InputError:
        return None
    losses_db = np.hstack([_losses_db(learned, *pair) for pair in zip(tables, held, strict=True)])
    if np.isnan(losses_db).all(axis=1).any():
        return None
    return HeldBackScore(*np.nanmean(losses_db, axis=1).tolist())


def _losses_db(learned: LearnedBeams, table: SweepTable, held: np.ndarray) -> Reals:
    """By field of the score and usable sweep; NaN where the picked beam's reading was lost."""
    signal, shapes = table.signal(), 10 ** (learned.patterns_db / 10)
    rows = held & (signal.powers.max(axis=1) > CLEAR)
    powers, known = (field[:, learned.indices] for field in signal.take(rows))
    masks = 1, np.indices(powers.shape).sum(axis=0) % 2
    points = np.array([place(Signal(powers * one, known * one), shapes).points for one in masks])
    powers_db = table.powers_db[rows]
    picked_db = powers_db[np.arange(len(powers)), learned.indices[shapes.argmax(axis=1)[points]]]
    if table.is_cut:  # a beam that went unreported is at best as strong as the weakest given
        picked_db = np.fmax(picked_db, np.nanmin(powers_db, axis=1))
    return np.asarray(np.nanmax(powers_db, axis=1) - picked_db)


def doubts_about(score: HeldBackScore | None) -> list[str]:
    if score is None:
        return ["the profile is not scored: too little is left once sweeps are held back"]
    if score.from_all_db <= _POOR_LOSS_DB:
        return []
    return [
        f"the profile loses {score.from_all_db:.2f} dB on sweeps that were held back, which is "
        "poor: echoes or noise may be strong, or the log may cover too little"
    ]
