"""`sdr-rbct-emulator demo`, and `showcase`, its preset of four scenes."""

import json
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import click
from click.core import ParameterSource

from sdr_rbct.cli.common import IMAGE_SUFFIXES, Real, check_output, profile_option
from sdr_rbct.reporting.logs import log
from sdr_rbct.running import Shutdown
from sdr_rbct.tracking.registry import DEFAULT_TRACKER, TRACKERS
from sdr_rbct_emulator.cli.options import (
    chosen_scenario,
    plot_option,
    progress_bar,
    scenario_options,
    seed_option,
    trace_option,
)
from sdr_rbct_emulator.cli.verdict import echo_scores, exit_on, failures, verdict_options

if TYPE_CHECKING:
    from sdr_rbct.profile.loading import Profile
    from sdr_rbct_emulator.front_end.trace import Trace
    from sdr_rbct_emulator.scenario import Scenario

_MAX_SLOTS = 1_000_000  # the plot keeps every slot in memory


class Scene(NamedTuple):
    title: str
    profile: str
    scenario: str
    changes: Mapping[str, str]
    trackers: Sequence[str] = ("predictive",)
    loss_budget_db: float | None = None


SCENES = (
    Scene(
        "Two angles on few pilots: a 4 × 8 panel in the hand",
        "stingray-2d",
        "handheld",
        {"paths.0.motion.peak_speed_rad_per_slot": "0.00125", "slots": "16000"},
        loss_budget_db=0.2,
    ),
    Scene(
        "63 stored beams, and powers in whole dB",
        "sivers",
        "swaying",
        {
            "paths.0.motion.peak_speed_rad_per_slot": "0.02",
            "paths.0.motion.limits_deg": "[-40, 40]",
            "front_end.power_readings": "{scatter_db: 0.5, step_db: 1}",
        },
    ),
    Scene(
        "The paper's channel, where its RBCT holds",
        "paper-32",
        "paper-moving",
        {"slots": "500"},
        ("predictive", "rbct"),
    ),
    Scene(
        "Nearly four times as fast, with a new phase in each slot",
        "paper-32",
        "free-running",
        {"slots": "200"},
        ("predictive", "rbct"),
    ),
)


