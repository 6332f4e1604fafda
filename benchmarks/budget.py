"""What a loss budget buys, and what it costs.

    python benchmarks/budget.py figure [--out FILE] [--trials 4] [--slots 40000]
    python benchmarks/budget.py blocker [--trials 4] [--slots 40000]
    python benchmarks/budget.py clock [--data FOLDER] [--links N] [--seconds 10] [--search]

`figure` draws loss against pilots, `blocker` sets the longest gap against a blocker, and `clock`
runs real processes at 8,000 slots a second. FOLDER has head-motion/, as for tracking.py.
"""

import argparse
import contextlib
import json
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

from light_front_end import LightFrontEnd, Outcome
from matplotlib.ticker import LogLocator
from pages import Rows
from rig import RECEIVER, open_peer
from tracking_cases import BUDGETED, HANDHELD_AT_8000, Case, budget_case, headset, panel, smooth

from sdr_rbct.reporting.plotting import COLOURS, new_figure, tidy
from sdr_rbct_emulator.evaluation.pool import run_all
from sdr_rbct_emulator.evaluation.statistics import Estimate, summarise
from sdr_rbct_emulator.physics.antenna import Antenna
from sdr_rbct_emulator.physics.channel import Channel

SLOT_RATE_HZ = 8000
HELD_LOSS_DB = 0.3
_GAPS = (25, 50, 100, 150, 200, 300, 400)
CURVES = {
    "Ours, at budgets of 0.1 to 1 dB": [
        f"predictive,loss_budget_db={budget_db}" for budget_db in (0.1, 0.2, 0.3, 0.5, 1)
    ],
    "Our filter at a fixed gap, beam extrapolated": [
        f"fixed-gap,gap={gap},extrapolate=true" for gap in _GAPS
    ],
    "Our filter at a fixed gap, beam held": [f"fixed-gap,gap={gap}" for gap in _GAPS],
    "Neighbouring beams at a fixed gap": [
        f"fixed-gap,of=neighbours,offsets=1,gap={gap}" for gap in _GAPS
    ],
    "Periodic sweep": [f"periodic-sweep,period={slots}" for slots in (80, 160, 320, 640, 1280)],
}


def compare(case: Case, trackers: list[str], trials: int) -> dict[str, dict[str, Estimate]]:
    """Each tracker's figures, which are printed too."""
    experiments = [case.experiment(tracker, 0, trials) for tracker in trackers]
    results = map(summarise, run_all(experiments, None, lambda done: None))
    figures = dict(zip(trackers, results, strict=True))
    for tracker, own in figures.items():
        print(
            f"{tracker:<50} loss {own['power_loss_db'].text('.3f'):<25} "
            f"pilots {own['pilots_per_slot'].value:.4f}  outage {own['outage_share'].value:.4f}"
        )
    return figures


def figure(options: argparse.Namespace) -> None:
    case = budget_case("handheld", HANDHELD_AT_8000 | {"slots": options.slots}, panel(4, 8))
    figures = compare(case, [one for curve in CURVES.values() for one in curve], options.trials)
    picture = new_figure(8, 5.2)
    axes = picture.add_subplot()
    for index, (label, trackers) in enumerate(CURVES.items()):
        pilots, losses_db = (
            [figures[tracker][name].value for tracker in trackers]
            for name in ("pilots_per_slot", "power_loss_db")
        )
        style = {"color": COLOURS[index], "linewidth": 1.2 if index else 2.5, "zorder": 9 - index}
        axes.loglog(pilots, losses_db, marker="osD^v"[index], markersize=4, label=label, **style)
    axes.set(xlabel="Pilots a slot", ylabel="Loss of mean power (dB)")
    axes.set_title("Emulated handheld motion: a 4 × 8 panel at 8,000 slots a second")
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axis.set_major_formatter("{x:g}")
    axes.minorticks_off()
    picture.legend(loc="outside lower center", ncols=2, frameon=False)
    tidy(axes)
    picture.savefig(options.out)


def blocker(options: argparse.Namespace) -> None:
    """A slow room, where the budget alone would allow long gaps."""
    room: dict[str, object] = {"slots": options.slots}
    for path, speed in enumerate((2e-5, -1.4e-5, 1e-5)):
        room[f"paths.{path}.motion.speed_rad_per_slot"] = speed
    walker = "{start_slot: 4000, slots: 2400, loss_db: 25, edge_slots: 80, period_slots: 7919}"
    trackers = [f"{BUDGETED},max_gap_slots={gap}" for gap in (64, 128, 256, 512, 1024)]
    for title, blockages in (
        ("No blocker", "[]"),
        ("Blocked for 0.3 s in each second", f"[{walker}]"),
    ):
        print(title)
        changes = room | {"paths.0.blockages": blockages}
        compare(budget_case("room", changes, scenario="blocker-room"), trackers, options.trials)


class ClockRun(NamedTuple):
    outcome: Outcome
    front_end_cores: float
    receiver_cores: float


