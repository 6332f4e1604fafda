"""Figures over trials, with 95% confidence intervals. Trials are independent; slots are not."""

import math
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import betaincinv, stdtrit

from sdr_rbct_emulator.evaluation.trials import Outcome
from sdr_rbct_emulator.simulation.score import CONVERSIONS, COUNTS, MEDIANS, RATIOS, median


class Estimate(NamedTuple):
    """NaN stands for unknown."""

    value: float
    low: float = math.nan
    high: float = math.nan

    def scaled(self, factor: float) -> "Estimate":
        return Estimate(*(factor * number for number in self))

    def columns(self, name: str) -> dict[str, float]:
        return {name: self.value, f"{name}_low": self.low, f"{name}_high": self.high}

    def text(self, form: str = ".3g") -> str:
        return f"{self.value:{form}} ({self.low:{form}} to {self.high:{form}})"


def ratio(tops: ArrayLike, bottoms: ArrayLike = 1.0, ceiling: float = math.inf) -> Estimate:
    """Σtops/Σbottoms for sums that cannot be negative, by the delta method and Student's t."""
    top, bottom = np.broadcast_arrays(np.asarray(tops, float), np.asarray(bottoms, float))
    if bottom.sum() == 0:
        return Estimate(math.nan)
    value = float(top.sum() / bottom.sum())
    if np.count_nonzero(bottom) < 2:  # one trial shows no scatter
        return Estimate(value)
    error = np.std(top - value * bottom, ddof=1) / bottom.mean() / math.sqrt(len(top))
    half_width = float(stdtrit(len(top) - 1, 0.975) * error)
    return Estimate(
        value, max(value - half_width, 0.0), min(value + half_width, max(ceiling, value))
    )


def proportion(hits: int, trials: int) -> Estimate:
    """With the exact (Clopper–Pearson) interval, which holds when hits are rare."""
    low = betaincinv(hits, trials - hits + 1, 0.025) if hits else 0.0
    high = betaincinv(hits + 1, trials - hits, 0.975) if hits < trials else 1.0
    return Estimate(hits / trials, float(low), float(high))


def summarise(outcomes: Sequence[Outcome]) -> dict[str, Estimate]:
    figures = {
        name: ratio(
            [getattr(outcome.score, top) for outcome in outcomes],
            [getattr(outcome.score, bottom) for outcome in outcomes],
            ceiling=1.0 if name.endswith("_share") else math.inf,
        )
        for name, (top, bottom) in RATIOS.items()
    }
    figures |= {
        name: Estimate(*map(convert, figures[name])) for name, convert in CONVERSIONS.items()
    }
    for name in COUNTS:
        figures[name] = Estimate(sum(getattr(outcome.score, name) for outcome in outcomes))
    figures["slots_per_trial"] = ratio([outcome.score.slots for outcome in outcomes])
    for name, bins in MEDIANS.items():
        pooled = sum((getattr(outcome.score, bins) for outcome in outcomes), Counter[int]())
        figures[name] = Estimate(median(pooled) or math.nan)
    recoveries = [slots for outcome in outcomes for slots in outcome.recovery_slots]
    return {**figures, "recovery_slots": _ninth_decile(recoveries)}


def _ninth_decile(values: Sequence[float]) -> Estimate:
    """With an interval from the order statistics, where there are enough for one."""
    if not values:
        return Estimate(math.nan)
    ordered, count = sorted(values), len(values)
    spread = 1.96 * math.sqrt(count * 0.9 * 0.1)
    ranks = (math.ceil(0.9 * count + offset) for offset in (0, -spread, spread))
    return Estimate(*(ordered[rank - 1] if 1 <= rank <= count else math.nan for rank in ranks))
