"""`sdr-rbct run`."""

from typing import Any

import click

from sdr_rbct.cli.common import links_option, profile_option
from sdr_rbct.cli.tracker_options import chosen_tracker, tracker_options
from sdr_rbct.cli.wire_options import wire_options
from sdr_rbct.logs import log
from sdr_rbct.shutdown import Shutdown, exit_at_once_on_signals
from sdr_rbct.wire.wire import Wire


@click.command()
@profile_option()
@wire_options(front_end=False)
@links_option
@tracker_options
def run(profile_name: str, wire: Wire, links: int, **tracker_flags: Any) -> None:
    """Track: take pilot reports, and publish phase codes every slot."""
    exit_at_once_on_signals()
    from sdr_rbct.array.profile import load_profile
    from sdr_rbct.array.summary import warnings

    profile = load_profile(profile_name)
    for warning in warnings(profile):
        log.warning("%s", warning)

    from sdr_rbct.array.phased_array import PhasedArray
    from sdr_rbct.receiver.process import ReceiverProcess
    from sdr_rbct.receiver.receiver import Receiver
    from sdr_rbct.receiver.startup import max_report_bytes, warm_up
    from sdr_rbct.tracking.registry import tracker_factory
    from sdr_rbct.wire.messages import random_id

    tracker, settings = chosen_tracker(**tracker_flags)
    log.info("preparing %s for %r (the first run compiles it)", tracker, profile.name)
    array = PhasedArray(profile)
    new_tracker = tracker_factory(array, tracker, settings)
    max_bytes = max_report_bytes(array)
    with wire.open_receiver(max_bytes, links) as sockets:
        warm_up(new_tracker)
        receiver = Receiver(new_tracker, links, random_id(), max_bytes, sockets.codec)
        shutdown = Shutdown().on_signals()
        log.info("ready: session %d, %s", receiver.session, wire)
        ReceiverProcess(receiver, sockets, profile.name).run(shutdown)
