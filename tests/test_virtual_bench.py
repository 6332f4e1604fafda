"""A rehearsal of check and calibrate on an uncalibrated planar array, with no radio."""

import subprocess

import numpy as np

from sdr_rbct import load_profile
from sdr_rbct_emulator.virtual_bench import VirtualBench


def test_the_rehearsal_finds_the_arrays_errors(start, tmp_path, endpoints):
    bench = start("sdr-rbct-emulator", "bench", "--profile", "bbox-one-2d", stdin=subprocess.PIPE)
    bench.wait_for_log("ready")
    profile = "--profile", "virtual.yaml"
    said = start("sdr-rbct", "check", *profile, "--allow-code", "--wait", 0.01).finish()
    assert "-310.0 kHz" in said
    start("sdr-rbct", "frontend", *profile, "--allow-code", *endpoints)
    places = "--angle", 0, "--elevation", 0, "--angle", 25, "--elevation", 20, "--beams", 160
    process = start("sdr-rbct", "calibrate", *profile, *places, *endpoints, stdin=subprocess.PIPE)
    process.wait_for_log("Move the source")
    print("25 20", file=bench.popen.stdin, flush=True)
    bench.wait_for_log("the source is at 25")
    print(file=process.popen.stdin, flush=True)
    process.finish()
    found = load_profile("bbox-one-2d", {"calibration": str(tmp_path / "calibration.yaml")})
    ratios = found.corrections.errors / VirtualBench(found).antenna.errors
    assert abs(np.mean(ratios / abs(ratios))) > 0.99
