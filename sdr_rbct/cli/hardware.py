"""`sdr-rbct check` and `sdr-rbct frontend`, the commands that open a bench's drivers."""

import contextlib
import dataclasses
from pathlib import Path

import click

from sdr_rbct.cli.common import (
    IMAGE_SUFFIXES,
    Real,
    check_output,
    echo_table,
    profile_option,
    split_assignment,
)
from sdr_rbct.cli.wire_options import wire_options
from sdr_rbct.reporting.errors import RunError
from sdr_rbct.reporting.logs import log
from sdr_rbct.running import Shutdown, exit_at_once_on_signals
from sdr_rbct.wire.wire import MAX_LINKS, Wire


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
    from sdr_rbct.lab.cell.cell_listener import CellListener
    from sdr_rbct.lab.diagnosis.cell_check import CellCheck
    from sdr_rbct.lab.diagnosis.check import Check
    from sdr_rbct.lab.diagnosis.power_check import PowerCheck
    from sdr_rbct.lab.rigs.overdue import interrupting_overdue_captures
    from sdr_rbct.lab.source_search import find_source_hz
    from sdr_rbct.profile.loading import load_uncalibrated

    check_output(plot, IMAGE_SUFFIXES)
    profile = load_uncalibrated(profile_name, dict(map(split_assignment, changes)))
    reads_powers = Bench(profile, allow_code=allow_code).reads_powers
    rate_hz, advice = profile.bench and profile.bench.rate_hz, {}
    if profile.bench and profile.bench.steering.kind == "phaser" and rate_hz and not reads_powers:
        click.echo("Looking for the source, if need be from 10.0 to 10.6 GHz.", err=True)
        source_hz = find_source_hz(
            profile, rate_hz, allow_code, lambda line: click.echo(line, err=True)
        )
        if source_hz and source_hz != profile.carrier_hz:
            profile = dataclasses.replace(profile, carrier_hz=source_hz)
            advice["carrier_hz"] = f"{source_hz / 1e9:.4f} GHz"
    with contextlib.closing(Bench(profile, allow_code=allow_code)) as bench:
        bench.open()
        result = (PowerCheck if reads_powers else Check)(bench, wait_s)
        if isinstance(bench.listener, CellListener) and not reads_powers:
            result = CellCheck(bench, bench.listener)
        with interrupting_overdue_captures(lambda: bench.rig.overdue_at_s):
            result.run()
    result.plot(plot, rate_hz or None)
    echo_table(result.findings | {result.figure_name: str(plot)})
    for key, value in (advice | result.changes).items():
        click.echo(f"Set in the profile: {key}: {value}")
    if result.faults:
        raise RunError(f"before calibrating, see to: {', '.join(result.faults)}")


@click.command()
@profile_option()
@click.option(
    "--set",
    "changes",
    metavar="KEY=VALUE",
    multiple=True,
    help="Change a key of the profile, as in bench.steering.uri=ip:phaser.local.",
)
@wire_options("front end")
@click.option("--link", type=click.IntRange(0, MAX_LINKS - 1), default=0, help="Which mobile.")
@click.option(
    "--slot-rate",
    "slot_rate_hz",
    type=Real(0.01, 1e6, "Hz"),
    help="Number slots by the clock, so slow ones leave gaps. A loss budget needs it.  "
    "[default: one for each command, or up to 500 on a timed bench]",
)
@click.option("--allow-code", is_flag=True, help="Load the Python drivers that the profile names.")
def frontend(
    profile_name: str,
    changes: tuple[str, ...],
    wire: Wire,
    link: int,
    slot_rate_hz: float | None,
    allow_code: bool,
) -> None:
    """Drive an array and a radio for a receiver."""
    exit_at_once_on_signals()
    from sdr_rbct.lab.bench import Bench
    from sdr_rbct.lab.front_end import FrontEnd
    from sdr_rbct.lab.rigs.overdue import interrupting_overdue_captures
    from sdr_rbct.profile.loading import load_uncalibrated

    profile = load_uncalibrated(profile_name, dict(map(split_assignment, changes)))
    bench = Bench(profile, allow_code=allow_code)
    with wire.open_front_end() as sockets:
        bench.open()
        if profile.pilot.coherence != "none" and not (bench.is_timed and bench.finder.is_tone):
            log.warning(
                "separate captures rarely share a phase; if in doubt, set pilot.coherence: none"
            )
        shutdown = Shutdown().on_signals()
        shutdown.enforce_after(0.9)
        log.info("ready: %r, %s", profile.name, wire)
        try:
            with interrupting_overdue_captures(lambda: bench.rig.overdue_at_s):
                FrontEnd(bench, sockets, link, slot_rate_hz).run(shutdown)
        finally:
            bench.close()
