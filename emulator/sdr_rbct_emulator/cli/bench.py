"""`sdr-rbct-emulator bench`."""

import sys
import threading
from pathlib import Path

import click

from sdr_rbct.cli.common import profile_option
from sdr_rbct.errors import InputError
from sdr_rbct.files.numbers import parse_real
from sdr_rbct.logs import log
from sdr_rbct.shutdown import Shutdown


@click.command()
@profile_option()
@click.option("--out", type=click.Path(dir_okay=False, path_type=Path), default="virtual.yaml")
def bench(profile_name: str, out: Path) -> None:
    """Stand in for an array and a radio. Type an angle and an elevation to move the source."""
    import yaml
    import zmq

    from sdr_rbct.array.profile import PROFILES, load_uncalibrated
    from sdr_rbct_emulator.virtual_bench import SAMPLE_RATE_HZ, VirtualBench

    if out.exists():
        raise InputError(f"{out}: already exists; remove it, or choose another --out")
    profile = load_uncalibrated(profile_name)
    virtual, context = VirtualBench(profile), zmq.Context()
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
    keys = {"extends": parent, "pilot": {"coherence": "none"}, "calibration": None}
    out.write_text(yaml.safe_dump(keys | {"bench": section}), encoding="utf-8")

    def obey() -> None:
        for line in sys.stdin:
            try:
                angle_deg, elevation_deg, *_ = (*(parse_real(w, "deg") for w in line.split()), 0)
                virtual.move(angle_deg, elevation_deg)
                log.info("the source is at %g deg, elevation %g deg", angle_deg, elevation_deg)
            except ValueError:
                log.warning("type an angle and an elevation in degrees, like 25 20")

    threading.Thread(target=obey, daemon=True).start()
    log.info("ready: use the profile %s, with --allow-code", out)
    virtual.serve(beams, stream, Shutdown().on_signals())
    context.destroy(linger=0)
