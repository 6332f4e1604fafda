"""How well the predictive tracker holds, case by case, beside the best of the other trackers.

    python benchmarks/tracking.py [--data FOLDER] [--trials 50] [--alone] [WORD ...]

Words choose the cases whose names hold them. FOLDER has talon/, street/, nist-qd/ and
head-motion/, as docs/results.md describes; without it those cases are left out. The cases that
track elevation too have names that start with 2d.
"""

import argparse
import dataclasses
import itertools
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from sdr_rbct import PhasedArray, cramer_rao_bound, load_profile
from sdr_rbct_emulator.evaluation.contenders import KNOWN, Contender
from sdr_rbct_emulator.evaluation.pool import run_all
from sdr_rbct_emulator.evaluation.statistics import Estimate, ratio, summarise
from sdr_rbct_emulator.evaluation.trials import ErrorsBySlot, Scored
from sdr_rbct_emulator.reproduction.lineup import LINEUP
from sdr_rbct_emulator.scenario import load_scenario

SPEED = "paths.0.motion.speed_rad_per_slot"
STILL = {"paths.0.motion": "{kind: still, limits_deg: [-60, 60]}", "slots": "101"}


class Case(NamedTuple):
    name: str
    changes: dict[str, object]
    profile: dict[str, object] = {}  # noqa: RUF012
    figure: str = "capacity_share"
    scenario: str = "free-running"
    base_profile: str = "paper-32"  # which `profile` changes


def synthetic_cases() -> Iterator[Case]:
    for speed in (0.019, 0.06, 0.095, 0.13, 0.17, 0.22, 0.26):
        yield Case(f"bounce {speed}", {SPEED: speed})
    for speed in (0.04, 0.06, 0.095):
        yield Case(f"reversing {speed}", {SPEED: speed, "paths.0.motion.reversal_chance": 0.02})
    for speed in (0.045, 0.06, 0.095):
        scrambled = {SPEED: speed, "front_end.phase_noise_rad_per_pilot": 10}
        yield Case(f"powers {speed}", scrambled, {"pilot.coherence": "none"})
    for snr_db, speed in ((-5, 0.019), (-5, 0.03), (-5, 0.045), (-8, 0.019), (-9, 0.019)):
        yield Case(f"{snr_db} dB {speed}", {SPEED: speed, "snr_db": snr_db})
    for speed in (0.019, 0.04, 0.05, 0.06):
        yield Case(f"late {speed}", {SPEED: speed, "front_end.command_delay_slots": 2})
    for scenario in ("swaying", "reflection", "rough-bench"):
        yield Case(scenario, {}, figure="steered_share", scenario=scenario)
    for speed in (0, 0.005, 0.019, 0.04):
        blocked = {SPEED: speed, "paths.0.blockages": "[{start_slot: 425, slots: 50}]"}
        yield Case(f"blockage {speed}", blocked, figure="recovery_slots")
    yield Case("still", dict(STILL), figure="mse_over_bound")


def panel(rows: int, columns: int) -> dict[str, object]:
    """Changes that make paper-32 a half-wavelength panel that tracks both angles."""
    return {
        "array.elements": rows * columns,
        "array.rows": rows,
        "array.field_of_view_deg": [-60, 60],
        "array.elevation_range_deg": [-35, 35],
    }


def bouncing(speed: float, reach: float = 1.0) -> dict[str, object]:
    return {
        SPEED: speed,
        "paths.0.motion.limits_deg": [-60 * reach, 60 * reach],
        "paths.0.motion.elevation_limits_deg": [-30 * reach, 30 * reach],
    }


def stored_beams() -> list[list[int]]:
    """12-bit codes for 4 × 8 elements: 15 × 5 beams, half a beamwidth apart."""
    row, column = np.divmod(np.arange(32), 8)
    sines = itertools.product(np.linspace(-0.875, 0.875, 15), np.linspace(-0.5, 0.5, 5))
    return [(np.rint(2048 * (row * y - column * x)).astype(int) % 4096).tolist() for x, y in sines]


def two_angle_cases() -> Iterator[Case]:
    small = panel(4, 8)
    yield Case("2d 4x8 0.12", bouncing(0.12), small)
    scrambled = bouncing(0.1) | {"front_end.phase_noise_rad_per_pilot": 10}
    yield Case("2d powers 0.1", scrambled, small | {"pilot.coherence": "none"})
    yield Case("2d wap-60g 0.08", bouncing(0.08, reach=0.6), base_profile="wap-60g-2d")
    yield Case("2d 16x16 0.04", bouncing(0.04) | {"snr_db": -5}, panel(16, 16))
    yield Case("2d two probes 0.06", bouncing(0.06), small | {"pilot.max_probes_per_slot": 2})
    yield Case("2d late 0.06", bouncing(0.06) | {"front_end.command_delay_slots": 2}, small)
    yield Case("2d 2-bit 0.08", bouncing(0.08), small | {"phase_shifter.bits": 2})
    yield Case("2d codebook 0.06", bouncing(0.06), small | {"codebook.codes": stored_beams()})
    yield Case("2d handheld", {"slots": 1000}, small, scenario="handheld")
    still = {**STILL, "paths.0.motion.elevation_limits_deg": [-30, 30]}
    yield Case("2d still", still, small, figure="rms_error_deg")


