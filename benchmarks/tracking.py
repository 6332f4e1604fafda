"""How well the predictive tracker holds, case by case, beside the best of the other trackers.

    python benchmarks/tracking.py [--data FOLDER] [--trials 50] [--alone] [WORD ...]

Words choose the cases whose names hold them. FOLDER has deepsense/, talon/, street/, nist-qd/
and head-motion/, as docs/results.md describes; without it those cases are left out. The cases that
track elevation too have names that start with 2d, and those under a loss budget with budget.
Those of slow radios start with look, and those on beams that the radio chose with deepsense chosen.
"""

import argparse
import tempfile
from collections import defaultdict
from pathlib import Path

import numpy as np
from tracking_cases import Case, all_cases

from sdr_rbct import InputError, PhasedArray, cramer_rao_bound
from sdr_rbct.tracking.baselines.beam_search import sweep_beams
from sdr_rbct_emulator.evaluation.contenders import KNOWN
from sdr_rbct_emulator.evaluation.pool import run_all
from sdr_rbct_emulator.evaluation.statistics import Estimate, ratio, summarise
from sdr_rbct_emulator.evaluation.trials import ErrorsBySlot
from sdr_rbct_emulator.reproduction.findings import LINEUP


def measure(case: Case, trackers: list[str], seed: int, trials: int) -> list[dict[str, Estimate]]:
    experiments = [case.experiment(tracker, seed, trials) for tracker in trackers]
    figures = [summarise(outcomes) for outcomes in run_all(experiments, None, lambda done: None)]
    if case.figure == "mse_over_bound":
        profile, scenario = experiments[0].profile, experiments[0].scenario
        bound = cramer_rao_bound(PhasedArray(profile), scenario.snr_db, slots=100)
        by_slot = [
            ErrorsBySlot(one.profile, one.scenario, one.contender, seed, 20 * trials)
            for one in experiments
        ]
        for own, errors in zip(figures, run_all(by_slot, None, lambda done: None), strict=True):
            own[case.figure] = ratio(np.nan_to_num(np.array(errors)[:, 100], nan=1) ** 2 / bound)
    return figures


def can_run(case: Case, tracker: str) -> bool:
    try:
        case.experiment(tracker, 0, 1).check_tracker()
    except InputError:
        return False
    return True


def rivals_of(case: Case, pilots_per_slot: float) -> list[str]:
    if case.rivals:
        beams = len(sweep_beams(PhasedArray(case.experiment("predictive", 0, 1).profile)).codes)
        return [name.format(same_pilots=int(beams / pilots_per_slot)) for name in case.rivals]
    rivals = [name for name in KNOWN if name != "predictive" and can_run(case, name)]
    if case.name == "still":  # rivals told that the source is still
        rivals += [entry.still for entry in LINEUP[1:] if entry.still]
    return rivals


def describe(name: str, figure: str, figures: dict[str, Estimate]) -> str:
    line = f"{name:<46}{figure:<16}{figures[figure].text('.4g'):<27} "
    line += f"pilots {figures['pilots_per_slot'].value:.4f}"
    if figure.endswith("loss_db"):
        line += f"  mistracked {figures['mistracked_share'].value:.3f}"
    if np.isfinite(best := figures["best_beam_share"].value):
        line += f"  best beam {best:.3f}  within 1 dB {figures['within_1_db_share'].value:.3f}"
    if np.isfinite(covered := figures["covered_share"].value):
        line += f"  within 2 std {covered:.3f}"
        line += f" (median {figures['median_error_in_stds'].value:.2f})"
    return line


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("words", nargs="*")
    parser.add_argument("--data", type=Path)
    parser.add_argument("--trials", type=int, default=50)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--alone", action="store_true", help="leave out the other trackers")
    options = parser.parse_args()
    totals = defaultdict(list)
    with tempfile.TemporaryDirectory() as scratch:
        for case in all_cases(options.data, Path(scratch)):
            if options.words and not any(word in case.name for word in options.words):
                continue
            (ours,) = measure(case, [case.tracker], options.seed, options.trials)
            rivals = [] if options.alone else rivals_of(case, ours["pilots_per_slot"].value)
            others = measure(case, rivals, options.seed, options.trials) if rivals else []
            line = describe(case.name, case.figure, ours)
            if np.isfinite(covered := ours["elevation_covered_share"].value):
                line += f" and in elevation {covered:.3f}"
            if case.rivals:
                for name, figures in zip(rivals, others, strict=True):
                    line += "\n" + describe(f"  {name}", case.figure, figures)
            elif others:
                sign = -1 if case.figure.endswith("share") else 1
                best = int(np.argmin([sign * figures[case.figure].value for figures in others]))
                line += f"  {rivals[best]} {others[best][case.figure].text('.4g')}"
                line += f" on {others[best]['pilots_per_slot'].value:.2f}"
            print(line, flush=True)
            if case.total:
                totals[case.total, case.figure].append(ours[case.figure].value)
    for (name, figure), values in totals.items():
        print(f"{name:<46}{figure:<16}{np.mean(values):.4g}, the mean of {len(values)} cases")


if __name__ == "__main__":
    main()
