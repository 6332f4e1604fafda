"""How close calibration brings a faulty array to the best possible beam, and how it then tracks.

The faults: phase errors within ±180°, gain errors within ±3 dB, and two dead elements.
"""

import functools
import tempfile
from pathlib import Path

import numpy as np
from pages import Rows, as_markdown

from sdr_rbct import PhasedArray, load_profile
from sdr_rbct.lab.calibration.procedure import calibrate
from sdr_rbct.lab.calibration.solve import random_beams
from sdr_rbct.numerics.dtypes import Codes, Complexes
from sdr_rbct.reporting.logs import log
from sdr_rbct.tracking.measurement import correlate
from sdr_rbct_emulator.evaluation.contenders import Contender
from sdr_rbct_emulator.evaluation.trials import Scored
from sdr_rbct_emulator.physics.channel import Channel
from sdr_rbct_emulator.scenario import load_scenario

ARRAYS = 30
SOURCE = {"snr_db": "10", "paths.0.motion": "{kind: still, angle_deg: 10}"}
MOBILE = {"paths.0.motion.speed_rad_per_slot": "0.019"}


def measure(channel: Channel, array: PhasedArray, beams: Codes) -> Complexes:
    block = next(channel.blocks())
    slots = [
        channel.measure(block, row, part)[0]
        for row, part in enumerate(np.split(beams, range(32, len(beams), 32)))
    ]
    return correlate(np.vstack(slots).tobytes(), array.matched_filter, array.conjugated)


def one_array(seed: int, coherence: str, file: Path) -> tuple[float, float]:
    """The worst loss in dB within ±60°, and the share of capacity."""
    dead = np.random.default_rng(seed).choice(32, 2, replace=False).tolist()
    faults = {
        "array": f"{{seed: {seed}, phase_error_deg: 180, gain_error_db: 3, dead_elements: {dead}}}",
        "front_end.phase_noise_rad_per_pilot": "10" if coherence == "none" else "0",
    }

    def trials(profile_keys: dict[str, str], scenario_keys: dict[str, str]) -> Scored:
        profile = load_profile("paper-32", {"pilot.coherence": coherence, **profile_keys})
        scenario = load_scenario("free-running", faults | scenario_keys)
        return Scored(profile, scenario, Contender.parse("predictive"), seed, 1)

    bench = trials({}, SOURCE)
    channel, array = bench.channel(0), PhasedArray(bench.profile)
    on_bench = functools.partial(measure, channel)
    found, _ = calibrate(array, random_beams(bench.profile), [10], on_bench, print)
    file.write_text(found.as_yaml())
    mobile = trials({"calibration": str(file)}, MOBILE)
    angles_rad = np.radians(np.arange(-60, 61))
    codes = PhasedArray(mobile.profile).steer(np.sin(angles_rad))
    terms = channel.antenna.response(angles_rad) * channel.antenna.weight_by_code[codes]
    loss_db = -20 * np.log10(np.min(np.abs(terms.sum(axis=1)) / np.abs(terms).sum(axis=1)))
    score = mobile.run(0).score
    return loss_db, score.rate_bits / score.capacity_bits


def rows(arrays: int = ARRAYS) -> Rows:
    yield ["From", "Worst loss against the best beam, within ±60°", "Worst share of capacity"]
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "calibration.yaml")
        for label, coherence in {"Complex samples": "within_slot", "Powers alone": "none"}.items():
            results = [one_array(seed, coherence, file) for seed in range(arrays)]
            losses_db, shares = np.transpose(results)
            yield [label, f"{losses_db.max():.3f} dB", f"{shares.min():.1%}"]


if __name__ == "__main__":
    log.setLevel("ERROR")
    print(as_markdown(rows()))
