"""`sdr-rbct monitor`."""

import click

from sdr_rbct.cli.wire_options import Address, wire_options
from sdr_rbct.running import Shutdown, exit_at_once_on_signals
from sdr_rbct.wire.wire import Wire


@click.command()
@click.option(
    "--profile",
    "profile_name",
    metavar="NAME_OR_PATH",
    help="The receiver's, to draw the beams. A shipped one is found without it.",
)
@click.option("--listen", type=Address(), default="127.0.0.1:8050", help="Where to serve the page.")
@wire_options("monitor")
def monitor(profile_name: str | None, listen: tuple[str, int], wire: Wire) -> None:
    """Serve a live page of a receiver's links."""
    exit_at_once_on_signals()
    from sdr_rbct.array.phased_array import PhasedArray
    from sdr_rbct.monitor.board import Board
    from sdr_rbct.monitor.page_server import Monitor
    from sdr_rbct.profile.loading import load_profile

    board = Board(wire.codec, PhasedArray(load_profile(profile_name)) if profile_name else None)
    with wire.open_front_end() as sockets:
        Monitor(board, *listen).run(sockets, Shutdown().on_signals())