@click.command()
@profile_option("paper-32")
@scenario_options("free-running")
@click.option(
    "--tracker",
    "trackers",
    type=click.Choice(list(TRACKERS)),
    multiple=True,
    default=list(TRACKERS),
    help="Repeat it to compare trackers. Thresholds judge the first.",
)
@plot_option
@trace_option
@click.option(
    "--monitor", is_flag=True, help="Watch the first tracker live; the default scenario is tour."
)
@click.option(
    "--loss-budget-db",
    type=Real(0, 300, "dB"),
    help=f"Give the receiver this budget. The default tracker is then {DEFAULT_TRACKER} alone.",
)
@verdict_options
def demo(
    profile_name: str,
    scenario_name: str,
    changes: tuple[str, ...],
    seed: int,
    slots: int | None,
    trackers: tuple[str, ...],
    plot: Path,
    trace_file: Path | None,
    monitor: bool,
    loss_budget_db: float | None,
    as_json: bool,
    **limits: float | None,
) -> None:
    """Run the emulator and a receiver as two processes, then score and plot the run."""
    from sdr_rbct.profile.loading import load_profile
    from sdr_rbct_emulator.evaluation.trace_plot import plot_traces
    from sdr_rbct_emulator.front_end.local_run import COMPILING_NOTICE, free_addresses
    from sdr_rbct_emulator.simulation.result import TRACE_SUFFIXES, save_traces
    from sdr_rbct_emulator.simulation.score import Score

    page = free_addresses(1)[0].removeprefix("tcp://") if monitor else None
    source = click.get_current_context().get_parameter_source
    profile = load_profile(profile_name)
    only_one_suits = loss_budget_db is not None or profile.transmitter
    if only_one_suits and source("trackers") is ParameterSource.DEFAULT:
        trackers = (DEFAULT_TRACKER,)
    if source("scenario_name") is ParameterSource.DEFAULT and (profile.transmitter or monitor):
        scenario_name = "both-ends" if profile.transmitter else "tour"
    if monitor:
        trackers = trackers[:1]
    scenario = chosen_scenario(scenario_name, changes, slots)
    if scenario.slots > _MAX_SLOTS:
        raise click.UsageError(f"the demo runs at most {_MAX_SLOTS} slots; use serve for more")
    check_output(plot, IMAGE_SUFFIXES)
    if trace_file:
        check_output(trace_file, TRACE_SUFFIXES)
    title = f"{scenario.name} on {profile.name}, {scenario.snr_db:g} dB per element, seed {seed}"
    click.echo(f"{title}\n{COMPILING_NOTICE}", err=True)
    if monitor:
        click.echo(f"Open http://{page}/ to watch. Ctrl-C ends it.", err=True)
    shutdown = Shutdown().on_signals()
    traces, scores = {}, {}
    for tracker in dict.fromkeys(trackers):
        with progress_bar(f"{tracker:<10}", scenario.slots) as on_progress:
            traces[tracker] = _run(
                profile_name,
                profile,
                scenario,
                seed,
                tracker,
                shutdown,
                loss_budget_db,
                on_progress,
                page,
            )
        if shutdown.requested:
            if monitor and all(limit is None for limit in limits.values()):
                return  # Ctrl-C is the normal way to end a monitored run
            raise click.Abort
        (score := Score()).add(traces[tracker])
        scores[tracker] = score.figures()

    missed = failures(scores[trackers[0]], limits)
    if as_json:
        run = {"profile": profile.name, "scenario": scenario.name, "seed": seed}
        click.echo(json.dumps({**run, "trackers": scores, "passed": not missed}, indent=2))
    else:
        echo_scores(scores)
    if trace_file:
        save_traces(traces, "tracker", trace_file)
    plot_traces(traces, title, plot)
    click.echo(f"Saved the plot to {plot}", err=True)
    exit_on(missed)


@click.command()
@plot_option
@seed_option
def showcase(plot: Path, seed: int) -> None:
    """Run four short scenes against a real receiver, and draw them in one picture."""
    from sdr_rbct.profile.loading import load_profile
    from sdr_rbct_emulator.evaluation.trace_plot import caption, plot_scenes
    from sdr_rbct_emulator.front_end.local_run import COMPILING_NOTICE
    from sdr_rbct_emulator.scenario import load_scenario

    check_output(plot, IMAGE_SUFFIXES)
    click.echo(COMPILING_NOTICE, err=True)
    shutdown = Shutdown().on_signals()
    runs: dict[str, dict[str, Trace]] = {scene.title: {} for scene in SCENES}
    for title, name, scenario_name, changes, trackers, loss_budget_db in SCENES:
        click.echo(title)
        profile, scenario = load_profile(name), load_scenario(scenario_name, changes)
        for tracker in trackers:
            trace = _run(name, profile, scenario, seed, tracker, shutdown, loss_budget_db)
            if shutdown.requested:
                raise click.Abort
            runs[title][tracker] = trace
            click.echo(f"  {caption(tracker, trace)}")
    plot_scenes(runs, plot)
    click.echo(f"Saved the plot to {plot}", err=True)


def _run(
    profile_name: str,
    profile: "Profile",
    scenario: "Scenario",
    seed: int,
    tracker: str,
    shutdown: Shutdown,
    loss_budget_db: float | None,
    on_progress: Callable[[int], None] = lambda done: None,
    page: str | None = None,
) -> "Trace":
    from sdr_rbct_emulator.front_end.local_run import run_against_receiver
    from sdr_rbct_emulator.front_end.logged_channel import open_channel
    from sdr_rbct_emulator.physics.antenna import Antenna

    log.setLevel("ERROR")  # waiting for each receiver is expected
    channel = open_channel(Antenna(profile, scenario.array), scenario, seed)
    return run_against_receiver(
        channel, profile_name, tracker, shutdown, on_progress, page, loss_budget_db
    )
