"""The commands of `sdr-rbct`."""

import click

from sdr_rbct.cli.calibrate import calibrate
from sdr_rbct.cli.common import GROUP_SETTINGS
from sdr_rbct.cli.hardware import check, frontend
from sdr_rbct.cli.monitor import monitor
from sdr_rbct.cli.point_command import point
from sdr_rbct.cli.profile import profile
from sdr_rbct.cli.replay import replay
from sdr_rbct.cli.run import run
from sdr_rbct.cli.scan_command import scan
from sdr_rbct.cli.track import track
from sdr_rbct.cli.wire_options import keygen


@click.group(
    context_settings=GROUP_SETTINGS,
    commands=[
        run,
        profile,
        check,
        frontend,
        calibrate,
        point,
        scan,
        monitor,
        replay,
        track,
        keygen,
    ],
)
@click.version_option(package_name="sdr-rbct")
def cli() -> None:
    """A beam-tracking receiver for analog phased arrays."""
