"""Links that are steered at both ends, on physics of this file's own.

    python benchmarks/both_ends.py [--seeds 10] [--first-seed 0] [WORDS ...]

Three paths, at 0, −6 and −10 dB, each drift at 0.002 to 0.004 rad a slot as seen from each end, and
turn back at the edge of their range. A blockage takes 25 dB from the first for 300 slots in each
900. Each path has a new phase in each slot. The loss is the mean, in dB and from the first slot,
against the best pair of beams for the strongest path.
"""

import argparse
import logging
import time
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sdr_rbct import BeamTracker, PhasedArray, load_profile

SLOTS, SEEDS = 3000, 10
PATH_GAINS = 10 ** (np.array([0, -6, -10]) / 20)
_AVERAGED_SAMPLES = 64
_STARTS, _START_SLOTS = 50, 80  # cold starts are short, so there are more of them
_SHARED = {"carrier_hz": 28e9, "phase_shifter": {"bits": 6}}
LINE = _SHARED | {"array": {"elements": 32, "spacing_wavelengths": 0.5}}
STORED = _SHARED | {
    "array": {"elements": 16, "spacing_wavelengths": 0.5, "field_of_view_deg": [-45, 45]},
    "codebook": {"angles_deg": np.linspace(-45, 45, 63).tolist()},
    "pilot": {"coherence": "none"},
}


def panel(rows: int, columns: int) -> dict:
    view = {"field_of_view_deg": [-70, 70], "elevation_range_deg": [-60, 60]}
    return _SHARED | {
        "array": {"rows": rows, "columns": columns, "spacing_wavelengths": 0.5} | view
    }


class Case(NamedTuple):
    near: dict
    far: dict | None
    snr_db: float = 0.0
    is_blocked: bool = False
    reads_powers: bool = False

    def array(self) -> PhasedArray:
        far = {"transmitter": self.far} if self.far else {}
        return PhasedArray(load_profile(self.near | far))


CASES = {
    "Two lines of 32 at 0 dB": Case(LINE, LINE),
    "The same with blockage": Case(LINE, LINE, is_blocked=True),
    "Two lines at −12 dB": Case(LINE, LINE, -12),
    "Two 4 × 8 panels at 0 dB": Case(panel(4, 8), panel(4, 8)),
    "Two panels with blockage": Case(panel(4, 8), panel(4, 8), is_blocked=True),
    "63 stored beams at each end, from whole-dB powers": Case(STORED, STORED, reads_powers=True),
}


class End:
    """One array, and how it hears each path in each slot."""

    def __init__(self, keys: dict, rng: np.random.Generator, slots: int) -> None:
        shape = keys["array"]
        rows, columns = shape.get("rows", 1), shape.get("columns") or shape["elements"]
        row, column = np.divmod(np.arange(rows * columns), columns)
        limits_rad = np.radians([40 if "codebook" in keys else 55, 40 * (rows > 1)])
        headings = rng.uniform(0, 2 * np.pi, 3) if rows > 1 else rng.choice([0, np.pi], 3)
        rates = rng.uniform(0.002, 0.004, (3, 1)) * np.c_[np.cos(headings), np.sin(headings)]
        free = rng.uniform(-1, 1, (3, 2)) * limits_rad + np.arange(slots)[:, None, None] * rates
        reflected = np.abs((free - limits_rad) % (4 * limits_rad + 1e-12) - 2 * limits_rad)
        azimuth, elevation = np.moveaxis(reflected - limits_rad, 2, 0)
        x, y = np.sin(azimuth) * np.cos(elevation), np.sin(elevation)
        self._responses = np.exp(1j * np.pi * (x[..., None] * column - y[..., None] * row))
        self._weights = np.exp(2j * np.pi * np.arange(64) / 64) / np.sqrt(rows * columns)
        self.best_powers = np.full(x.shape, float(rows * columns))
        if "codebook" in keys:
            sines = np.sin(np.radians(keys["codebook"]["angles_deg"]))
            beams = np.exp(-1j * np.pi * np.outer(column, sines)) / np.sqrt(columns)
            self.best_powers = np.abs(self._responses @ beams).max(axis=2) ** 2

    def gains(self, codes: np.ndarray, slot: int) -> np.ndarray:
        """By beam and path."""
        return self._weights[codes] @ self._responses[slot].T


class Run(NamedTuple):
    loss_db: float
    pilots_per_slot: float
    first_pilots: float  # until the data beams were first within 1 dB
    wrong_share: float  # of slots in `track` while over 6 dB down
    step_s: float


