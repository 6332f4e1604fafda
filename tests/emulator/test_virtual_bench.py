"""Rehearsals of docs/guides/phaser-or-stingray.md, with no radio."""

import re
import subprocess

PROFILE = "--profile", "virtual.yaml"


def open_bench(start, profile, endpoints):
    flags = "--profile", profile, *endpoints[2:]
    return start("sdr-rbct-emulator", "bench", *flags, stdin=subprocess.PIPE).wait_for_log("ready")


def move(bench, angle_deg, elevation_deg):
    print(angle_deg, elevation_deg, file=bench.popen.stdin, flush=True)
    bench.wait_for_log(f"the source is at {angle_deg}")


def next_score(bench):
    """In percent, over a whole interval that starts from now."""
    bench.wait_for_log("of capacity", bench.log.count("of capacity") + 2)
    return float(re.findall(r"kept (\S+)%", bench.log)[-1])


def test_four_uncalibrated_channels_follow_a_hand_above_98_percent(start, tmp_path, endpoints):
    bench = open_bench(start, "stingray-xud1a-4ch", endpoints)
    said = start("sdr-rbct", "check", *PROFILE, "--allow-code", "--wait", 0.01).finish()
    assert "-310.0 kHz" in said
    assert re.search(r"channels +4, at", said)
    start("sdr-rbct", "frontend", *PROFILE, "--allow-code", *endpoints)
    places = "--angle", 0, "--elevation", 0, "--angle", 25, "--elevation", 20, "--beams", 256
    process = start("sdr-rbct", "calibrate", *PROFILE, *places, *endpoints, stdin=subprocess.PIPE)
    process.wait_for_log("Move the source")
    move(bench, 25, 20)
    print(file=process.popen.stdin, flush=True)
    process.finish()
    with (tmp_path / "virtual.yaml").open("a") as profile:
        profile.write("calibration: calibration.yaml\n")
    print("handheld", file=bench.popen.stdin, flush=True)
    bench.wait_for_log("playing handheld")
    start("sdr-rbct", "run", *PROFILE, *endpoints).wait_for_log("-> track")
    assert next_score(bench) > 98
    bench.stop()


def test_stored_beams_need_no_calibration(start, endpoints):
    bench = open_bench(start, "sivers", endpoints)
    move(bench, -20, 0)
    start("sdr-rbct", "check", *PROFILE, "--allow-code", "--wait", 0.01).finish()
    start("sdr-rbct", "frontend", *PROFILE, "--allow-code", *endpoints)
    start("sdr-rbct", "run", *PROFILE, *endpoints).wait_for_log("-> track")
    assert next_score(bench) > 98
