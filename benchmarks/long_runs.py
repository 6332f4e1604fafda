"""The worst minute: long runs of a panel in a moving hand, with the source sometimes gone.

    python benchmarks/long_runs.py [--data FOLDER] [--seeds 12] [--first-seed 0] [WORD ...]

The panel has 4 × 8 elements, 6-bit shifters and no phase that lasts between probes. It gets a look
every 20 ms for 60 s, with Rician fading (K = 15 dB). An outage hides the source for 0.3 to 1.5 s in
every 8. Even seeds move as the emulator's hand. With FOLDER, odd seeds play the lively headset
recording at twice its speed, from a drawn time. The physics here shares nothing with the tracker.
"""

import argparse
import itertools
import logging
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from sdr_rbct import BeamTracker, PhasedArray, load_profile
from sdr_rbct_emulator.physics.motion import Hand
from sdr_rbct_emulator.physics.orientation import Orientation

SLOT_RATE_HZ = 200
LOOK_SLOTS, RUN_SLOTS, OUTAGE_PERIOD_SLOTS = 4, 60 * SLOT_RATE_HZ, 8 * SLOT_RATE_HZ
RICIAN_K = 10**1.5
STATES = 64
SEEDS = 12
ROW, COLUMN = np.divmod(np.arange(32), 8)
QUARTERS = ROW // 2 * 2 + COLUMN // 4


class Setting(NamedTuple):
    radio: str
    snr_db: float  # per element
    has_outages: bool


SETTINGS = {
    "One probe, 15 dB": Setting("one probe", 15, False),
    "One probe, 15 dB, outages": Setting("one probe", 15, True),
    "One probe, 5 dB, outages": Setting("one probe", 5, True),
    "Three probes, 15 dB, outages": Setting("three probes", 15, True),
    "Four channels, 15 dB, outages": Setting("four channels", 15, True),
}


class Run(NamedTuple):
    """An item for each slot."""

    shares: np.ndarray  # of an ideal beam's power, in the data beam
    is_there: np.ndarray
    is_tracking: np.ndarray

    @property
    def loss_db(self) -> float:
        return -10 * np.log10(self.shares[self.is_there].mean())

    def waits_s(self) -> list[float]:
        """From the start and from each outage's end, until `track` on a beam within 3 dB."""
        is_good = np.append(self.is_tracking & (self.shares > 0.5) & self.is_there, True)
        starts = np.flatnonzero(np.diff(self.is_there, prepend=False) & self.is_there)
        return [is_good[start:].argmax() / SLOT_RATE_HZ for start in starts]

    @property
    def is_wrong(self) -> np.ndarray:
        """In `track` while over 6 dB down, or while the source is gone."""
        return self.is_tracking & ((self.shares < 0.25) | ~self.is_there)

    @property
    def longest_wrong_s(self) -> float:
        stretches = (len([*slots]) for wrong, slots in itertools.groupby(self.is_wrong) if wrong)
        return max(stretches, default=0) / SLOT_RATE_HZ


def panel(radio: str) -> PhasedArray:
    array = {"rows": 4, "columns": 8, "spacing_wavelengths": 0.5}
    array |= {"field_of_view_deg": [-70, 70], "elevation_range_deg": [-60, 60]}
    pilot = {"coherence": "none", "max_probes_per_slot": 3 if radio == "three probes" else 1}
    if radio == "four channels":
        array["subarrays"] = [(np.flatnonzero(one == QUARTERS) + 1).tolist() for one in range(4)]
    keys = {"carrier_hz": 28e9, "array": array, "phase_shifter": {"bits": 6}, "pilot": pilot}
    return PhasedArray(load_profile(keys))


def arrivals(seed: int, data: Path | None) -> np.ndarray:
    """Each element's phasor, in each slot."""
    rng, first_slot = np.random.default_rng([seed, 0]), 0
    motion = Hand(slot_rate_hz=SLOT_RATE_HZ, limits_deg=(-60, 60), elevation_limits_deg=(-45, 45))
    if data and seed % 2:
        motion = Orientation(
            file=data / "head-motion/vr-head-lively.csv",
            slot_rate_hz=SLOT_RATE_HZ / 2,
            source_azimuth_deg=rng.uniform(-5, 5),
            source_elevation_deg=rng.uniform(-20, 20),
        )
        first_slot = rng.integers(motion.slots)
    sines, blocks = np.empty((2, 0)), motion.directions(rng)
    while sines.shape[1] < first_slot + RUN_SLOTS:
        sines = np.hstack([sines, next(blocks).sines()])
    x, y = sines[:, first_slot : first_slot + RUN_SLOTS, None]
    return np.exp(1j * np.pi * (COLUMN * x - ROW * y))


