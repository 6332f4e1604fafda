"""One look through stored beams that are not pencils, with a profile learned from sweeps.

    python benchmarks/any_beams.py [--seeds 4] [WORD ...]

The radio is simulated here: a line of 36 imperfect elements that stores 64 pencil beams over ±45°
and 36 pseudo-random ones, and reports only powers. A fresh tracker sees a few of the latter once,
and scores if its data beam is within 1 dB of the best in that sweep. The rival correlates the look
with the mean of the training sweeps that share a best beam.
"""

import argparse
import logging
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from sdr_rbct import BeamTracker, PhasedArray, load_profile
from sdr_rbct.files.sweep_log import SweepLog
from sdr_rbct.lab.learning.learner import learn_beams
from sdr_rbct.lab.learning.saving import save_profile
from sdr_rbct.numerics.dtypes import Complexes, Integers, Reals

ELEMENTS, PENCILS, RANDOM_BEAMS = 36, 64, 36
VIEW_DEG = 45
SHIFTER_STEPS = 8
PHASE_ERROR_DEG, GAIN_ERROR_DB = 20, 1  # standard deviations, as is the next
LEVEL_SPREAD_DB = 2  # from sweep to sweep
SAMPLES_A_READING = 64
FLOOR_DBM, LOWEST_READING_DBM = -70, -75
TRAINING_SWEEPS, TEST_SWEEPS = 1000, 100
LOOK_SIZES = 8, 12, 36
SEEDS = 4


class Conditions(NamedTuple):
    snr_db: float  # through a pencil beam; a pseudo-random one has 15.6 dB less, on average
    echo_db: float = -20
    turntable_stops: int = 0  # or 0 for a source that may be at any angle
    is_shuffled: bool = False
    scatter_db: float = 0.5  # of each reading, as a standard deviation
    missed_share: float = 0.0  # of the readings, which the radio gives as its lowest value


CASES = {
    "30 dB, in order": Conditions(30),
    "30 dB, 5% of readings missed": Conditions(30, missed_share=0.05),
    "30 dB, 91 stops, scatter of 1 dB": Conditions(30, turntable_stops=91, scatter_db=1),
    "15 dB, shuffled": Conditions(15, is_shuffled=True),
    "22 dB, in order, echo at −12 dB": Conditions(22, echo_db=-12),
}


def response(angles_deg: Reals) -> Complexes:
    """Of an ideal half-wavelength line, by angle and element."""
    return np.exp(1j * np.pi * np.outer(np.sin(np.radians(angles_deg)), np.arange(ELEMENTS)))


class Radio:
    def __init__(self, conditions: Conditions, seed: int) -> None:
        self._conditions, self._rng = conditions, np.random.default_rng(seed)
        step_rad = 2 * np.pi / SHIFTER_STEPS
        pencils_rad = -np.angle(response(np.linspace(-VIEW_DEG, VIEW_DEG, PENCILS)))
        random_rad = np.pi / 2 * self._rng.integers(4, size=(RANDOM_BEAMS, ELEMENTS))
        phases_rad = np.vstack([step_rad * np.round(pencils_rad / step_rad), random_rad])
        phases_rad += np.radians(self._rng.normal(0, PHASE_ERROR_DEG, ELEMENTS))
        gains = 10 ** (self._rng.normal(0, GAIN_ERROR_DB, ELEMENTS) / 20)
        self._weights = gains * np.exp(1j * phases_rad) / ELEMENTS

    def sweeps_db(self, count: int) -> Reals:
        """All the beams' readings, as the source crosses the view once."""
        rng = self._rng
        snr_db, echo_db, stops, is_shuffled, scatter_db, missed_share = self._conditions
        if stops:
            angles_deg = rng.choice(np.linspace(-VIEW_DEG, VIEW_DEG, stops), count)
        else:
            angles_deg = rng.uniform(-VIEW_DEG, VIEW_DEG, count)
        if not is_shuffled:
            angles_deg.sort()
        echo_gains = 10 ** (echo_db / 20) * np.exp(2j * np.pi * rng.random((count, 1)))
        field = response(angles_deg) + echo_gains * response(rng.uniform(-60, 60, count))
        element_gains = np.cos(np.radians(angles_deg))
        levels = element_gains * 10 ** (rng.normal(snr_db, LEVEL_SPREAD_DB, count) / 10)
        snrs = levels[:, None] * np.abs(field @ self._weights.T) ** 2
        freedom = 2 * SAMPLES_A_READING
        powers = rng.noncentral_chisquare(freedom, freedom * snrs) / freedom
        powers_db = FLOOR_DBM + 10 * np.log10(powers) + rng.normal(0, scatter_db, snrs.shape)
        return np.where(rng.random(snrs.shape) < missed_share, LOWEST_READING_DBM, powers_db)