def run(case: Case, array: PhasedArray, seed: int, slots: int = SLOTS, **settings: float) -> Run:
    rng, tracker = np.random.default_rng(seed), BeamTracker(array, **settings)
    ends = [End(keys, rng, slots) for keys in (case.near, case.far) if keys]

    def gains(slot: int, *codes: np.ndarray) -> np.ndarray:
        return np.prod([end.gains(own, slot) for end, own in zip(ends, codes, strict=False)], 0)

    sizes = np.tile(PATH_GAINS * 10 ** (case.snr_db / 20), (slots, 1))
    if case.is_blocked:
        sizes[np.arange(slots) % 900 >= 600, 0] *= 10 ** (-25 / 20)
    best_powers = (sizes**2 * np.prod([end.best_powers for end in ends], 0)).max(axis=1)
    losses_db, pilots, is_tracking, times_s = [], [], [], []
    for slot in range(slots):
        plan, betas = tracker.plan, sizes[slot] * np.exp(2j * np.pi * rng.random(3))
        heard = gains(slot, plan.probes, plan.transmit_probes) @ betas
        count = _AVERAGED_SAMPLES if case.reads_powers else 1
        samples = heard[:, None] + rng.normal(0, 0.5**0.5, (len(heard), count, 2)) @ [1, 1j]
        powers_db = np.rint(10 * np.log10(np.mean(np.abs(samples) ** 2, axis=1)))
        started_s = time.thread_time()
        plan = tracker.step(powers_db=powers_db) if case.reads_powers else tracker.step(samples)
        times_s.append(time.thread_time() - started_s)
        data = gains(slot, plan.data, plan.transmit_data) @ betas
        losses_db.append(10 * np.log10(best_powers[slot] / abs(data) ** 2))
        pilots.append(len(heard))
        is_tracking.append(plan.state == "track")
    losses_db = np.clip(losses_db, 0, 60)
    is_near = losses_db < 1
    return Run(
        float(losses_db.mean()),
        float(np.mean(pilots)),
        float(np.cumsum(pilots)[is_near.argmax()]) if is_near.any() else np.inf,
        float(np.mean(is_tracking & (losses_db > 6))),
        float(np.mean(times_s)),
    )


def _median_and_worst(values: list[float]) -> str:
    return f"{np.median(values):.2f}, {max(values):.2f}"


def table(seeds: range, words: tuple[str, ...] = ()) -> Iterator[list[str]]:
    """A step's cost is over that of one 4 × 8 panel, on such paths and at the same SNR."""
    yield [
        "Case",
        "Loss (dB): median, worst",
        "Pilots a slot: the same",
        "Pilots until within 1 dB: median, 90%",
        "Wrong `track` (%)",
        "Cost of a step",
    ]
    for name, case in CASES.items():
        if not all(word in name for word in words):
            continue
        array = case.array()
        far_gain_db = 10 * np.log10(array.transmitter.profile.elements)
        near = panel(4, 8) | {"pilot": case.near.get("pilot", {})}
        alone = case._replace(near=near, far=None, snr_db=case.snr_db + far_gain_db)
        alone_array = alone.array()
        run(alone, alone_array, 0, _START_SLOTS)  # which loads the kernels
        starts = range(seeds.start, seeds.start + _STARTS)
        firsts = [run(case, array, seed, _START_SLOTS).first_pilots for seed in starts]
        pairs = [(run(case, array, seed), run(alone, alone_array, seed)) for seed in seeds]
        runs, yardsticks = zip(*pairs, strict=True)
        cost = sum(one.step_s for one in runs) / sum(one.step_s for one in yardsticks)
        yield [
            name,
            _median_and_worst([one.loss_db for one in runs]),
            _median_and_worst([one.pilots_per_slot for one in runs]),
            ", ".join(f"{one:.0f}" for one in np.percentile(firsts, [50, 90], method="higher")),
            f"{100 * np.mean([one.wrong_share for one in runs]):.1f}",
            f"{cost:.1f}",
        ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("words", nargs="*", help="run only the cases whose names hold them all")
    parser.add_argument("--seeds", type=int, default=SEEDS)
    parser.add_argument("--first-seed", type=int, default=0)
    options = parser.parse_args()
    logging.disable(logging.WARNING)
    seeds = range(options.first_seed, options.first_seed + options.seeds)
    for row in table(seeds, options.words):
        print(" | ".join(row), flush=True)


if __name__ == "__main__":
    main()