def presence(rng: np.random.Generator) -> np.ndarray:
    is_there = np.ones(RUN_SLOTS, bool)
    for period in range(0, RUN_SLOTS - OUTAGE_PERIOD_SLOTS, OUTAGE_PERIOD_SLOTS):
        start = period + round(rng.uniform(3, 6) * SLOT_RATE_HZ)
        is_there[start : start + round(rng.uniform(0.3, 1.5) * SLOT_RATE_HZ)] = False
    return is_there


def run(array: PhasedArray, setting: Setting, seed: int, data: Path | None) -> Run:
    rng, arriving = np.random.default_rng([seed, 1]), arrivals(seed, data)
    is_there = presence(rng) | (not setting.has_outages)
    channels = array.profile.element_channels
    members = np.eye(channels.max() + 1)[channels]
    tracker, shares, is_tracking = BeamTracker(array), [], []

    def gaussian(*shape: int) -> np.ndarray:
        return rng.normal(0, 0.5**0.5, (*shape, 2)) @ [1, 1j]

    for slot in range(0, RUN_SLOTS, LOOK_SLOTS):
        weights = np.exp(2j * np.pi * tracker.plan.probes / STATES) / np.sqrt(32)
        fading = (np.sqrt(RICIAN_K) + gaussian(1)) / np.sqrt(RICIAN_K + 1)
        gain = 10 ** (setting.snr_db / 20) * fading * is_there[slot]
        phases = np.exp(2j * np.pi * rng.random((len(weights), 1)))
        heard = gain * phases * ((weights * arriving[slot]) @ members)
        heard += gaussian(*heard.shape) / np.sqrt(members.shape[1])
        plan = tracker.step(heard, elapsed_slots=LOOK_SLOTS)
        outputs = arriving[slot : slot + LOOK_SLOTS] @ np.exp(2j * np.pi * plan.data / STATES)
        shares.append(np.abs(outputs / 32) ** 2)
        is_tracking.append(plan.state == "track")
    return Run(np.concatenate(shares), is_there, np.repeat(is_tracking, LOOK_SLOTS))


def runs(name: str, data: Path | None, seeds: range = range(SEEDS)) -> list[Run]:
    array = panel(SETTINGS[name].radio)
    return [run(array, SETTINGS[name], seed, data) for seed in seeds]


def table(data: Path | None, seeds: range, words: tuple[str, ...] = ()) -> Iterator[list[str]]:
    yield [
        "Case",
        "Loss (dB): mean, median, worst seed",
        "First lock (s): median, 90%, worst",
        "Back after an outage (s): the same",
        "Wrong `track`: share (%), longest (s)",
        "In `track` (%)",
    ]
    for name in SETTINGS:
        if words and not any(word in name for word in words):
            continue
        done = runs(name, data, seeds)
        losses_db, waits_s = [one.loss_db for one in done], [one.waits_s() for one in done]
        wrong_share = np.mean([one.is_wrong for one in done])
        track_share = np.mean([one.is_tracking[one.is_there].mean() for one in done])
        yield [
            name,
            f"{np.mean(losses_db):.2f}, {np.median(losses_db):.2f}, {max(losses_db):.2f}",
            _percentiles([own[0] for own in waits_s]),
            _percentiles([wait_s for own in waits_s for wait_s in own[1:]]),
            f"{100 * wrong_share:.2f}, {max(one.longest_wrong_s for one in done):.2f}",
            f"{100 * track_share:.0f}",
        ]


def _percentiles(waits_s: list[float]) -> str:
    if not waits_s:
        return "None"
    return ", ".join(f"{wait_s:.2f}" for wait_s in np.percentile(waits_s, [50, 90, 100]))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("words", nargs="*")
    parser.add_argument("--data", type=Path)
    parser.add_argument("--seeds", type=int, default=SEEDS)
    parser.add_argument("--first-seed", type=int, default=0)
    options = parser.parse_args()
    logging.disable(logging.WARNING)
    seeds = range(options.first_seed, options.first_seed + options.seeds)
    for name, *cells in table(options.data, seeds, tuple(options.words)):
        print(f"{name:<32}" + "".join(f"{cell:<38}" for cell in cells), flush=True)


if __name__ == "__main__":
    main()
