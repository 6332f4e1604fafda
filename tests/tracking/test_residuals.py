"""Each probe's own noise, measured from what the pilot sequence leaves unexplained."""

import numpy as np
import pytest

from sdr_rbct import BeamTracker
from sdr_rbct.receiver.counters import Counters
from sdr_rbct.receiver.link import Link
from sdr_rbct.receiver.own_tracker import Checked
from sdr_rbct.receiver.tracker_supply import TrackerSupply
from sdr_rbct.tracking.measurement import correlate, residual_powers
from sdr_rbct.tracking.recursive.rbct import Rbct
from sdr_rbct.wire.messages import Report
from support.profiles import make_array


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


class Listening(Rbct):
    residuals = None

    def update_with_residuals(self, pilots, residuals, used, elapsed_slots):
        Listening.residuals = residuals
        return self.update(pilots, used, elapsed_slots)


def through_the_api(array, samples):
    BeamTracker(array, Listening).step(samples)


def through_a_link(array, samples):
    link = Link(0, 1, TrackerSupply(lambda: Checked(array, Listening(array))), Counters())
    link.take(Report(1, "pilots", 1, 0, 0, 1, 1, samples.astype("<c8").tobytes()))


@pytest.mark.parametrize("feed", [through_the_api, through_a_link])
def test_a_tracker_gets_residuals_only_from_samples_that_hold_noise(tmp_path, feed):
    array = make_array(tmp_path, pilot={"sequence": [1, "0.6+0.8j", -1, "1j"]})
    pilots = array.pattern(Listening(array).plan.probes, 0.3)[0]
    samples, Listening.residuals = np.outer(pilots, array.profile.pilot.sequence), None
    feed(array, samples)
    assert Listening.residuals is None
    samples[5] += [3, 0, 3, 0]  # orthogonal to the sequence
    feed(array, samples)
    assert Listening.residuals == pytest.approx(1.5 * (np.arange(len(pilots)) == 5), abs=1e-5)
