"""Each probe's own noise, measured from what the pilot sequence leaves unexplained."""

import numpy as np
import pytest

from sdr_rbct.tracking.pilots import correlate, residual_powers


@pytest.mark.parametrize("length", [2, 16])
@pytest.mark.parametrize("conjugated", [False, True])
def test_the_residual_is_the_noise_power_of_the_correlated_pilot(length, conjugated):
    rng = np.random.default_rng(1)
    sequence = rng.normal(size=(length, 2)) @ [1, 1j]
    taps = sequence.conj() / np.vdot(sequence, sequence).real
    samples = (30 - 40j) * sequence + rng.normal(size=(20_000, length, 2)) @ [1, 1j]
    raw = (samples.conj() if conjugated else samples).astype(np.complex64).tobytes()
    pilots = correlate(raw, taps, conjugated)
    residuals = residual_powers(raw, taps, conjugated, pilots)
    assert residuals.mean() == pytest.approx(np.mean(abs(pilots - (30 - 40j)) ** 2), rel=0.04)
