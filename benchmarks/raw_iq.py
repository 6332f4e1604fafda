"""What `track` costs on raw IQ: CPU time over the capture's length, and peak memory.

Usage: python benchmarks/raw_iq.py GIGABYTES DWELL_SAMPLES...
"""

import json
import os
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from pages import Rows, as_markdown

from sdr_rbct import PhasedArray, load_profile

RATE_HZ, PROFILE, ANGLE_DEG = 30.72e6, "codebook-16", 13.0


def write_capture(folder: Path, gigabytes: float, dwell: int) -> float:
    """A tone beside DC in ci16, through sweeps of every stored beam. Returns its seconds."""
    array, rng = PhasedArray(load_profile(PROFILE)), np.random.default_rng(0)
    gains = array.pattern(array.model.stored_beams, np.sin(np.radians(ANGLE_DEG)))[0]
    piece = np.repeat(np.tile(gains, max((1 << 20) // (len(gains) * dwell), 1)), dwell)
    piece *= np.exp(2j * np.pi * (len(piece) // 29) / len(piece) * np.arange(len(piece)))
    raw = (500 * (piece.view(float) + 1)).astype("<i2")
    noise = rng.normal(0, 500, len(raw)).astype("<i2")
    pieces = round(gigabytes * 1e9 / raw.nbytes)
    with (folder / "run.sigmf-data").open("wb") as file:
        for _ in range(pieces):
            # Readings that repeat exactly would be taken for a frozen radio.
            file.write((raw + np.roll(noise, rng.integers(len(noise)))).tobytes())
    fields = {"core:datatype": "ci16_le", "core:sample_rate": RATE_HZ}
    (folder / "run.sigmf-meta").write_text(json.dumps({"global": fields}))
    rows = (f"{n * dwell},{n % len(gains) + 1}\n" for n in range(pieces * len(piece) // dwell))
    (folder / "beams.csv").write_text("sample,beam\n" + "".join(rows))
    return pieces * len(piece) / RATE_HZ


def watch_peak_mb(pid: int) -> float:
    """Until the process ends. Its `ru_maxrss` would count the size of its parent too."""
    peak_kib = 0
    while found := re.search(r"VmHWM:\s+(\d+)", Path(f"/proc/{pid}/status").read_text()):
        peak_kib = int(found[1])
        time.sleep(0.05)
    return peak_kib * 1024 / 1e6


def rows(gigabytes: float = 1, dwells: Sequence[int] = (30720, 1024, 307)) -> Rows:
    yield [
        f"Dwell, in a capture of {gigabytes:g} GB",
        "CPU time over the capture's length",
        "Peak memory",
    ]
    for dwell in dwells:
        with tempfile.TemporaryDirectory() as name:
            length_s = write_capture(folder := Path(name), gigabytes, dwell)
            command = [sys.executable, "-m", "sdr_rbct", "track", folder / "run.sigmf-meta"]
            command += ["--profile", PROFILE, "--beams", folder / "beams.csv"]
            with subprocess.Popen([*command, "--out", folder / "out.csv"]) as process:
                peak_mb = watch_peak_mb(process.pid)
                _, status, usage = os.wait4(process.pid, 0)
        if status:
            sys.exit(f"track failed on dwells of {dwell} samples")
        yield [
            f"{1e6 * dwell / RATE_HZ:,.0f} µs",
            f"{(usage.ru_utime + usage.ru_stime) / length_s:.2f}",
            f"{peak_mb:.0f} MB",
        ]


if __name__ == "__main__":
    print(as_markdown(rows(float(sys.argv[1]), [int(dwell) for dwell in sys.argv[2:]])))