def measured_cases(data: Path, scratch: Path) -> Iterator[Case]:
    header, *rows = (data / "talon/array_factor_planar.csv").read_text().splitlines()
    angles = sorted({round(float(row.split(",")[0]), 2) for row in rows})
    for parity, name in enumerate(("profile.csv", "truth.csv")):
        half = set(angles[parity::2])
        own = [row for row in rows if round(float(row.split(",")[0]), 2) in half]
        (scratch / name).write_text("\n".join([header, *own]))
    array = f"{{response_file: {scratch}/profile.csv, field_of_view_deg: [-60, 60]}}"
    for speed in (0.005, 0.019, 0.06):
        truth = {SPEED: speed, "paths.0.motion.limits_deg": "[-55, 55]"}
        truth["array.response_file"] = scratch / "truth.csv"
        yield Case(f"talon {speed}", truth, {"array": array, "phase_shifter.bits": 2})
    room = f"file: {data}/nist-qd/l-room.json, slots_per_step: 5"
    sources = {
        "street": f"file: {data}/street/drive-past.csv",
        "room": f"{room}, broadside_azimuth_deg: 180",
        "room sideways": f"{room}, broadside_azimuth_deg: 270",
    }
    for name, source in sources.items():
        for level in ("each_slot", "peak"):
            playback = f"{{{source}, level: {level}}}"
            changes = {"paths.0.motion": "", "slots": "", "paths.0.playback": playback}
            yield Case(f"{name} {level}", changes, figure="steered_share")
    # From the default place, the lively recording carries the source out of the field of view.
    places = {"": ", source_azimuth_deg: 0, source_elevation_deg: 0", " off-centre": ""}
    for name, (suffix, place) in itertools.product(("typical", "lively"), places.items()):
        motion = f"{{kind: orientation, file: {data}/head-motion/vr-head-{name}.csv{place}}}"
        changes = {"paths.0.motion": motion, "slots": ""}
        yield Case(f"2d headset {name}{suffix}", changes, base_profile="stingray-2d")


def measure(case: Case, trackers: list[str], seed: int, trials: int) -> list[dict[str, Estimate]]:
    profile = load_profile(
        case.base_profile, {key: str(value) for key, value in case.profile.items()}
    )
    scenario = load_scenario(case.scenario, {k: str(value) for k, value in case.changes.items()})
    experiments = [Scored(profile, scenario, Contender.parse(t), seed, trials) for t in trackers]
    figures = [summarise(outcomes) for outcomes in run_all(experiments, None, lambda done: None)]
    if case.figure == "mse_over_bound":
        bound = cramer_rao_bound(PhasedArray(profile), scenario.snr_db, slots=100)
        by_slot = [
            dataclasses.replace(ErrorsBySlot(**vars(one)), trials=20 * trials)
            for one in experiments
        ]
        for own, errors in zip(figures, run_all(by_slot, None, lambda done: None), strict=True):
            own[case.figure] = ratio(np.nan_to_num(np.array(errors)[:, 100], nan=1) ** 2 / bound)
    return figures


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("words", nargs="*")
    parser.add_argument("--data", type=Path)
    parser.add_argument("--trials", type=int, default=50)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--alone", action="store_true", help="leave out the other trackers")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        cases = [*synthetic_cases(), *two_angle_cases()]
        if options.data:
            cases += measured_cases(options.data.resolve(), Path(scratch))
        for case in cases:
            if options.words and not any(word in case.name for word in options.words):
                continue
            trackers = ["predictive"] if options.alone else list(KNOWN)
            if case.name == "still" and not options.alone:  # rivals told that the source is still
                trackers += [entry.still for entry in LINEUP[1:] if entry.still]
            ours, *others = measure(case, trackers, options.seed, options.trials)
            line = (
                f"{case.name:<31}{case.figure:<16}{ours[case.figure].text('.4g'):<28}"
                f"pilots {ours['pilots_per_slot'].value:.3f}  "
                f"within 2 std {ours['covered_share'].value:.3f}"
            )
            if np.isfinite(covered := ours["elevation_covered_share"].value):
                line += f" and in elevation {covered:.3f}"
            if others:
                sign = -1 if case.figure.endswith("share") else 1
                best = int(np.argmin([sign * figures[case.figure].value for figures in others]))
                line += f"  {trackers[best + 1]} {others[best][case.figure].text('.4g')}"
                line += f" on {others[best]['pilots_per_slot'].value:.2f}"
            print(line, flush=True)


if __name__ == "__main__":
    main()
