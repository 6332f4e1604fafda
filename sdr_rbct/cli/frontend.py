"""`sdr-rbct frontend`."""

import click

from sdr_rbct.cli.common import Real, profile_option, split_assignment
from sdr_rbct.cli.wire_options import wire_options
from sdr_rbct.reporting.logs import log
from sdr_rbct.running.shutdown import Shutdown, exit_at_once_on_signals
from sdr_rbct.wire.wire import MAX_LINKS, Wire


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
    "[default: one for each command]",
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
    from sdr_rbct.lab.frontend import FrontEnd
    from sdr_rbct.profile.loading import load_uncalibrated

    profile = load_uncalibrated(profile_name, dict(map(split_assignment, changes)))
    bench = Bench(profile, allow_code=allow_code)
    if profile.pilot.coherence != "none":
        log.warning(
            "separate captures rarely share a phase; if in doubt, set pilot.coherence: none"
        )
    with wire.open_front_end() as sockets:
        bench.open()
        shutdown = Shutdown().on_signals()
        shutdown.enforce_after(0.9)
        log.info("ready: %r, %s", profile.name, wire)
        try:
            FrontEnd(bench, sockets, link, slot_rate_hz).run(shutdown)
        finally:
            bench.close()
