"""The commands of `sdr-rbct`."""

import click

from sdr_rbct.cli.calibrate import calibrate
from sdr_rbct.cli.check import check
from sdr_rbct.cli.common import GROUP_SETTINGS
from sdr_rbct.cli.frontend import frontend
from sdr_rbct.cli.keygen import keygen
from sdr_rbct.cli.monitor import monitor
from sdr_rbct.cli.profile import profile
from sdr_rbct.cli.replay import replay
from sdr_rbct.cli.run import run


@click.group(
    context_settings=GROUP_SETTINGS,
    commands=[run, profile, check, frontend, calibrate, monitor, replay, keygen],
)
@click.version_option(package_name="sdr-rbct")
def cli() -> None:
    """A beam-tracking receiver for analog phased arrays."""