def run_on_clock(case: Case, links: int, seconds: float, attach_slots: int = 0) -> ClockRun:
    """Run a light front end and a receiver over tcp."""
    trial = case.experiment(case.tracker, 0, 1)
    channel = Channel(Antenna(trial.profile), trial.scenario, seed=0)
    slots = round(seconds * SLOT_RATE_HZ)
    whole_s = (slots + links * attach_slots) / SLOT_RATE_HZ
    front_end = LightFrontEnd(channel, links, slots, attach_slots)
    with contextlib.ExitStack() as stack:
        profile = Path(stack.enter_context(tempfile.TemporaryDirectory()), "profile.yaml")
        array = {key.removeprefix("array."): value for key, value in case.profile.items()}
        profile.write_text(json.dumps({"extends": case.base_profile, "array": array}))
        flags = [f"--profile={profile}", f"--links={links}", "--loss-budget-db=0.2"]
        peer = open_peer(stack, [*RECEIVER, *flags], "tcp", links)
        front_end.await_commands(peer)
        own_s, receiver_s = time.process_time(), peer.cpu_s()
        front_end.run(peer, SLOT_RATE_HZ)
        own_s, receiver_s = time.process_time() - own_s, peer.cpu_s() - receiver_s
    return ClockRun(front_end.score(), own_s / whole_s, receiver_s / whole_s)


def clock_rows(data: Path | None, links: int = 128, seconds: float = 6) -> Rows:
    """Without the outside data, an emulated hand moves the panel."""
    label, motion = "An emulated hand", HANDHELD_AT_8000
    if data:
        label, motion = "The lively headset recording", headset(data.resolve(), "lively")
    outcome, _, cores = run_on_clock(budget_case(label, motion, panel(4, 8)), links, seconds)
    yield ["Motion", "Links", "Loss (dB): mean, worst link", "The receiver's share of a core (%)"]
    losses = f"{outcome.loss_db:.2f}, {outcome.worst_loss_db:.2f}"
    yield [label, str(links), losses, f"{100 * cores:.0f}"]


def holds_clock(case: Case, links: int, options: argparse.Namespace) -> bool:
    """Whether the links stay within `HELD_LOSS_DB`. It also prints how they did."""
    outcome, front_end_cores, receiver_cores = run_on_clock(
        case, links, options.seconds, options.attach_slots
    )
    print(
        f"{case.name:<24}{links:>4} links  loss {outcome.loss_db:.3f} dB "
        f"(worst link {outcome.worst_loss_db:.3f})  pilots {outcome.pilots_per_slot:.4f}\n"
        f"  front end: {front_end_cores:.0%} of a core, {outcome.late_slots:.1f} slots late;  "
        f"receiver: {receiver_cores:.0%} of a core, "
        f"answers in {outcome.answer_slots:.1f} slots",
        flush=True,
    )
    return bool(outcome.loss_db <= HELD_LOSS_DB)


def most_links(case: Case, links: int, options: argparse.Namespace) -> int:
    """Double them until they fail, then narrow down to within an eighth."""
    held, failed = 0, None
    while failed is None or failed - held > max(held // 8, 1):
        if holds_clock(case, links, options):
            held = links
        else:
            failed = links
        links = 2 * held if failed is None else (held + failed) // 2
    return held


def clock(options: argparse.Namespace) -> None:
    runs = [(budget_case("smooth 0.002", smooth(0.002)), 8)]
    for name in ("typical", "lively") if options.data else ():
        motion = headset(options.data.resolve(), name)
        runs.append((budget_case(f"headset {name}", motion, panel(4, 8)), 32))
    if options.links:
        runs = [(runs[-1][0], options.links)]
    for case, links in runs:
        holds_clock(case, links, options)
    if options.search:
        case, links = runs[-1]
        most = most_links(case, 2 * links, options)
        print(f"{most} links stay within {HELD_LOSS_DB} dB.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parts = parser.add_subparsers(required=True)
    parsers = {run: parts.add_parser(run.__name__) for run in (figure, blocker, clock)}
    for run, own in parsers.items():
        own.set_defaults(run=run)
    for run, trials in ((figure, 4), (blocker, 4)):
        parsers[run].add_argument("--trials", type=int, default=trials)
        parsers[run].add_argument("--slots", type=int, default=40_000)
    image = Path(__file__).parents[1] / "docs/images/loss-against-pilots.png"
    parsers[figure].add_argument("--out", type=Path, default=image)
    parsers[clock].add_argument("--data", type=Path)
    parsers[clock].add_argument("--links", type=int, help="run only the last case, with so many")
    parsers[clock].add_argument(
        "--attach-slots", type=int, default=0, help="from one link's start to the next's"
    )
    parsers[clock].add_argument("--seconds", type=float, default=10)
    parsers[clock].add_argument("--search", action="store_true", help="find the most links")
    options = parser.parse_args()
    options.run(options)


if __name__ == "__main__":
    main()
