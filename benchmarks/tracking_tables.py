"""The tables of how well the trackers track. They are seeded, so the load changes nothing."""

import functools
from pathlib import Path

import any_beams
import both_ends
import both_ends_rivals
import cell_runs
import long_runs
import numpy as np
import outages
from pages import Rows
from tracking_cases import Case, all_cases

from sdr_rbct_emulator.evaluation.pool import run_all
from sdr_rbct_emulator.evaluation.statistics import Estimate, summarise

CARS = "1", "3", "6", "9"
HEADLINE_RUN = "One probe, 15 dB, outages"
TRIALS, LONG_TRIALS = 20, 5


class TrackingTables:
    """Each public method yields a table's rows, with the header first."""

    def __init__(self, data: Path, scratch: Path, workers: int | None) -> None:
        self._data, self._scratch, self._workers = data, scratch, workers
        self._run = functools.cache(self._measure)

    @functools.cached_property
    def _cases(self) -> dict[str, Case]:
        return {case.name: case for case in all_cases(self._data, self._scratch)}

    def _measure(self, name: str, trials: int = TRIALS, tracker: str = "") -> dict[str, Estimate]:
        case = self._cases[name]
        experiment = case.experiment(tracker or case.tracker, 0, trials)
        (outcomes,) = run_all([experiment], self._workers, lambda done: None)
        slots = sum(outcome.score.slots for outcome in outcomes)
        figures = summarise(outcomes)
        return figures | {"own": figures.get(case.figure), "slots": Estimate(slots, slots, slots)}

    def _cars(self, case: str, tracker: str = "") -> list[str]:
        runs = [self._run(f"deepsense {case} {number}", tracker=tracker) for number in CARS]
        loss_db, probes, mistracked = (
            np.average([run[name].value for run in runs], 0, [run["slots"].value for run in runs])
            for name in ("own", "pilots_per_slot", "mistracked_share")
        )
        each = ", ".join(f"{run['own'].value:.2f}" for run in runs)
        return [f"{loss_db:.2f}", each, f"{probes:.1f}", f"{100 * mistracked:.1f}"]

    def headlines(self) -> Rows:
        ours, rival = self._cars("learned"), self._cars("learned", "neighbours,offsets=2 4")
        channels = self._run("look four channels 30 ms 15 dB rician", LONG_TRIALS)
        headset = self._run("budget headset lively", LONG_TRIALS)
        yield ["Figure", "What it rests on"]
        yield [
            f"{ours[0]} dB below the best of 64 beams, on {ours[2]} probes a look. A search of the "
            f"neighbouring beams loses {rival[0]} dB on {rival[2]}",
            "The mean over four 60 GHz logs of passing cars, which were also used in tuning",
        ]
        yield [
            f"{channels['own'].value:.2f} dB lost on one capture every 30 ms",
            "An emulated 4 × 8 panel with four channels, in a moving hand",
        ]
        losses_db = [run.loss_db for run in long_runs.runs(HEADLINE_RUN, self._data)]
        yield [
            f"{np.median(losses_db):.2f} dB lost on one probe every 20 ms, and "
            f"{max(losses_db):.2f} dB in the worst of {len(losses_db)} runs",
            "A minute of an emulated panel in a moving hand, with an outage in every 8 s",
        ]
        yield [
            f"{headset['own'].value:.2f} dB lost on {headset['pilots_per_slot'].value:.3f} pilots "
            "a slot, in place of 3",
            "A loss budget at 8,000 slots a second, on recorded head motion that stays in view",
        ]

    def cars(self) -> Rows:
        yield ["Method", "Loss (dB)", "In 1, 3, 6 and 9", "Probes a slot", "Mistracked (%)"]
        yield ["Ours, with a learned profile", *self._cars("learned")]
        yield ["Ours, with an ideal line of 16 as the profile", *self._cars("ideal")]
        yield ["The same on every third row", *self._cars("ideal third rows")]
        for offsets in ("3", "2 4"):
            label = f"The last best beam, and those {offsets.replace(' ', ' and ')} to each side"
            yield [label, *self._cars("learned", f"neighbours,offsets={offsets}")]
        yield ["Ours, when the radio measures every fourth beam", *self._cars("chosen fourth")]
        yield ["Every eighth", *self._cars("chosen eighth")]
        yield ["Every fourth, with the best four as L1-RSRP", *self._cars("chosen l1-rsrp")]

    def losses(self) -> Rows:
        yield ["Case", "Loss (dB)", "Probes a slot", "Mistracked (%)"]
        for label, name in {
            "Vehicles cross a still link (DeepSense 17), learned profile": "deepsense learned 17",
            "The same with the ideal profile": "deepsense ideal 17",
            "The Talon router's sectors, from powers": "talon sectors powers",
            "The ray-traced room, with an array that turns fast": "2d room rotation",
            "Beams twice as wide as the profile says": "misfit wider 2 5 dB",
            "Ten dead middle elements, at 20 dB": "misfit sidelobes gap 20 dB",
        }.items():
            run = self._run(name, 10)
            pilots, mistracked = run["pilots_per_slot"].value, run["mistracked_share"].value
            yield [label, f"{run['own'].value:.2f}", f"{pilots:.2f}", f"{100 * mistracked:.1f}"]

    def minutes(self) -> Rows:
        return long_runs.table(self._data, range(long_runs.SEEDS))

    def cell(self) -> Rows:
        return cell_runs.table(self._data)

    def pairs(self) -> Rows:
        return both_ends.table(range(both_ends.SEEDS))

    def codebooks(self) -> Rows:
        return any_beams.rows()

    def rivals(self) -> Rows:
        return both_ends_rivals.rows()

    def looks(self) -> Rows:
        yield ["A look", "Hand (dB)", "Headset (dB)"]
        for label, name in {
            "Four channels, 30 ms, 15 dB, Rician": "four channels 30 ms 15 dB rician",
            "Four channels, 20 ms, −5 dB": "four channels 20 ms -5 dB steady",
            "One probe, 20 ms, 15 dB": "one probe 20 ms 15 dB steady",
            "One probe, 20 ms, 5 dB, Rician": "one probe 20 ms 5 dB rician",
            "Three probes in turn, 20 ms each, 15 dB": "three in turn 20 ms 15 dB steady",
        }.items():
            runs = (self._run(f"look {name}{motion}", LONG_TRIALS) for motion in ("", " headset"))
            yield [label, *(run["own"].text(".2f") for run in runs)]

    def _shares(self, names: dict[str, str]) -> Rows:
        yield ["Case", "Share (%)", "Pilots a slot", "Covered (%)"]
        for label, name in names.items():
            run = self._run(name)
            covered = (run[key].value for key in ("covered_share", "elevation_covered_share"))
            yield [
                label,
                Estimate(*(100 * value for value in run["own"])).text(".1f"),
                f"{run['pilots_per_slot'].value:.2f}",
                ", ".join(f"{100 * share:.0f}" for share in covered if np.isfinite(share)),
            ]

    def motion(self) -> Rows:
        return self._shares(
            {
                "The paper's motion at 0.06": "bounce 0.06",
                "At 0.13": "bounce 0.13",
                "At 0.15": "bounce 0.15",
                "At 0.17": "bounce 0.17",
                "Reversing in 2% of slots, at 0.06": "reversing 0.06",
                "Powers only, at 0.06": "powers 0.06",
                "−5 dB, at 0.03": "-5 dB 0.03",
                "Commands two slots late, at 0.04": "late 0.04",
                "The measured Talon array, at 0.019": "talon 0.019",
                "4 × 8 in two angles, at 0.12": "2d 4x8 0.12",
                "The same with 75 stored beams, at 0.06": "2d codebook 0.06",
                "`wap-60g-2d`, at 0.08": "2d wap-60g 0.08",
            }
        )

    def scenes(self) -> Rows:
        return self._shares(
            {
                "A room with two echoes, blocked for 100 slots in 300": "blocker room 5 dB",
                "The same at −3 dB": "blocker room -3 dB",
                "The same at 5 dB, in two angles": "2d blocker room",
                "One fading cluster, spread by 2°": "cluster 2",
                "Spread by 10°": "cluster 10",
                "Bursts of noise 20 dB stronger, with a 16-sample pilot": "interferer bursty",
                "3GPP's CDL-A": "cdl A",
                "CDL-D": "cdl D",
                "The ray-traced street": "street each_slot",
                "The ray-traced room": "room each_slot",
            }
        )

    def budgets(self) -> Rows:
        yield ["Case", "Loss (dB)", "Pilots a slot"]
        for label, name in {
            "Smooth motion at 0.004": "smooth 0.004",
            "At 0.0004": "smooth 0.0004",
            "Rests, then turns at 0.002": "turns",
            "4 × 8 at 8,000 slots a second, on the lively headset recording": "headset lively",
            "The same in an emulated hand, at up to 570° a second": "handheld",
            "The room with a blocker": "blocker room",
        }.items():
            run = self._run(f"budget {name}", LONG_TRIALS)
            yield [label, run["own"].text(".2f"), f"{run['pilots_per_slot'].value:.4f}"]

    def outages(self) -> Rows:
        yield ["Case", "Result"]
        yield ["The source is gone for 12,000 slots in each 20,000", outages.silent()]
        yield ["Twenty measured fades, beside an echo at −8 dB", outages.fades(self._data)]
        yield ["A link starts on an echo at −10 dB", outages.echo_first()]
        yield ["A moving direct path is blocked, beside an echo at −7 dB", outages.echo_between()]
        yield ["`sivers` on whole-dB readings, at 0.3 dB, 30 seeds", outages.whole_decibels()]