def picks_by_correlation(training_db: Reals, looks_db: Reals, probes: Integers) -> Integers:
    def unit_amplitudes(powers_db: Reals) -> Reals:
        amplitudes = 10 ** (powers_db / 20)
        return amplitudes / np.linalg.norm(amplitudes, axis=1, keepdims=True)

    best, rows = training_db.argmax(axis=1), unit_amplitudes(training_db[:, probes])
    beams = np.unique(best)
    means = np.array([rows[best == beam].mean(axis=0) for beam in beams])
    means /= np.linalg.norm(means, axis=1, keepdims=True)
    return beams[np.argmax(unit_amplitudes(looks_db) @ means.T, axis=1)]


def picks_by_tracker(array: PhasedArray, looks_db: Reals, probes: Integers) -> Integers:
    tracker, picks = BeamTracker(array), []
    for look_db in looks_db:
        tracker.restart()
        plan = tracker.step(powers_db=look_db.tolist(), probe_indices=probes.tolist())
        picks.append(plan.data_index)
    return np.array(picks)


def share_within_1_db(sweeps_db: Reals, picks: Integers) -> float:
    picked_db = sweeps_db[np.arange(len(picks)), picks]
    return float(np.mean(sweeps_db.max(axis=1) - picked_db <= 1))


def learned_array(training_db: Reals) -> PhasedArray:
    log = SweepLog(training_db, np.zeros(len(training_db), np.int64))
    with tempfile.TemporaryDirectory() as folder:
        save_profile(learn_beams([log]), path := Path(folder, "radio.yaml"), 60e9)
        return PhasedArray(load_profile(path))


def one_radio(conditions: Conditions, seed: int) -> Reals:
    """The shares within 1 dB, by the look's size, for the tracker and then for correlation."""
    radio = Radio(conditions, seed)
    training_db, test_db = radio.sweeps_db(TRAINING_SWEEPS), radio.sweeps_db(TEST_SWEEPS)
    array, shares = learned_array(training_db), []
    for size in LOOK_SIZES:
        probes = PENCILS + np.arange(size)
        ours = picks_by_tracker(array, test_db[:, probes], probes)
        rival = picks_by_correlation(training_db, test_db[:, probes], probes)
        shares.append([share_within_1_db(test_db, picks) for picks in (ours, rival)])
    return np.array(shares)


def rows(seeds: int = SEEDS, names: Sequence[str] = tuple(CASES)) -> Iterator[list[str]]:
    """A table, header first. A cell has the mean share in percent, and the worst radio's."""
    yield ["Radio", "Method", *(f"{size} beams (%)" for size in LOOK_SIZES)]
    for name in names:
        shares = 100 * np.array([one_radio(CASES[name], seed) for seed in range(seeds)])
        for method, by_size in zip(("Ours", "Correlation"), shares.T, strict=True):
            yield [name, method, *(f"{one.mean():.0f}, worst {one.min():.0f}" for one in by_size)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("words", nargs="*")
    parser.add_argument("--seeds", type=int, default=SEEDS)
    options = parser.parse_args()
    logging.disable(logging.WARNING)
    names = [name for name in CASES if any(word in name for word in options.words or [""])]
    for name, *cells in rows(options.seeds, names):
        print(f"{name:<34}" + "".join(f"{cell:<16}" for cell in cells), flush=True)


if __name__ == "__main__":
    main()
