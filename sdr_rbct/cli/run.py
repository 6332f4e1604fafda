"""`sdr-rbct run`."""

import contextlib
import gc
from pathlib import Path
from typing import Any

import click

from sdr_rbct.cli.common import links_option, profile_option
from sdr_rbct.cli.tracker_options import chosen_tracker, tracker_options
from sdr_rbct.cli.wire_options import Address, wire_options
from sdr_rbct.reporting.logs import log
from sdr_rbct.running import Shutdown, exit_at_once_on_signals
from sdr_rbct.tracking.registry import DEFAULT_TRACKER
from sdr_rbct.wire.wire import Wire


@click.command()
@profile_option()
@wire_options("receiver")
@links_option
@tracker_options
@click.option(
    "--record", type=click.Path(path_type=Path), help="Record to PATH.sigmf-meta and so on."
)
@click.option("--metrics", "metrics_at", type=Address(), help="Serve Prometheus metrics here.")
@click.option("--busy-poll", is_flag=True, help="Spin on a core instead of sleeping between slots.")
def run(
    profile_name: str,
    wire: Wire,
    links: int,
    record: Path | None,
    metrics_at: tuple[str, int] | None,
    busy_poll: bool,
    allow_code: bool,
    **tracker_flags: Any,
) -> None:
    """Track: take pilot reports, and publish phase codes every slot."""
    exit_at_once_on_signals()
    from sdr_rbct.array.summary import warnings
    from sdr_rbct.profile.loading import load_profile
    from sdr_rbct.recording.layout import Setup
    from sdr_rbct.recording.recorder import Recorder, check_free

    profile = load_profile(profile_name)
    for warning in warnings(profile):
        log.warning("%s", warning)
    if record:
        check_free(record)

    from sdr_rbct.array.phased_array import PhasedArray
    from sdr_rbct.receiver.own_tracker import factories
    from sdr_rbct.receiver.process import ReceiverProcess
    from sdr_rbct.receiver.receiver import Receiver
    from sdr_rbct.receiver.startup import compiling_on_a_second_core, max_report_bytes, warm_up
    from sdr_rbct.wire.messages import random_id

    chosen, settings = chosen_tracker(**tracker_flags)
    setup = Setup(profile, chosen or DEFAULT_TRACKER, settings, random_id(), links)
    factory_for = factories(setup.tracker, settings, allow_code)
    log.info("preparing %s for %r", setup.tracker, profile.name)
    helper = compiling_on_a_second_core if setup.tracker == "predictive" else contextlib.nullcontext
    with contextlib.ExitStack() as stack:
        with helper():
            array = PhasedArray(profile)
            new_tracker = factory_for(array)
            max_bytes = max_report_bytes(array)
            sockets = stack.enter_context(wire.open_receiver(max_bytes, links))
            warm_up(new_tracker)
        receiver = Receiver(
            new_tracker, links, setup.session, max_bytes, sockets.codec, factory_for
        )
        on_processed = None
        if metrics_at:
            from sdr_rbct.receiver.metrics import Metrics

            metrics = Metrics(receiver)
            metrics.serve(*metrics_at)
            on_processed = metrics.observe
        gc.freeze()  # or each full collection would walk all of Numba, and stall a slot
        shutdown = Shutdown().on_signals()
        recorder = None
        if record:
            recorder = stack.enter_context(contextlib.closing(Recorder(record, setup)))
        log.info("ready: session %d, %s", receiver.session, wire)
        ReceiverProcess(
            receiver, sockets, profile.name, recorder=recorder, on_processed=on_processed
        ).run(shutdown, busy_poll=busy_poll)
