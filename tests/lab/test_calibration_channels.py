"""Calibrating an array with several channels, against physics written out here."""

import numpy as np
import pytest

from sdr_rbct import PhasedArray, load_profile
from sdr_rbct.lab.calibration.procedure import calibrate
from sdr_rbct.lab.calibration.solve import random_beams
from sdr_rbct.lab.calibration.survey import _ChannelSurveyor
from sdr_rbct.reporting.errors import RunError
from sdr_rbct.tracking.measurement import from_samples

QUARTERS = [[*range(first, first + 4)] for first in (1, 5, 9, 13)]


class Rig:
    """A line of 16 at λ/2 with a free-running source, at 10 dB an element."""

    def __init__(self, groups=QUARTERS, *, sign=1, mirrored=False, dead=(), seed=0):
        self.rng, self.sign, self.mirrored = np.random.default_rng(seed), sign, mirrored
        self.feeds = np.array([np.isin(np.arange(1, 17), group) for group in groups])
        channel_gains = np.array([1, 0.7j, -1.2, np.exp(1j)])[: len(groups)]
        self.errors = np.exp(2j * np.pi * self.rng.random(16)) * (channel_gains @ self.feeds)
        self.errors[list(dead)], self.angle_deg = 0, -5

    def samples(self, beams):
        arriving = np.exp(1j * np.pi * np.arange(16) * np.sin(np.radians(self.angle_deg)))
        outputs = np.exp(self.sign * 2j * np.pi * beams / 64) * self.errors * arriving
        rows = outputs @ self.feeds.T * np.exp(2j * np.pi * self.rng.random((len(beams), 1)))
        rows += self.rng.normal(0, (16 / len(self.feeds) / 20) ** 0.5, (*rows.shape, 2)) @ [1, 1j]
        return (rows.conj() if self.mirrored else rows).astype(np.complex64)

    def measure(self, array, beams):
        surveyor = _ChannelSurveyor(array, beams, lambda: None)
        while surveyor.pilots is None:
            plan = surveyor.plan
            look = from_samples(array, plan.probes, self.samples(plan.probes).tobytes())
            surveyor.update_from_measurement(look, plan, 1)
        return surveyor.pilots

    def calibrate(self, listed=QUARTERS, changes=None):
        profile = load_profile("template", {"array.subarrays": str(listed)} | (changes or {}))

        def move(source):
            self.angle_deg = source.angle_deg

        beams = random_beams(profile)
        return calibrate(PhasedArray(profile), beams, [-5, 20], self.measure, move)[0]


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("mirrored", [False, True])
def test_it_finds_the_channels_errors_and_a_mirrored_baseband(sign, mirrored):
    rig = Rig(sign=sign, mirrored=mirrored, dead=[6])
    found = rig.calibrate()
    assert (found.sign, found.conjugated, found.shows_phase) == (sign, mirrored, True)
    scale = np.vdot(rig.errors, found.errors) / np.vdot(rig.errors, rig.errors)
    assert found.errors == pytest.approx(scale * rig.errors, abs=0.15)


@pytest.mark.parametrize("probes", [1, 2])
def test_a_lone_probe_is_not_blamed_for_its_phase(caplog, probes):
    changes = {"pilot.coherence": "within_slot", "pilot.max_probes_per_slot": str(probes)}
    Rig().calibrate(changes=changes)
    assert ("do not share a phase" in caplog.text) == (probes > 1)


def test_three_uneven_channels():
    groups = [[*range(1, 4)], [*range(4, 12)], [*range(12, 17)]]
    assert Rig(groups, mirrored=True).calibrate(groups).conjugated


@pytest.mark.parametrize("mirrored", [False, True])
@pytest.mark.parametrize(
    ("groups", "dead"),
    [
        ([QUARTERS[n] for n in (2, 1, 3, 0)], [0]),  # crossed cables
        ([[1, 2, 3, 5], [4, 6, 7, 8], *QUARTERS[2:]], []),
        ([[*range(first, 17, 4)] for first in (1, 2, 3, 4)], []),
    ],
)
def test_wrong_groups_are_refused_with_the_right_ones(groups, dead, mirrored):
    with pytest.raises(RunError, match=r"array\.subarrays is wrong") as caught:
        Rig(groups, mirrored=mirrored, dead=dead).calibrate()
    assert f"subarrays: {groups}" in str(caught.value)
    assert ("elements [1] were not heard" in str(caught.value)) == bool(dead)


def test_channels_that_all_carry_the_sum_are_refused():
    with pytest.raises(RunError, match="no channel has elements of its own"):
        Rig([range(1, 17)] * 2).calibrate([[*range(1, 9)], [*range(9, 17)]])
