"""Several channels' samples, flattened in MATLAB's order."""

import numpy as np
import pytest

from sdr_rbct import BeamTracker, InputError, PhasedArray, load_profile


def sweep(array, rng, snr_db, gains=(1,), channel_phases=0.0):
    """P × K × L."""
    tracker, subarrays = BeamTracker(array), array.subarrays
    elements = np.array(gains) @ array.response(rng.uniform(-0.6, 0.6, len(gains)))
    by_channel = elements[:, None] * np.eye(subarrays.count)[subarrays.element_channels]
    heard = array.weights(tracker.plan.probes) @ by_channel * np.exp(1j * channel_phases)
    samples = 10 ** (snr_db / 20) * heard[..., None] * array.profile.pilot.sequence
    return tracker, samples + rng.normal(0, (2 * subarrays.count) ** -0.5, (*samples.shape, 2)) @ [
        1,
        1j,
    ]


@pytest.mark.parametrize("sequence", [[1], [1, 1, 1, -1]])
@pytest.mark.parametrize("name", ["phaser-2ch", "stingray-xud1a-4ch"])
def test_only_a_sweep_that_is_flattened_by_columns_is_refused(name, sequence):
    array = PhasedArray(load_profile({"extends": name, "pilot": {"sequence": sequence}}))
    rng = np.random.default_rng(0)
    for _ in range(10):
        tracker, samples = sweep(array, rng, snr_db=15)
        with pytest.raises(InputError, match="flattened by columns"):
            tracker.step(samples.ravel(order="F"))
        assert tracker.step(samples.ravel()).state == "track"
    for snr_db in np.linspace(-10, 40, 40):  # with echoes, and channels that are not calibrated
        phases = rng.uniform(-np.pi, np.pi, array.subarrays.count)
        tracker, samples = sweep(array, rng, snr_db, (1, 0.9, 0.7j), phases)
        tracker.step(samples)
