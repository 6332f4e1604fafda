"""`sdr-rbct-emulator showcase`."""

from pathlib import Path

import click

from sdr_rbct.cli.common import IMAGE_SUFFIXES, check_output
from sdr_rbct.reporting.logs import log
from sdr_rbct.running import Shutdown
from sdr_rbct_emulator.cli.options import plot_option, seed_option


@click.command()
@plot_option
@seed_option
def showcase(plot: Path, seed: int) -> None:
    """Run four short scenes against a real receiver, and draw them in one picture."""
    from sdr_rbct.profile.loading import load_profile
    from sdr_rbct_emulator.evaluation.showcase import SCENES, plot_scenes, verdict
    from sdr_rbct_emulator.front_end.local_run import COMPILING_NOTICE, run_against_receiver
    from sdr_rbct_emulator.physics.antenna import Antenna
    from sdr_rbct_emulator.physics.channel import Channel
    from sdr_rbct_emulator.scenario import load_scenario

    check_output(plot, IMAGE_SUFFIXES)
    click.echo(COMPILING_NOTICE, err=True)
    log.setLevel("ERROR")  # waiting for each receiver is no news
    shutdown, runs = Shutdown().on_signals(), []
    for scene in SCENES:
        click.echo(scene.title)
        scenario, traces = load_scenario(scene.scenario, scene.changes), {}
        for tracker in scene.trackers:
            channel = Channel(Antenna(load_profile(scene.profile)), scenario, seed)
            traces[tracker] = run_against_receiver(
                channel, scene.profile, tracker, shutdown, loss_budget_db=scene.loss_budget_db
            )
            if shutdown.requested:
                return
            click.echo(f"  {verdict(tracker, traces[tracker])}")
        runs.append((scene, traces))
    plot_scenes(runs, plot)
    click.echo(f"Saved the plot to {plot}", err=True)
