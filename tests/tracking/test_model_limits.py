"""What lies outside a narrowband, far-field model must not pass for something else."""

import numpy as np
import pytest

from sdr_rbct import BeamTracker
from sdr_rbct_emulator import simulate

LENGTH = 64
CHIRP = np.exp(1j * np.pi * np.arange(LENGTH) ** 2 / LENGTH)
PLACES_WAVELENGTHS = (np.arange(32) - 15.5) / 2


def avoided(relative_bandwidth, range_wavelengths, snr_db, jammer_db=-np.inf):
    """The directions that were named as other transmitters, with the source at 50°."""
    profile = {"extends": "paper-32", "pilot": {"sequence": [str(one) for one in CHIRP]}}
    tracker, rng, named = BeamTracker(profile), np.random.default_rng(0), set()
    source = range_wavelengths * np.exp(1j * np.radians(50))
    turns = range_wavelengths - np.abs(source - 1j * PLACES_WAVELENGTHS)
    by_frequency = np.exp(
        2j * np.pi * np.outer(turns, 1 + relative_bandwidth * np.fft.fftfreq(LENGTH))
    )
    elements = 10 ** (snr_db / 20) * np.fft.ifft(by_frequency * np.fft.fft(CHIRP))
    jammer = 10 ** (jammer_db / 20) * np.exp(2j * np.pi * PLACES_WAVELENGTHS * -0.5)
    for _ in range(400):
        weights = tracker.array.weights(tracker.plan.probes)
        noise, jamming = rng.normal(0, 0.5**0.5, (2, len(weights), LENGTH, 2)) @ [1, 1j]
        tracker.step(weights @ elements + (weights @ jammer)[:, None] * jamming + noise)
        named |= {round(angle) for angle, _ in tracker._tracker.avoided}
    assert tracker.plan.angle_deg == pytest.approx(50, abs=6)
    return named


@pytest.mark.parametrize("snr_db", [10, 30])
@pytest.mark.parametrize(
    ("bandwidth", "range_wavelengths"), [(0.03, 1e6), (0.1, 1e6), (0, 40), (0.05, 40)]
)
def test_squint_and_the_near_field_are_no_other_transmitter(bandwidth, range_wavelengths, snr_db):
    assert avoided(bandwidth, range_wavelengths, snr_db) == set()


def test_another_transmitter_is_still_named_beside_squint():
    named = avoided(0.05, 1e6, snr_db=10, jammer_db=10)
    assert named
    assert named <= {-32, -31, -30, -29, -28}


def test_the_snr_is_right_under_a_budget_after_a_short_sweep():
    still = {"slots": 6000, "snr_db": 10, "paths": [{"motion": {"kind": "still", "angle_deg": 20}}]}
    for seed in range(12):
        trace = simulate("phaser-2ch", still, seed=seed, loss_budget_db=0.5).trace
        assert abs(np.nanmedian((trace["snr_db"] - trace["true_snr_db"])[1000:])) < 2
