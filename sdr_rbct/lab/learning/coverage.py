"""Saying when a log covers too little."""

import itertools

import numpy as np

from sdr_rbct.lab.learning import curve
from sdr_rbct.lab.learning.ordering import unit
from sdr_rbct.lab.learning.signal import Signal
from sdr_rbct.numerics.dtypes import Integers, Reals
from sdr_rbct.reporting.errors import InputError

MIN_SWEEPS = 20
_SWEEPS_A_BEAM = 5
_NEAR_BEST = 10 ** (-1 / 10)
_STRAY_MISFIT = 0.25
_PART_OF_A_BEAM, _FAR = 0.5, 2.0  # as distances along the curve


def check_movement(signal: Signal, weights: Reals, placed: curve.Placement) -> None:
    """Refuse sweeps that differ from one another by little more than noise."""
    rows = unit(signal.powers)
    mean = unit(weights[None] @ rows)
    still = np.average(curve.place(signal, mean).misfits, weights=weights)
    moving = np.average(placed.misfits, weights=weights)
    # A long enough curve fits noise too, but noise does not persist from one sweep to the next.
    changes = rows - rows.mean(axis=0)
    persists = np.sum(changes[1:] * changes[:-1]) > 0.1 * np.sum(changes**2)
    if still > (1.5 if persists else 8) * moving + 0.05:
        return
    raise InputError(
        "the sweeps differ by little more than noise: either the source stood still, or there is "
        "no signal; check that it is on, and move it slowly across the whole field of view"
    )


def doubts(
    signal: Signal,
    weights: Reals,
    shapes: Reals,
    placed: curve.Placement,
    indices: Integers,
    logged_sweeps: int,
) -> list[str]:
    """What makes the learned patterns less than trustworthy."""
    found, sweeps = [], len(weights)
    if sweeps < _SWEEPS_A_BEAM * len(indices):
        found.append(
            f"the log covers too little: {sweeps} usable sweeps are few for {len(indices)} beams; "
            f"take at least {_SWEEPS_A_BEAM * len(indices)}"
        )
    if 2 * sweeps < logged_sweeps:
        found.append(f"only {sweeps} of {logged_sweeps} sweeps stand clear of the noise floor")
    useful = (shapes >= _NEAR_BEST * shapes.max(axis=1, keepdims=True)).any(axis=0)
    if not useful.all():
        verdict = "the log covers too little" if useful.mean() < 0.9 else "the log may miss a part"
        found.append(
            f"{verdict}: these beams are never the best, nor within 1 dB of it: "
            f"{_ranges(indices[~useful])}. Either they are weak, or the source never went there"
        )
    along = curve.travel(shapes)
    if np.diff(np.sort(along[placed.points])).max() > _PART_OF_A_BEAM:
        found.append(
            "the log covers too little: the source skipped some directions, so the patterns "
            "there, and the order of the parts, are guesses; move it more slowly"
        )
    # On a curve that folds to fill a surface, a small step of the source can land far along it.
    steps = np.linalg.norm(np.diff(unit(signal.powers), axis=0), axis=1)
    jumps = np.abs(np.diff(along[placed.points])) > _FAR
    is_noisy = jumps.mean() > 0.3 and np.median(placed.misfits) > 0.05
    leaps = np.sum(jumps if is_noisy else jumps & (steps < _PART_OF_A_BEAM))
    strays = np.average(placed.misfits > _STRAY_MISFIT, weights=weights)
    if strays > 0.1 or leaps > 2 + 0.002 * sweeps:
        found.append(
            f"the sweeps do not lie along one curve ({strays:.0%} are far from it, and {leaps} "
            "leap along it), so tracking will suffer. The source may have moved in elevation "
            "too, or echoes, noise or a second source may be strong"
        )
    return found


def _ranges(numbers: Integers) -> str:
    runs = itertools.groupby(enumerate(numbers), lambda pair: pair[1] - pair[0])
    spans = [[number for _, number in run] for _, run in runs]
    return ", ".join(f"{span[0]} to {span[-1]}" if span[1:] else f"{span[0]}" for span in spans)
