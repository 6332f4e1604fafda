"""`sdr-rbct check`."""

import contextlib
import dataclasses
from pathlib import Path

import click

from sdr_rbct.cli.common import Real, echo_table, profile_option, split_assignment
from sdr_rbct.files.output import IMAGE_SUFFIXES, check_output
from sdr_rbct.reporting.errors import InputError, RunError


@click.command()
@profile_option()
@click.option("--set", "changes", metavar="KEY=VALUE", multiple=True, help="Change a profile key.")
@click.option("--plot", type=click.Path(dir_okay=False, path_type=Path), default="spectrum.png")
@click.option(
    "--wait", "wait_s", type=Real(0, 10, "s"), default=0.1, help="Longer than any settling time."
)
@click.option("--allow-code", is_flag=True, help="Load the Python drivers that the profile names.")
def check(
    profile_name: str, changes: tuple[str, ...], plot: Path, wait_s: float, allow_code: bool
) -> None:
    """Test a bench before calibrating it. Run it in place of the front end."""
    from sdr_rbct.lab.bench import Bench
    from sdr_rbct.lab.check import Check
    from sdr_rbct.lab.source_search import find_source_hz
    from sdr_rbct.profile.loading import load_uncalibrated

    check_output(plot, IMAGE_SUFFIXES)
    profile = load_uncalibrated(profile_name, dict(map(split_assignment, changes)))
    if Bench(profile, allow_code=allow_code).reads_powers:
        raise InputError("check needs samples, but this capture driver gives only powers")
    rate_hz, advice = profile.bench and profile.bench.rate_hz, {}
    if profile.bench and profile.bench.steering.kind == "phaser" and rate_hz:
        click.echo("Looking for the source, if need be from 10.0 to 10.6 GHz.", err=True)
        source_hz = find_source_hz(profile, rate_hz, allow_code)
        if source_hz and source_hz != profile.carrier_hz:
            profile = dataclasses.replace(profile, carrier_hz=source_hz)
            advice["carrier_hz"] = f"{source_hz / 1e9:.4f} GHz"
    with contextlib.closing(Bench(profile, allow_code=allow_code)) as bench:
        bench.open()
        result = Check(bench, wait_s)
        result.run()
    result.plot(plot, rate_hz or None)
    echo_table(result.findings | {"spectrum": str(plot)})
    for key, value in (advice | result.changes).items():
        click.echo(f"Set in the profile: {key}: {value}")
    if result.faults:
        raise RunError(f"before calibrating, see to: {', '.join(result.faults)}")
