"""`sdr-rbct-emulator bench`."""

import sys
import threading
from pathlib import Path

import click

from sdr_rbct.cli.common import Real, check_output, profile_option
from sdr_rbct.cli.wire_options import endpoint_option
from sdr_rbct.files.numbers import parse_real
from sdr_rbct.reporting.errors import InputError
from sdr_rbct.reporting.logs import log
from sdr_rbct.running import Shutdown
from sdr_rbct.wire.endpoint import Endpoint
from sdr_rbct.wire.wire import Wire


@click.command()
@profile_option()
@click.option(
    "--out",
    type=click.Path(dir_okay=False, path_type=Path),
    default="virtual.yaml",
    help="The profile to write, which names this bench's drivers.",
)
@click.option(
    "--scenario",
    "scenario_name",
    metavar="NAME_OR_PATH",
    help="Play this channel, on an array with only its faults.  [default: a still source]",
)
@click.option(
    "--slot-rate",
    "slot_rate_hz",
    type=Real(0.01, 1e4, "Hz"),
    default=100.0,
    help="How fast a scenario's slots pass.",
)
@endpoint_option("commands", binds=False)
def bench(
    profile_name: str, out: Path, scenario_name: str | None, slot_rate_hz: float, commands: Endpoint
) -> None:
    """Stand in for an array and a radio.

    Type an angle and an elevation to move the source, or a scenario's name to play its paths.
    It listens to the receiver's commands only to score its data beam.
    """
    import yaml
    import zmq

    from sdr_rbct.profile.loading import PROFILES, load_uncalibrated, names_calibration
    from sdr_rbct_emulator.scenario import load_scenario
    from sdr_rbct_emulator.virtual_bench.streaming import SAMPLE_RATE_HZ, VirtualBench

    check_output(out, (".yaml", ".yml"))
    if out.exists():
        raise InputError(f"{out}: already exists; remove it, or choose another --out")
    profile = load_uncalibrated(profile_name)
    scenario = load_scenario(scenario_name) if scenario_name else None
    virtual = VirtualBench(profile, scenario.array if scenario else None)
    if scenario:
        virtual.play(scenario, slot_rate_hz)
    context = zmq.Context()
    beams, stream = context.socket(zmq.REP), context.socket(zmq.PUB)
    beams_at, stream_at = (
        f"tcp://127.0.0.1:{one.bind_to_random_port('tcp://127.0.0.1')}" for one in (beams, stream)
    )
    driver = "sdr_rbct_emulator.virtual_bench:VirtualSteering"
    section = {
        "steering": {"kind": "custom", "driver": driver, "options": {"endpoint": beams_at}},
        "capture": {"kind": "gnuradio", "endpoint": stream_at, "latency_s": 0.01},
        "sample_rate_hz": SAMPLE_RATE_HZ,
    }
    parent = str(PROFILES.find(profile_name).resolve())
    keys: dict[str, object] = {"extends": parent, "pilot": {"coherence": "none"}}
    if names_calibration(profile_name):  # which is for the real array
        keys["calibration"] = None
    text = yaml.safe_dump(keys | {"bench": section}, sort_keys=False)
    out.write_text(text, encoding="utf-8")

    def obey() -> None:
        for line in filter(None, map(str.strip, sys.stdin)):
            try:
                angle_deg, elevation_deg, *_ = (*(parse_real(w, "deg") for w in line.split()), 0)
            except ValueError:
                play(line)
            else:
                virtual.move(angle_deg, elevation_deg)
                log.info("the source is at %g deg, elevation %g deg", angle_deg, elevation_deg)

    def play(name: str) -> None:
        try:
            virtual.play(load_scenario(name), slot_rate_hz)
            log.info("playing %s at %g slots a second", name, slot_rate_hz)
        except InputError as error:
            log.warning("type an angle and an elevation, like 25 20, or a scenario: %s", error)

    threading.Thread(target=obey, daemon=True).start()
    log.info("ready: use the profile %s, with --allow-code", out)
    stop = Shutdown().on_signals()
    with Wire(None, commands).open_front_end() as sockets:
        watcher = threading.Thread(target=virtual.watch, args=(sockets, stop))
        watcher.start()
        try:
            virtual.serve(beams, stream, stop)
        finally:
            stop.request()
            watcher.join()
    context.destroy(linger=0)
