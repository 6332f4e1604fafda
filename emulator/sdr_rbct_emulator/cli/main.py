"""The commands of `sdr-rbct-emulator`."""

import click

from sdr_rbct.cli.common import GROUP_SETTINGS, echo_table
from sdr_rbct_emulator.cli.bench_command import bench
from sdr_rbct_emulator.cli.demo import demo, showcase
from sdr_rbct_emulator.cli.evaluate import evaluate
from sdr_rbct_emulator.cli.reproduce import reproduce
from sdr_rbct_emulator.cli.serve import serve


@click.group(
    context_settings=GROUP_SETTINGS, commands=[showcase, demo, bench, serve, evaluate, reproduce]
)
@click.version_option(package_name="sdr-rbct")
def cli() -> None:
    """A channel emulator that stands in for a radio front end."""


@cli.command()
def scenarios() -> None:
    """List the shipped scenarios."""
    from sdr_rbct_emulator.scenario import SCENARIOS, load_scenario

    echo_table({name: load_scenario(name).description.strip() for name in SCENARIOS.names()})
