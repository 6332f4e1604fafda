"""`sdr-rbct-emulator serve`."""

import functools
import json
from pathlib import Path
from typing import TYPE_CHECKING

import click

from sdr_rbct.cli.common import Real, check_output, links_option, profile_option
from sdr_rbct.cli.wire_options import wire_options
from sdr_rbct.reporting.errors import InputError
from sdr_rbct.reporting.logs import log
from sdr_rbct.running import Shutdown, exit_at_once_on_signals
from sdr_rbct.wire.wire import Wire
from sdr_rbct_emulator.cli.options import chosen_scenario, scenario_options, trace_option
from sdr_rbct_emulator.cli.verdict import echo_scores, exit_on, failures, verdict_options

if TYPE_CHECKING:
    from sdr_rbct.profile.loading import Profile


@click.command()
@profile_option()
@scenario_options()
@wire_options("front end")
@links_option
@click.option(
    "--slot-rate",
    "slot_rate_hz",
    type=Real(0.01, 1e6, "Hz"),
    help="Run on a clock, at this many slots a second.  [default: lockstep]",
)
@click.option(
    "--timeout",
    "timeout_s",
    type=Real(0.01, 1e9, "s"),
    help="Fail after this many seconds without a new command.  [default: wait]",
)
@trace_option
@verdict_options
def serve(
    profile_name: str,
    scenario_name: str,
    changes: tuple[str, ...],
    seed: int,
    slots: int | None,
    wire: Wire,
    links: int,
    slot_rate_hz: float | None,
    timeout_s: float | None,
    trace_file: Path | None,
    as_json: bool,
    **limits: float | None,
) -> None:
    """Act as a front end for a receiver, then score how well it tracked."""
    is_gate = any(limit is not None for limit in limits.values())
    exit_at_once_on_signals(is_service=not is_gate)
    import numpy as np

    from sdr_rbct.wire.session import CommandedPlan
    from sdr_rbct_emulator.front_end.logged_channel import open_channel
    from sdr_rbct_emulator.front_end.radio import EmulatedRadio
    from sdr_rbct_emulator.front_end.server import Server
    from sdr_rbct_emulator.front_end.trace import TRACE, Trace
    from sdr_rbct_emulator.physics.antenna import Antenna
    from sdr_rbct_emulator.simulation.result import TRACE_SUFFIXES, run_names, save_traces
    from sdr_rbct_emulator.simulation.score import Score
    from sdr_rbct_emulator.simulation.stepping import MAX_TRACED_SLOTS

    scenario = chosen_scenario(scenario_name, changes, slots)
    profile = _load(profile_name, wants_calibration=not scenario.array.replaces_calibration)
    if trace_file:
        check_output(trace_file, TRACE_SUFFIXES)
        if links * scenario.slots > MAX_TRACED_SLOTS:
            raise InputError(f"--trace keeps at most {MAX_TRACED_SLOTS} slots, over all links")
    antenna, score = Antenna(profile, scenario.array), Score()
    kept = {link: [np.empty(0, TRACE)] for link in range(links)}

    def on_trace(link: int, trace: Trace) -> None:
        score.add(trace)
        if trace_file:
            kept[link].append(trace)

    radios: list[EmulatedRadio[CommandedPlan]] = [
        EmulatedRadio(
            open_channel(antenna, scenario, seed, link), functools.partial(on_trace, link)
        )
        for link in range(links)
    ]
    with wire.open_front_end(links) as sockets:
        open_channel(antenna, scenario, seed).warm_up()
        server = Server(profile, radios, sockets, slots=scenario.slots, timeout_s=timeout_s)
        shutdown = Shutdown().on_signals()
        log.info("serving %r: %s", scenario.name, wire)
        if slot_rate_hz:
            clock = server.run_clocked(shutdown, slot_rate_hz)._asdict()
        else:
            clock = {}
            server.run_lockstep(shutdown)
    if is_gate and shutdown.requested:
        raise click.Abort
    for radio in radios:
        radio.flush()
    if trace_file:
        save_traces({link: np.concatenate(own) for link, own in kept.items()}, "link", trace_file)

    figures = score.figures()
    missed = failures(figures, limits)
    if as_json:
        run = run_names(radios[0].channel, links)
        click.echo(json.dumps({**run, **clock, **figures, "passed": not missed}, indent=2))
    else:
        echo_scores({"score": figures})
    exit_on(missed)


def _load(profile_name: str, *, wants_calibration: bool) -> "Profile":
    """A calibration that cannot be read is left out, since this run may be there to make it."""
    from sdr_rbct.profile.loading import load_profile, load_uncalibrated

    problem = ""
    if wants_calibration:
        try:
            return load_profile(profile_name)
        except InputError as error:
            problem = str(error)
    profile = load_uncalibrated(profile_name)
    if problem:
        log.warning("the emulated array lacks its calibration's errors: %s", problem)
    return profile
