"""`sdr-rbct-emulator demo`."""

import json
from pathlib import Path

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
)
from sdr_rbct_emulator.cli.verdict import echo_scores, exit_on, failures, verdict_options

_MAX_SLOTS = 1_000_000  # the plot keeps every slot in memory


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
    monitor: bool,
    loss_budget_db: float | None,
    as_json: bool,
    **limits: float | None,
) -> None:
    """Run the emulator and a receiver as two processes, then score and plot the run."""
    from sdr_rbct.profile.loading import load_profile
    from sdr_rbct_emulator.evaluation.score import Score
    from sdr_rbct_emulator.evaluation.trace_plot import plot_traces
    from sdr_rbct_emulator.front_end.local_run import (
        COMPILING_NOTICE,
        free_addresses,
        run_against_receiver,
    )
    from sdr_rbct_emulator.front_end.logged_channel import open_channel
    from sdr_rbct_emulator.physics.antenna import Antenna

    page = free_addresses(1)[0].removeprefix("tcp://") if monitor else None
    source = click.get_current_context().get_parameter_source
    if loss_budget_db is not None and source("trackers") is ParameterSource.DEFAULT:
        trackers = (DEFAULT_TRACKER,)
    if monitor:
        scenario_name = (
            "tour" if source("scenario_name") is ParameterSource.DEFAULT else scenario_name
        )
        trackers = trackers[:1]
    profile, scenario = load_profile(profile_name), chosen_scenario(scenario_name, changes, slots)
    if scenario.slots > _MAX_SLOTS:
        raise click.UsageError(f"the demo runs at most {_MAX_SLOTS} slots; use serve for more")
    check_output(plot, IMAGE_SUFFIXES)
    title = f"{scenario.name} on {profile.name}, {scenario.snr_db:g} dB per element, seed {seed}"
    click.echo(f"{title}\n{COMPILING_NOTICE}", err=True)
    if monitor:
        click.echo(f"Open http://{page}/ to watch. Ctrl-C ends it.", err=True)
    log.setLevel("ERROR")  # the bar shows the wait
    shutdown = Shutdown().on_signals()
    traces, scores = {}, {}
    for tracker in dict.fromkeys(trackers):
        channel, score = open_channel(Antenna(profile, scenario.array), scenario, seed), Score()
        with progress_bar(f"{tracker:<10}", scenario.slots) as on_progress:
            traces[tracker] = run_against_receiver(
                channel, profile_name, tracker, shutdown, on_progress, page, loss_budget_db
            )
        if shutdown.requested:
            return
        score.add(traces[tracker])
        scores[tracker] = score.figures()

    missed = failures(scores[trackers[0]], limits)
    if as_json:
        run = {"profile": profile.name, "scenario": scenario.name, "seed": seed}
        click.echo(json.dumps({**run, "trackers": scores, "passed": not missed}, indent=2))
    else:
        echo_scores(scores)
    plot_traces(traces, title, plot)
    click.echo(f"Saved the plot to {plot}", err=True)
    exit_on(missed)
