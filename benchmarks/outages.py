"""What a loss budget costs when the signal goes away, and how soon the tracker is back.

    python benchmarks/outages.py [--data FOLDER] [WORD ...]

It steps `BeamTracker` on a half-wavelength line, and works out only the slots that have pilots.
"""

import argparse
import itertools
import logging
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from sdr_rbct import BeamTracker, PhasedArray, Plan, load_profile

SLOTS_PER_MS = 8
Paths = Callable[[int], list[tuple[float, float]]]  # each one's x and its power in dB, in a slot


def looks(
    array: PhasedArray, paths: Paths, slots: int, seed: int, budget_db: float = 0.2, meter=None
) -> Iterator[tuple[int, int, Plan]]:
    """Each look's slot, its pilots and its answer. Power is per element, over the noise."""
    tracker, rng, slot = (
        BeamTracker(array, loss_budget_db=budget_db),
        np.random.default_rng(seed),
        0,
    )
    while slot < slots:
        x, powers_db = np.transpose(paths(slot))
        scattered = rng.normal(0, 0.125, (len(x), 2)) @ [1, 1j]  # Rician, with K = 15 dB
        gains = 10 ** (powers_db / 20) * (1 + scattered) * np.exp(2j * np.pi * rng.random(len(x)))
        pilots = gains @ array.pattern(tracker.plan.probes, x)
        if meter:
            plan = tracker.step(powers_db=meter(np.abs(pilots) ** 2, rng))
        else:
            plan = tracker.step(pilots + rng.normal(0, 0.5**0.5, (len(pilots), 2)) @ [1, 1j])
        yield slot, len(pilots), plan
        slot = plan.next_slot


def slots_until_on(run: list[tuple[int, int, Plan]], paths: Paths, back_slot: int) -> float:
    """From `back_slot` until it tracks the first path, to within half a beamwidth."""
    for (slot, _, plan), (until, _, _) in itertools.pairwise(run):
        is_on = (
            plan.state == "track"
            and abs(np.sin(np.radians(plan.angle_deg)) - paths(slot)[0][0]) < 1 / 32
        )
        if is_on and until > back_slot:
            return max(slot - back_slot, 0)
    return np.inf


def silent(trials: int = 10) -> str:
    """A slow source is gone for 12,000 slots in each 20,000."""
    array, pilots, waits = PhasedArray(load_profile("paper-32")), [], []
    for seed in range(trials):

        def paths(slot: int, seed: int = seed) -> list[tuple[float, float]]:
            return [(0.7 * np.sin(slot / 4000 + seed), -99 if slot % 20_000 >= 8000 else 5)]

        run = list(looks(array, paths, 63_000, seed))
        pilots.append(sum(count for slot, count, _ in run if slot < 60_000) / 60_000)
        waits += [slots_until_on(run, paths, back) for back in (20_000, 40_000, 60_000)]
    return f"{np.mean(pilots):.3f} pilots a slot, and found within {max(waits):.0f} slots"


def fades(data: Path, snr_db: float = 5) -> str:
    """Each measured pass fades a slow direct path, beside a steady echo at −8 dB."""
    array, pilots, waits_ms = PhasedArray(load_profile("paper-32")), [], []
    table = np.loadtxt(data / "blockage/immerse-levels.csv", delimiter=",", skiprows=1)
    for seed, levels_db in enumerate(table.T):
        by_slot = np.pad(np.repeat(levels_db, 2 * SLOTS_PER_MS), (0, 8000), "edge")

        def paths(slot: int, seed: int = seed, by_slot=by_slot) -> list[tuple[float, float]]:
            x = 0.3 + 0.2 * np.sin(slot / 8000 + seed)
            return [(x, snr_db + by_slot[slot]), (x / 2 - 0.6, snr_db - 8)]

        run = list(looks(array, paths, len(by_slot), seed))
        pilots.append(sum(count for _, count, _ in run) / len(by_slot))
        is_back = by_slot > -5  # 3 dB over the echo
        for back in np.flatnonzero(is_back[1:] & ~is_back[:-1]) + 1:
            if is_back[back : back + 200 * SLOTS_PER_MS].all():
                waits_ms.append(slots_until_on(run, paths, back) / SLOTS_PER_MS)
    return (
        f"back within {np.quantile(waits_ms, 0.9, method='higher'):.0f} ms nine times in ten, and "
        f"{max(waits_ms):.0f} ms at worst, on {np.mean(pilots):.3f} pilots a slot"
    )


def _direct_path_waits(gone_by_seed: Callable[[int], range], echo_db: float, trials: int) -> str:
    """The direct path is 40 dB down in some slots, and a still echo is always there."""
    array, pilots, waits = PhasedArray(load_profile("paper-32")), [], []
    for seed in range(trials):
        gone, echo_x = gone_by_seed(seed), np.random.default_rng(seed).uniform(-0.8, -0.2)

        def paths(slot: int, seed=seed, gone=gone, echo_x=echo_x) -> list[tuple[float, float]]:
            direct = 0.4 + 0.3 * np.sin(slot / 3000 + seed), 5 - 40 * (slot in gone)
            return [direct, (echo_x, 5 + echo_db)]

        run = list(looks(array, paths, gone.stop + 12_000, seed))
        pilots.append(sum(count for _, count, _ in run) / (gone.stop + 12_000))
        waits.append(slots_until_on(run, paths, gone.stop))
    return (
        f"on the direct path {np.median(waits):.0f} slots after it clears, and {max(waits):.0f} in "
        f"the worst of {trials} runs, on {np.mean(pilots):.3f} pilots a slot"
    )


def echo_first(trials: int = 30) -> str:
    return _direct_path_waits(lambda seed: range(5000 + 500 * seed), -10, trials)


def echo_between(trials: int = 30) -> str:
    return _direct_path_waits(lambda seed: range(5000, 6000 + 400 * seed), -7, trials)


def whole_decibels(trials: int = 30) -> str:
    """`sivers` with a budget of 0.3 dB, and a slow source 25 dB over the floor."""
    array, pilots = PhasedArray(load_profile("sivers")), []

    def meter(snrs, rng):
        return np.round(10 * np.log10(rng.noncentral_chisquare(128, 128 * snrs) / 128))

    for seed in range(trials):

        def paths(slot: int, seed: int = seed) -> list[tuple[float, float]]:
            return [(0.6 * np.sin(slot / 1500 + seed), 13)]

        run = looks(array, paths, 10_000, seed, 0.3, meter)
        pilots.append(sum(count for _, count, _ in run) / 10_000)
    return f"{np.median(pilots):.3f} pilots a slot, and {max(pilots):.3f} for the worst seed"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("words", nargs="*")
    parser.add_argument("--data", type=Path)
    options = parser.parse_args()
    logging.disable(logging.WARNING)
    cases = {"silent": silent, "whole dB": whole_decibels}
    cases |= {"echo first": echo_first, "echo between": echo_between}
    if options.data:
        cases["fades"] = lambda: fades(options.data)
    for name, case in cases.items():
        if not options.words or any(word in name for word in options.words):
            print(f"{name:<14}{case()}", flush=True)


if __name__ == "__main__":
    main()
